//! Copying the log and its files, whole or up to a moment, while it is being written: backups and restores.
//!
//! This needs no read model, so it also saves the sound part of a log that is damaged further on.

mod backup;
mod carry;
mod commits;
mod log;
mod side_store;

pub use self::backup::backup;
pub use self::log::{Copied, copy_log};
