//! The log as one stream of KurrentDB, formerly EventStoreDB. Its revisions start at 0, so each is a position less one.

mod side;
mod streams;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use annal_ids::{Checkpoint, Position};
use async_trait::async_trait;
use eventstore::{ClientSettings, EventData, RecordedEvent};
use tokio::time::Instant;

use self::side::SideStream;
use self::streams::Streams;
use crate::commit::Redaction;
use crate::error::LogError;
use crate::event_log::{Capabilities, EventLog, READ_BYTES, SideStore};
use crate::head_watcher::HeadWatcher;
use crate::record::{Hash, Record};

/// No server takes an event of 16 MiB. Most have a lower limit, on each append or on each event, and name it when they
/// refuse one. From then on all appends keep to it.
const MAX_APPEND_BYTES: usize = 15 << 20;
/// KurrentDB has no append lock, so after this many uninterrupted appends a writer leaves a gap for other writers.
const LONGEST_STREAK: u32 = 32;
/// The gap lasts the round trips that another writer needs to catch up and append.
const GAP_IN_APPENDS: u32 = 6;

pub struct KurrentLog {
    streams: Arc<Streams>,
    name: String,
    max_append_bytes: AtomicUsize,
    streak: AtomicU32,
    /// The gap for other writers ends at this time.
    gap_end: parking_lot::Mutex<Instant>,
    side: SideStream,
    head_watcher: HeadWatcher,
}

impl KurrentLog {
    /// Annal reads the URL parameters `stream`, `maxAppendSize` and `maxAppendEventSize`, and passes the others to the client.
    pub async fn open(url: &str) -> Result<Self, LogError> {
        let (server, parameters) = url.split_once('?').unwrap_or((url, ""));
        let mut name = "annal".to_owned();
        let mut max_append_bytes = MAX_APPEND_BYTES;
        let mut others = Vec::new();
        let bad = |cause: &str| LogError::BadUrl(cause.to_owned());
        for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("stream", value)) if !value.is_empty() => name = value.to_owned(),
                Some((key @ ("maxAppendSize" | "maxAppendEventSize"), value)) => {
                    let limit = value.parse().map_err(|_| bad(&format!("{key} is a number of bytes")))?;
                    max_append_bytes = max_append_bytes.min(limit);
                }
                _ => others.push(parameter),
            }
        }
        let url = if others.is_empty() { server.to_owned() } else { format!("{server}?{}", others.join("&")) };
        // The client's own message may repeat the password.
        let settings: ClientSettings = url.parse().map_err(|_| bad("it is no KurrentDB connection string"))?;
        let streams = Arc::new(Streams::new(settings));
        let side = SideStream::new(streams.clone(), format!("{name}.side"));
        let max_append_bytes = max_append_bytes.into();
        let streak = AtomicU32::new(0);
        let gap_end = Instant::now().into();
        let log = Self { streams, name, max_append_bytes, streak, gap_end, side, head_watcher: HeadWatcher::default() };
        log.head().await.map(|_| log)
    }
}

fn event(record: &Record) -> EventData {
    let id = uuid::Uuid::from_bytes(std::array::from_fn(|at| record.hash[at]));
    EventData::binary("annal-commit", [&record.hash[..], &record.body].concat().into()).id(id)
}

fn record(event: &RecordedEvent) -> Result<Record, LogError> {
    let position = Position(event.revision + 1);
    let (hash, body) = event.data.split_first_chunk().ok_or_else(|| LogError::damaged(position, "it is no commit"))?;
    Ok(Record { position, hash: *hash, body: body.to_vec() })
}

#[async_trait]
impl EventLog for KurrentLog {
    fn capabilities(&self) -> Capabilities {
        let max_append_bytes = self.max_append_bytes.load(Ordering::Relaxed);
        Capabilities { is_remote: true, can_redact: false, max_append_bytes }
    }

    async fn identity(&self) -> Result<String, LogError> {
        Ok(self.name.clone())
    }

    async fn head(&self) -> Result<Checkpoint, LogError> {
        match self.streams.read(&self.name, None, 1).await?.first() {
            Some(last) => Ok(record(last)?.head()),
            // The server answers for a deleted stream as for one that never was, and would let a new site be written over it.
            None if self.streams.is_truncated(&self.name).await? => Err(LogError::Storage(
                format!("the stream `{}` was deleted; restore it, or name another with `stream`", self.name).into(),
            )),
            None => Ok(Checkpoint::default()),
        }
    }

    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        Record::check_numbering(after, records)?;
        let size = records.iter().map(Record::size).sum();
        let gap_end = *self.gap_end.lock();
        let limit = self.capabilities().max_append_bytes;
        if size > limit {
            return Err(LogError::TooLarge { size, limit });
        } else if gap_end > Instant::now() {
            tokio::time::sleep_until(gap_end).await;
        }
        let start = Instant::now();
        let is_stored = match self.streams.append(&self.name, after.0, records.iter().map(event).collect()).await {
            Err(LogError::TooLarge { limit, .. }) => {
                // Whatever the server says, the next try must be smaller.
                let limit = limit.min(size - 1);
                self.max_append_bytes.fetch_min(limit, Ordering::Relaxed);
                return Err(LogError::TooLarge { size, limit });
            }
            outcome => outcome?,
        };
        if !is_stored {
            self.streak.store(0, Ordering::Relaxed);
            return Err(LogError::Conflict { expected: after });
        } else if self.streak.fetch_add(1, Ordering::Relaxed) % LONGEST_STREAK == LONGEST_STREAK - 1 {
            *self.gap_end.lock() = Instant::now() + start.elapsed() * GAP_IN_APPENDS;
        }
        Ok(())
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        // The server's numbers are signed.
        let events = self.streams.read(&self.name, Some(after.0.min(1 << 62)), limit.min(1 << 20)).await?;
        events.iter().map(record).collect()
    }

    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError> {
        let mut found = Vec::new();
        let mut size = 0;
        for &position in positions {
            let mut pair = self.read(position.saturating_sub(2), position.0.clamp(1, 2) as usize).await?;
            if pair.last().is_some_and(|before| before.position + 1 == position) {
                pair.extend(self.read(position - 1, 1).await?);
            }
            if let Some(wanted) = pair.pop_if(|last| last.position == position) {
                size += wanted.body.len();
                found.push((pair.pop().map(|before| before.hash).unwrap_or_default(), wanted));
            }
            if size >= READ_BYTES {
                break;
            }
        }
        Ok(found)
    }

    async fn wait_past(&self, position: Position) -> Result<Position, LogError> {
        let streams = self.streams.clone();
        let name = self.name.clone();
        let listen = move |announced: tokio::sync::watch::Sender<Position>| {
            let streams = streams.clone();
            let name = name.clone();
            let known = position.max(*announced.borrow());
            async move { streams.follow(&name, known.0, |last| _ = announced.send_replace(Position(last))).await }
        };
        self.head_watcher.wait_past(self, position, listen).await
    }

    async fn redact(&self, _: &Redaction, _: &[Position]) -> Result<(), LogError> {
        Ok(())
    }

    fn side_store(&self) -> &dyn SideStore {
        &self.side
    }

    async fn close(&self) {
        self.head_watcher.stop();
    }
}
