//! Whether a remote log is in reach, and how long ago this node last knew all that it holds.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;
use tokio::time::Instant;
use utoipa::ToSchema;

use crate::error::Error;

const UNREACHABLE: &str = "the log cannot be reached; this node goes on by itself once it can";
const UNWRITABLE: &str = "the log takes no writes; this node goes on by itself once it does";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum LogState {
    Reachable,
    /// The log can be read, but writes are refused.
    Unwritable,
    /// The log cannot be reached, so writes are refused.
    Unreachable,
    /// The log has been unreachable for so long that every caller is treated as signed out.
    CutOff,
}

pub(crate) struct Reachability {
    /// How long the log may be unreachable before this node is cut off. A local log has no limit.
    limit: Option<Duration>,
    confirmed: Mutex<Instant>,
    is_unreachable: watch::Sender<bool>,
    is_unwritable: AtomicBool,
}

impl Reachability {
    pub fn new(limit: Option<Duration>) -> Self {
        Self {
            limit,
            confirmed: Instant::now().into(),
            is_unreachable: watch::Sender::default(),
            is_unwritable: false.into(),
        }
    }

    /// Says whether an answer that the log gave at `moment` is still recent enough to trust.
    pub fn is_recent(&self, moment: Instant) -> bool {
        self.limit.is_none_or(|limit| moment.elapsed() <= limit)
    }

    pub fn is_cut_off(&self) -> bool {
        self.limit.is_some() && !self.is_recent(*self.confirmed.lock())
    }

    pub fn is_unreachable(&self) -> bool {
        *self.is_unreachable.borrow()
    }

    pub fn obstacle_to_writing(&self) -> Option<&'static str> {
        self.is_unreachable()
            .then_some(UNREACHABLE)
            .or(self.is_unwritable.load(Ordering::Relaxed).then_some(UNWRITABLE))
    }

    /// Fails if this node is cut off, since it then cannot learn of revoked credentials.
    pub fn require_recent(&self) -> Result<(), Error> {
        match self.is_cut_off() {
            true => {
                Err(Error::Unavailable("this node is cut off from the log, and serves only anonymous reads".into()))
            }
            false => Ok(()),
        }
    }

    /// Gives up on `work` as soon as the log is known to be out of reach.
    pub async fn unless_unreachable<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        if self.limit.is_none() {
            return work.await;
        }
        let mut is_unreachable = self.is_unreachable.subscribe();
        tokio::select! {
            biased;
            () = async { _ = is_unreachable.wait_for(|is_unreachable| *is_unreachable).await } => Err(Error::Unavailable(UNREACHABLE.into())),
            outcome = work => outcome,
        }
    }

    pub fn state(&self) -> LogState {
        match (self.is_cut_off(), self.is_unreachable()) {
            (true, _) => LogState::CutOff,
            (_, true) => LogState::Unreachable,
            _ if self.is_unwritable.load(Ordering::Relaxed) => LogState::Unwritable,
            _ => LogState::Reachable,
        }
    }

    /// Notes whether the last probe failed, and says whether that is a change.
    pub fn set_unreachable(&self, is_unreachable: bool) -> bool {
        self.is_unreachable.send_if_modified(|known| std::mem::replace(known, is_unreachable) != is_unreachable)
    }

    /// Notes whether the log takes writes, and says whether that is a change.
    pub fn set_unwritable(&self, is_unwritable: bool) -> bool {
        self.is_unwritable.swap(is_unwritable, Ordering::Relaxed) != is_unwritable
    }

    /// Notes that this node has all that the log held at `moment`.
    pub fn confirm(&self, moment: Instant) {
        *self.confirmed.lock() = moment;
    }
}
