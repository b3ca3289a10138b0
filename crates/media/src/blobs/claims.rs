//! Records which logs use a file, so that two logs that share a store do not remove each other's files.
//!
//! A log marks each of its files with an empty file in `logs/NAME/`. A file is removed once no log has a mark on it.

use std::path::{Path, PathBuf};

use annal_domain::Digest;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt, PutPayload};

use super::Blobs;
use crate::error::MediaError;

const LOGS: &str = "logs";
/// This file says which site the marks belong to. It is written once all of them are there.
const ABOUT: &str = "about.txt";
/// This name stands for the log of whichever data folder the store is in, so it moves with that folder.
const OWN: &str = "own";
const CLAIMS_AT_ONCE: usize = 32;

/// A claimant is a log that uses a store.
#[derive(Clone)]
pub struct Claimant {
    /// The name is `None` if the store is in the log's own data folder.
    pub name: Option<String>,
    pub data_folder: PathBuf,
}

impl Blobs {
    pub fn used_by(self, claimant: Claimant) -> Self {
        Self { claimant: Some(claimant), ..self }
    }

    /// Marks the files of a log that is new to this store, such as a copy. Later files are marked as they are stored.
    pub async fn claim_all(&self, digests: Vec<Digest>) -> Result<(), MediaError> {
        let Some((log, claimant)) = self.own_name().zip(self.claimant.as_ref()) else { return Ok(()) };
        let about = Key::from_iter([LOGS, log, ABOUT]);
        if !digests.is_empty() && self.may_have_files() && !self.has(&about).await? {
            let claims = stream::iter(digests).map(|digest| async move { self.claim(&digest).await });
            claims.buffer_unordered(CLAIMS_AT_ONCE).try_collect::<()>().await?;
            let text = format!("The files of the site in {}\n", claimant.data_folder.display());
            self.objects().await?.put(&about, text.into()).await?;
        }
        Ok(())
    }

    /// Returns the folders in which other logs have marked this file.
    pub async fn other_claims(&self, digest: &Digest) -> Result<Vec<PathBuf>, MediaError> {
        let logs = self.objects().await?.list_with_delimiter(Some(&LOGS.into())).await?;
        let mut places = Vec::new();
        for log in logs.common_prefixes.iter().filter_map(|prefix| prefix.filename()) {
            let is_other = Some(log) != self.own_name() && (log != OWN || self.is_in_another_data_folder());
            if is_other && self.has(&mark(log, digest)).await? {
                places.push(self.place().join(LOGS).join(log));
            }
        }
        Ok(places)
    }

    pub(super) async fn claim(&self, digest: &Digest) -> Result<(), MediaError> {
        if let Some(log) = self.own_name() {
            self.objects().await?.put(&mark(log, digest), PutPayload::new()).await?;
        }
        Ok(())
    }

    pub(super) async fn release(&self, digest: &Digest) -> Result<(), MediaError> {
        let Some(log) = self.own_name() else { return Ok(()) };
        match self.objects().await?.delete(&mark(log, digest)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    fn own_name(&self) -> Option<&str> {
        Some(self.claimant.as_ref()?.name.as_deref().unwrap_or(OWN))
    }

    /// A store that was moved out of its data folder still has that folder's marks.
    fn is_in_another_data_folder(&self) -> bool {
        let around = self.place().canonicalize().ok().and_then(|place| place.parent().map(Path::to_owned));
        let own = self.claimant.as_ref().map(|claimant| &claimant.data_folder);
        around.is_some_and(|around| around.join("lock").exists() && Some(&around) != own)
    }

    async fn has(&self, key: &Key) -> Result<bool, MediaError> {
        match self.objects().await?.head(key).await {
            Err(object_store::Error::NotFound { .. }) => Ok(false),
            outcome => Ok(outcome.map(|_| true)?),
        }
    }

    pub(super) async fn objects(&self) -> Result<&dyn ObjectStore, MediaError> {
        Ok(if let Some(bucket) = self.bucket() { &*bucket.objects } else { self.store().await? })
    }
}

fn mark(log: &str, digest: &Digest) -> Key {
    Key::from_iter([LOGS, log, &hex::encode(&digest[..16])])
}
