//! The thread that appends to the file.
//!
//! It has a connection of its own, without sqlx, whose thread always sleeps between two statements.
//! In a virtual machine, waking a thread can take a third as long as the `fsync` that it is woken for.

use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::time::{Duration, Instant};

use rusqlite::{Connection, OpenFlags, TransactionBehavior, ffi};
use tokio::sync::oneshot;

use super::{BUSY_TIMEOUT, PRAGMAS};
use crate::sql::column;
use crate::{LogError, Position, Record};

/// A client whose last write came this soon after the one before is waited for as long, without sleeping.
const PROMPT: Duration = Duration::from_micros(400);

enum Job {
    Append(Vec<Record>, oneshot::Sender<rusqlite::Result<()>>),
    /// The sender is dropped once the connection is closed.
    Close(oneshot::Sender<()>),
}

/// The thread ends when this is dropped.
pub(super) struct Appender(Sender<Job>);

impl Appender {
    /// The file must have its tables.
    pub async fn start(path: &Path) -> Result<Self, LogError> {
        let (path, (jobs, queue)) = (path.to_owned(), channel());
        let connection =
            tokio::task::spawn_blocking(move || connect(&path)).await.map_err(storage)?.map_err(storage)?;
        std::thread::Builder::new().name("appender".into()).spawn(|| serve(connection, queue)).map_err(storage)?;
        Ok(Self(jobs))
    }

    pub async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        let (reply, outcome) = oneshot::channel();
        _ = self.0.send(Job::Append(records.to_vec(), reply));
        outcome.await.map_err(|_| storage("it is closed"))?.map_err(|cause| match cause.sqlite_error() {
            Some(code) if code.extended_code == ffi::SQLITE_CONSTRAINT_TRIGGER => {
                LogError::Conflict { expected: after }
            }
            _ => storage(cause),
        })
    }

    pub async fn close(&self) {
        let (sender, closed) = oneshot::channel();
        _ = self.0.send(Job::Close(sender));
        _ = closed.await;
    }
}

fn storage(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> LogError {
    LogError::Storage(cause.into())
}

fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open_with_flags(path, OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    PRAGMAS.into_iter().try_for_each(|(name, value)| connection.pragma_update(None, name, value))?;
    Ok(connection)
}

fn serve(mut connection: Connection, queue: Receiver<Job>) {
    let (has_other_core, mut patience) = (std::thread::available_parallelism().is_ok_and(|n| n.get() > 1), None);
    loop {
        let idle_since = Instant::now();
        match next(&queue, patience.map(|time| idle_since + time)) {
            Some(Job::Append(records, reply)) => {
                // Several writers keep the cores awake, and need them.
                patience = (has_other_core && records.len() == 1 && idle_since.elapsed() < PROMPT).then_some(PROMPT);
                _ = reply.send(insert(&mut connection, &records));
            }
            Some(Job::Close(closed)) => return drop((connection, closed)),
            None => return,
        }
    }
}

fn next(queue: &Receiver<Job>, awake_until: Option<Instant>) -> Option<Job> {
    while awake_until.is_some_and(|end| Instant::now() < end) {
        match queue.try_recv() {
            Err(TryRecvError::Empty) => std::thread::yield_now(),
            job => return job.ok(),
        }
    }
    queue.recv().ok()
}

fn insert(connection: &mut Connection, records: &[Record]) -> rusqlite::Result<()> {
    let each = |connection: &Connection| {
        let mut statement = connection.prepare_cached("INSERT INTO commits (position, hash, body) VALUES (?, ?, ?)")?;
        records
            .iter()
            .try_for_each(|record| statement.execute((column(record.position), &record.hash, &record.body)).map(drop))
    };
    if records.len() == 1 {
        return each(connection);
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    each(&transaction)?;
    transaction.commit()
}
