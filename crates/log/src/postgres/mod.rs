//! The log in PostgreSQL, which any number of nodes may share.

mod connections;
mod rewrite;

use annal_ids::{Checkpoint, Position};
use async_trait::async_trait;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{ConnectOptions, Row as _, query};
use tokio::sync::watch;

use self::connections::{Borrowed, Connections, Statement, TIME_LIMIT};
use crate::commit::Redaction;
use crate::error::{LogError, with_timeout};
use crate::event_log::{AppendLock, Capabilities, EventLog, READ_BYTES, SideStore};
use crate::head_watcher::HeadWatcher;
use crate::record::{Hash, Record};
use crate::sql::{migrator, record, record_with_previous_hash, sql_integer, sql_limit};

const MIGRATIONS: [(&str, &str); 2] = [
    ("log", include_str!("../../../../migrations/postgres/0001_log.sql")),
    ("no samples", include_str!("../../../../migrations/postgres/0002_no_samples.sql")),
];
const READERS: usize = 6;
const REDACTED_AT_ONCE: usize = 500;

pub struct PostgresLog {
    /// The writer has its own connection, so that no read holds up an append.
    writer: Connections,
    others: Connections,
    channel: String,
    head_watcher: HeadWatcher,
}

impl PostgresLog {
    pub async fn open(url: &str) -> Result<Self, LogError> {
        let options = url.parse::<PgConnectOptions>().map_err(|cause| LogError::BadUrl(cause.to_string()))?;
        let name = options.get_application_name().unwrap_or("annal").to_owned();
        let options = options.application_name(&name).disable_statement_logging();
        let writer = Connections::new(options.clone(), 1);
        let others = Connections::new(options, READERS);
        let mut first = others.borrow().await?;
        let mut migrator = migrator(&MIGRATIONS);
        // The migrator holds an advisory lock, so when nodes start together one migrates and the others wait.
        migrator.dangerous_set_table_name("annal_migrations");
        with_timeout(TIME_LIMIT * 4, async { Ok(migrator.run_direct(None, &mut first.connection, false).await?) })
            .await?;
        first.give_back();
        let named = others.fetch::<(String,)>(|| query("SELECT 'annal_' || 'annal_commits'::regclass::oid")).await?;
        let channel = named.into_iter().map(|(name,)| name).collect();
        Ok(Self { writer, others, channel, head_watcher: HeadWatcher::default() })
    }
}

async fn append(writer: &mut Borrowed<'_>, after: Position, records: &[Record]) -> Result<bool, LogError> {
    Record::check_numbering(after, records)?;
    let (hashes, bodies): (Vec<&[u8]>, Vec<&[u8]>) =
        records.iter().map(|record| (&record.hash[..], &record.body[..])).unzip();
    let rows =
        writer.run(query("SELECT annal_append($1, $2, $3)").bind(sql_integer(after)).bind(hashes).bind(bodies)).await?;
    Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get(0)?)
}

async fn listen(
    options: PgConnectOptions,
    channel: String,
    announced: watch::Sender<Position>,
) -> Result<(), LogError> {
    let pool = PgPoolOptions::new().max_connections(1).acquire_timeout(TIME_LIMIT).connect_lazy_with(options);
    let mut listener = PgListener::connect_with(&pool).await?;
    listener.listen(&channel).await?;
    while let Some(notification) = listener.try_recv().await? {
        announced.send_replace(notification.payload().parse().unwrap_or_default());
    }
    Ok(())
}

#[async_trait]
impl AppendLock for Borrowed<'_> {
    async fn append(mut self: Box<Self>, after: Position, records: &[Record]) -> Result<(), LogError> {
        let is_stored = append(&mut self, after, records).await?;
        self.run("COMMIT").await?;
        self.give_back();
        is_stored.then_some(()).ok_or(LogError::Conflict { expected: after })
    }

    async fn release(mut self: Box<Self>) {
        if self.run("ROLLBACK").await.is_ok() {
            self.give_back();
        }
    }
}

#[async_trait]
impl EventLog for PostgresLog {
    fn capabilities(&self) -> Capabilities {
        // One message to the server has at most a gigabyte.
        Capabilities { is_remote: true, can_redact: true, max_append_bytes: 512 << 20 }
    }

    async fn head(&self) -> Result<Checkpoint, LogError> {
        let last = || query("SELECT position, hash, ''::bytea FROM annal_commits ORDER BY position DESC LIMIT 1");
        self.others.fetch(last).await?.pop().map_or(Ok(Checkpoint::default()), |row| Ok(record(row)?.head()))
    }

    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        let mut writer = self.writer.borrow().await?;
        let is_stored = append(&mut writer, after, records).await?;
        writer.give_back();
        is_stored.then_some(()).ok_or(LogError::Conflict { expected: after })
    }

    async fn lock_appends(&self) -> Result<Option<Box<dyn AppendLock + '_>>, LogError> {
        let mut writer = self.writer.borrow().await?;
        writer.run("BEGIN; SELECT annal_take_turn()").await?;
        Ok(Some(Box::new(writer)))
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        // `octet_length` does not fetch a large body, so finding the cut costs little.
        let next = || {
            query(
                "SELECT position, hash, body FROM (
                     SELECT *, sum(octet_length(body)) OVER (ORDER BY position) - octet_length(body) AS earlier
                     FROM annal_commits WHERE position > $1 ORDER BY position LIMIT $2
                 ) AS sized WHERE earlier < $3 ORDER BY position",
            )
            .bind(sql_integer(after))
            .bind(sql_limit(limit))
            .bind(READ_BYTES as i64)
        };
        self.others.fetch(next).await?.into_iter().map(record).collect()
    }

    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError> {
        let chosen = || {
            query(
                "SELECT (SELECT hash FROM annal_commits WHERE position = sized.position - 1), position, hash, body FROM (
                     SELECT *, sum(octet_length(body)) OVER (ORDER BY place) - octet_length(body) AS earlier
                     FROM unnest($1) WITH ORDINALITY AS wanted (position, place) JOIN annal_commits USING (position)
                 ) AS sized WHERE earlier < $2 ORDER BY place",
            )
            .bind(positions.iter().copied().map(sql_integer).collect::<Vec<_>>())
            .bind(READ_BYTES as i64)
        };
        self.others.fetch(chosen).await?.into_iter().map(record_with_previous_hash).collect()
    }

    async fn wait_past(&self, position: Position) -> Result<Position, LogError> {
        let options = self.others.options.clone();
        let channel = self.channel.clone();
        self.head_watcher
            .wait_past(self, position, move |announced| listen(options.clone(), channel.clone(), announced))
            .await
    }

    async fn redact(&self, redaction: &Redaction, mut positions: &[Position]) -> Result<(), LogError> {
        while !positions.is_empty() {
            let some = &positions[..positions.len().min(REDACTED_AT_ONCE)];
            let read = self.read_each(some).await?;
            let mut has_changed = false;
            for (_, old) in &read {
                let new = old.redacted(redaction)?;
                // Another node may be erasing another owner, so the loop reads again until nothing is left to erase.
                if new != *old {
                    let update = || query("UPDATE annal_commits SET body = $1 WHERE position = $2 AND body = $3");
                    self.others
                        .fetch::<()>(|| update().bind(&new.body).bind(sql_integer(old.position)).bind(&old.body))
                        .await?;
                    has_changed = true;
                }
            }
            let last = read.last().and_then(|(_, last)| some.iter().position(|position| *position == last.position));
            positions = &positions[if has_changed { 0 } else { last.map_or(some.len(), |at| at + 1) }..];
        }
        rewrite::rewrite(&self.others).await
    }

    fn side_store(&self) -> &dyn SideStore {
        self
    }

    async fn close(&self) {
        self.head_watcher.stop();
        self.writer.close().await;
        self.others.close().await;
    }
}

#[async_trait]
impl SideStore for PostgresLog {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError> {
        let one = || query("SELECT value FROM annal_side_store WHERE key = $1").bind(key.as_bytes());
        Ok(self.others.fetch(one).await?.pop().map(|(value,)| value))
    }

    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError> {
        let statement: Statement = match (expected, new) {
            (None, None) => return Ok(self.get(key).await?.is_none()),
            (None, Some(new)) => {
                query("INSERT INTO annal_side_store (value, key) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING 1")
                    .bind(new)
            }
            (Some(old), Some(new)) => {
                query("UPDATE annal_side_store SET value = $1 WHERE value = $2 AND key = $3 RETURNING 1")
                    .bind(new)
                    .bind(old)
            }
            (Some(old), None) => {
                query("DELETE FROM annal_side_store WHERE value = $1 AND key = $2 RETURNING 1").bind(old)
            }
        };
        let mut borrowed = self.others.borrow().await?;
        let rows = borrowed.run(statement.bind(key.as_bytes())).await?;
        borrowed.give_back();
        Ok(!rows.is_empty())
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError> {
        // Keys are UTF-8, so none has the byte 0xff.
        let entries = || {
            query(r"SELECT key, value FROM annal_side_store WHERE key >= $1 AND key < $1 || '\xff'::bytea ORDER BY key")
                .bind(prefix.as_bytes())
        };
        let entries = self.others.fetch::<(Vec<u8>, Vec<u8>)>(entries).await?;
        Ok(entries.into_iter().map(|(key, value)| (String::from_utf8_lossy(&key).into_owned(), value)).collect())
    }
}
