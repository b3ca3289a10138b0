//! What an outsider can check: signed checkpoints, and the proof of one resource.
//!
//! This crate makes and checks them from bytes alone. It never opens a file, a log or a connection, and never checks
//! access.

mod error;

mod key;

mod checkpoint;
mod document;

mod chunks;
mod versions;

mod excerpt;
mod record;

mod check;

pub use annal_tlog::{Tile, Tree, TreeError, TreeHead};
pub use check::check;
pub use checkpoint::SignedCheckpoint;
pub use document::{Excerpt, Proof};
pub use error::ProofError;
pub use excerpt::Disclosure;
pub use key::{SecretKey, Signer, VerifierKey};
pub use record::{Proved, ProvedCommit};
