//! Looks up commits in the audit index.

use std::ops::RangeInclusive;
use std::path::Path;

use annal_domain::{Checkpoint, Position, ProjectionError};
use annal_store::{Database, Mode, json_list, saved_checkpoint};
use sqlx::sqlite::SqlitePoolOptions;
use sqlx::{QueryBuilder, SqlitePool};

use crate::key::Key;
use crate::{FILE, VERSION};

/// Reads the index, also while another process writes it.
pub struct AuditIndex(SqlitePool);

/// Counting a key's rows stops here, which is enough to tell a rare key from a common one.
const MOST_COUNTED: i64 = 1000;

#[derive(Clone, Copy)]
pub enum KeyFilter<'a> {
    /// The list must not be empty.
    AllOf(&'a [Key]),
    AnyOf(&'a [Key]),
}

pub struct Lookup<'a> {
    pub wanted: KeyFilter<'a>,
    pub positions: RangeInclusive<Position>,
    pub is_descending: bool,
    pub limit: usize,
}

impl AuditIndex {
    pub async fn open(folder: &Path) -> Result<Self, ProjectionError> {
        let file = folder.join(FILE);
        Database::open(&file, Mode::ReadOnly, VERSION, "").await?.close().await;
        let connections = SqlitePoolOptions::new().max_connections(2).test_before_acquire(false);
        Ok(Self(connections.connect_lazy_with(Database::options(&file, Mode::ReadOnly))))
    }

    /// Returns the matching positions, and the checkpoint past which the index knows nothing.
    pub async fn find(&self, lookup: Lookup<'_>) -> Result<(Vec<Position>, Checkpoint), ProjectionError> {
        let mut snapshot = self.0.begin().await?;
        let checkpoint = saved_checkpoint(&mut snapshot).await?;
        let (low, high) = (lookup.positions.start().0 as i64, lookup.positions.end().0 as i64);
        let mut select = QueryBuilder::new("SELECT DISTINCT position FROM ");
        match lookup.wanted {
            KeyFilter::AnyOf(keys) => {
                select.push("json_each(").push_bind(pairs(keys)).push(") AS wanted CROSS JOIN entry");
                select.push(" WHERE entry.key = wanted.value >> 1 AND is_subject >= wanted.value & 1");
            }
            KeyFilter::AllOf(keys) => {
                // The rarest key leads, so that a page costs the same however common the others are.
                let mut counted = Vec::new();
                for (key, must_be_subject) in keys.iter().map(|key| key.column()) {
                    let count =
                        "SELECT count(*) FROM (SELECT 1 FROM entry WHERE key = ? AND position BETWEEN ? AND ? LIMIT ?)";
                    let count = sqlx::query_scalar(count).bind(key).bind(low).bind(high).bind(MOST_COUNTED);
                    let rows: i64 = if keys.len() > 1 { count.fetch_one(&mut *snapshot).await? } else { 0 };
                    counted.push((rows, key, must_be_subject));
                }
                counted.sort_by_key(|(rows, ..)| *rows);
                for (at, (_, key, must_be_subject)) in counted.into_iter().enumerate() {
                    let also = " AND EXISTS (SELECT 1 FROM entry AS other WHERE position = entry.position AND ";
                    select.push(if at == 0 { "entry WHERE (" } else { also });
                    select
                        .push("key = ")
                        .push_bind(key)
                        .push(" AND is_subject >= ")
                        .push_bind(must_be_subject)
                        .push(")");
                }
            }
        }
        select.push(" AND position BETWEEN ").push_bind(low).push(" AND ").push_bind(high);
        select.push(if lookup.is_descending { " ORDER BY position DESC" } else { " ORDER BY position" });
        select.push(" LIMIT ").push_bind(i64::try_from(lookup.limit).unwrap_or(-1));
        let positions = select.build_query_scalar().fetch_all(&mut *snapshot).await?;
        snapshot.commit().await?;
        Ok((positions.into_iter().map(Position).collect(), checkpoint))
    }

    pub async fn close(&self) {
        self.0.close().await;
    }
}

/// Lists each key's number, with whether it must be the subject as the lowest bit.
fn pairs(keys: &[Key]) -> String {
    json_list(keys.iter().map(|key| key.column()).map(|(key, must_be_subject)| key << 1 | i64::from(must_be_subject)))
}
