//! Finding commits, and a resource's past.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use annal_audit::{AuditIndex, Key, Lookup};
use annal_domain::{Caller, Commit, Facts, Id, Position, Scratch};

use crate::state::Ledger;
use crate::{Engine, Error, View, codec};

const POSITIONS_PER_LOOKUP: usize = 256;

/// Walks the commits in a range that may have all of some keys.
///
/// The audit index names them up to its checkpoint. Past that, or without an index, every commit
/// is a candidate: the answer is never stale, and never waits.
pub(crate) struct Walk<'a> {
    engine: &'a Engine,
    keys: &'a [Key],
    is_descending: bool,
    index: Option<(&'a AuditIndex, Position)>,
    unvisited: RangeInclusive<Position>,
    found: VecDeque<Position>,
}

impl Walk<'_> {
    pub async fn next(&mut self) -> Result<Option<Commit>, Error> {
        while self.found.is_empty() && !self.unvisited.is_empty() {
            self.look_further().await?;
        }
        let Some(position) = self.found.pop_front() else { return Ok(None) };
        Ok(Some(codec::read_commit(&*self.engine.0.core.log, position).await?))
    }

    async fn look_further(&mut self) -> Result<(), Error> {
        let (low, high) = self.unvisited.clone().into_inner();
        let nearest = if self.is_descending { high } else { low };
        let visited_to = match self.index.filter(|(_, indexed_to)| nearest <= *indexed_to) {
            Some((index, indexed_to)) => {
                let (positions, limit) = (low..=high.min(indexed_to), POSITIONS_PER_LOOKUP);
                let lookup = Lookup { keys: self.keys, positions, is_descending: self.is_descending, limit };
                self.found = index.find(lookup).await.map_err(Error::projection("audit"))?.into();
                self.found.get(limit - 1).copied().unwrap_or(if self.is_descending {
                    low
                } else {
                    high.min(indexed_to)
                })
            }
            None => {
                self.found.push_back(nearest);
                nearest
            }
        };
        self.unvisited = if self.is_descending { low..=visited_to - 1 } else { visited_to + 1..=high };
        Ok(())
    }
}

impl Engine {
    pub(crate) async fn walk<'a>(
        &'a self,
        keys: &'a [Key],
        positions: RangeInclusive<Position>,
        is_descending: bool,
    ) -> Walk<'a> {
        let index = if keys.is_empty() { None } else { self.audit_index().await };
        let unvisited = *positions.start().max(&1)..=*positions.end();
        Walk { engine: self, keys, is_descending, index, unvisited, found: VecDeque::new() }
    }

    async fn audit_index(&self) -> Option<(&AuditIndex, Position)> {
        let (core, folder) = (&self.0.core, self.0.core.folder.derived("audit"));
        let index = self.0.audit.get_or_try_init(|| AuditIndex::open(&folder)).await.ok()?;
        let checkpoint = index.checkpoint().await.ok()?;
        codec::is_in_log(&*core.log, checkpoint).await.ok()?.then_some((index, checkpoint.position))
    }

    /// The present, but with one resource and its outgoing edges as they were at `position`.
    /// It costs only that resource's history.
    pub(crate) async fn view_with_past(
        &self,
        caller: Caller,
        id: Option<Id>,
        position: Position,
    ) -> Result<View, Error> {
        let mut state = self.view_from(caller, position).await?.state.draft();
        if let Some(id) = id.filter(|_| position < state.head.position) {
            let (keys, mut past) = ([Key::Subject(id)], Ledger::default());
            let mut walk = self.walk(&keys, 1..=position, false).await;
            while let Some(commit) = walk.next().await? {
                let own = commit.events.iter().filter(|event| event.resource() == Some(id));
                own.for_each(|event| past.apply(event, commit.stamp));
            }
            if let Some(resource) = past.resource(id) {
                state.ledger.resources.put(resource.clone());
                state.ledger.graph.put(id, past.edges(id));
            }
        }
        state.head.position = position;
        Ok(View::new(&self.0.core, Arc::new(state), caller))
    }
}
