//! The log, with its commits decoded and checked, and without what has been erased.

use std::sync::Arc;

use annal_domain::{Change, Checkpoint, Commit, Id, Position, Properties};
use annal_log::{Capabilities, EventLog, Hash, Record};
use hashlink::LruCache;
use parking_lot::Mutex;

use super::codec;
use super::erased::Erased;
use super::expiring::Expiring;
use super::index::CommitIndex;
use super::reachability::{LogState, Reachability};
use crate::error::Error;
use crate::state::CurrentState;

/// Decoding more bytes than this on a runtime thread would hold up other requests.
const INLINE_BYTES: usize = 64 << 10;
const REMEMBERED_UPDATES: usize = 4;

pub struct Journal {
    pub(crate) log: Arc<dyn EventLog>,
    pub(crate) current: Arc<CurrentState>,
    pub(crate) reachability: Reachability,
    pub(crate) index: CommitIndex,
    /// These are the whole values of the update of each resource that was read last.
    pub(super) last_completed: Mutex<LruCache<Id, Change<Properties>>>,
}

impl Journal {
    pub(crate) fn new(
        log: Arc<dyn EventLog>,
        current: Arc<CurrentState>,
        reachability: Reachability,
        index: CommitIndex,
    ) -> Self {
        Self { log, current, reachability, index, last_completed: LruCache::new(REMEMBERED_UPDATES).into() }
    }
    pub fn capabilities(&self) -> Capabilities {
        self.log.capabilities()
    }

    pub fn log_state(&self) -> LogState {
        self.reachability.state()
    }

    /// Returns the start of the first commit's hash, which tells this site from any other than its copies.
    pub async fn fingerprint(&self) -> Result<String, Error> {
        Ok(hex::encode(&self.commit_at(Position::FIRST).await?.hash[..8]))
    }

    pub(crate) async fn commit_at(&self, position: Position) -> Result<Commit, Error> {
        self.commits_at(&[position]).await?.pop().ok_or_else(|| codec::missing(position).into())
    }

    /// Returns the commits at the first few of `positions`, which must exist.
    pub(super) async fn commits_at(&self, positions: &[Position]) -> Result<Vec<Commit>, Error> {
        let records = self.log.read_each(positions).await?;
        let read =
            positions.iter().zip(&records).take_while(|(wanted, (_, record))| record.position == **wanted).count();
        if let Some(position) = positions.get(read).filter(|_| read == 0 || read < records.len()) {
            return Err(codec::missing(*position).into());
        }
        let linked = |(hash, record): (Hash, Record)| (Checkpoint { position: record.position - 1, hash }, record);
        self.decode(records.into_iter().map(linked).collect()).await
    }

    /// Checks each record against the checkpoint before it, and decodes it.
    pub(super) async fn decode(&self, records: Vec<(Checkpoint, Record)>) -> Result<Vec<Commit>, Error> {
        let is_large = records.iter().map(|(_, record)| record.body.len()).sum::<usize>() > INLINE_BYTES;
        let state = self.current.load();
        let decode = move || {
            let checked = |(previous, record): (Checkpoint, Record)| {
                let commit = codec::decode_commit(record.verify(&previous)?, &record)?;
                // An erasure holds from its commit on, whether or not the log has been redacted yet.
                Ok(Erased::in_state(&state).strip(commit))
            };
            records.into_iter().map(checked).collect()
        };
        if is_large { tokio::task::spawn_blocking(decode).await? } else { decode() }
    }

    pub(crate) fn expiring(&self, prefix: &'static str, lifetime_seconds: i64) -> Expiring<'_> {
        Expiring { store: self.log.side_store(), now: self.current.clock(), prefix, lifetime_seconds }
    }
}
