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
        self.replace(key, Some(&self.encoded(value)?)).await?;
        if rand::random_ratio(1, SWEEP_ODDS) {
            self.sweep(|_| false).await?;
        }
        Ok(())
    }

    /// Replaces a value by what `change` makes of it, with a new expiry. No other writer comes in between.
    pub async fn update<T: Serialize + DeserializeOwned>(
        &self,
        key: &str,
        change: impl Fn(Option<T>) -> Result<T, Error>,
    ) -> Result<(), Error> {
        let key = format!("{}{key}", self.prefix);
        loop {
            let old = self.store.get(&key).await?;
            let new = change(old.as_deref().and_then(|bytes| postcard::from_bytes(self.unexpired(bytes)?).ok()))?;
            if self.store.compare_and_set(&key, old.as_deref(), Some(&self.encoded(&new)?)).await? {
                return Ok(());
            }
        }
    }

    /// Runs `work` for an entry that may be used once. Of several who try, only one gets that far, and if the work
    /// fails the entry is put back. Returns `None` if there is no such entry.
    pub async fn use_once<R>(
        &self,
        key: &str,
        work: impl Future<Output = Result<R, Error>>,
    ) -> Result<Option<R>, Error> {
        let key = format!("{}{key}", self.prefix);
        let Some(bytes) = self.store.get(&key).await?.filter(|bytes| self.unexpired(bytes).is_some()) else {
            return Ok(None);
        };
        if !self.store.compare_and_set(&key, Some(&bytes), None).await? {
            return Ok(None);
        }
        let outcome = work.await;
        if matches!(outcome, Err(Error::Refused(_))) {
            self.store.compare_and_set(&key, None, Some(&bytes)).await?;
        }
        outcome.map(Some)
    }

    /// Returns the key and the encoded value of each unexpired entry whose key starts with `start`, in order.
    pub async fn list(&self, start: &str) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let stored = self.store.list(&format!("{}{start}", self.prefix)).await?;
        Ok(stored
            .iter()
            .filter_map(|(key, bytes)| Some((key[self.prefix.len()..].into(), self.unexpired(bytes)?.into())))
            .collect())
    }

    fn encoded(&self, value: &impl Serialize) -> Result<Vec<u8>, Error> {
        let expires = self.now.plus_seconds(self.lifetime_seconds);
        postcard::to_stdvec(&(expires, value)).map_err(|cause| Error::Internal(cause.to_string()))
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
