//! Facts that note what is asked of them, so that a pivot can be made again when any of that changes.

use std::sync::Arc;

use annal_domain::access::Rule;
use annal_domain::pivot_templates::Read;
use annal_domain::{
    Edge, EdgeId, Facts, Id, IdSet, Incoming, Login, Resource, RuleId, Token, TokenId, Tombstone, Tree, UniqueKey,
};
use parking_lot::Mutex;

/// Past so many, those that repeat are dropped.
const TIDY_AT: usize = 4096;

pub(crate) struct RecordingFacts {
    facts: Arc<dyn Facts>,
    /// The resource that is being pivoted. Any change to it does that again, so reading it needs no note.
    pub own: Id,
    reads: Mutex<Vec<Read>>,
}

impl RecordingFacts {
    pub fn new(facts: Arc<dyn Facts>, own: Id) -> Self {
        Self { facts, own, reads: Mutex::default() }
    }

    /// In order, and each once.
    pub fn take_reads(&self) -> Vec<Read> {
        let mut reads = std::mem::take(&mut *self.reads.lock());
        tidy(&mut reads);
        reads
    }

    /// The facts, for a question that needs no note.
    pub fn unobserved(&self) -> &dyn Facts {
        &*self.facts
    }

    fn noting(&self, read: Read) -> &dyn Facts {
        if !matches!(read, Read::Resource(id) | Read::Edges(id) if id == self.own) {
            let mut reads = self.reads.lock();
            if reads.len() >= TIDY_AT && reads.len() == reads.capacity() {
                tidy(&mut reads);
                let room = reads.len();
                reads.reserve(room);
            }
            reads.push(read);
        }
        &*self.facts
    }
}

fn tidy(reads: &mut Vec<Read>) {
    reads.sort_unstable();
    reads.dedup();
}

impl Facts for RecordingFacts {
    fn shared(&self) -> Arc<dyn Facts> {
        self.noting(Read::Anything).shared()
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        self.noting(Read::Resource(id)).resource(id)
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.noting(Read::Resource(id)).gone(id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        let holder = self.facts.holder(key, value);
        self.noting(holder.map_or_else(|| Read::unclaimed(value), Read::Resource));
        holder
    }

    fn all(&self) -> &IdSet {
        self.noting(Read::Anything).all()
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.noting(Read::Placements);
        self.noting(Read::Members(category_or_group)).members(category_or_group)
    }

    fn tree(&self) -> &Tree {
        self.facts.tree()
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        self.noting(Read::Edges(subject)).edges(subject)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        self.noting(Read::Incoming(object)).incoming(object)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.noting(Read::Anything).subjects_using(predicate)
    }

    fn objects_using(&self, predicate: Id) -> &IdSet {
        self.noting(Read::Anything).objects_using(predicate)
    }

    // A pivot is rendered for nobody, so it has no use for credentials.
    fn tokens(&self) -> Vec<Token> {
        Vec::new()
    }

    fn login(&self, _: Id) -> Option<&Login> {
        None
    }

    fn user_named(&self, _: &str) -> Option<Id> {
        None
    }

    fn rules(&self) -> &[Rule] {
        self.facts.rules()
    }

    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        self.noting(Read::Anything).former_holders(key, value)
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        self.noting(Read::Anything).released_values()
    }

    fn deleted(&self) -> &IdSet {
        self.noting(Read::Anything).deleted()
    }

    fn with_medium(&self) -> &IdSet {
        self.noting(Read::Anything).with_medium()
    }

    fn next_rule_id(&self) -> RuleId {
        self.facts.next_rule_id()
    }

    fn next_id(&self) -> Id {
        self.facts.next_id()
    }

    fn next_edge_id(&self) -> EdgeId {
        self.facts.next_edge_id()
    }

    fn next_token_id(&self) -> TokenId {
        self.facts.next_token_id()
    }
}
