//! Connections to PostgreSQL, kept for the next use.
//!
//! sqlx's pool will not do: it hides why it cannot connect, and waits for ever on a server that has gone silent.

use std::time::Duration;

use parking_lot::Mutex;
use sqlx::postgres::{PgArguments, PgConnectOptions, PgRow};
use sqlx::query::Query;
use sqlx::{Connection, Executor, FromRow, PgConnection, Postgres};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::error::{LogError, with_timeout};

pub const TIME_LIMIT: Duration = Duration::from_secs(15);
const CONNECT_LIMIT: Duration = Duration::from_secs(5);

/// Whatever the server's defaults are, a commit is durable, an append sees those before it, and a node that stalls
/// while it holds the append lock loses the lock.
const SETTINGS: &str = "SET idle_in_transaction_session_timeout = '3s';
    SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

pub type Statement<'q> = Query<'q, Postgres, PgArguments>;

pub struct Connections {
    pub options: PgConnectOptions,
    idle: Mutex<Vec<PgConnection>>,
    permits: Semaphore,
}

/// A borrowed connection closes unless it is given back, and closing also ends its transaction.
pub struct Borrowed<'a> {
    pub connection: PgConnection,
    is_new: bool,
    pool: &'a Connections,
    _permit: SemaphorePermit<'a>,
}

impl Connections {
    pub fn new(options: PgConnectOptions, max_connections: usize) -> Self {
        Self { options, idle: Mutex::default(), permits: Semaphore::new(max_connections) }
    }

    pub async fn borrow(&self) -> Result<Borrowed<'_>, LogError> {
        let permit = with_timeout(TIME_LIMIT, async {
            self.permits.acquire().await.map_err(|_| sqlx::Error::PoolClosed.into())
        });
        let _permit = permit.await?;
        let idle = self.idle.lock().pop();
        let connect = async {
            let mut connection = PgConnection::connect_with(&self.options).await.map_err(classify_error)?;
            connection.execute(SETTINGS).await.map_err(classify_error).map(|_| connection)
        };
        let is_new = idle.is_none();
        let connection = if let Some(idle) = idle { idle } else { with_timeout(CONNECT_LIMIT, connect).await? };
        Ok(Borrowed { connection, is_new, pool: self, _permit })
    }

    /// Runs a statement that is safe to repeat: it is retried if an idle connection turns out to have died.
    pub async fn fetch<'q, T: for<'r> FromRow<'r, PgRow>>(
        &self,
        statement: impl Fn() -> Statement<'q>,
    ) -> Result<Vec<T>, LogError> {
        loop {
            let mut borrowed = self.borrow().await?;
            match borrowed.run(statement()).await {
                Err(LogError::Unreachable(_)) if !borrowed.is_new => {}
                outcome => {
                    let rows = outcome?;
                    borrowed.give_back();
                    return Ok(rows.iter().map(T::from_row).collect::<Result<_, _>>()?);
                }
            }
        }
    }

    pub async fn close(&self) {
        self.permits.close();
        let idle = std::mem::take(&mut *self.idle.lock());
        for connection in idle {
            _ = tokio::time::timeout(Duration::from_millis(200), connection.close()).await;
        }
    }
}

impl Borrowed<'_> {
    pub async fn run<'q>(&mut self, statement: impl sqlx::Execute<'q, Postgres> + 'q) -> Result<Vec<PgRow>, LogError> {
        let rows = self.connection.fetch_all(statement);
        with_timeout(TIME_LIMIT, async { rows.await.map_err(classify_error) })
            .await
            .inspect_err(|_| self.pool.idle.lock().clear())
    }

    pub fn give_back(self) {
        self.pool.idle.lock().push(self.connection);
    }
}

pub fn classify_error(error: sqlx::Error) -> LogError {
    // These codes mean: connection lost; server full, stopping, starting or now a standby; append lock held too long.
    let is_transient = |code: &str| ["08", "53300", "57", "25006", "25P03"].iter().any(|start| code.starts_with(start));
    match &error {
        sqlx::Error::Io(cause) => LogError::Unreachable(cause.to_string()),
        sqlx::Error::Protocol(cause) => LogError::Unreachable(cause.clone()),
        sqlx::Error::Database(cause) if cause.code().is_some_and(|code| is_transient(&code)) => {
            LogError::Unreachable(cause.message().to_owned())
        }
        _ => error.into(),
    }
}
