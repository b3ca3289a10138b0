//! What an erasure removes from a commit besides content: its reason, its idempotency key and its request's digest.

use std::collections::BTreeSet;

use annal_domain::{Commit, Event, EventKind, IdSet, Position};
use annal_log::Redaction;

use crate::state::State;

#[derive(Clone, Copy)]
pub(crate) struct Erased<'a> {
    pub resources: &'a IdSet,
    /// These commits are about other resources, but lose their reason because it named an erased one.
    pub reasons: &'a BTreeSet<Position>,
}

impl<'a> Erased<'a> {
    pub fn in_state(state: &'a State) -> Self {
        Self { resources: state.facts.resources.erased(), reasons: state.facts.resources.erased_reasons() }
    }

    /// Says whether a commit loses its idempotency key and request digest. A commit that made an edge to an erased
    /// resource does too, since its request may have named that resource.
    pub fn erases_receipt(self, position: Position, events: &[Event]) -> bool {
        let is_about_one = || events.iter().flat_map(Event::ends).any(|id| self.resources.contains(id));
        self.reasons.contains(&position) || (!self.resources.is_empty() && is_about_one())
    }

    /// Says whether a commit loses its reason. An erasure keeps its own, which was checked not to name the person.
    pub fn erases_reason(self, position: Position, events: &[Event]) -> bool {
        let is_erasure = || events.iter().any(|event| event.kind() == EventKind::ResourceErased);
        self.reasons.contains(&position) || (self.erases_receipt(position, events) && !is_erasure())
    }

    /// Says whether reads leave out a commit's reason. A commit in the first release's format keeps showing its reason,
    /// unless an erasure lists that commit.
    pub fn hides_reason(self, commit: &Commit) -> bool {
        match commit.is_reason_erasable {
            true => self.erases_reason(commit.position, &commit.events),
            false => self.reasons.contains(&commit.position),
        }
    }

    /// Returns the commit as it reads once the log has been redacted.
    pub fn strip(self, mut commit: Commit) -> Commit {
        if self.hides_reason(&commit) {
            commit.reason = None;
        }
        let is_erased = |event: &&mut Event| event.owner().is_some_and(|id| self.resources.contains(id));
        commit.events.iter_mut().filter(is_erased).for_each(Event::drop_content);
        commit
    }

    pub fn redaction(self, kept_reasons: BTreeSet<Position>) -> Redaction {
        Redaction { kept_reasons, ..Redaction::of(self.resources.iter().map(|id| id.0.into())) }
    }
}
