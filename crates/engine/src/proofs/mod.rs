//! Signed checkpoints, tiles, and proofs of resources.

mod disclosure;
mod files;
mod handle;
mod origin;
mod resource;
mod signing;

pub(crate) use self::files::SigningFolder;
pub use self::handle::{Proofs, Signed};
