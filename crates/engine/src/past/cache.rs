//! The earlier states that are kept in memory, as answers and as places to start a replay from.

use std::collections::VecDeque;
use std::sync::Arc;

use annal_domain::Position;
use parking_lot::Mutex;

use crate::read::PastIndexes;
use crate::state::State;

/// This many published states are kept, so that the recent past needs no long replay. They share most of their memory.
const RECENT_STATES: usize = 6;
const EVENTS_BETWEEN_RECENT: usize = 1000;
const STATES_FOR_FEEDS: usize = 2;

/// Anyone may resume a feed, so feeds get their own places in the cache and their own queue.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Query,
    Feed,
}

pub(crate) struct StateCache {
    kept: Mutex<Kept>,
    /// These two are indexed by purpose.
    capacities: [usize; 2],
    queues: [tokio::sync::Mutex<()>; 2],
}

#[derive(Default)]
struct Kept {
    /// The generation rises whenever all is dropped. A replay that began before that is not kept.
    generation: u64,
    recent: VecDeque<Arc<State>>,
    events_since_recent: usize,
    /// For each purpose, the state that was used last comes last.
    replayed: [VecDeque<(Arc<State>, PastIndexes)>; 2],
}

/// The right to replay for one purpose. It bounds the memory and the time that replays take together.
pub(crate) struct ReplayPermit<'a> {
    purpose: Purpose,
    generation: u64,
    _queue: tokio::sync::MutexGuard<'a, ()>,
}

impl StateCache {
    pub fn new(present: &State, capacity: usize) -> Self {
        let cache =
            Self { kept: Mutex::default(), capacities: [capacity, STATES_FOR_FEEDS], queues: Default::default() };
        cache.forget_all_but(present);
        cache
    }

    /// The writer calls this for each state that it publishes.
    pub fn note(&self, state: &State, events: usize) {
        let mut kept = self.kept.lock();
        kept.events_since_recent += events;
        if kept.events_since_recent >= EVENTS_BETWEEN_RECENT {
            kept.events_since_recent = 0;
            kept.recent.push_back(Arc::new(state.without_pivots()));
            let surplus = kept.recent.len().saturating_sub(RECENT_STATES);
            kept.recent.drain(..surplus);
        }
    }

    /// The writer calls this after an erasure, whose content the kept states still have.
    pub fn forget_all_but(&self, present: &State) {
        let mut kept = self.kept.lock();
        let recent = [Arc::new(present.without_pivots())].into();
        let fresh = Kept { generation: kept.generation + 1, recent, ..Kept::default() };
        let old = std::mem::replace(&mut *kept, fresh);
        // Freeing whole states takes too long for the writer.
        tokio::task::spawn_blocking(move || drop(old));
    }

    pub async fn permit(&self, purpose: Purpose) -> ReplayPermit<'_> {
        let queue = self.queues[purpose as usize].lock().await;
        ReplayPermit { purpose, generation: self.kept.lock().generation, _queue: queue }
    }

    /// Keeps a replayed state, unless there was an erasure since the permit was given.
    pub fn keep(&self, permit: &ReplayPermit, state: Arc<State>) -> Option<(Arc<State>, PastIndexes)> {
        let mut kept = Some(self.kept.lock()).filter(|kept| kept.generation == permit.generation)?;
        let states = &mut kept.replayed[permit.purpose as usize];
        states.push_back((state, PastIndexes::default()));
        if states.len() > self.capacities[permit.purpose as usize] {
            let evicted = states.pop_front();
            tokio::task::spawn_blocking(move || drop(evicted));
        }
        states.back().cloned()
    }

    pub fn for_query(&self, position: Position) -> Option<(Arc<State>, PastIndexes)> {
        let states = &mut self.kept.lock().replayed[Purpose::Query as usize];
        let found = states.remove(states.iter().position(|(state, _)| state.head.position == position)?)?;
        states.push_back(found.clone());
        Some(found)
    }

    /// Returns the latest state that is not past `position`.
    pub fn nearest(&self, position: Position) -> Option<Arc<State>> {
        let kept = self.kept.lock();
        let all = kept.replayed.iter().flatten().map(|(state, _)| state).chain(&kept.recent);
        all.filter(|state| state.head.position <= position).max_by_key(|state| state.head.position).cloned()
    }
}
