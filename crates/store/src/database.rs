//! A read model's SQLite file.

use std::path::Path;

use annal_domain::{Checkpoint, Position, ProjectionError};
use sqlx::error::BoxDynError;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{Arguments, Connection, Encode, Sqlite, SqliteConnection, SqliteTransaction, Type};

const ROWS_PER_STATEMENT: usize = 250;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// This mode is for the one process that holds the data folder.
    Write,
    ReadOnly,
}

/// A row collects the values to insert.
#[derive(Default)]
pub struct Row {
    values: SqliteArguments,
    failure: Option<BoxDynError>,
}

impl Row {
    pub fn push_bind<'a>(&mut self, value: impl Encode<'a, Sqlite> + Type<Sqlite>) -> &mut Self {
        if let Err(cause) = self.values.add(value) {
            self.failure = Some(cause);
        }
        self
    }
}

pub struct Database {
    connection: SqliteConnection,
    checkpoint: Checkpoint,
}

impl Database {
    /// Opens `file`, or creates it with `schema`. Fails if it was made for another `version`:
    /// read models are never migrated, but rebuilt.
    pub async fn open(file: &Path, mode: Mode, version: &str, schema: &str) -> Result<Self, ProjectionError> {
        let mut connection = SqliteConnection::connect_with(&Self::options(file, mode)).await?;
        let tables: i64 = sqlx::query_scalar("SELECT count(*) FROM sqlite_schema").fetch_one(&mut connection).await?;
        if tables == 0 && mode == Mode::Write {
            let mut transaction = connection.begin().await?;
            let schema = format!("CREATE TABLE checkpoint (version TEXT, position INTEGER, hash BLOB); {schema}");
            sqlx::raw_sql(sqlx::AssertSqlSafe(schema)).execute(&mut *transaction).await?;
            sqlx::query("INSERT INTO checkpoint VALUES (?, 0, zeroblob(32))")
                .bind(version)
                .execute(&mut *transaction)
                .await?;
            transaction.commit().await?;
        }
        let found: String = sqlx::query_scalar("SELECT version FROM checkpoint").fetch_one(&mut connection).await?;
        if found != version {
            return Err(format!("it was built as version `{found}`, and `{version}` is needed").into());
        }
        let checkpoint = saved_checkpoint(&mut connection).await?;
        Ok(Self { connection, checkpoint })
    }

    pub fn options(file: &Path, mode: Mode) -> SqliteConnectOptions {
        // SQLite's temporary files would put content outside the data folder.
        let options = SqliteConnectOptions::new().filename(file).row_buffer_size(1024).pragma("temp_store", "MEMORY");
        match mode {
            Mode::ReadOnly => options.read_only(true),
            // A power cut may lose the last saves, checkpoint and all; the log has them.
            Mode::Write => options
                .create_if_missing(true)
                .journal_mode(SqliteJournalMode::Wal)
                .synchronous(SqliteSynchronous::Normal)
                .pragma("secure_delete", "ON")
                .pragma("journal_size_limit", "4194304"),
        }
    }

    /// Returns the checkpoint of a file of any version, without loading anything else.
    pub async fn checkpoint_in(file: &Path) -> Result<Checkpoint, ProjectionError> {
        let mut connection = SqliteConnection::connect_with(&Self::options(file, Mode::ReadOnly)).await?;
        let checkpoint = saved_checkpoint(&mut connection).await;
        connection.close().await?;
        checkpoint
    }

    /// Copies a consistent snapshot of a file, even while another process writes it.
    pub async fn copy(file: &Path, to: &Path) -> Result<(), ProjectionError> {
        let mut connection = SqliteConnection::connect_with(&Self::options(file, Mode::ReadOnly)).await?;
        sqlx::query("VACUUM INTO ?").bind(to.to_string_lossy()).execute(&mut connection).await?;
        Ok(connection.close().await?)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        self.checkpoint
    }

    /// Begins a transaction whose reads all show the state at [`checkpoint`](Self::checkpoint), whoever else writes.
    pub async fn read(&mut self) -> Result<SqliteTransaction<'_>, ProjectionError> {
        let mut transaction = self.connection.begin().await?;
        self.checkpoint = saved_checkpoint(&mut transaction).await?;
        Ok(transaction)
    }

    /// Begins a transaction that moves the checkpoint if, and only if, it is committed.
    pub async fn write(&mut self, checkpoint: Checkpoint) -> Result<SqliteTransaction<'_>, ProjectionError> {
        let mut transaction = self.connection.begin_with("BEGIN IMMEDIATE").await?;
        let update = sqlx::query("UPDATE checkpoint SET position = ?, hash = ?");
        update.bind(checkpoint.position.0 as i64).bind(&checkpoint.hash[..]).execute(&mut *transaction).await?;
        self.checkpoint = checkpoint;
        Ok(transaction)
    }

    /// Rewrites the file, and empties the write-ahead file, so that neither has a copy of a row that was replaced.
    pub async fn scrub(&mut self) -> Result<(), ProjectionError> {
        sqlx::query("VACUUM").execute(&mut self.connection).await?;
        match sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(&mut self.connection).await? {
            false => Ok(()),
            true => Err("another process keeps old pages in use".into()),
        }
    }

    pub async fn close(self) {
        // All is committed; closing only folds the write-ahead file in.
        let _ = self.connection.close().await;
    }
}

pub async fn saved_checkpoint(connection: &mut SqliteConnection) -> Result<Checkpoint, ProjectionError> {
    let (position, hash): (u64, Vec<u8>) =
        sqlx::query_as("SELECT position, hash FROM checkpoint").fetch_one(connection).await?;
    Ok(Checkpoint { position: Position(position), hash: hash.as_slice().try_into()? })
}

/// Inserts or replaces rows, many to a statement: a statement for each row is thirty times slower.
pub async fn insert_rows<T: Send>(
    connection: &mut SqliteConnection,
    table: &str,
    rows: impl Iterator<Item = T> + Send,
    bind: impl Fn(&mut Row, T) + Send + Sync,
) -> sqlx::Result<()> {
    let mut rows = rows.peekable();
    while rows.peek().is_some() {
        let mut row = Row::default();
        let count = rows.by_ref().take(ROWS_PER_STATEMENT).map(|item| bind(&mut row, item)).count();
        row.failure.map_or(Ok(()), |cause| Err(sqlx::Error::Encode(cause)))?;
        let width = row.values.len() / count;
        let places = format!(",({})", vec!["?"; width].join(",")).repeat(count);
        let statement = sqlx::AssertSqlSafe(format!("INSERT OR REPLACE INTO {table} VALUES {}", &places[1..]));
        sqlx::query_with(statement, row.values)
            .persistent(count == ROWS_PER_STATEMENT)
            .execute(&mut *connection)
            .await?;
    }
    Ok(())
}

/// Formats numbers as one parameter, for `IN (SELECT value FROM json_each(?))`.
pub fn json_list<T: ToString>(numbers: impl IntoIterator<Item = T>) -> String {
    format!("[{}]", numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>().join(","))
}
