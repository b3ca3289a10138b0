//! The facts that operations are decided on, as they are kept in memory.

use std::sync::Arc;

use annal_domain::access::Rule;
use annal_domain::schema::{self, Schemas};
use annal_domain::workspace::Workspaces;
use annal_domain::{
    Edge, EdgeId, Event, Facts, Id, IdSet, Incoming, Login, MutableFacts, PastResource, Resource, RuleId, Stamp, Token,
    TokenId, Tombstone, Tree, UniqueKey, Value,
};
use annal_graph::Graph;
use annal_resources::Resources;

#[derive(Clone, Default)]
pub(crate) struct MemoryFacts {
    pub resources: Resources,
    pub graph: Graph,
}

impl MemoryFacts {
    /// Makes these resources, and their outgoing edges, what they are in `other`.
    pub fn adopt(&mut self, ids: &IdSet, other: &dyn Facts) {
        for id in ids {
            self.resources.adopt(id, other);
            if self.edges(id) != other.edges(id) {
                self.graph.put(id, other.edges(id));
            }
        }
    }

    /// Becomes `other`, from which only the tree, the rules and these resources differ. Credentials stay as they are.
    pub fn turned_into(mut self, other: &dyn Facts, changed: &IdSet) -> Self {
        self.resources.adopt_tree(other);
        self.resources.adopt_rules(other);
        self.adopt(changed, other);
        self
    }

    /// Returns the resources that may differ, in themselves or in their outgoing edges, in a copy of these facts.
    pub fn unshared(&self, other: &Self) -> IdSet {
        self.resources.unshared(&other.resources) | self.graph.unshared(&other.graph)
    }

    pub(crate) fn past_resource(&self, id: Id) -> Option<PastResource> {
        let tree = self.tree().contains(id).then(|| self.tree().clone());
        Some(PastResource { resource: self.resource(id)?.clone(), edges: self.edges(id).to_vec(), tree })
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

    fn mutable_copy(&self) -> Option<Box<dyn MutableFacts>> {
        Some(Box::new(self.clone()))
    }

    fn workspaces(&self) -> &Workspaces {
        self.resources.workspaces()
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        self.resources.get(id)
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.resources.gone(id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        self.resources.holder(key, value)
    }

    fn all(&self) -> &IdSet {
        self.resources.all()
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.resources.members(category_or_group)
    }

    fn members_within(&self, category_or_group: Id) -> Arc<IdSet> {
        self.resources.members_within(category_or_group)
    }

    fn tree(&self) -> &Tree {
        self.resources.tree()
    }

    fn schemas(&self) -> &Arc<Schemas> {
        self.resources.schemas(|| schema::compile(self))
    }

    fn candidates_holding(&self, key: &str, scalar: &Value) -> Box<dyn Iterator<Item = Id> + '_> {
        Box::new(self.resources.candidates_holding(key, scalar))
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        self.graph.edges(subject)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        self.graph.incoming(object)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.graph.subjects_using(predicate)
    }

    fn objects_using(&self, predicate: Id) -> &IdSet {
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

    fn deleted(&self) -> &IdSet {
        self.resources.deleted()
    }

    fn with_medium(&self) -> &IdSet {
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
