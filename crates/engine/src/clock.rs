//! What time it is, and the way back after a clock was wrong.
//!
//! The clock holds, also against the log: a commit from the future must not lift embargoes and end tokens for good.

use std::collections::BTreeSet;

use annal_domain::{Caller, Operation, Timestamp};

use crate::engine::Core;
use crate::state::State;
use crate::{Engine, Error, Request, Written, codec};

/// 2025, before any log was written. A clock that says less has lost its time, as after a flat battery.
const EARLIEST: Timestamp = Timestamp(1_735_689_600_000_000);

impl Core {
    pub fn now(&self, state: &State) -> Timestamp {
        match (self.clock)() {
            lost if lost < EARLIEST => lost.max(state.time),
            clock => clock.steadied_by(state.time),
        }
    }

    /// What to tell the operator, if the clock and the log disagree.
    pub fn clock_warning(&self) -> Option<String> {
        let clock = (self.clock)();
        let last = self.state.load().time;
        last.is_far_after(clock).then(|| {
            format!(
                "the clock says {clock}, and the last commit was made at {last}. If the clock is wrong, set it. \
                 If it was wrong then, `annal reset-times` mends the dates that it gave"
            )
        })
    }
}

impl Engine {
    /// Sets to the present the times that a clock gave while it was ahead. For administrators.
    pub async fn reset_times(&self, caller: Caller) -> Result<Written, Error> {
        let view = self.view(caller);
        let mut wrong = BTreeSet::new();
        view.require_admin("resetting times")?;
        let note =
            |commit: annal_domain::Commit| wrong.extend(Some(commit.stamp.at).filter(|at| at.is_far_after(view.now)));
        codec::each_readable(&*self.0.core.log, 0, note).await?;
        let request = Request::new(caller, self.site().locale(), vec![Operation::ResetTimes(wrong)]);
        self.execute(Request { reason: Some("The clock was ahead".into()), ..request }).await
    }
}
