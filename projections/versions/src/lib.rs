//! The read model of the past: every value, edge and word that the site ever had, with the position from which it held.
//!
//! [`VersionTable`] follows the log. [`PastSite`] answers for one position, and reads only what it is asked for, at a
//! cost that does not grow with the history. This crate never replays the log, reads the clock or checks access.
//!
//! Each module below uses only those that are listed before it.

mod bucket;
mod page;
mod record;

mod reader;
mod unsaved;

mod erasure;

mod file;
mod fingerprint;

mod changes;
mod past;

mod table;

pub use fingerprint::Fingerprint;
pub use past::PastSite;
pub use reader::{VersionError, VersionReader};
pub use table::{Restore, VersionTable, is_outdated};
