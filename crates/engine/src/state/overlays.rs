//! Keeps the overlays of the few workspaces that are in use. The others cost only their drafts.

use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Facts, WorkspaceId};
use parking_lot::Mutex;

use super::current::CurrentState;
use super::memory::State;
use super::overlay::Overlay;

const MAX_KEPT: usize = 8;
/// An overlay holds on to the live state that it was made from, which takes ever more memory as that ages.
const MAX_IDLE: Duration = Duration::from_secs(300);

/// The last one used is last.
#[derive(Default)]
pub(crate) struct Overlays(Mutex<Vec<(WorkspaceId, Instant, Arc<Overlay>)>>);

impl Overlays {
    /// Returns the overlay on `live`, if that takes no work.
    pub fn ready(&self, id: WorkspaceId, live: &Arc<State>) -> Option<Arc<Overlay>> {
        self.last(id).filter(|last| Arc::ptr_eq(&last.live, live))
    }

    /// Returns the overlay on `live`, which may be a state that the writer has not published yet.
    pub fn of(&self, id: WorkspaceId, live: &Arc<State>, current: &CurrentState) -> Arc<Overlay> {
        // Only a published state has the sorted indexes.
        let last = self.last(id).unwrap_or_else(|| Arc::new(Overlay::empty(current.load())));
        let Some(workspace) = live.facts.workspaces().get(id) else { return Arc::new(Overlay::empty(live.clone())) };
        if Arc::ptr_eq(&last.live, live) && last.drafts.ptr_eq(&workspace.drafts) {
            return last;
        }
        let overlay = Arc::new(last.moved_to(live, workspace, &current.site));
        let mut kept = self.0.lock();
        kept.retain(|(other, ..)| *other != id);
        kept.push((id, Instant::now(), overlay.clone()));
        if kept.len() > MAX_KEPT {
            kept.remove(0);
        }
        overlay
    }

    pub fn drop_idle(&self) {
        self.0.lock().retain(|(_, used, _)| used.elapsed() < MAX_IDLE);
    }

    fn last(&self, id: WorkspaceId) -> Option<Arc<Overlay>> {
        let mut kept = self.0.lock();
        let at = kept.iter().position(|(other, ..)| *other == id)?;
        let (.., overlay) = kept.remove(at);
        kept.push((id, Instant::now(), overlay.clone()));
        Some(overlay)
    }
}
