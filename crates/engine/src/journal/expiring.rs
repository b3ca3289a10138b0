//! Entries in the side store that expire. Each is stored as its expiry and then its value, encoded with postcard.

use annal_domain::Timestamp;
use annal_log::SideStore;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Error;

/// One in this many writes under a prefix also sweeps out what has expired there.
const SWEEP_ODDS: u32 = 200;

pub(crate) struct Expiring<'a> {
    pub store: &'a dyn SideStore,
    pub now: Timestamp,
    pub prefix: &'static str,
    pub lifetime_seconds: i64,
}

impl Expiring<'_> {
    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Error> {
        let stored = self.store.get(&format!("{}{key}", self.prefix)).await?;
        Ok(stored.and_then(|bytes| postcard::from_bytes(self.unexpired(&bytes)?).ok()))
    }

    /// Stores a value unless the key has an unexpired one, so the first of two racing writers wins.
    pub async fn put(&self, key: &str, value: &impl Serialize) -> Result<(), Error> {
        let expires = self.now.plus_seconds(self.lifetime_seconds);
        let bytes = postcard::to_stdvec(&(expires, value)).map_err(|cause| Error::Internal(cause.to_string()))?;
        self.replace(key, Some(&bytes)).await?;
        if rand::random_ratio(1, SWEEP_ODDS) {
            self.sweep(|_| false).await?;
        }
        Ok(())
    }

    /// Removes the entries that have expired, and those whose stored value `is_unwanted`.
    pub async fn sweep(&self, is_unwanted: impl Fn(&[u8]) -> bool) -> Result<(), Error> {
        let store = self.store;
        for (key, bytes) in store.list(self.prefix).await? {
            if self.unexpired(&bytes).is_none_or(&is_unwanted) {
                store.compare_and_set(&key, Some(&bytes), None).await?;
            }
        }
        Ok(())
    }

    pub async fn remove(&self, key: &str) -> Result<(), Error> {
        self.replace(key, None).await
    }

    async fn replace(&self, key: &str, new: Option<&[u8]>) -> Result<(), Error> {
        let store = self.store;
        let key = format!("{}{key}", self.prefix);
        let old = store.get(&key).await?;
        if new.is_none() || old.as_deref().and_then(|old| self.unexpired(old)).is_none() {
            store.compare_and_set(&key, old.as_deref(), new).await?;
        }
        Ok(())
    }

    fn unexpired<'b>(&self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let now = self.now;
        let (expires, value) = postcard::take_from_bytes::<Timestamp>(bytes).ok()?;
        // An entry that was made while the clock was far ahead would last too long, so it counts as expired.
        (expires > now && !expires.is_far_after(now.plus_seconds(self.lifetime_seconds))).then_some(value)
    }
}
