//! Opens a connection to whichever host is the primary now.

use std::error::Error;
use std::future::poll_fn;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use annal_ids::Position;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_postgres::config::SslMode;
use tokio_postgres::{AsyncMessage, Client};

use super::hosts::Host;
use super::parameters::Parameters;
use super::tls::Tls;
use crate::error::{LogError, with_timeout};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
const CLOSE_LIMIT: Duration = Duration::from_millis(200);

/// Whatever the server's defaults are, a commit is durable, an append sees those before it, and a node that stalls
/// while it holds the append lock loses the lock. A server does not notice that a client has gone while it waits for a
/// lock, so that wait ends just before the client would give up.
const SETTINGS: &str = "SET idle_in_transaction_session_timeout = '3s';
    SET lock_timeout = '14s';
    SET default_transaction_isolation = 'read committed';
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";
const ROLE: &str = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";

pub(super) struct Connector {
    hosts: Vec<Host>,
    tls: Tls,
    prefers_writable: bool,
    /// This host is tried first, so that a node stays with its primary until that fails.
    preferred: AtomicUsize,
}

/// Dropping a connection closes its socket, which also ends its transaction.
pub(super) struct Connection {
    pub client: Client,
    socket_task: JoinSet<()>,
}

/// Makes the next host the preferred one when it is dropped, as it also is if the caller gives up on a silent host.
struct MoveOn<'a>(Option<(&'a Connector, usize)>);

impl Drop for MoveOn<'_> {
    fn drop(&mut self) {
        if let Some((connector, at)) = self.0 {
            _ = connector.preferred.compare_exchange(at, (at + 1) % connector.hosts.len(), Relaxed, Relaxed);
        }
    }
}

impl Connector {
    pub fn new(url: &str) -> Result<Self, LogError> {
        let mut parameters = Parameters::read(url, |name| std::env::var(name).ok())?;
        let hosts = Host::take_all_from(&mut parameters)?;
        let tls = Tls::take_from(&mut parameters)?;
        let target = parameters.take_one_of("target_session_attrs", &["any", "primary", "read-write"])?;
        parameters.finish()?;
        Ok(Self { hosts, tls, prefers_writable: target == Some("read-write"), preferred: AtomicUsize::new(0) })
    }

    /// Tries each host once. The positions that the connection is notified of go to `announced`.
    pub async fn connect(&self, announced: Option<&watch::Sender<Position>>) -> Result<Connection, LogError> {
        let first = self.preferred.load(Relaxed);
        let mut causes = Vec::new();
        let mut read_only = None;
        for at in (first..self.hosts.len()).chain(0..first) {
            let host = &self.hosts[at];
            let mut move_on = MoveOn(Some((self, at)));
            let limit = host.config.get_connect_timeout().copied().unwrap_or(CONNECT_LIMIT);
            match with_timeout(limit, self.connect_to_primary(host, announced)).await {
                Ok((connection, true)) if self.prefers_writable => _ = read_only.get_or_insert(connection),
                Ok((connection, _)) => {
                    move_on.0 = None;
                    return Ok(connection);
                }
                Err(LogError::Unreachable(cause)) => causes.push(format!("{}: {cause}", host.name)),
                Err(other) => causes.push(format!("{}: {other}", host.name)),
            }
        }
        // If no host takes writes, a read-only primary still keeps the reads going.
        read_only.ok_or_else(|| LogError::Unreachable(causes.join("; ")))
    }

    /// Returns the connection and whether it is read-only. A standby is never used, since it may lack the commit that
    /// revoked a token.
    async fn connect_to_primary(
        &self,
        host: &Host,
        announced: Option<&watch::Sender<Position>>,
    ) -> Result<(Connection, bool), LogError> {
        let attempts = if host.is_socket { &[SslMode::Disable] } else { self.tls.attempts };
        let mut outcome = self.open(host, attempts[0], announced).await;
        if let (Err(_), Some(second)) = (&outcome, attempts.get(1)) {
            outcome = self.open(host, *second, announced).await.or(outcome);
        }
        let connection = outcome.map_err(|cause| LogError::Unreachable(described(&cause)))?;
        connection.client.batch_execute(SETTINGS).await?;
        let role = connection.client.query_one(ROLE, &[]).await?;
        match (role.try_get(0)?, role.try_get(1)?) {
            (true, _) => Err(LogError::Unreachable("it is a standby".into())),
            (false, is_read_only) => Ok((connection, is_read_only)),
        }
    }

    async fn open(
        &self,
        host: &Host,
        mode: SslMode,
        announced: Option<&watch::Sender<Position>>,
    ) -> Result<Connection, tokio_postgres::Error> {
        let (client, mut socket) = host.config.clone().ssl_mode(mode).connect(self.tls.connector.clone()).await?;
        let announced = announced.cloned();
        let mut socket_task = JoinSet::new();
        socket_task.spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                if let (AsyncMessage::Notification(notification), Some(announced)) = (message, &announced) {
                    announced.send_replace(notification.payload().parse().unwrap_or_default());
                }
            }
        });
        Ok(Connection { client, socket_task })
    }
}

impl Connection {
    /// Waits until the server ends the connection.
    pub async fn ended(&mut self) {
        self.socket_task.join_next().await;
    }

    pub async fn close(mut self) {
        // Dropping the client makes the task say goodbye.
        drop(self.client);
        _ = tokio::time::timeout(CLOSE_LIMIT, self.socket_task.join_next()).await;
    }
}

/// The driver's own text names only the kind of an error, so its cause is added.
fn described(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (_, Some(cause)) => format!("{error}: {cause}"),
        _ => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for LogError {
    fn from(error: tokio_postgres::Error) -> Self {
        // These codes mean: connection lost; server full, stopping, starting or read-only; a lock held too long.
        let transient = ["08", "53300", "57", "25006", "25P03", "55P03"];
        let is_transient = match error.code() {
            Some(code) => transient.iter().any(|start| code.code().starts_with(start)),
            None => error.is_closed() || error.source().is_some_and(|cause| cause.is::<std::io::Error>()),
        };
        if is_transient { Self::Unreachable(described(&error)) } else { Self::Storage(described(&error).into()) }
    }
}
