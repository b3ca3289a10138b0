//! Reads the audit index, which the `audit` projection writes.

use std::path::PathBuf;

use annal_audit::{AuditIndex, Lookup};
use annal_domain::Position;
use annal_log::EventLog;
use tokio::sync::{OnceCell, RwLock};

use super::codec;
use crate::folder::DataFolder;

pub(crate) const AUDIT_INDEX: &str = "audit";

pub(crate) struct CommitIndex {
    folder: PathBuf,
    opened: RwLock<OnceCell<AuditIndex>>,
}

impl CommitIndex {
    pub fn new(folder: &DataFolder) -> Self {
        Self { folder: folder.derived(AUDIT_INDEX), opened: RwLock::default() }
    }

    /// Returns the positions, and how far the index has come. Returns `None` if there is no index of this log.
    pub async fn look_up(&self, log: &dyn EventLog, lookup: Lookup<'_>) -> Option<(Vec<Position>, Position)> {
        let opened = self.opened.read().await;
        let index = opened.get_or_try_init(|| AuditIndex::open(&self.folder)).await.ok()?;
        let found = index.find(lookup).await.inspect_err(|cause| tracing::warn!("the audit index fails: {cause}"));
        let (positions, checkpoint) = found.ok()?;
        codec::is_in_log(log, checkpoint).await.ok()?.then_some((positions, checkpoint.position))
    }

    /// Closes the index's files. No lookup reopens them until the returned guard is dropped.
    pub async fn close(&self) -> impl Send {
        let mut opened = self.opened.write().await;
        if let Some(index) = opened.take() {
            index.close().await;
        }
        opened
    }
}
