//! What signing and proving share.

use std::sync::Arc;

use annal_proof::{SignedCheckpoint, Signer};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::files::SigningFolder;
use crate::journal::Journal;
use crate::projections::Projections;
use crate::read::Reader;

/// A checkpoint, with the key that signed it.
pub struct Signed {
    pub checkpoint: SignedCheckpoint,
    pub signer: Signer,
}

pub(super) struct Signing {
    pub began: Instant,
    pub signed: Arc<Signed>,
}

#[derive(Clone)]
pub struct Proofs {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) projections: Arc<Projections>,
    pub(super) folder: Arc<SigningFolder>,
    /// One signing goes on at a time.
    pub(super) last: Arc<Mutex<Option<Signing>>>,
}

impl Proofs {
    pub(crate) fn new(
        journal: Arc<Journal>,
        reader: Arc<Reader>,
        projections: Arc<Projections>,
        folder: SigningFolder,
    ) -> Self {
        Self { journal, reader, projections, folder: Arc::new(folder), last: Arc::default() }
    }
}
