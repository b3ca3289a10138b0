//! Keeps the side store as a second stream of changes. Each node folds it, and reads new changes before every use.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use eventstore::EventData;
use tokio::sync::{Mutex, MutexGuard};

use super::streams::Streams;
use crate::error::LogError;
use crate::event_log::SideStore;

/// The stream is shortened once it has this many changes more than twice its entries.
const COMPACTION_SLACK: u64 = 500;
const COMPACTION_BATCH: usize = 50;

pub struct SideStream {
    streams: Arc<Streams>,
    name: String,
    fold: Mutex<Fold>,
}

#[derive(Default)]
struct Fold {
    entries: BTreeMap<String, Vec<u8>>,
    /// The fold has read the revisions from `first` up to `next`.
    first: u64,
    next: u64,
}

fn change(key: &str, value: Option<&[u8]>) -> Result<EventData, LogError> {
    let bytes = postcard::to_stdvec(&(key, value)).map_err(|cause| LogError::Storage(cause.into()))?;
    Ok(EventData::binary("annal-side", bytes.into()))
}

impl SideStream {
    pub fn new(streams: Arc<Streams>, name: String) -> Self {
        Self { streams, name, fold: Mutex::default() }
    }

    async fn current(&self) -> Result<MutexGuard<'_, Fold>, LogError> {
        let mut fold = self.fold.lock().await;
        while self.read_new_changes(&mut fold).await? {}
        Ok(fold)
    }

    /// Reads the next changes into `fold`, and says whether there were any.
    async fn read_new_changes(&self, fold: &mut Fold) -> Result<bool, LogError> {
        let events = self.streams.read(&self.name, Some(fold.next), 1000).await?;
        for event in &events {
            // The dropped events may have included removals. All entries were written again after them.
            if event.revision != fold.next {
                *fold = Fold { first: event.revision, ..Fold::default() };
            }
            match postcard::from_bytes(&event.data).map_err(|cause| LogError::Storage(cause.into()))? {
                (key, Some(value)) => fold.entries.insert(key, value),
                (key, None) => fold.entries.remove(&key),
            };
            fold.next = event.revision + 1;
        }
        Ok(!events.is_empty())
    }

    async fn compact(&self, fold: &mut Fold) -> Result<(), LogError> {
        let start = fold.next;
        let keys = fold.entries.keys().cloned().collect::<Vec<_>>();
        for some in keys.chunks(COMPACTION_BATCH) {
            let mut is_stored = false;
            while !is_stored {
                let changes = some.iter().map(|key| change(key, fold.entries.get(key).map(Vec::as_slice)));
                is_stored = self.streams.append(&self.name, fold.next, changes.collect::<Result<_, _>>()?).await?;
                while self.read_new_changes(fold).await? {}
            }
        }
        fold.first = start;
        self.streams.drop_events_before(&self.name, start).await
    }
}

#[async_trait]
impl SideStore for SideStream {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError> {
        Ok(self.current().await?.entries.get(key).cloned())
    }

    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError> {
        loop {
            let mut fold = self.current().await?;
            if !fold.entries.is_empty() && fold.next - fold.first > COMPACTION_SLACK + 2 * fold.entries.len() as u64 {
                self.compact(&mut fold).await?;
            }
            if fold.entries.get(key).map(Vec::as_slice) != expected {
                return Ok(false);
            } else if expected == new || self.streams.append(&self.name, fold.next, vec![change(key, new)?]).await? {
                return Ok(true);
            }
        }
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError> {
        let fold = self.current().await?;
        let entries = fold.entries.range(prefix.to_owned()..).take_while(|(key, _)| key.starts_with(prefix));
        Ok(entries.map(|(key, value)| (key.clone(), value.clone())).collect())
    }
}
