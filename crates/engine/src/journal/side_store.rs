//! The entries of the side store that several parts share.

use annal_domain::{Id, IdSet};
use annal_log::{EventLog, LogError};

use super::handle::Journal;
use crate::error::Error;

/// This entry lists the resources whose content is out of the log.
pub(crate) const REDACTED: &str = "redacted";
/// A log has this entry while it is being copied to.
pub(crate) const UNFINISHED_COPY: &str = "copying";
/// This entry tells a log from its copies when they share one file store.
pub(crate) const STORE_KEY: &str = "key/store";

/// This entry has the origin under which the log's checkpoints are signed.
pub(crate) const ORIGIN: &str = "origin";

/// The certificates of HTTPS, and what is needed to get them, are under this prefix.
const TLS_PREFIX: &str = "tls/";

impl Journal {
    /// Reads what the nodes of a site share to speak HTTPS.
    pub async fn tls_entry(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.log.side_store().get(&format!("{TLS_PREFIX}{name}")).await?)
    }

    pub async fn set_tls_entry(&self, name: &str, value: Option<&[u8]>) -> Result<(), Error> {
        let (store, key) = (self.log.side_store(), format!("{TLS_PREFIX}{name}"));
        while !store.compare_and_set(&key, store.get(&key).await?.as_deref(), value).await? {}
        Ok(())
    }
}

/// Returns a secret key, which is drawn on first use.
pub(crate) async fn secret_key(log: &dyn EventLog, name: &str) -> Result<Vec<u8>, LogError> {
    loop {
        if let Some(key) = log.side_store().get(name).await? {
            return Ok(key);
        }
        log.side_store().compare_and_set(name, None, Some(&rand::random::<[u8; 32]>())).await?;
    }
}

/// Returns the resources whose content is out of the log.
pub(crate) async fn redacted(log: &dyn EventLog) -> Result<IdSet, LogError> {
    Ok(decode_ids(log.side_store().get(REDACTED).await?.as_deref()))
}

pub(crate) async fn mark_redacted(log: &dyn EventLog, ids: &IdSet) -> Result<(), LogError> {
    loop {
        let stored = log.side_store().get(REDACTED).await?;
        let all: Vec<Id> = (decode_ids(stored.as_deref()) | ids).iter().collect();
        let all = postcard::to_stdvec(&all).map_err(|cause| LogError::Storage(cause.into()))?;
        if log.side_store().compare_and_set(REDACTED, stored.as_deref(), Some(&all)).await? {
            return Ok(());
        }
    }
}

fn decode_ids(stored: Option<&[u8]>) -> IdSet {
    stored.and_then(|bytes| postcard::from_bytes::<Vec<Id>>(bytes).ok()).into_iter().flatten().collect()
}
