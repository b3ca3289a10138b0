//! The thread that appends to the file.
//!
//! It has a connection of its own, without sqlx, whose thread always sleeps between two statements.

use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::time::Instant;

use parking_lot::Mutex;
use rusqlite::{Connection, OpenFlags, TransactionBehavior, ffi};
use tokio::sync::oneshot;

use super::pace::{PROMPT, Pace, QUICK};
use super::{BUSY_TIMEOUT, PRAGMAS};
use crate::sql::column;
use crate::{LogError, Position, Record};

enum Job {
    Append {
        records: Vec<Record>,
        stays_awake: bool,
        reply: oneshot::Sender<rusqlite::Result<()>>,
    },
    /// The sender is dropped once the connection is closed.
    Close(oneshot::Sender<()>),
}

/// The thread ends when this is dropped.
pub(super) struct Appender {
    jobs: Sender<Job>,
    has_other_core: bool,
    pace: Mutex<Pace>,
}

impl Appender {
    /// The file must have its tables.
    pub async fn start(path: &Path) -> Result<Self, LogError> {
        let (path, (jobs, queue)) = (path.to_owned(), channel());
        let connection =
            tokio::task::spawn_blocking(move || connect(&path)).await.map_err(storage)?.map_err(storage)?;
        std::thread::Builder::new().name("appender".into()).spawn(|| serve(connection, queue)).map_err(storage)?;
        let has_other_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        Ok(Self { jobs, has_other_core, pace: Mutex::default() })
    }

    pub async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        let ((reply, outcome), start) = (oneshot::channel(), Instant::now());
        let awake = Some(self.pace.lock().begin(records.len(), start)).filter(|_| self.has_other_core);
        let stays_awake = awake.is_some_and(|awake| awake.appender);
        _ = self.jobs.send(Job::Append { records: records.to_vec(), stays_awake, reply });
        if awake.is_some_and(|awake| awake.caller) {
            // The appender may be on this very core. The runtime goes on with its other tasks and its sockets.
            std::thread::yield_now();
            while outcome.is_empty() && start.elapsed() < QUICK {
                tokio::task::yield_now().await;
                std::thread::yield_now();
            }
        }
        let outcome = outcome.await;
        self.pace.lock().end(start, Instant::now());
        outcome.map_err(|_| storage("it is closed"))?.map_err(|cause| match cause.sqlite_error() {
            Some(code) if code.extended_code == ffi::SQLITE_CONSTRAINT_TRIGGER => {
                LogError::Conflict { expected: after }
            }
            _ => storage(cause),
        })
    }

    pub async fn close(&self) {
        let (sender, closed) = oneshot::channel();
        _ = self.jobs.send(Job::Close(sender));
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
    let mut awake_until = None;
    loop {
        match next(&queue, awake_until) {
            Some(Job::Append { records, stays_awake, reply }) => {
                _ = reply.send(insert(&mut connection, &records));
                awake_until = stays_awake.then(|| Instant::now() + PROMPT);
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
