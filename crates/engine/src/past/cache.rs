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
    cached: Mutex<Cached>,
    /// `capacities` and `queues` are indexed by `Purpose`.
    capacities: [usize; 2],
    queues: [tokio::sync::Mutex<()>; 2],
}

#[derive(Default)]
struct Cached {
    /// The generation rises whenever the cache is emptied. A replay that began before that is not cached.
    generation: u64,
    recent: VecDeque<Arc<State>>,
    events_since_recent: usize,
    /// Each purpose has its own states, with the most recently used one last.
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
            Self { cached: Mutex::default(), capacities: [capacity, STATES_FOR_FEEDS], queues: Default::default() };
        cache.forget_all_but(present);
        cache
    }

    /// Keeps an occasional state as a starting point. The writer calls this for each state that it publishes.
    pub fn note(&self, state: &State, events: usize) {
        let mut cached = self.cached.lock();
        cached.events_since_recent += events;
        if cached.events_since_recent >= EVENTS_BETWEEN_RECENT {
            cached.events_since_recent = 0;
            cached.recent.push_back(Arc::new(state.without_pivots()));
            let surplus = cached.recent.len().saturating_sub(RECENT_STATES);
            cached.recent.drain(..surplus);
        }
    }

    /// Empties the cache. The writer calls this after an erasure, since the cached states still hold the content.
    pub fn forget_all_but(&self, present: &State) {
        let mut cached = self.cached.lock();
        let recent = [Arc::new(present.without_pivots())].into();
        let fresh = Cached { generation: cached.generation + 1, recent, ..Cached::default() };
        let old = std::mem::replace(&mut *cached, fresh);
        // Freeing whole states takes too long for the writer.
        tokio::task::spawn_blocking(move || drop(old));
    }

    pub async fn permit(&self, purpose: Purpose) -> ReplayPermit<'_> {
        let queue = self.queues[purpose as usize].lock().await;
        ReplayPermit { purpose, generation: self.cached.lock().generation, _queue: queue }
    }

    /// Keeps a replayed state, unless there was an erasure since the permit was given.
    pub fn keep(&self, permit: &ReplayPermit, state: Arc<State>) -> Option<(Arc<State>, PastIndexes)> {
        let mut cached = Some(self.cached.lock()).filter(|cached| cached.generation == permit.generation)?;
        let states = &mut cached.replayed[permit.purpose as usize];
        states.push_back((state, PastIndexes::default()));
        if states.len() > self.capacities[permit.purpose as usize] {
            let evicted = states.pop_front();
            tokio::task::spawn_blocking(move || drop(evicted));
        }
        states.back().cloned()
    }

    pub fn for_query(&self, position: Position) -> Option<(Arc<State>, PastIndexes)> {
        let states = &mut self.cached.lock().replayed[Purpose::Query as usize];
        let found = states.remove(states.iter().position(|(state, _)| state.head.position == position)?)?;
        states.push_back(found.clone());
        Some(found)
    }

    /// Returns the latest state that is not past `position`.
    pub fn nearest(&self, position: Position) -> Option<Arc<State>> {
        let cached = self.cached.lock();
        let all = cached.replayed.iter().flatten().map(|(state, _)| state).chain(&cached.recent);
        all.filter(|state| state.head.position <= position).max_by_key(|state| state.head.position).cloned()
    }
}
