//! Finding commits through the audit index.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use annal_audit::{Key, KeyFilter, Lookup};
use annal_domain::{Commit, IdSet, Position};

use super::handle::Journal;
use crate::error::Error;

const POSITIONS_PER_LOOKUP: usize = 256;
/// Reads start this small and double, since most walks end early.
const FIRST_READ: usize = 4;

/// Walks the commits in a range that may match a lookup. The caller picks out the matching events.
///
/// The audit index lists the matching commits up to its checkpoint. Past that, or without an index, every commit is a
/// candidate, so the answer is never stale and never waits.
pub(crate) struct Walk<'a> {
    journal: &'a Journal,
    wanted: KeyFilter<'a>,
    is_descending: bool,
    indexed_to: Position,
    unvisited: RangeInclusive<Position>,
    found: Vec<Position>,
    read: VecDeque<Commit>,
    read_size: usize,
}

impl Walk<'_> {
    pub fn descending(self, is_descending: bool) -> Self {
        Self { is_descending, ..self }
    }

    pub async fn next(&mut self) -> Result<Option<Commit>, Error> {
        while self.read.is_empty() && self.found.is_empty() && !self.unvisited.is_empty() {
            self.find_more().await;
        }
        if self.read.is_empty() && !self.found.is_empty() {
            let positions = &self.found[..self.read_size.min(self.found.len())];
            self.read = self.journal.commits_at(positions).await?.into();
            self.found.drain(..self.read.len());
            self.read_size = POSITIONS_PER_LOOKUP.min(self.read_size * 2);
        }
        Ok(self.read.pop_front())
    }

    async fn find_more(&mut self) {
        let (low, high) = self.unvisited.clone().into_inner();
        let nearest = if self.is_descending { high } else { low };
        // A lookup for any of many keys costs the same however few of its positions are taken.
        let limit = if let KeyFilter::AnyOf(_) = self.wanted { usize::MAX } else { POSITIONS_PER_LOOKUP };
        if nearest <= self.indexed_to {
            let lookup =
                Lookup { wanted: self.wanted, positions: low..=high, is_descending: self.is_descending, limit };
            (self.found, self.indexed_to) =
                self.journal.index.look_up(&*self.journal.log, lookup).await.unwrap_or_default();
        }
        let visited_to = if nearest <= self.indexed_to {
            let end = if self.is_descending { low } else { high.min(self.indexed_to) };
            self.found.get(limit - 1).copied().unwrap_or(end)
        } else {
            let unindexed = low.max(self.indexed_to.next()).through(high);
            self.found = match self.is_descending {
                true => unindexed.rev().take(POSITIONS_PER_LOOKUP).collect(),
                false => unindexed.take(POSITIONS_PER_LOOKUP).collect(),
            };
            self.found.last().copied().unwrap_or(nearest)
        };
        self.unvisited = if self.is_descending { low..=visited_to - 1 } else { visited_to.next()..=high };
    }
}

impl Journal {
    /// Starts a walk at the oldest commit. `Wanted::AllOf(&[])` matches every commit.
    pub(crate) fn walk<'a>(&'a self, wanted: KeyFilter<'a>, positions: RangeInclusive<Position>) -> Walk<'a> {
        let last = if let KeyFilter::AnyOf([]) = wanted { Position::ZERO } else { *positions.end() };
        Walk {
            journal: self,
            wanted,
            is_descending: false,
            indexed_to: if let KeyFilter::AllOf([]) = wanted { Position::ZERO } else { Position::MAX },
            unvisited: *positions.start().max(&Position::FIRST)..=last,
            found: Vec::new(),
            read: VecDeque::new(),
            read_size: FIRST_READ,
        }
    }
}

/// Returns the keys under which the index lists the changes to these resources and to their outgoing edges.
pub(crate) fn subjects(ids: &IdSet) -> Vec<Key> {
    ids.iter().map(Key::Subject).collect()
}
