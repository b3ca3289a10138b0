//! Removes the files that were stored and that no event names.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;

use annal_domain::Digest;
use object_store::ObjectStoreExt;

use super::{Blobs, NOTE, key, name_of, new_note};
use crate::bucket::{Barrier, INCOMING};
use crate::error::MediaError;

/// A sweep holds the right to remove files. While it lives, no upload is between its file and its event.
pub struct Sweep<'a> {
    blobs: &'a Blobs,
    notes: BTreeMap<Digest, Vec<PathBuf>>,
    barrier: Option<Barrier>,
    _exclusive_lock: File,
}

impl Blobs {
    /// Waits for the uploads that are being committed, and removes what killed processes were still receiving.
    pub async fn sweep(&self) -> Result<Sweep<'_>, MediaError> {
        let exclusive_lock = self.lock(File::lock).await?;
        let incoming = self.folder.join(INCOMING);
        let mut notes = BTreeMap::<Digest, Vec<PathBuf>>::new();
        for entry in incoming.read_dir().map_err(MediaError::at(&incoming))?.flatten() {
            let path = entry.path();
            let name = entry.file_name().to_string_lossy().into_owned();
            match digest_of_note(&name) {
                Some(digest) => notes.entry(digest).or_default().push(path),
                None if File::open(&path).is_ok_and(|file| file.try_lock().is_ok()) => _ = std::fs::remove_file(path),
                None => {}
            }
        }
        let barrier = if let Some(bucket) = self.bucket() { Some(bucket.raise_barrier().await?) } else { None };
        Ok(Sweep { blobs: self, notes, barrier, _exclusive_lock: exclusive_lock })
    }
}

impl Sweep<'_> {
    /// Removes the unconfirmed files and `others`, except those that are `is_named` or that another log uses.
    pub async fn remove(mut self, others: &[Digest], is_named: impl Fn(&Digest) -> bool) -> Result<(), MediaError> {
        others.iter().for_each(|digest| _ = self.notes.entry(*digest).or_default());
        let outcome = self.remove_unnamed(is_named).await;
        if let Some((bucket, barrier)) = self.blobs.bucket().zip(self.barrier.as_ref()) {
            bucket.lower_barrier(barrier).await;
        }
        outcome
    }

    async fn remove_unnamed(&mut self, is_named: impl Fn(&Digest) -> bool) -> Result<(), MediaError> {
        let mut arriving = Vec::new();
        for (name, may_go_on) in self.barrier.iter().flat_map(|barrier| &barrier.notes) {
            let (Some(digest), own) = (digest_of_note(name), self.blobs.folder.join(INCOMING).join(name)) else {
                continue;
            };
            match (own.exists(), may_go_on) {
                (true, _) => {}
                (false, true) => arriving.push(digest),
                (false, false) => self.notes.entry(digest).or_default().push(own),
            }
        }
        for (digest, notes) in &self.notes {
            if let Some(bucket) = self.blobs.bucket() {
                for note in notes {
                    bucket.abort_upload(&key(digest), &name_of(note)).await?;
                }
            }
            // A file that is still arriving is spared. If its upload fails, its own note brings a later sweep here.
            let is_unwanted = !is_named(digest) && !arriving.contains(digest);
            if is_unwanted {
                self.blobs.release(digest).await?;
            }
            if !self.blobs.other_claims(digest).await?.is_empty() {
                // A note stays, so that the file goes at a later sweep if that log's marks are taken away.
                if notes.is_empty() {
                    File::create(self.blobs.folder.join(INCOMING).join(new_note(digest)))?;
                }
                continue;
            } else if is_unwanted {
                self.remove_file(digest).await?;
            }
            for note in notes {
                if let Some(bucket) = self.blobs.bucket() {
                    bucket.delete_marker(&name_of(note)).await;
                }
                _ = std::fs::remove_file(note);
            }
        }
        Ok(())
    }

    async fn remove_file(&self, digest: &Digest) -> Result<(), MediaError> {
        if let Some((bucket, barrier)) = self.blobs.bucket().zip(self.barrier.as_ref()) {
            return bucket.remove(&key(digest), barrier).await;
        }
        match self.blobs.store().await?.delete(&key(digest)).await {
            Err(object_store::Error::NotFound { .. }) => {}
            outcome => {
                outcome?;
                #[cfg(unix)]
                File::open(self.blobs.folder.join(hex::encode(&digest[..1])))?.sync_all()?;
            }
        }
        Ok(())
    }
}

fn digest_of_note(name: &str) -> Option<Digest> {
    hex::decode(name.strip_suffix(NOTE)?.get(..64)?).ok()?.try_into().ok()
}
