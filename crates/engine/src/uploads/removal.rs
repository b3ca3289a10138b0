//! Removing files: those of failed uploads, and those of erased resources.

use std::collections::HashSet;

use annal_domain::{Digest, IdSet, Position};

use super::handle::Uploads;
use crate::error::Error;
use crate::journal::codec;

impl Uploads {
    /// Removes the files of failed uploads. A failure is only logged, since the next sweep finds the same files.
    pub(crate) async fn collect_leftovers(&self) {
        if let Err(cause) = self.remove_unnamed(&[]).await
            && !self.stopping.is_cancelled()
        {
            tracing::warn!("the files of failed uploads cannot be collected: {cause}");
        }
    }

    /// Removes the files of erased resources. Call this before the commits at `positions` are redacted, since only
    /// those commits name the files.
    pub(crate) async fn remove_files_of(&self, erased: &IdSet, positions: &[Position]) -> Result<(), Error> {
        let mut digests = Vec::new();
        for position in positions {
            let record = codec::read_record(&*self.journal.log, *position).await?;
            let record = record.ok_or_else(|| codec::missing(*position))?;
            let commit = codec::decode_commit(record.decode()?, &record)?;
            let own = commit.events.iter().filter(|event| event.owner().is_some_and(|id| erased.contains(id)));
            digests.extend(own.filter_map(|event| Some(event.new_medium()?.digest)));
        }
        if digests.is_empty() { Ok(()) } else { self.remove_unnamed(&digests).await }
    }

    pub(crate) async fn remove_unnamed_previews(&self) -> Result<(), Error> {
        let named = || {
            self.reader.current.load().facts.resources.files().map(|file| file.medium.digest).collect::<HashSet<_>>()
        };
        Ok(self.store.previews.retain(named).await?)
    }

    async fn remove_unnamed(&self, others: &[Digest]) -> Result<(), Error> {
        let sweep = self.store.blobs.sweep().await?;
        // A write that seemed to fail may be in the log all the same.
        self.writer.catch_up().await?;
        let state = self.reader.current.load();
        Ok(sweep
            .remove(others, |digest| state.facts.resources.files().any(|file| file.medium.digest == *digest))
            .await?)
    }
}
