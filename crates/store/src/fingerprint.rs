//! What a read model's file holds, in a form that is small enough to keep and compare.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;

use annal_domain::{Checkpoint, ProjectionError};
use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use crate::database::{Database, Mode, saved_checkpoint};

/// A fingerprint describes a consistent snapshot of one file, even while another process writes it.
pub struct Fingerprint {
    pub checkpoint: Checkpoint,
    pub version: String,
    /// Each table has the first column and a hash of each row, in order.
    tables: BTreeMap<String, Vec<(i64, u64)>>,
}

impl Fingerprint {
    pub async fn take(file: &Path) -> Result<Self, ProjectionError> {
        let mut connection = SqliteConnection::connect_with(&Database::options(file, Mode::ReadOnly)).await?;
        let mut snapshot = connection.begin().await?;
        let checkpoint = saved_checkpoint(&mut snapshot).await?;
        let version = sqlx::query_scalar("SELECT version FROM checkpoint").fetch_one(&mut *snapshot).await?;
        let selects = r#"
            SELECT tables.name, format('SELECT coalesce(cast("%w" AS INTEGER), 0), cast(%s AS BLOB) FROM "%w"',
                max(columns.name) FILTER (WHERE cid = 0), group_concat(format('quote("%w")', columns.name), ' || char(44) || '), tables.name)
            FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns
            WHERE tables.type = 'table' AND tables.name NOT LIKE 'sqlite%' GROUP BY tables.name"#;
        let mut tables = BTreeMap::new();
        for (name, select) in sqlx::query_as::<_, (String, String)>(selects).fetch_all(&mut *snapshot).await? {
            let rows = sqlx::query_as::<_, (i64, Vec<u8>)>(AssertSqlSafe(select)).fetch(&mut *snapshot);
            let hashed =
                rows.map_ok(|(first, row)| (first, BuildHasherDefault::<DefaultHasher>::default().hash_one(row)));
            let mut rows: Vec<_> = hashed.try_collect().await?;
            rows.sort_unstable();
            tables.insert(name, rows);
        }
        snapshot.commit().await?;
        connection.close().await?;
        Ok(Self { checkpoint, version, tables })
    }

    pub fn without(mut self, table: &str) -> Self {
        self.tables.remove(table);
        self
    }

    /// Returns the first table of `expected` that differs here, with the first column of its first differing row.
    /// Tables that a user has added do not count.
    pub fn first_difference<'a>(&self, expected: &'a Self) -> Option<(&'a str, i64)> {
        expected.tables.iter().find_map(|(name, wanted)| {
            let found = self.tables.get(name).map_or(&[][..], Vec::as_slice);
            let same = found.iter().zip(wanted).take_while(|(found, wanted)| found == wanted).count();
            let (first, _) = [found.get(same), wanted.get(same)].into_iter().flatten().min()?;
            Some((name.as_str(), *first))
        })
    }
}
