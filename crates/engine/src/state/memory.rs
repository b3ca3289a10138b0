//! The facts and their sorted indexes, as one commit left them.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use annal_domain::query::Column;
use annal_domain::{Checkpoint, Commit, Facts, Id, MutableFacts, Position, Site, Timestamp};
use annal_pivot::{Indexes, Pivots};

use super::facts::MemoryFacts;

#[derive(Clone, Default)]
pub(crate) struct State {
    pub head: Checkpoint,
    /// The time of the last commit.
    pub time: Timestamp,
    /// The last commit that is dated before its predecessor, because a clock was set back.
    pub set_back_at: Option<Position>,
    pub facts: MemoryFacts,
    /// The sorted indexes are built on first use, so that a command that never searches does not pay for them.
    pub pivots: OnceLock<Pivots>,
}

impl State {
    pub fn pivots(&self, site: &Site) -> &Pivots {
        self.pivots.get_or_init(|| Pivots::build(&self.facts, site))
    }

    /// Returns the times in `(after, until]` at which a publication starts or ends, each with its resource.
    pub fn publication_changes(&self, after: Timestamp, until: Timestamp) -> BTreeSet<(Timestamp, Id)> {
        let all = self.facts.all();
        let in_range = |column| Some(self.pivots.get()?.dates(column)?.narrow(all, &(after..=until)));
        let candidates = match in_range(Column::PublicationStart).zip(in_range(Column::PublicationEnd)) {
            _ if after >= until => return BTreeSet::new(),
            Some((starting, ending)) => starting | ending,
            None => all.clone(),
        };
        let resources = candidates.iter().filter_map(|id| self.facts.resource(id));
        let changes = resources.flat_map(|resource| resource.publication_changes().map(|time| (time, resource.id)));
        changes.filter(|(time, _)| after < *time && *time <= until).collect()
    }

    /// Returns a copy without the sorted indexes, to which further commits can be applied.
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

    /// Moves the head past a commit whose events have already been applied to the facts.
    pub fn advance(&mut self, commit: &Commit) {
        self.facts.resources.apply_key(commit);
        self.set_back_at = Some(commit.position).filter(|_| commit.stamp.at < self.time).or(self.set_back_at);
        (self.head, self.time) = (commit.checkpoint(), commit.stamp.at);
    }

    /// Returns the commit from which times are in order, if the next commit were made at `time`.
    pub fn ordered_from_with(&self, time: Timestamp) -> Position {
        if time < self.time { self.head.position.next() } else { self.set_back_at.unwrap_or(Position::FIRST) }
    }

    /// If this state has no sorted indexes, copies those of `earlier` and updates them with the `commits` since.
    pub fn inherit_pivots<'a>(&self, earlier: &Self, site: &Site, commits: impl Iterator<Item = &'a Commit>) {
        if let Some(mut pivots) = earlier.pivots.get().filter(|_| self.pivots.get().is_none()).cloned() {
            pivots.update(&self.facts, site, commits.flat_map(|commit| &commit.events));
            _ = self.pivots.set(pivots);
        }
    }
}
