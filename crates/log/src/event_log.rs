//! The traits that every back end of the log implements.

use annal_ids::{Checkpoint, Position};
use async_trait::async_trait;

use crate::commit::Redaction;
use crate::error::LogError;
use crate::record::{Hash, Record};

/// A read stops at the commit that takes it past this many bytes.
pub(crate) const READ_BYTES: usize = 4 << 20;

/// Capabilities say where back ends differ.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities {
    /// The log is on a server, which other nodes may share and which may be out of reach.
    pub is_remote: bool,
    /// If this is false, [`EventLog::redact`] does nothing.
    pub can_redact: bool,
    /// The [sizes](Record::size) of the records in one append may add up to at most this.
    pub max_append_bytes: usize,
}

impl Capabilities {
    pub const LOCAL: Self = Self { is_remote: false, can_redact: true, max_append_bytes: usize::MAX };
}

/// Every back end keeps these promises, which `tests/log/contract.rs` checks.
#[async_trait]
pub trait EventLog: Send + Sync {
    fn capabilities(&self) -> Capabilities {
        Capabilities::LOCAL
    }

    /// Returns the position and hash of the last commit.
    async fn head(&self) -> Result<Checkpoint, LogError>;

    /// Returns a text that tells this log from a copy that the back end's own tools made, as far as it can.
    async fn identity(&self) -> Result<String, LogError> {
        Ok(String::new())
    }

    /// Fails with [`LogError::Unwritable`] if an append is sure to fail or to hang. It writes nothing.
    async fn check_writable(&self) -> Result<(), LogError> {
        Ok(())
    }

    /// Stores `records`, which are numbered from `after + 1`: all of them durably, or none.
    ///
    /// Fails with [`LogError::Conflict`] unless `after` is the head. After any other failure the
    /// outcome is unknown: read the first position back and compare hashes.
    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError>;

    /// Keeps others from appending for a moment, if the back end can. A writer that lost a race starts the next one
    /// behind, and without this would never win.
    async fn lock_appends(&self) -> Result<Option<Box<dyn AppendLock + '_>>, LogError> {
        Ok(None)
    }

    /// Returns the commits that follow `after`, in order: at most `limit`, fewer if they are large, and none only at
    /// the head.
    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError>;

    /// Returns the commits at `positions`, each with the hash of the one before. It stops early if they are large, and
    /// skips any that are missing.
    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError>;

    /// Waits until the log is past `position`, whoever appended, and returns the position that it reached.
    async fn wait_past(&self, position: Position) -> Result<Position, LogError>;

    /// Erases what `redaction` names from the commits at `positions`, and leaves as few copies in the back end's files
    /// as it can. Hashes stay as they are. Repeating a redaction is harmless.
    async fn redact(&self, redaction: &Redaction, positions: &[Position]) -> Result<(), LogError>;

    /// Returns the working state that is kept beside this log.
    fn side_store(&self) -> &dyn SideStore;

    /// Finishes what is in flight and lets go of the back end.
    async fn close(&self);
}

/// The lock is only for fairness: an append under it is as conditional as any other. Dropping the lock releases it.
#[async_trait]
pub trait AppendLock: Send {
    async fn append(self: Box<Self>, after: Position, records: &[Record]) -> Result<(), LogError>;

    /// Releases the lock without appending, which is cheaper than dropping it.
    async fn release(self: Box<Self>) {}
}

/// A small durable map for state that is not history, such as keys and cursors.
#[async_trait]
pub trait SideStore: Send + Sync {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError>;

    /// Sets the value (`None` removes it) only if it is now `expected`, and says whether it was.
    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError>;

    /// Returns the entries whose key starts with `prefix`, sorted by key.
    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError>;
}
