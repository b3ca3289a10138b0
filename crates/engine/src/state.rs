//! Everything in memory, at one position.
//!
//! A published state never changes. The writer builds the next from a copy, which shares all that
//! it leaves alone. So readers take no lock, and a slow one delays nobody.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use annal_domain::access::Rule;
use annal_domain::query::Column;
use annal_domain::{
    Checkpoint, Commit, Edge, EdgeId, Event, Facts, Gone, Id, Incoming, Login, MutableFacts, Position, Resource,
    RuleId, Site, Stamp, Timestamp, Token, TokenId, Tree, UniqueKey,
};
use annal_graph::Graph;
use annal_pivot::Pivots;
use annal_resources::Resources;
use roaring::RoaringBitmap;

#[derive(Clone, Default)]
pub(crate) struct State {
    pub head: Checkpoint,
    /// The time of the last commit.
    pub time: Timestamp,
    /// The last commit whose time is before that of the one before it.
    pub set_back_at: Option<Position>,
    pub ledger: MemoryFacts,
    /// Built on first use, so that a command that never searches does not pay for it.
    pub pivots: OnceLock<Pivots>,
}

/// The facts that commands are decided on.
#[derive(Clone, Default)]
pub(crate) struct MemoryFacts {
    pub resources: Resources,
    pub graph: Graph,
}

impl State {
    pub fn pivots(&self, site: &Site) -> &Pivots {
        self.pivots.get_or_init(|| Pivots::build(&self.ledger, site))
    }

    /// The publications that start or end after one time, and up to another.
    pub fn publication_changes(&self, after: Timestamp, until: Timestamp) -> BTreeSet<(Timestamp, Id)> {
        let all = self.ledger.all();
        let near = |column| Some(self.pivots.get()?.dates(column)?.narrow(all, &(after..=until)));
        let candidates = match near(Column::PublicationStart).zip(near(Column::PublicationEnd)) {
            _ if after >= until => return BTreeSet::new(),
            Some((starting, ending)) => starting | ending,
            None => all.clone(),
        };
        let resources = candidates.iter().filter_map(|id| self.ledger.resource(id));
        let turns = resources.flat_map(|resource| resource.publication_changes().map(|turn| (turn, resource.id)));
        turns.filter(|(turn, _)| after < *turn && *turn <= until).collect()
    }

    /// A copy without pivots, to be moved on by commits.
    pub fn without_pivots(&self) -> Self {
        Self {
            head: self.head,
            time: self.time,
            set_back_at: self.set_back_at,
            ledger: self.ledger.clone(),
            pivots: OnceLock::new(),
        }
    }

    pub fn replay(&mut self, commit: &Commit) {
        commit.events.iter().for_each(|event| self.ledger.apply(event, commit.stamp));
        self.advance(commit);
    }

    /// Moves past a commit whose events the ledger already has.
    pub fn advance(&mut self, commit: &Commit) {
        self.ledger.resources.apply_key(commit);
        self.set_back_at = Some(commit.position).filter(|_| commit.stamp.at < self.time).or(self.set_back_at);
        (self.head, self.time) = (commit.checkpoint(), commit.stamp.at);
    }

    /// From which commit on time would run forwards, if the next were made at `time`.
    pub fn ordered_from_with(&self, time: Timestamp) -> Position {
        if time < self.time { self.head.position + 1 } else { self.set_back_at.unwrap_or(1) }
    }

    /// Takes over the pivots of the state that `commits` led on from, if only that has them.
    pub fn inherit_pivots<'a>(&self, earlier: &Self, site: &Site, commits: impl Iterator<Item = &'a Commit>) {
        if let Some(mut pivots) = earlier.pivots.get().filter(|_| self.pivots.get().is_none()).cloned() {
            pivots.update(&self.ledger, site, commits.flat_map(|commit| &commit.events));
            _ = self.pivots.set(pivots);
        }
    }
}

impl MutableFacts for MemoryFacts {
    fn apply(&mut self, event: &Event, stamp: Stamp) {
        self.resources.apply(event, stamp);
        self.graph.apply(event);
    }
}

impl Facts for MemoryFacts {
    fn shared(&self) -> Arc<dyn Facts> {
        Arc::new(self.clone())
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        self.resources.get(id)
    }

    fn gone(&self, id: Id) -> Option<&Gone> {
        self.resources.gone(id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        self.resources.holder(key, value)
    }

    fn all(&self) -> &RoaringBitmap {
        self.resources.all()
    }

    fn members(&self, category_or_group: Id) -> &RoaringBitmap {
        self.resources.members(category_or_group)
    }

    fn members_within(&self, category_or_group: Id) -> Arc<RoaringBitmap> {
        self.resources.members_within(category_or_group)
    }

    fn tree(&self) -> &Tree {
        self.resources.tree()
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        self.graph.edges(subject)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        self.graph.incoming(object)
    }

    fn subjects_using(&self, predicate: Id) -> &RoaringBitmap {
        self.graph.subjects_using(predicate)
    }

    fn objects_using(&self, predicate: Id) -> &RoaringBitmap {
        self.graph.objects_using(predicate)
    }

    fn tokens(&self) -> Vec<Token> {
        self.resources.tokens().map(|(token, _)| token).collect()
    }

    fn login(&self, user: Id) -> Option<&Login> {
        self.resources.login(user)
    }

    fn user_named(&self, username: &str) -> Option<Id> {
        self.resources.user_named(username)
    }

    fn rules(&self) -> &[Rule] {
        self.resources.rules()
    }

    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        self.resources.former_holders(key, value)
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        self.resources.released_values()
    }

    fn deleted(&self) -> &RoaringBitmap {
        self.resources.deleted()
    }

    fn with_medium(&self) -> &RoaringBitmap {
        self.resources.with_medium()
    }

    fn next_rule_id(&self) -> RuleId {
        self.resources.next_rule_id()
    }

    fn next_id(&self) -> Id {
        self.resources.next_id()
    }

    fn next_edge_id(&self) -> EdgeId {
        self.graph.next_id()
    }

    fn next_token_id(&self) -> TokenId {
        self.resources.next_token_id()
    }
}
