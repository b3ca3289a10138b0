//! The past as someone sees it who is no administrator.
//!
//! What they may edit today is as it was, and so are categories and predicates. An edge is as it was if they may edit
//! either of its ends. All else is as it is today. The sets of ids are those of the past, since a search finds only
//! what they may edit.

use std::sync::{Arc, OnceLock};

use annal_domain::access::Rule;
use annal_domain::installed::{CATEGORY, PREDICATE, REFERS};
use annal_domain::schema::Schemas;
use annal_domain::{
    Access, Caller, Edge, EdgeId, Facts, Id, IdSet, Incoming, Login, Resource, RuleId, Timestamp, Token, TokenId,
    Tombstone, Tree, UniqueKey, Value,
};
use annal_store::LazyIdMap;

#[derive(Clone)]
pub(super) struct EditorsPast(Arc<Parts>);

struct Parts {
    past: Arc<dyn Facts>,
    present: Arc<dyn Facts>,
    caller: Caller,
    now: Timestamp,
    editable: OnceLock<IdSet>,
    /// Has a copy of each resource that had values which the caller may not read today, without those.
    trimmed: LazyIdMap<Option<Resource>>,
    edges: LazyIdMap<Vec<Edge>>,
    incoming: LazyIdMap<Vec<Incoming>>,
}

/// Says whether the `refers` edges of a resource's past could show what a field that is private today had in it.
pub(crate) fn hides_former_refers(today: Access, id: Id, past: &dyn Facts) -> bool {
    today.facts.last_known(id).is_some_and(|resource| {
        let mut categories = past.last_known(id).into_iter().chain([resource]).map(|side| side.header.category);
        !categories.all(|category| today.may_see_former_refers(resource, category))
    })
}

impl EditorsPast {
    pub fn new(past: &dyn Facts, today: Access) -> Self {
        let last = today.facts.next_id();
        Self(Arc::new(Parts {
            past: past.shared(),
            present: today.facts.shared(),
            caller: today.caller,
            now: today.now,
            editable: OnceLock::new(),
            trimmed: LazyIdMap::new(last),
            edges: LazyIdMap::new(last),
            incoming: LazyIdMap::new(last),
        }))
    }

    /// Returns all that the caller may edit today, deleted or not.
    pub fn editable(&self) -> &IdSet {
        self.0.editable.get_or_init(|| {
            let today = self.today();
            let known = today.facts.all() | today.facts.deleted();
            IdSet::from_sorted(known.iter().filter(|id| may_edit(today, *id)))
        })
    }

    fn today(&self) -> Access<'_> {
        Access::new(&*self.0.present, self.0.caller, self.0.now)
    }

    fn is_as_it_was(&self, id: Id) -> bool {
        let is_schema = |resource: &Resource| matches!(resource.header.category, CATEGORY | PREDICATE);
        self.0.present.last_known(id).is_some_and(is_schema) || may_edit(self.today(), id)
    }

    fn side_of(&self, id: Id) -> &dyn Facts {
        if self.is_as_it_was(id) { &*self.0.past } else { &*self.0.present }
    }

    fn is_shown(&self, is_of_past: bool, subject: Id, predicate: Id, object: Id) -> bool {
        let is_hidden = || predicate == REFERS && hides_former_refers(self.today(), subject, &*self.0.past);
        match self.is_as_it_was(subject) || may_edit(self.today(), object) {
            true => is_of_past && !is_hidden(),
            false => !is_of_past,
        }
    }

    /// Yields the past and the present, each with whether it is the past.
    fn sides(&self) -> impl Iterator<Item = (&dyn Facts, bool)> {
        [(&*self.0.past, true), (&*self.0.present, false)].into_iter()
    }
}

fn may_edit(today: Access, id: Id) -> bool {
    today.facts.last_known(id).is_some_and(|resource| today.may_edit(resource))
}

impl Facts for EditorsPast {
    fn shared(&self) -> Arc<dyn Facts> {
        Arc::new(self.clone())
    }

    fn resource(&self, id: Id) -> Option<&Resource> {
        if !self.is_as_it_was(id) {
            return self.0.present.resource(id);
        }
        let resource = self.0.past.resource(id)?;
        // A pivot template reads these facts as a visitor of that time would.
        let trimmed = self.0.trimmed.get_or_init(id, || {
            let access = self.today().on_past(&*self.0.past, self.0.now);
            let is_hidden = |key: &str| access.is_kept_for_others(key) && !access.may_read(resource, key);
            let has_hidden = resource.properties.iter().any(|(key, _)| is_hidden(key));
            has_hidden.then(|| Resource {
                properties: resource.properties.filtered(|key| !is_hidden(key)),
                ..resource.clone()
            })
        });
        trimmed.and_then(Option::as_ref).or(Some(resource))
    }

    fn gone(&self, id: Id) -> Option<&Tombstone> {
        self.side_of(id).gone(id)
    }

    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id> {
        self.sides()
            .find_map(|(facts, is_past)| facts.holder(key, value).filter(|id| self.is_as_it_was(*id) == is_past))
    }

    fn edges(&self, subject: Id) -> &[Edge] {
        let shown = || {
            let mut edges: Vec<Edge> = Vec::new();
            for (facts, is_past) in self.sides() {
                let is_shown = |edge: &&Edge| self.is_shown(is_past, subject, edge.predicate, edge.object);
                edges.extend(facts.edges(subject).iter().filter(is_shown));
            }
            edges.sort_unstable_by_key(Edge::order);
            edges
        };
        self.0.edges.get_or_init(subject, shown).map_or(&[], Vec::as_slice)
    }

    fn incoming(&self, object: Id) -> &[Incoming] {
        let shown = || {
            let mut sets = std::collections::BTreeMap::<Id, IdSet>::new();
            for (facts, is_past) in self.sides() {
                for Incoming { predicate, subjects } in facts.incoming(object) {
                    let shown = subjects.iter().filter(|subject| self.is_shown(is_past, *subject, *predicate, object));
                    sets.entry(*predicate).or_default().extend(shown);
                }
            }
            let filled = sets.into_iter().filter(|(_, subjects)| !subjects.is_empty());
            filled.map(|(predicate, subjects)| Incoming { predicate, subjects }).collect()
        };
        self.0.incoming.get_or_init(object, shown).map_or(&[], Vec::as_slice)
    }

    fn all(&self) -> &IdSet {
        self.0.past.all()
    }

    fn members(&self, category_or_group: Id) -> &IdSet {
        self.0.past.members(category_or_group)
    }

    fn members_within(&self, category_or_group: Id) -> Arc<IdSet> {
        self.0.past.members_within(category_or_group)
    }

    fn tree(&self) -> &Tree {
        self.0.past.tree()
    }

    fn schemas(&self) -> &Arc<Schemas> {
        self.0.past.schemas()
    }

    fn candidates_holding(&self, key: &str, scalar: &Value) -> Box<dyn Iterator<Item = Id> + '_> {
        self.0.past.candidates_holding(key, scalar)
    }

    fn subjects_using(&self, predicate: Id) -> &IdSet {
        self.0.past.subjects_using(predicate)
    }

    fn objects_using(&self, predicate: Id) -> &IdSet {
        self.0.past.objects_using(predicate)
    }

    fn deleted(&self) -> &IdSet {
        self.0.past.deleted()
    }

    fn with_medium(&self) -> &IdSet {
        self.0.past.with_medium()
    }

    fn rules(&self) -> &[Rule] {
        self.0.past.rules()
    }

    fn tokens(&self) -> Vec<Token> {
        self.0.present.tokens()
    }

    fn login(&self, user: Id) -> Option<&Login> {
        self.0.present.login(user)
    }

    fn user_named(&self, username: &str) -> Option<Id> {
        self.0.present.user_named(username)
    }

    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id] {
        self.0.present.former_holders(key, value)
    }

    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)> {
        self.0.present.released_values()
    }

    fn next_rule_id(&self) -> RuleId {
        self.0.present.next_rule_id()
    }

    fn next_id(&self) -> Id {
        self.0.present.next_id()
    }

    fn next_edge_id(&self) -> EdgeId {
        self.0.present.next_edge_id()
    }

    fn next_token_id(&self) -> TokenId {
        self.0.present.next_token_id()
    }
}
