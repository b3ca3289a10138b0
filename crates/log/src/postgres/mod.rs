//! The log in PostgreSQL, which any number of nodes may share.

mod connections;
mod connector;
mod hosts;
mod migrations;
mod parameters;
mod password_file;
mod rewrite;
mod tls;

use std::sync::Arc;

use annal_ids::{Checkpoint, Position};
use async_trait::async_trait;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use self::connections::{Arguments, Borrowed, Connections, only_row};
use self::connector::Connector;
use crate::commit::Redaction;
use crate::error::LogError;
use crate::event_log::{AppendLock, Capabilities, EventLog, READ_BYTES, SideStore};
use crate::head_watcher::HeadWatcher;
use crate::record::{Hash, Record};
use crate::sql::{record, record_with_previous_hash, sql_integer, sql_limit};

const READERS: usize = 4;
const REDACTED_AT_ONCE: usize = 500;

/// This gives the reason why a commit would fail or hang, if there is one. A role without `pg_monitor` is not told
/// which standby is synchronous, but it does see its own commits wait.
const OBSTACLE: &str = "SELECT CASE
    WHEN current_setting('transaction_read_only') = 'on' THEN 'the database is read-only'
    WHEN current_setting('synchronous_standby_names') <> '' AND current_setting('synchronous_commit') <> 'local'
        AND NOT EXISTS (SELECT FROM pg_stat_replication WHERE sync_state IS NULL OR sync_state IN ('sync', 'quorum'))
        THEN 'the database has no synchronous standby'
    WHEN EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query_start < now() - interval '5s')
        THEN 'the database waits for its synchronous standby'
    END";

pub struct PostgresLog {
    connector: Arc<Connector>,
    /// Writes and checks have their own connections, so that a write that hangs holds up neither checks nor reads.
    writer: Connections,
    side_writer: Connections,
    checker: Connections,
    others: Connections,
    /// No write is sent while the last check found an obstacle. A commit that waits for a standby keeps its place on
    /// the server even after its client has gone, so such commits would use up all the connections.
    obstacle: Mutex<Option<String>>,
    channel: String,
    head_watcher: HeadWatcher,
}

impl PostgresLog {
    pub async fn open(url: &str) -> Result<Self, LogError> {
        let connector = Arc::new(Connector::new(url)?);
        let [writer, side_writer, checker, others] =
            [1, 1, 1, READERS].map(|count| Connections::new(connector.clone(), count));
        let first = others.borrow().await?;
        migrations::migrate(&first).await?;
        first.give_back();
        let channel = others.fetch_one("SELECT 'annal_' || 'annal_commits'::regclass::oid", &[]).await?.try_get(0)?;
        let obstacle = Mutex::new(others.fetch_one(OBSTACLE, &[]).await?.try_get(0)?);
        Ok(Self {
            connector,
            writer,
            side_writer,
            checker,
            others,
            obstacle,
            channel,
            head_watcher: HeadWatcher::default(),
        })
    }

    async fn borrow_to_write<'a>(&self, connections: &'a Connections) -> Result<Borrowed<'a>, LogError> {
        let borrowed = connections.borrow().await?;
        if self.obstacle.lock().is_some() {
            self.check_writable().await?;
        }
        Ok(borrowed)
    }
}

fn record_in(row: &Row) -> Result<Record, LogError> {
    record((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?))
}

async fn append(writer: &Borrowed<'_>, after: Position, records: &[Record]) -> Result<bool, LogError> {
    Record::check_numbering(after, records)?;
    let (hashes, bodies): (Vec<&[u8]>, Vec<&[u8]>) =
        records.iter().map(|record| (&record.hash[..], &record.body[..])).unzip();
    let arguments: Arguments =
        &[(&sql_integer(after), Type::INT8), (&hashes, Type::BYTEA_ARRAY), (&bodies, Type::BYTEA_ARRAY)];
    Ok(only_row(writer.run("SELECT annal_append($1, $2, $3)", arguments).await?)?.try_get(0)?)
}

async fn listen(
    connector: Arc<Connector>,
    channel: String,
    announced: watch::Sender<Position>,
) -> Result<(), LogError> {
    let mut connection = connector.connect(Some(&announced)).await?;
    connection.client.batch_execute(&format!("LISTEN {channel}")).await?;
    connection.ended().await;
    Ok(())
}

#[async_trait]
impl AppendLock for Borrowed<'_> {
    async fn append(self: Box<Self>, after: Position, records: &[Record]) -> Result<(), LogError> {
        let is_stored = append(&self, after, records).await?;
        self.run_all("COMMIT").await?;
        self.give_back();
        is_stored.then_some(()).ok_or(LogError::Conflict { expected: after })
    }

    async fn release(self: Box<Self>) {
        if self.run_all("ROLLBACK").await.is_ok() {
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
        let last = "SELECT position, hash, ''::bytea FROM annal_commits ORDER BY position DESC LIMIT 1";
        self.others.fetch(last, &[]).await?.first().map_or(Ok(Checkpoint::default()), |row| Ok(record_in(row)?.head()))
    }

    /// A standby has the numbers of its primary, and a dump that is restored gets others.
    async fn identity(&self) -> Result<String, LogError> {
        let numbers = "SELECT concat_ws('/', system_identifier, oid, 'annal_commits'::regclass::oid)
            FROM pg_control_system(), pg_database WHERE datname = current_database()";
        Ok(self.others.fetch_one(numbers, &[]).await?.try_get(0)?)
    }

    async fn check_writable(&self) -> Result<(), LogError> {
        let obstacle: Option<String> = self.checker.fetch_one(OBSTACLE, &[]).await?.try_get(0)?;
        self.obstacle.lock().clone_from(&obstacle);
        let Some(obstacle) = obstacle else { return Ok(()) };
        // Another host may be the primary by now, and a new connection finds it.
        [&self.writer, &self.side_writer, &self.checker, &self.others].into_iter().for_each(Connections::drop_idle);
        Err(LogError::Unwritable(obstacle))
    }

    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        let writer = self.borrow_to_write(&self.writer).await?;
        let is_stored = append(&writer, after, records).await?;
        writer.give_back();
        is_stored.then_some(()).ok_or(LogError::Conflict { expected: after })
    }

    async fn lock_appends(&self) -> Result<Option<Box<dyn AppendLock + '_>>, LogError> {
        let writer = self.borrow_to_write(&self.writer).await?;
        writer.run_all("BEGIN; SELECT annal_take_turn()").await?;
        Ok(Some(Box::new(writer)))
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        // `octet_length` does not fetch a large body, so finding the cut costs little.
        let next = "SELECT position, hash, body FROM (
            SELECT *, sum(octet_length(body)) OVER (ORDER BY position) - octet_length(body) AS earlier
            FROM annal_commits WHERE position > $1 ORDER BY position LIMIT $2
        ) AS sized WHERE earlier < $3 ORDER BY position";
        let [after, limit, bytes] = [sql_integer(after), sql_limit(limit), sql_limit(READ_BYTES)];
        let rows = self.others.fetch(next, &[(&after, Type::INT8), (&limit, Type::INT8), (&bytes, Type::INT8)]).await?;
        rows.iter().map(record_in).collect()
    }

    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError> {
        let chosen =
            "SELECT (SELECT hash FROM annal_commits WHERE position = sized.position - 1), position, hash, body FROM (
            SELECT *, sum(octet_length(body)) OVER (ORDER BY place) - octet_length(body) AS earlier
            FROM unnest($1) WITH ORDINALITY AS wanted (position, place) JOIN annal_commits USING (position)
        ) AS sized WHERE earlier < $2 ORDER BY place";
        let positions: Vec<i64> = positions.iter().copied().map(sql_integer).collect();
        let rows =
            self.others.fetch(chosen, &[(&positions, Type::INT8_ARRAY), (&sql_limit(READ_BYTES), Type::INT8)]).await?;
        let linked =
            |row: &Row| record_with_previous_hash((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?));
        rows.iter().map(linked).collect()
    }

    async fn wait_past(&self, position: Position) -> Result<Position, LogError> {
        let connector = self.connector.clone();
        let channel = self.channel.clone();
        let listen = move |announced| listen(connector.clone(), channel.clone(), announced);
        self.head_watcher.wait_past(self, position, listen).await
    }

    async fn redact(&self, redaction: &Redaction, mut positions: &[Position]) -> Result<(), LogError> {
        self.check_writable().await?;
        while !positions.is_empty() {
            let some = &positions[..positions.len().min(REDACTED_AT_ONCE)];
            let read = self.read_each(some).await?;
            let mut has_changed = false;
            for (_, old) in &read {
                let new = old.redacted(redaction)?;
                // Another node may be erasing another owner, so the loop reads again until nothing is left to erase.
                if new != *old {
                    let update = "UPDATE annal_commits SET body = $1 WHERE position = $2 AND body = $3";
                    let position = sql_integer(old.position);
                    let arguments: Arguments =
                        &[(&new.body, Type::BYTEA), (&position, Type::INT8), (&old.body, Type::BYTEA)];
                    self.others.fetch(update, arguments).await?;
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
        for connections in [&self.writer, &self.side_writer, &self.checker, &self.others] {
            connections.close().await;
        }
    }
}

#[async_trait]
impl SideStore for PostgresLog {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError> {
        let one = "SELECT value FROM annal_side_store WHERE key = $1";
        let rows = self.others.fetch(one, &[(&key.as_bytes(), Type::BYTEA)]).await?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError> {
        let statement = match (expected, new) {
            (None, None) => return Ok(self.get(key).await?.is_none()),
            (None, _) => "INSERT INTO annal_side_store (key, value) VALUES ($1, $3) ON CONFLICT DO NOTHING RETURNING 1",
            (_, None) => "DELETE FROM annal_side_store WHERE key = $1 AND value = $2 RETURNING 1",
            _ => "UPDATE annal_side_store SET value = $3 WHERE key = $1 AND value = $2 RETURNING 1",
        };
        let borrowed = self.borrow_to_write(&self.side_writer).await?;
        let arguments: Arguments = &[(&key.as_bytes(), Type::BYTEA), (&expected, Type::BYTEA), (&new, Type::BYTEA)];
        let rows = borrowed.run(statement, arguments).await?;
        borrowed.give_back();
        Ok(!rows.is_empty())
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError> {
        // Keys are UTF-8, so none has the byte 0xff.
        let entries =
            r"SELECT key, value FROM annal_side_store WHERE key >= $1 AND key < $1 || '\xff'::bytea ORDER BY key";
        let rows = self.others.fetch(entries, &[(&prefix.as_bytes(), Type::BYTEA)]).await?;
        rows.iter().map(|row| Ok((String::from_utf8_lossy(row.try_get(0)?).into_owned(), row.try_get(1)?))).collect()
    }
}
