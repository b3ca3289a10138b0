//! Whole past states: replayed from the nearest one that is at hand, and kept in a small cache.

use std::collections::VecDeque;
use std::sync::Arc;

use annal_domain::{Position, Timestamp, Zone};
use annal_pivot::{RowRenderer, Rows};
use annal_search::{Indexer, TextIndex};
use parking_lot::Mutex;
use tokio::sync::{Mutex as Queue, OwnedMutexGuard};

use crate::engine::Core;
use crate::pivot_templates::PivotTemplates;
use crate::state::State;
use crate::{Engine, Error, Moment, View};

/// Published states that are kept, so that the recent past needs no long replay. They share most of their memory.
const MARKS: usize = 6;
const EVENTS_PER_MARK: usize = 1000;
const STATES_FOR_FEEDS: usize = 2;

/// Anyone may resume a feed, so feeds get their own places and their own queue.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Queries,
    Feeds,
}

/// With the time that they were built for.
type TimedRows = (Arc<Rows>, Timestamp);

pub(crate) struct Snapshot {
    pub state: Arc<State>,
    /// Built for the first query that has text.
    text: Arc<Queue<Option<Arc<TextIndex>>>>,
    /// Built for the first query that is shaped.
    rows: Arc<Queue<Option<TimedRows>>>,
}

pub(crate) struct Past {
    kept: Mutex<Kept>,
    capacities: [usize; 2],
    replays: [Arc<Queue<()>>; 2],
}

#[derive(Default)]
struct Kept {
    /// Counts the times that all was dropped. What was begun before is not kept.
    generation: u64,
    marks: VecDeque<Arc<State>>,
    unmarked_events: usize,
    /// The last used comes last.
    shelves: [VecDeque<Arc<Snapshot>>; 2],
}

/// The right to replay for one shelf. It bounds the memory and the time that replays take together.
pub(crate) struct Turn {
    shelf: Shelf,
    generation: u64,
    _queue: OwnedMutexGuard<()>,
}

impl Past {
    pub fn new(present: &State, capacity: usize) -> Self {
        let kept = Kept { marks: [Arc::new(present.without_pivots())].into(), ..Kept::default() };
        Self { kept: kept.into(), capacities: [capacity, STATES_FOR_FEEDS], replays: Default::default() }
    }

    /// Follows each state that is published.
    pub fn note(&self, state: &State, events: usize) {
        let mut kept = self.kept.lock();
        kept.unmarked_events += events;
        if kept.unmarked_events >= EVENTS_PER_MARK {
            kept.unmarked_events = 0;
            kept.marks.push_back(Arc::new(state.without_pivots()));
            let surplus = kept.marks.len().saturating_sub(MARKS);
            kept.marks.drain(..surplus);
        }
    }

    /// For after an erasure, whose content the kept states still have.
    pub fn forget_all_but(&self, present: &State) {
        let mut kept = self.kept.lock();
        let fresh = Kept {
            generation: kept.generation + 1,
            marks: [Arc::new(present.without_pivots())].into(),
            ..Kept::default()
        };
        let old = std::mem::replace(&mut *kept, fresh);
        // Freeing them takes too long for the writer.
        tokio::task::spawn_blocking(move || drop(old));
    }

    pub async fn turn(&self, shelf: Shelf) -> Turn {
        let queue = self.replays[shelf as usize].clone().lock_owned().await;
        Turn { shelf, generation: self.kept.lock().generation, _queue: queue }
    }

    /// `None` if there was an erasure since the turn began.
    pub fn keep(&self, turn: &Turn, state: Arc<State>) -> Option<Arc<Snapshot>> {
        let snapshot = Arc::new(Snapshot { state, text: Arc::default(), rows: Arc::default() });
        let mut kept = self.kept.lock();
        if kept.generation != turn.generation {
            return None;
        }
        let shelf = &mut kept.shelves[turn.shelf as usize];
        shelf.push_back(snapshot.clone());
        let evicted = (shelf.len() > self.capacities[turn.shelf as usize]).then(|| shelf.pop_front());
        drop(kept);
        drop(evicted);
        Some(snapshot)
    }

    fn for_queries(&self, position: Position) -> Option<Arc<Snapshot>> {
        let shelf = &mut self.kept.lock().shelves[Shelf::Queries as usize];
        let snapshot = shelf.remove(shelf.iter().position(|kept| kept.state.head.position == position)?)?;
        shelf.push_back(snapshot.clone());
        Some(snapshot)
    }

    fn nearest(&self, position: Position) -> Option<Arc<State>> {
        let kept = self.kept.lock();
        let all = kept.shelves.iter().flatten().map(|snapshot| &snapshot.state).chain(&kept.marks);
        all.filter(|state| state.head.position <= position).max_by_key(|state| state.head.position).cloned()
    }
}

impl Core {
    /// Blocks.
    pub fn state_at(&self, position: Position, _: &Turn) -> Result<Arc<State>, Error> {
        let present = Some(self.state.load_full()).filter(|present| present.head.position == position);
        match present.or_else(|| self.past.nearest(position)).unwrap_or_default() {
            exact if exact.head.position == position => Ok(exact),
            earlier => self.replay(earlier.without_pivots(), position, |_| {}).map(Arc::new),
        }
    }

    /// Blocks. `on_progress` hears each position that is reached.
    pub fn replay(&self, mut state: State, to: Position, on_progress: impl Fn(Position)) -> Result<State, Error> {
        while state.head.position < to {
            if self.is_closing() {
                return Err(crate::writer::closed());
            }
            let commits = tokio::runtime::Handle::current().block_on(self.commits_after(state.head, to))?;
            commits.iter().for_each(|commit| state.replay(commit));
            on_progress(state.head.position);
        }
        Ok(state)
    }
}

impl Engine {
    /// The whole site as it was, for the caller of `present`, who must be an administrator.
    pub async fn site_as_of(&self, present: View, moment: Moment, zone: &Zone) -> Result<View, Error> {
        present.access().require_admin("reading the whole site's past")?;
        let point = self.locate(&present, "as_of", moment, zone).await?;
        let snapshot = self.snapshot(point.position).await?;
        Ok(present.looking_back(snapshot.state.clone(), point.time, Some(snapshot)))
    }

    async fn snapshot(&self, position: Position) -> Result<Arc<Snapshot>, Error> {
        loop {
            let core = self.0.core.clone();
            if let Some(snapshot) = core.past.for_queries(position) {
                return Ok(snapshot);
            }
            let turn = core.past.turn(Shelf::Queries).await;
            // The turn goes along, so that a caller who gives up does not let a second replay start.
            let work = move || match core.past.for_queries(position) {
                None => core.state_at(position, &turn).map(|state| core.past.keep(&turn, state)),
                replayed_meanwhile => Ok(replayed_meanwhile),
            };
            if let Some(snapshot) = tokio::task::spawn_blocking(work).await?? {
                return Ok(snapshot);
            }
        }
    }
}

impl Snapshot {
    /// The text index of a view of this snapshot.
    pub async fn text_for(&self, view: &View, pivot_templates: PivotTemplates) -> Result<Arc<TextIndex>, Error> {
        let mut slot = self.text.clone().lock_owned().await;
        let view = view.clone();
        let fits = |text: &&Arc<TextIndex>| {
            text.templates() == pivot_templates.version("search")
                && view.is_as_at(text.time(), pivot_templates.text.is_some())
        };
        if let Some(text) = slot.as_ref().filter(fits) {
            return Ok(text.clone());
        }
        let work = move || {
            let text = Indexer::snapshot(view.facts(), &view.site, pivot_templates.text, view.state.head, view.now);
            Ok(slot.insert(text.map_err(Error::projection("search"))?).clone())
        };
        tokio::task::spawn_blocking(work).await?
    }

    /// The columns that today's templates give for a view of this snapshot.
    pub async fn rows_for(&self, view: &View, renderer: Arc<dyn RowRenderer>) -> Result<Arc<Rows>, Error> {
        let mut slot = self.rows.clone().lock_owned().await;
        let fits =
            |(rows, time): &&TimedRows| rows.renderer.version() == renderer.version() && view.is_as_at(*time, true);
        if let Some((rows, _)) = slot.as_ref().filter(fits) {
            return Ok(rows.clone());
        }
        let view = view.clone();
        Ok(tokio::task::spawn_blocking(move || slot.insert((view.build_rows(renderer), view.now)).0.clone()).await?)
    }
}

impl View {
    /// Whether what was built for this state at another time holds at its own. A template may read the time itself;
    /// otherwise it matters only through publications that start or end.
    fn is_as_at(&self, time: Timestamp, has_templates: bool) -> bool {
        time == self.now
            || (!has_templates && self.state.publication_changes(time.min(self.now), time.max(self.now)).is_empty())
    }

    /// Blocks.
    pub(crate) fn build_rows(&self, renderer: Arc<dyn RowRenderer>) -> Arc<Rows> {
        Arc::new(Rows::build(renderer, self.facts(), self.position(), self.now))
    }
}
