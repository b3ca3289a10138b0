//! The file store, with the parts that say which of its files are in use.

use std::sync::Arc;

use annal_domain::Facts;
use tokio_util::sync::CancellationToken;

use super::store::MediaStore;
use crate::journal::Journal;
use crate::read::Reader;
use crate::work_queue::WorkQueues;
use crate::writer::Writer;

#[derive(Clone)]
pub struct Uploads {
    pub(crate) journal: Arc<Journal>,
    pub(crate) reader: Arc<Reader>,
    pub(crate) writer: Arc<Writer>,
    pub(crate) store: Arc<MediaStore>,
    pub(crate) queues: Arc<WorkQueues>,
    pub(crate) stopping: CancellationToken,
}

impl Uploads {
    /// Marks this site's files as its own in the store. A failure is only logged, and the next start tries again.
    pub(crate) async fn claim_files(&self) {
        let digests = self.reader.current.load().facts.resources.files().map(|file| file.medium.digest).collect();
        if let Err(cause) = self.store.blobs.claim_all(digests).await {
            tracing::warn!("this site's files cannot be marked as its own in the store: {cause}");
        }
    }

    /// Collects what the uploads of a killed process have left, and warns if the newest file is missing. A node that
    /// was given the wrong store would otherwise show that only when a file is asked for.
    pub(crate) async fn check_store(self) {
        let blobs = &self.store.blobs;
        if blobs.may_have_files() {
            self.collect_leftovers().await;
        }
        let state = self.reader.current.load();
        let newest = state.facts.with_medium().max().and_then(|id| state.facts.resource(id)?.medium.clone());
        if let Some(medium) = newest
            && let Err(cause) = blobs.read(&medium.digest, None).await
        {
            tracing::warn!("is {} the right place for `blobs`? {}: {cause}", blobs.place().display(), medium.filename);
        }
    }
}
