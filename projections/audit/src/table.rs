//! Writes the audit index from the log.

use std::cmp::Reverse;
use std::path::Path;

use annal_domain::{Checkpoint, Commit, Facts, Position, Projection, ProjectionError, Timestamp};
use annal_store::{Database, Mode, insert_rows};
use async_trait::async_trait;

use crate::key::Key;
use crate::{FILE, VERSION};

const SCHEMA: &str = "CREATE TABLE entry (
    key INTEGER, position INTEGER, is_subject INTEGER NOT NULL, PRIMARY KEY (key, position)) WITHOUT ROWID;";
/// Saving at this many rows keeps memory flat during a long replay.
const MAX_UNSAVED: usize = 500_000;

pub struct AuditTable {
    database: Database,
    unsaved: Vec<(i64, Position, bool)>,
}

impl AuditTable {
    pub async fn open(folder: &Path) -> Result<Self, ProjectionError> {
        Ok(Self {
            database: Database::open(&folder.join(FILE), Mode::Write, VERSION, SCHEMA).await?,
            unsaved: Vec::new(),
        })
    }

    async fn flush(&mut self, checkpoint: Checkpoint) -> Result<(), ProjectionError> {
        let mut rows = std::mem::take(&mut self.unsaved);
        rows.sort_unstable();
        let mut transaction = self.database.write(checkpoint).await?;
        insert_rows(&mut transaction, "entry", rows.into_iter(), |row, (key, position, is_subject)| {
            row.push_bind(key).push_bind(position.0 as i64).push_bind(is_subject);
        })
        .await?;
        Ok(transaction.commit().await?)
    }
}

#[async_trait]
impl Projection for AuditTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        let mut keys: Vec<(i64, bool)> = Key::all_of(commit).map(Key::column).collect();
        keys.sort_unstable_by_key(|(key, is_subject)| (*key, Reverse(*is_subject)));
        keys.dedup_by_key(|(key, _)| *key);
        self.unsaved.extend(keys.into_iter().map(|(key, is_subject)| (key, commit.position, is_subject)));
        if self.unsaved.len() > MAX_UNSAVED {
            self.flush(commit.checkpoint()).await?;
        }
        Ok(())
    }

    async fn save(
        &mut self,
        _facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        self.flush(checkpoint).await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
