//! Hands out views of the present.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Caller, Position, Site};
use annal_media::Links;
use tokio::time::timeout;

use super::view::View;
use crate::error::Error;
use crate::state::{CurrentState, Overlays, State};

/// A read waits this long for a position.
pub(crate) const READ_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Reader {
    pub(crate) current: Arc<CurrentState>,
    pub(crate) links: Arc<Links>,
    pub(crate) overlays: Overlays,
}

impl Reader {
    pub fn site(&self) -> &Site {
        &self.current.site
    }

    pub fn position(&self) -> Position {
        self.current.position()
    }

    /// Returns the present, as `caller` may see it. That is with the changes of their workspace, if they are in one.
    pub fn view(&self, caller: Caller) -> View {
        self.view_over(self.current.load(), caller)
    }

    /// Like `view`, for any state of the live site.
    pub(crate) fn view_over(&self, live: Arc<State>, caller: Caller) -> View {
        let Some(workspace) = caller.workspace else { return self.view_of(live, caller) };
        let overlay = self.overlays.of(workspace, &live, &self.current);
        View { overlay: Some(overlay.clone()), ..self.view_of(overlay.state.clone(), caller) }
    }

    pub(crate) fn view_of(&self, state: Arc<State>, caller: Caller) -> View {
        let now = self.current.now(&state);
        View::new(state, self.current.site.clone(), self.links.clone(), caller, now)
    }

    /// Returns the present for the same request as `view`.
    pub(crate) fn refreshed(&self, view: View) -> View {
        View { requester: view.requester, budget: view.budget, ..self.view(view.caller) }
    }

    /// Waits, for as long as it takes, until the present has reached `position`.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        self.current.reach(position).await
    }

    /// Waits up to `READ_TIMEOUT` for the `position` that the caller gave in `field`.
    pub async fn await_position(&self, field: &str, position: Position) -> Result<(), Error> {
        if self.position() >= position {
            return Ok(());
        }
        let behind = |_| format!("{field}: the log is at {}, and has not reached {position}", self.position());
        timeout(READ_TIMEOUT, self.reach(position)).await.map_err(behind).map_err(Error::Unavailable)?
    }
}
