//! Keeping up with other processes that write the same log.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::Position;
use annal_log::LogError;
use tokio::time::{Instant, sleep, timeout};

use super::handle::Writer;
use crate::journal::{Journal, codec};

const RETRY_PAUSE: Duration = Duration::from_secs(1);
const PROBE_PAUSE: Duration = Duration::from_millis(500);
const PROBE_LIMIT: Duration = Duration::from_secs(3);

impl Writer {
    /// Takes in the commits of other processes as they come.
    pub(crate) async fn follow_log(self: Arc<Self>) {
        let journal = &self.past.journal;
        loop {
            let step = async { self.catch_up_to(journal.log.wait_past(journal.current.position()).await?).await };
            if let Err(cause) = step.await {
                if !journal.reachability.is_unreachable() {
                    tracing::error!("cannot follow the log: {cause}");
                }
                sleep(RETRY_PAUSE).await;
            }
        }
    }

    /// Keeps asking a remote log for its head, to know whether it is in reach and this node is up to date.
    pub(crate) async fn probe_log(self: Arc<Self>) {
        let journal = &self.past.journal;
        loop {
            let began = Instant::now();
            let silent = |_| Err(LogError::Unreachable("it does not answer".into()));
            let outcome = timeout(PROBE_LIMIT, last_position(journal)).await.unwrap_or_else(silent);
            let has_changed = journal.reachability.set_unreachable(outcome.is_err());
            match outcome {
                Ok(last) => {
                    if has_changed {
                        tracing::info!("the log is in reach again");
                    }
                    if let Ok(Ok(())) = timeout(PROBE_LIMIT, self.catch_up_to(last)).await {
                        journal.reachability.confirm(began);
                    }
                    _ = timeout(PROBE_LIMIT, check_writable(journal)).await;
                }
                Err(cause) if has_changed => tracing::error!("writes are refused: {cause}"),
                Err(_) => {}
            }
            sleep(PROBE_PAUSE).await;
        }
    }
}

/// A check that fails for another reason tells nothing, and the next probe finds out why.
async fn check_writable(journal: &Journal) {
    match journal.log.check_writable().await {
        Ok(()) if journal.reachability.set_unwritable(false) => tracing::info!("the log takes writes again"),
        Err(cause @ LogError::Unwritable(_)) if journal.reachability.set_unwritable(true) => tracing::error!("{cause}"),
        _ => {}
    }
}

/// Returns the log's last position. Fails if the log has lost a commit that this node knows, as after a failover to a
/// replica that was behind.
async fn last_position(journal: &Journal) -> Result<Position, LogError> {
    let known = journal.current.load().head;
    let head = journal.log.head().await?;
    if head.hash == known.hash || codec::is_in_log(&*journal.log, known).await? {
        return Ok(head.position);
    }
    Err(LogError::damaged(
        known.position,
        "it has lost this commit; restore it, or stop this node and run `annal rebuild --accept-loss`",
    ))
}
