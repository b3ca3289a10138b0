//! What erasures take from the envelope of a commit: its reason, its idempotency key and the digest of its request.

use std::collections::BTreeSet;

use annal_domain::{Commit, Event, EventKind, IdSet, Position};
use annal_log::Redaction;

use crate::state::State;

#[derive(Clone, Copy)]
pub(crate) struct Erased<'a> {
    pub resources: &'a IdSet,
    /// The commits that named one of them, and are about others.
    pub reasons: &'a BTreeSet<Position>,
}

impl<'a> Erased<'a> {
    pub fn in_state(state: &'a State) -> Self {
        Self { resources: state.facts.resources.erased(), reasons: state.facts.resources.erased_reasons() }
    }

    /// A request that made an edge to a resource may have named it, so that commit counts too.
    pub fn takes_receipt(self, position: Position, events: &[Event]) -> bool {
        let is_about_one = || events.iter().flat_map(Event::ends).any(|id| self.resources.contains(id));
        self.reasons.contains(&position) || (!self.resources.is_empty() && is_about_one())
    }

    /// An erasure keeps its own reason, which has been checked not to name the person.
    pub fn takes_reason(self, position: Position, events: &[Event]) -> bool {
        let is_erasure = || events.iter().any(|event| event.kind() == EventKind::ResourceErased);
        self.reasons.contains(&position) || (self.takes_receipt(position, events) && !is_erasure())
    }

    /// An erasure of the first release left reasons alone, and its commits go on saying what they said.
    pub fn hides_reason(self, commit: &Commit) -> bool {
        match commit.is_reason_erasable {
            true => self.takes_reason(commit.position, &commit.events),
            false => self.reasons.contains(&commit.position),
        }
    }

    /// Returns the commit as it reads once the log has been redacted.
    pub fn taken_from(self, mut commit: Commit) -> Commit {
        if self.hides_reason(&commit) {
            commit.reason = None;
        }
        let is_erased = |event: &&mut Event| event.resource().is_some_and(|id| self.resources.contains(id));
        commit.events.iter_mut().filter(is_erased).for_each(Event::drop_content);
        commit
    }

    pub fn redaction(self, kept_reasons: BTreeSet<Position>) -> Redaction {
        Redaction { kept_reasons, ..Redaction::of(self.resources.iter().map(|id| id.0.into())) }
    }
}
