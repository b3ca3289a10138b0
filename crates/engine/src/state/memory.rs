//! The facts and their sorted indexes, as one commit left them.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use annal_domain::query::Column;
use annal_domain::{Checkpoint, Commit, Facts, Id, MutableFacts, Position, Site, Timestamp};
use annal_pivot::Pivots;

use super::facts::MemoryFacts;

#[derive(Clone, Default)]
pub(crate) struct State {
    pub head: Checkpoint,
    /// The time of the last commit.
    pub time: Timestamp,
    /// The last commit whose time is before that of the one before it.
    pub set_back_at: Option<Position>,
    pub facts: MemoryFacts,
    /// Built on first use, so that a command that never searches does not pay for it.
    pub pivots: OnceLock<Pivots>,
}

impl State {
    pub fn pivots(&self, site: &Site) -> &Pivots {
        self.pivots.get_or_init(|| Pivots::build(&self.facts, site))
    }

    /// The publications that start or end after one time, and up to another.
    pub fn publication_changes(&self, after: Timestamp, until: Timestamp) -> BTreeSet<(Timestamp, Id)> {
        let all = self.facts.all();
        let near = |column| Some(self.pivots.get()?.dates(column)?.narrow(all, &(after..=until)));
        let candidates = match near(Column::PublicationStart).zip(near(Column::PublicationEnd)) {
            _ if after >= until => return BTreeSet::new(),
            Some((starting, ending)) => starting | ending,
            None => all.clone(),
        };
        let resources = candidates.iter().filter_map(|id| self.facts.resource(id));
        let turns = resources.flat_map(|resource| resource.publication_changes().map(|turn| (turn, resource.id)));
        turns.filter(|(turn, _)| after < *turn && *turn <= until).collect()
    }

    /// A copy without pivots, to be moved on by commits.
    pub fn without_pivots(&self) -> Self {
        Self {
            head: self.head,
            time: self.time,
            set_back_at: self.set_back_at,
            facts: self.facts.clone(),
            pivots: OnceLock::new(),
        }
    }

    pub fn replay(&mut self, commit: &Commit) {
        commit.events.iter().for_each(|event| self.facts.apply(event, commit.stamp));
        self.advance(commit);
    }

    /// Replays several commits, and keeps the sorted indexes current if they have been built.
    pub fn replay_all(&mut self, commits: &[Commit], site: &Site) {
        commits.iter().for_each(|commit| self.replay(commit));
        if let Some(pivots) = self.pivots.get_mut() {
            pivots.update(&self.facts, site, commits.iter().flat_map(|commit| &commit.events));
        }
    }

    /// Moves past a commit whose events the ledger already has.
    pub fn advance(&mut self, commit: &Commit) {
        self.facts.resources.apply_key(commit);
        self.set_back_at = Some(commit.position).filter(|_| commit.stamp.at < self.time).or(self.set_back_at);
        (self.head, self.time) = (commit.checkpoint(), commit.stamp.at);
    }

    /// From which commit on time would run forwards, if the next were made at `time`.
    pub fn ordered_from_with(&self, time: Timestamp) -> Position {
        if time < self.time { self.head.position.next() } else { self.set_back_at.unwrap_or(Position::FIRST) }
    }

    /// Takes over the pivots of the state that `commits` led on from, if only that has them.
    pub fn inherit_pivots<'a>(&self, earlier: &Self, site: &Site, commits: impl Iterator<Item = &'a Commit>) {
        if let Some(mut pivots) = earlier.pivots.get().filter(|_| self.pivots.get().is_none()).cloned() {
            pivots.update(&self.facts, site, commits.flat_map(|commit| &commit.events));
            _ = self.pivots.set(pivots);
        }
    }
}
