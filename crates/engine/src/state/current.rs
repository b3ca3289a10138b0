//! The state that readers see now, and the time.

use std::sync::Arc;

use annal_domain::{Position, Site, Timestamp};
use arc_swap::ArcSwap;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::memory::State;
use crate::error::Error;

pub type Clock = Arc<dyn Fn() -> Timestamp + Send + Sync>;

/// No log is older than 2025. A clock that says less has lost its time, as after a flat battery.
const EARLIEST: Timestamp = Timestamp(1_735_689_600_000_000);

pub(crate) struct CurrentState {
    pub site: Arc<Site>,
    state: ArcSwap<State>,
    position: watch::Sender<Position>,
    clock: Clock,
    stopping: CancellationToken,
}

impl CurrentState {
    /// Starts with the state of the empty log.
    pub fn new(site: Arc<Site>, clock: Clock, stopping: CancellationToken) -> Self {
        Self { site, state: ArcSwap::default(), position: watch::Sender::default(), clock, stopping }
    }

    pub fn load(&self) -> Arc<State> {
        self.state.load_full()
    }

    pub fn position(&self) -> Position {
        self.state.load().head.position
    }

    /// Lets every reader see `state`. After the start, only the writer calls this.
    pub fn publish(&self, state: Arc<State>) {
        let position = state.head.position;
        self.state.store(state);
        self.position.send_replace(position);
    }

    /// Waits, for as long as it takes, until the state has reached `position`.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        let mut published = self.position.subscribe();
        tokio::select! {
            biased;
            () = async { _ = published.wait_for(|reached| *reached >= position).await } => Ok(()),
            () = self.stopping.cancelled() => Err(Error::closed()),
        }
    }

    /// Waits until a published state satisfies `is_wanted`.
    pub async fn wait_until(&self, is_wanted: impl Fn(&State) -> bool) {
        let mut published = self.position.subscribe();
        while !is_wanted(&self.load()) && published.changed().await.is_ok() {}
    }

    /// Returns what the machine's clock says.
    pub fn clock(&self) -> Timestamp {
        (self.clock)()
    }

    /// Returns the time at which `state` is read and written. The clock wins over a commit that is dated far ahead,
    /// which would otherwise lift embargoes and expire tokens for good.
    pub fn now(&self, state: &State) -> Timestamp {
        match self.clock() {
            lost if lost < EARLIEST => lost.max(state.time),
            clock => clock.not_before(state.time),
        }
    }

    /// Returns what to tell the operator if the clock and the log disagree.
    pub fn clock_warning(&self) -> Option<String> {
        let clock = self.clock();
        let last = self.state.load().time;
        last.is_far_after(clock).then(|| {
            format!(
                "the clock says {clock}, and the last commit was made at {last}. If the clock is wrong, set it. \
                 If it was wrong then, `annal reset-times` mends the dates that it gave"
            )
        })
    }
}
