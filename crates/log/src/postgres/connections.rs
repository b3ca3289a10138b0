//! Connections to PostgreSQL, kept for the next use.
//!
//! Every wait has a time limit, and a connection whose statement was given up is never used again.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_postgres::Row;
use tokio_postgres::types::{ToSql, Type};

use super::connector::{Connection, Connector};
use crate::error::{LogError, with_timeout};

pub(super) const TIME_LIMIT: Duration = Duration::from_secs(15);

/// With their types given, a statement takes one round trip.
pub(super) type Arguments<'a> = &'a [(&'a (dyn ToSql + Sync), Type)];

pub(super) struct Connections {
    connector: Arc<Connector>,
    idle: Mutex<Vec<Connection>>,
    permits: Semaphore,
}

/// A borrowed connection closes unless it is given back.
pub(super) struct Borrowed<'a> {
    pub connection: Connection,
    is_new: bool,
    pool: &'a Connections,
    _permit: SemaphorePermit<'a>,
}

impl Connections {
    pub fn new(connector: Arc<Connector>, max_connections: usize) -> Self {
        Self { connector, idle: Mutex::default(), permits: Semaphore::new(max_connections) }
    }

    pub async fn borrow(&self) -> Result<Borrowed<'_>, LogError> {
        let permit = async { self.permits.acquire().await.map_err(|_| LogError::Storage("it is closed".into())) };
        let _permit = with_timeout(TIME_LIMIT, permit).await?;
        let idle = std::iter::from_fn(|| self.idle.lock().pop()).find(|idle| !idle.client.is_closed());
        let is_new = idle.is_none();
        let connection = if let Some(idle) = idle { idle } else { self.connector.connect(None).await? };
        Ok(Borrowed { connection, is_new, pool: self, _permit })
    }

    /// Runs a statement that is safe to repeat: it is retried if an idle connection turns out to have died.
    pub async fn fetch(&self, statement: &str, arguments: Arguments<'_>) -> Result<Vec<Row>, LogError> {
        loop {
            let borrowed = self.borrow().await?;
            match borrowed.run(statement, arguments).await {
                Err(LogError::Unreachable(_)) if !borrowed.is_new => {}
                outcome => return outcome.inspect(|_| borrowed.give_back()),
            }
        }
    }

    pub async fn fetch_one(&self, statement: &str, arguments: Arguments<'_>) -> Result<Row, LogError> {
        only_row(self.fetch(statement, arguments).await?)
    }

    pub fn drop_idle(&self) {
        self.idle.lock().clear();
    }

    pub async fn close(&self) {
        self.permits.close();
        let idle = std::mem::take(&mut *self.idle.lock());
        for connection in idle {
            connection.close().await;
        }
    }
}

impl Borrowed<'_> {
    pub async fn run(&self, statement: &str, arguments: Arguments<'_>) -> Result<Vec<Row>, LogError> {
        self.timed(self.connection.client.query_typed(statement, arguments)).await
    }

    /// Runs statements that have no arguments and no result.
    pub async fn run_all(&self, statements: &str) -> Result<(), LogError> {
        self.timed(self.connection.client.batch_execute(statements)).await
    }

    pub fn give_back(self) {
        self.pool.idle.lock().push(self.connection);
    }

    /// After a failure the idle connections have likely died too.
    async fn timed<T>(&self, work: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T, LogError> {
        with_timeout(TIME_LIMIT, async { Ok(work.await?) }).await.inspect_err(|_| self.pool.drop_idle())
    }
}

pub(super) fn only_row(mut rows: Vec<Row>) -> Result<Row, LogError> {
    rows.pop().ok_or_else(|| LogError::Storage("a statement gave no row".into()))
}
