//! A simple in-memory implementation of the facts, which works out its indexes anew after each event.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::access::Rule;
use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::*;

#[derive(Clone, Default)]
pub struct TestFacts {
    resources: BTreeMap<Id, Resource>,
    gone: BTreeMap<Id, Tombstone>,
    tree: Tree,
    edges: BTreeMap<Id, Vec<Edge>>,
    tokens: Vec<Token>,
    logins: BTreeMap<Id, Login>,
    rules: Vec<Rule>,
    last_edge: EdgeId,
    last_token: TokenId,
    last_rule: RuleId,
    index: Index,
    schemas: Arc<schema::Schemas>,
}

#[derive(Clone, Default)]
struct Index {
    empty: IdSet,
    all: IdSet,
    deleted: IdSet,
    members: BTreeMap<Id, IdSet>,
    subjects_using: BTreeMap<Id, IdSet>,
    incoming: BTreeMap<Id, Vec<Incoming>>,
    /// Unlike the real facts, this knows only the names that were given up by a delete.
    former_names: BTreeMap<String, Vec<Id>>,
}

impl TestFacts {
    fn build_index(&self) -> Index {
        let mut index =
            Index { all: self.resources.keys().collect(), deleted: self.gone.keys().collect(), ..Index::default() };
        for Resource { id, header, .. } in self.resources.values() {
            index.members.entry(header.category).or_default().insert(*id);
            index.members.entry(header.content_group).or_default().insert(*id);
        }
        for (id, gone) in &self.gone {
            if let Some(name) = gone.remains.name() {
                index.former_names.entry(name.into()).or_default().push(*id);
            }
        }
        let mut subjects = BTreeMap::<(Id, Id), IdSet>::new();
        for (subject, edges) in &self.edges {
            for edge in edges {
                index.subjects_using.entry(edge.predicate).or_default().insert(*subject);
                subjects.entry((edge.object, edge.predicate)).or_default().insert(*subject);
            }
        }
        for ((object, predicate), subjects) in subjects {
            index.incoming.entry(object).or_default().push(Incoming { predicate, subjects });
        }
        index
    }
}

impl MutableFacts for TestFacts {
    fn apply(&mut self, event: &Event, stamp: Stamp) {
        match event.clone() {
            Event::ResourceCreated { id, header, place, properties } => {
                self.resources.insert(id, Resource { id, header, properties: properties.unwrap(), medium: None });
                place.into_iter().for_each(|place| self.tree.put(id, place));
            }
            Event::ResourceUpdated { id, version, modified, fields, properties, .. } => {
                let resource = self.resources.get_mut(&id).unwrap();
                resource.header = Header { version, modified, ..resource.header };
                for field in fields {
                    field.apply_to(&mut resource.header);
                    if let FieldChange::Place(change) = field {
                        self.tree.put(id, change.to);
                    }
                }
                if let Some(Change { from, to }) = properties {
                    resource.properties = resource.properties.changed(&from, &to);
                }
            }
            Event::ResourceDeleted { id, successor } => {
                let remains = self.resources.remove(&id).unwrap();
                self.gone.insert(id, Tombstone { remains, deleted: stamp, successor, is_erased: false });
                self.tree.remove(id);
            }
            Event::ResourceErased { id } => {
                let gone = self.gone.get_mut(&id).unwrap();
                gone.is_erased = true;
                gone.remains.properties = Properties::default();
            }
            Event::EdgesAdded { subject, edges } => {
                self.last_edge = edges.iter().map(|edge| edge.id).fold(self.last_edge, Ord::max);
                self.edges.entry(subject).or_default().extend(edges);
            }
            Event::EdgesRemoved { subject, edges } => {
                self.edges.entry(subject).or_default().retain(|edge| !edges.contains(edge));
            }
            Event::EdgesReordered { subject, moves, .. } => {
                for edge in self.edges.entry(subject).or_default() {
                    edge.seq = moves.iter().find(|moved| moved.edge == edge.id).map_or(edge.seq, |moved| moved.seq.to);
                }
            }
            Event::TokenCreated { token, .. } => {
                self.last_token = token.id;
                self.tokens.push(token);
            }
            Event::TokenRevoked { id, .. } => self.tokens.retain(|token| token.id != id),
            Event::LoginSet { user, login } => _ = self.logins.insert(user, login.unwrap()),
            Event::LoginRemoved { user } => _ = self.logins.remove(&user),
            Event::RuleAdded { rule } => {
                self.last_rule = rule.id;
                self.rules.push(rule);
            }
            Event::RuleRemoved { rule } => self.rules.retain(|other| *other != rule),
            Event::LogCreated { .. } | Event::ReasonsErased { .. } => {}
            other => panic!("the test facts hold no media and no workspaces: {other:?}"),
        }
        self.edges.values_mut().for_each(|edges| edges.sort_by_key(|edge| (edge.predicate, edge.seq, edge.id)));
        self.index = self.build_index();
        if event.written_resource().is_some_and(|id| id >= FIRST_FREE_ID) || event.redeclared_category().is_some() {
            self.schemas = Arc::new(schema::compile(self));
        }
    }
}

impl Facts for TestFacts {
    fn shared(&self) -> Arc<dyn Facts> {
        Arc::new(self.clone())
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        self.resources.get(&id)
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.gone.get(&id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        let holds = |resource: &&Resource| resource.properties.text(key.property()) == Some(value);
        self.resources.values().find(holds).map(|resource| resource.id)
    }

    fn all(&self) -> &IdSet {
        &self.index.all
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.index.members.get(&category_or_group).unwrap_or(&self.index.empty)
    }

    fn tree(&self) -> &Tree {
        &self.tree
    }

    fn schemas(&self) -> &Arc<schema::Schemas> {
        &self.schemas
    }

    fn candidates_holding(&self, _: &str, _: &Value) -> Box<dyn Iterator<Item = Id> + '_> {
        Box::new(self.resources.keys().copied())
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        self.edges.get(&subject).map_or(&[], Vec::as_slice)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        self.index.incoming.get(&object).map_or(&[], Vec::as_slice)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.index.subjects_using.get(&predicate).unwrap_or(&self.index.empty)
    }

    fn tokens(&self) -> Vec<Token> {
        self.tokens.clone()
    }

    fn login(&self, user: Id) -> Option<&Login> {
        self.logins.get(&user)
    }

    fn user_named(&self, username: &str) -> Option<Id> {
        self.logins.iter().find(|(_, login)| login.username == username).map(|(user, _)| *user)
    }

    fn rules(&self) -> &[Rule] {
        &self.rules
    }

    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        self.index.former_names.get(value).filter(|_| key == UniqueKey::Name).map_or(&[], Vec::as_slice)
    }

    fn deleted(&self) -> &IdSet {
        &self.index.deleted
    }

    fn next_id(&self) -> Id {
        self.resources.keys().chain(self.gone.keys()).map(|id| id.next()).fold(FIRST_FREE_ID, Ord::max)
    }

    fn next_rule_id(&self) -> RuleId {
        self.last_rule.next()
    }

    fn next_edge_id(&self) -> EdgeId {
        self.last_edge.next()
    }

    fn next_token_id(&self) -> TokenId {
        self.last_token.next()
    }

    fn objects_using(&self, _: Id) -> &IdSet {
        unreachable!("no rule asks for this")
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        unreachable!("no rule asks for this")
    }

    fn with_medium(&self) -> &IdSet {
        unreachable!("no rule asks for this")
    }
}
