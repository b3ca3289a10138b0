use std::ops::RangeInclusive;
use std::path::Path;

use annal_domain::{Checkpoint, Position, ProjectionError};
use annal_store::{Database, Mode, saved_checkpoint};
use sqlx::sqlite::SqlitePoolOptions;
use sqlx::{QueryBuilder, SqlitePool};

use crate::{FILE, Key, VERSION};

/// Reads the index, also while another process writes it.
pub struct AuditIndex(SqlitePool);

pub struct Lookup<'a> {
    /// All must hold.
    pub keys: &'a [Key],
    pub positions: RangeInclusive<Position>,
    pub is_descending: bool,
    pub limit: usize,
}

impl AuditIndex {
    pub async fn open(folder: &Path) -> Result<Self, ProjectionError> {
        let file = folder.join(FILE);
        Database::open(&file, Mode::ReadOnly, VERSION, "").await?.close().await;
        Ok(Self(
            SqlitePoolOptions::new().max_connections(2).connect_lazy_with(Database::options(&file, Mode::ReadOnly)),
        ))
    }

    /// The index knows nothing of later commits.
    pub async fn checkpoint(&self) -> Result<Checkpoint, ProjectionError> {
        saved_checkpoint(&mut *self.0.acquire().await?).await
    }

    pub async fn find(&self, lookup: Lookup<'_>) -> Result<Vec<Position>, ProjectionError> {
        let mut keys = lookup.keys.to_vec();
        keys.sort();
        let mut select = QueryBuilder::new("SELECT position FROM entry WHERE position BETWEEN ");
        select.push_bind(*lookup.positions.start() as i64).push(" AND ").push_bind(*lookup.positions.end() as i64);
        for (at, (key, must_be_subject)) in keys.into_iter().map(Key::column).enumerate() {
            select.push(if at == 0 {
                " AND ("
            } else {
                " AND EXISTS (SELECT 1 FROM entry AS other WHERE position = entry.position AND "
            });
            select.push("key = ").push_bind(key).push(" AND is_subject >= ").push_bind(must_be_subject).push(")");
        }
        select.push(if lookup.is_descending { " ORDER BY position DESC" } else { " ORDER BY position" });
        Ok(select.push(" LIMIT ").push_bind(lookup.limit as i64).build_query_scalar().fetch_all(&self.0).await?)
    }

    pub async fn close(&self) {
        self.0.close().await;
    }
}
