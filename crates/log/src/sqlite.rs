//! The log in one SQLite file, which several processes may share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use annal_ids::{Checkpoint, Position};
use async_trait::async_trait;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{AssertSqlSafe, Connection, QueryBuilder, SqlStr, Sqlite, SqliteConnection, SqlitePool, Transaction};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

use crate::commit::Redaction;
use crate::error::LogError;
use crate::event_log::{AppendLock, EventLog, READ_BYTES, SideStore};
use crate::file_identity::file_identity;
use crate::record::{Hash, Record};
use crate::sql::{LinkedRow, record, record_with_previous_hash, sql_integer, sql_limit};

/// The migrations are numbered from 1.
const MIGRATIONS: [(&str, &str); 1] = [("log", include_str!("../../../migrations/sqlite/0001_log.sql"))];
const ONE_COMMIT: &str = "SELECT position, hash, body FROM commits WHERE position = ?";
const ROWS_PER_STATEMENT: usize = 256;
/// SQLite cannot tell one process of another's write.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
const SQLITE_CONSTRAINT_TRIGGER: &str = "1811";
const SQLITE_CORRUPT: &str = "11";

pub struct SqliteLog {
    /// Every write takes this lock, since SQLite would wait for its own lock by sleeping.
    writer: Mutex<Option<SqliteConnection>>,
    readers: SqlitePool,
    folder: PathBuf,
    identity: String,
}

impl SqliteLog {
    pub async fn open(path: &Path) -> Result<Self, LogError> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .statement_cache_capacity(ROWS_PER_STATEMENT + 16)
            .synchronous(SqliteSynchronous::Full)
            // What leaves the side store must not live on in free pages.
            .pragma("secure_delete", "ON")
            // SQLite's temporary files would put content outside the data folder.
            .pragma("temp_store", "MEMORY")
            .busy_timeout(BUSY_TIMEOUT);
        // Of two processes that create the file together one fails, and then finds the work done.
        let mut pauses = [20, 50, 100, 200, 400].into_iter().map(Duration::from_millis);
        let writer = loop {
            match (connect_and_migrate(&options).await, pauses.next()) {
                (Err(LogError::Storage(_)), Some(pause)) => tokio::time::sleep(pause).await,
                (Err(LogError::Storage(cause)), None) => {
                    return Err(LogError::Storage(format!("{}: {cause}", path.display()).into()));
                }
                (outcome, _) => break outcome?,
            }
        };
        let readers = SqlitePoolOptions::new().max_connections(4).test_before_acquire(false).connect_lazy_with(options);
        let mut folder = std::path::absolute(path).map_err(|cause| LogError::Storage(cause.into()))?;
        folder.pop();
        let identity = file_identity(&path.metadata().map_err(|cause| LogError::Storage(cause.into()))?);
        Ok(Self { writer: Mutex::new(Some(writer)), readers, folder, identity })
    }

    async fn writer(&self) -> Result<MappedMutexGuard<'_, SqliteConnection>, LogError> {
        MutexGuard::try_map(self.writer.lock().await, Option::as_mut).map_err(|_| sqlx::Error::PoolClosed.into())
    }

    /// Reads one commit. A damaged page fails a whole statement, so only single reads tell the position of the damage.
    async fn read_one(&self, position: Position) -> Result<Record, LogError> {
        match sqlx::query_as(ONE_COMMIT).bind(sql_integer(position)).fetch_optional(&self.readers).await {
            Err(cause) if has_code(&cause, SQLITE_CORRUPT) => {
                Err(LogError::damaged(position, "its page in the SQLite file cannot be read"))
            }
            row => record(row?.ok_or_else(|| LogError::damaged(position, "the commit is missing"))?),
        }
    }

    /// Reads commits one by one, and fails only if the first cannot be read.
    async fn read_up_to_damage(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        let mut records = Vec::new();
        let mut size = 0;
        for position in after.next().through(Position::MAX).take(limit) {
            match self.read_one(position).await {
                Ok(record) if size < READ_BYTES => {
                    size += record.size();
                    records.push(record);
                }
                Err(cause) if records.is_empty() => return Err(cause),
                _ => break,
            }
        }
        Ok(records)
    }
}

fn has_code(failure: &sqlx::Error, code: &str) -> bool {
    failure.as_database_error().and_then(|cause| cause.code()).is_some_and(|found| found == code)
}

async fn connect_and_migrate(options: &SqliteConnectOptions) -> Result<SqliteConnection, LogError> {
    let mut connection = SqliteConnection::connect_with(options).await?;
    let migration = |(version, (name, sql)): (i64, (&'static str, &'static str))| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
    match migrator.run_direct(None, &mut connection, false).await {
        Ok(()) => Ok(connection),
        Err(MigrateError::VersionMissing(version)) => Err(LogError::Newer { what: format!("migration {version}") }),
        Err(cause) => Err(LogError::Storage(cause.into())),
    }
}

/// Rewrites the file through a copy in `folder`, since a log may not fit in memory.
async fn vacuum(connection: &mut SqliteConnection, folder: &Path) -> Result<(), LogError> {
    /// SQLite has one folder for the temporary files of the whole process.
    static TEMPORARY_FOLDER: Mutex<()> = Mutex::const_new(());
    let _only_user = TEMPORARY_FOLDER.lock().await;
    let quoted = folder.to_string_lossy().replace('\'', "''");
    let statements = format!("PRAGMA temp_store_directory = '{quoted}'; PRAGMA temp_store = FILE; VACUUM");
    let outcome = sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut *connection).await;
    sqlx::query("PRAGMA temp_store = MEMORY").execute(connection).await?;
    Ok(outcome.map(drop)?)
}

/// One statement is atomic by itself. More rows than that need a transaction around the call.
async fn insert(connection: &mut SqliteConnection, after: Position, records: &[Record]) -> Result<(), LogError> {
    Record::check_numbering(after, records)?;
    for chunk in records.chunks(ROWS_PER_STATEMENT) {
        let mut statement = QueryBuilder::new("INSERT INTO commits (position, hash, body) ");
        statement.push_values(chunk, |mut row, record| {
            row.push_bind(sql_integer(record.position)).push_bind(&record.hash[..]).push_bind(&record.body[..]);
        });
        match statement.build().execute(&mut *connection).await {
            Err(cause) if has_code(&cause, SQLITE_CONSTRAINT_TRIGGER) => {
                return Err(LogError::Conflict { expected: after });
            }
            outcome => outcome?,
        };
    }
    Ok(())
}

#[async_trait]
impl AppendLock for Transaction<'_, Sqlite> {
    async fn append(mut self: Box<Self>, after: Position, records: &[Record]) -> Result<(), LogError> {
        insert(&mut self, after, records).await?;
        Ok(self.commit().await?)
    }
}

#[async_trait]
impl EventLog for SqliteLog {
    async fn identity(&self) -> Result<String, LogError> {
        Ok(self.identity.clone())
    }
    async fn head(&self) -> Result<Checkpoint, LogError> {
        let last = sqlx::query_as("SELECT position, hash, x'' FROM commits ORDER BY position DESC LIMIT 1");
        last.fetch_optional(&self.readers).await?.map_or(Ok(Checkpoint::default()), |row| Ok(record(row)?.head()))
    }

    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        let mut writer = self.writer().await?;
        match records.len() {
            ..=ROWS_PER_STATEMENT => insert(&mut writer, after, records).await,
            _ => Box::new(writer.begin_with("BEGIN IMMEDIATE").await?).append(after, records).await,
        }
    }

    async fn lock_appends(&self) -> Result<Option<Box<dyn AppendLock + '_>>, LogError> {
        Ok(Some(Box::new(self.readers.begin_with("BEGIN IMMEDIATE").await?)))
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        // `length` reads only a row's header, so finding the cut costs little.
        let rows = sqlx::query_as(
            "WITH sizes AS (SELECT position, length(body) AS size FROM commits WHERE position > ?1 ORDER BY position LIMIT ?2),
                  sums AS (SELECT position, sum(size) OVER (ORDER BY position) - size AS earlier FROM sizes)
             SELECT position, hash, body FROM commits
             WHERE position > ?1 AND position <= (SELECT max(position) FROM sums WHERE earlier < ?3) ORDER BY position",
        );
        let rows = rows.bind(sql_integer(after)).bind(sql_limit(limit)).bind(READ_BYTES as i64);
        match rows.fetch_all(&self.readers).await {
            Err(cause) if has_code(&cause, SQLITE_CORRUPT) => self.read_up_to_damage(after, limit).await,
            rows => rows?.into_iter().map(record).collect(),
        }
    }

    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError> {
        let rows = sqlx::query_as::<_, LinkedRow>(
            "WITH sizes AS (SELECT key, position, length(body) AS size FROM json_each(?1) CROSS JOIN commits ON position = value),
                  sums AS (SELECT key, position, sum(size) OVER (ORDER BY key) - size AS earlier FROM sizes)
             SELECT (SELECT hash FROM commits WHERE position = sums.position - 1), position, hash, body
             FROM sums CROSS JOIN commits USING (position) WHERE earlier < ?2 ORDER BY key",
        );
        let rows = rows.bind(format!("{positions:?}")).bind(READ_BYTES as i64).fetch_all(&self.readers).await;
        if rows.as_ref().is_err_and(|cause| has_code(cause, SQLITE_CORRUPT)) {
            // These reads only serve to find the damaged position.
            let with_previous =
                |position: &Position| position.saturating_sub(1).max(Position::FIRST).through(*position);
            for position in positions.iter().flat_map(with_previous) {
                self.read_one(position).await?;
            }
        }
        rows?.into_iter().map(record_with_previous_hash).collect()
    }

    async fn wait_past(&self, position: Position) -> Result<Position, LogError> {
        loop {
            // The pause comes first, or a process that writes steadily would chase its own appends.
            tokio::time::sleep(POLL_INTERVAL).await;
            let last = self.head().await?.position;
            if last > position {
                return Ok(last);
            }
        }
    }

    async fn redact(&self, redaction: &Redaction, positions: &[Position]) -> Result<(), LogError> {
        let mut writer = self.writer().await?;
        let mut transaction = writer.begin_with("BEGIN IMMEDIATE").await?;
        for &position in positions {
            let select = sqlx::query_as(ONE_COMMIT);
            let Some(row) = select.bind(sql_integer(position)).fetch_optional(&mut *transaction).await? else {
                continue;
            };
            let update = sqlx::query("UPDATE commits SET body = ? WHERE position = ?");
            update
                .bind(record(row)?.redacted(redaction)?.body)
                .bind(sql_integer(position))
                .execute(&mut *transaction)
                .await?;
        }
        transaction.commit().await?;
        // `secure_delete` misses the copies that SQLite leaves in a page when it moves a row to another.
        vacuum(&mut writer, &self.folder).await?;
        // The write-ahead file still holds the old pages.
        match sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(&mut *writer).await? {
            false => Ok(()),
            true => Err(LogError::Storage("another process keeps old pages in use; redact again later".into())),
        }
    }

    fn side_store(&self) -> &dyn SideStore {
        self
    }

    async fn close(&self) {
        self.readers.close().await;
        if let Some(writer) = self.writer.lock().await.take() {
            // Every commit is already durable; closing only folds the write-ahead file in.
            let _ = writer.close().await;
        }
    }
}

#[async_trait]
impl SideStore for SqliteLog {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError> {
        Ok(sqlx::query_scalar("SELECT value FROM side_store WHERE key = ?")
            .bind(key)
            .fetch_optional(&self.readers)
            .await?)
    }

    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError> {
        let statement = match (expected, new) {
            (None, None) => return Ok(self.get(key).await?.is_none()),
            (None, Some(new)) => sqlx::query("INSERT OR IGNORE INTO side_store (value, key) VALUES (?, ?)").bind(new),
            (Some(old), Some(new)) => {
                sqlx::query("UPDATE side_store SET value = ? WHERE value = ? AND key = ?").bind(new).bind(old)
            }
            (Some(old), None) => sqlx::query("DELETE FROM side_store WHERE value = ? AND key = ?").bind(old),
        };
        Ok(statement.bind(key).execute(&mut *self.writer().await?).await?.rows_affected() == 1)
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError> {
        let entries =
            "SELECT key, value FROM side_store WHERE key >= ?1 AND substr(key, 1, length(?1)) = ?1 ORDER BY key";
        Ok(sqlx::query_as(entries).bind(prefix).fetch_all(&self.readers).await?)
    }
}
