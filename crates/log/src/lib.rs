//! The event log: commits in one order, chained by hashes, with content that can be erased.
//!
//! This crate never knows what an event means. To it an event is permanent bytes, plus
//! erasable bytes that belong to one owner.

mod commit;
mod error;
mod record;
mod sqlite;

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;

pub use commit::{Commit, Content, Entry, Erasable, Receipt};
pub use error::LogError;
pub use record::{FORMAT_VERSION, Hash, Head, Record};
pub use sqlite::SqliteLog;

/// Numbers commits from 1, without gaps. 0 is the empty log.
pub type Position = u64;

/// What every back end promises. `tests/log/contract.rs` holds each to it.
#[async_trait]
pub trait EventLog: Send + Sync {
    /// The position and hash of the last commit.
    async fn head(&self) -> Result<Head, LogError>;

    /// Stores `records`, which are numbered from `after + 1`: all of them durably, or none.
    ///
    /// Fails with [`LogError::Conflict`] unless `after` is the head. After any other failure the
    /// outcome is unknown: read the first position back and compare hashes.
    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError>;

    /// The commits that follow `after`, in order: at most `limit`, fewer if they are large, and
    /// none only at the head.
    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError>;

    /// The commits at the first of `positions`, each with the hash of the one before: fewer than asked if they
    /// are large, and without any that are missing.
    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError>;

    /// Returns once the head is past `position`, whoever appended.
    async fn wait_past(&self, position: Position) -> Result<(), LogError>;

    /// Removes the content of `owners`, and the request digests, from the commits at `positions`, and leaves no
    /// copy in the back end's files. Hashes stay as they are. Repeating it is harmless.
    async fn redact(&self, owners: &BTreeSet<u64>, positions: &[Position]) -> Result<(), LogError>;

    /// The working state kept beside this log.
    fn side_store(&self) -> &dyn SideStore;

    /// Finishes what is in flight and lets go of the back end.
    async fn close(&self);
}

/// A small durable map for state that is not history, such as keys and cursors.
#[async_trait]
pub trait SideStore: Send + Sync {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError>;

    /// Sets the value (`None` removes it) only if it is now `expected`, and says whether it was.
    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError>;

    /// The entries whose key starts with `prefix`, by key.
    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError>;
}

/// Opens the log at `url`, creating it if need be.
pub async fn open(url: &str) -> Result<Arc<dyn EventLog>, LogError> {
    match url.split_once("://") {
        Some(("sqlite", path)) if !path.is_empty() => Ok(Arc::new(SqliteLog::open(path.as_ref()).await?)),
        // Only the scheme is repeated: the rest may hold a password.
        other => Err(LogError::UnsupportedUrl { scheme: other.map_or("", |(scheme, _)| scheme).to_owned() }),
    }
}
