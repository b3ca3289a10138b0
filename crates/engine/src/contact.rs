//! Whether a remote log is in reach, and how long ago this node last knew all that it holds.

use std::sync::{Arc, Weak};
use std::time::Duration;

use annal_log::LogError;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use crate::engine::{Core, Running};
use crate::{Engine, Error, codec};

const PROBE_PAUSE: Duration = Duration::from_millis(500);
const PROBE_LIMIT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LogState {
    Reachable,
    /// Writes are refused.
    Unreachable,
    /// For so long that nobody is taken as signed in.
    CutOff,
}

pub(crate) struct Contact {
    /// `None` for a log that is not remote.
    limit: Option<Duration>,
    confirmed: Mutex<Instant>,
    is_lost: watch::Sender<bool>,
}

impl Contact {
    pub fn new(limit: Option<Duration>) -> Self {
        Self { limit, confirmed: Instant::now().into(), is_lost: watch::Sender::default() }
    }

    /// Whether what the log said at that moment may still be gone by.
    pub fn is_recent(&self, moment: Instant) -> bool {
        self.limit.is_none_or(|limit| moment.elapsed() <= limit)
    }

    pub fn is_cut_off(&self) -> bool {
        self.limit.is_some() && !self.is_recent(*self.confirmed.lock())
    }

    pub fn is_lost(&self) -> bool {
        *self.is_lost.borrow()
    }

    /// A node that is cut off cannot learn of revocations.
    pub fn require_recent(&self) -> Result<(), Error> {
        match self.is_cut_off() {
            true => {
                Err(Error::Unavailable("this node is cut off from the log, and serves only anonymous reads".into()))
            }
            false => Ok(()),
        }
    }

    /// Gives up on `work` as soon as the log is known to be out of reach.
    pub async fn unless_lost<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        if self.limit.is_none() {
            return work.await;
        }
        let mut is_lost = self.is_lost.subscribe();
        tokio::select! {
            biased;
            () = async { _ = is_lost.wait_for(|is_lost| *is_lost).await } => Err(unreachable()),
            outcome = work => outcome,
        }
    }
}

pub(crate) fn unreachable() -> Error {
    Error::Unavailable("the log cannot be reached; this node goes on by itself once it can".into())
}

impl Engine {
    pub fn log_state(&self) -> LogState {
        match &self.0.core.contact {
            contact if contact.is_cut_off() => LogState::CutOff,
            contact if contact.is_lost() => LogState::Unreachable,
            _ => LogState::Reachable,
        }
    }
}

pub(crate) async fn watch(weak: Weak<Running>) {
    while let Some(engine) = weak.upgrade().filter(|engine| !engine.core.is_closing()) {
        let core: Arc<Core> = engine.core.clone();
        let writer = engine.writer.clone();
        let began = Instant::now();
        drop(engine);
        let silent = || Err(LogError::Unreachable("it does not answer".into()));
        let outcome = timeout(PROBE_LIMIT, probe(&core)).await.unwrap_or_else(|_| silent());
        let is_lost = outcome.is_err();
        let has_changed = core.contact.is_lost.send_if_modified(|known| std::mem::replace(known, is_lost) != is_lost);
        match outcome {
            Ok(last) => {
                if has_changed {
                    tracing::info!("the log is in reach again");
                }
                if timeout(PROBE_LIMIT, writer.catch_up_to(last)).await.is_ok_and(|outcome| outcome.is_ok()) {
                    *core.contact.confirmed.lock() = began;
                }
            }
            Err(cause) if has_changed && !core.is_closing() => tracing::error!("writes are refused: {cause}"),
            Err(_) => {}
        }
        drop(core);
        sleep(PROBE_PAUSE).await;
    }
}

/// Gives the log's last position. A failover to a replica that was behind leaves a log that this node must not add to.
async fn probe(core: &Core) -> Result<u64, LogError> {
    let known = core.state.load().head;
    let head = core.log.head().await?;
    if head.hash == known.hash || codec::is_in_log(&*core.log, known).await? {
        return Ok(head.position);
    }
    Err(LogError::damaged(known.position, "it has lost this commit; restore it, or restart this node to go on without"))
}
