//! Facts that note what is asked of them, so that a pivot can be made again when any of that changes.

use std::sync::Arc;

use annal_domain::access::Rule;
use annal_domain::pivot_templates::Read;
use annal_domain::schema::Schemas;
use annal_domain::{
    Edge, EdgeId, Facts, Id, IdSet, Incoming, Login, Resource, RuleId, Token, TokenId, Tombstone, Tree, UniqueKey,
    Value,
};
use parking_lot::Mutex;

/// Past this many reads, duplicates are dropped before the list grows.
const DEDUP_AT: usize = 4096;

pub(crate) struct RecordingFacts {
    facts: Arc<dyn Facts>,
    /// Reads of the resource being pivoted are not recorded, since any change to it renders it again.
    pub pivoted_id: Id,
    reads: Mutex<Vec<Read>>,
}

impl RecordingFacts {
    pub fn new(facts: Arc<dyn Facts>, pivoted_id: Id) -> Self {
        Self { facts, pivoted_id, reads: Mutex::default() }
    }

    /// Returns the recorded reads, sorted and without duplicates.
    pub fn take_reads(&self) -> Vec<Read> {
        let mut reads = std::mem::take(&mut *self.reads.lock());
        sort_and_dedup(&mut reads);
        reads
    }

    /// Returns the facts for a read that need not be recorded.
    pub fn unrecorded(&self) -> &dyn Facts {
        &*self.facts
    }

    fn record(&self, read: Read) -> &dyn Facts {
        if !matches!(read, Read::Resource(id) | Read::Edges(id) if id == self.pivoted_id) {
            let mut reads = self.reads.lock();
            if reads.len() >= DEDUP_AT && reads.len() == reads.capacity() {
                sort_and_dedup(&mut reads);
                let room = reads.len();
                reads.reserve(room);
            }
            reads.push(read);
        }
        &*self.facts
    }
}

fn sort_and_dedup(reads: &mut Vec<Read>) {
    reads.sort_unstable();
    reads.dedup();
}

impl Facts for RecordingFacts {
    fn shared(&self) -> Arc<dyn Facts> {
        self.record(Read::Anything).shared()
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        self.record(Read::Resource(id)).resource(id)
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.record(Read::Resource(id)).gone(id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        let holder = self.facts.holder(key, value);
        self.record(holder.map_or_else(|| Read::unclaimed(value), Read::Resource));
        holder
    }

    fn all(&self) -> &IdSet {
        self.record(Read::Anything).all()
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.record(Read::Placements);
        self.record(Read::Members(category_or_group)).members(category_or_group)
    }

    fn tree(&self) -> &Tree {
        self.facts.tree()
    }

    fn schemas(&self) -> &Arc<Schemas> {
        self.facts.schemas()
    }

    fn candidates_holding(&self, key: &str, scalar: &Value) -> Box<dyn Iterator<Item = Id> + '_> {
        self.record(Read::Anything).candidates_holding(key, scalar)
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        self.record(Read::Edges(subject)).edges(subject)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        self.record(Read::Incoming(object)).incoming(object)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.record(Read::Anything).subjects_using(predicate)
    }

    fn objects_using(&self, predicate: Id) -> &IdSet {
        self.record(Read::Anything).objects_using(predicate)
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
        self.record(Read::Anything).former_holders(key, value)
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        self.record(Read::Anything).released_values()
    }

    fn deleted(&self) -> &IdSet {
        self.record(Read::Anything).deleted()
    }

    fn with_medium(&self) -> &IdSet {
        self.record(Read::Anything).with_medium()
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
