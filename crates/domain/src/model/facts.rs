//! The view of the present state that rules and projections read.

use std::sync::Arc;

use annal_ids::{EdgeId, Id, IdSet, RuleId, TokenId};

use foldhash::HashMap;

use super::credentials::{Login, Token};
use super::edge::Edge;
use super::event::Event;
use super::reference::{Reference, UniqueKey};
use super::resource::{Resource, Tombstone};
use super::rule::Rule;
use super::schemas::{CategorySchema, Schemas};
use super::tree::Tree;
use super::value::Value;
use super::workspaces::Workspaces;
use crate::installed_ids::{CATEGORY, COLLABORATION_GROUP, CONTENT_GROUP, PREDICATE};
use crate::time::Stamp;

/// The subjects that point at one object through one predicate.
#[derive(Clone, Debug, PartialEq)]
pub struct Incoming {
    pub predicate: Id,
    pub subjects: IdSet,
}

/// The state at one position, with no access check.
pub trait Facts: Send + Sync {
    /// Returns the same facts in a form that the caller can keep. Next to nothing is copied.
    fn shared(&self) -> Arc<dyn Facts>;
    fn resource(&self, id: Id) -> Option<&Resource>;
    fn gone(&self, id: Id) -> Option<&Tombstone>;
    fn holder(&self, key: UniqueKey, value: &str) -> Option<Id>;
    fn all(&self) -> &IdSet;
    /// Returns the resources that are directly in this category or content group.
    fn members(&self, category_or_group: Id) -> &IdSet;
    fn tree(&self) -> &Tree;
    /// Returns the same allocation until something changes that a schema may depend on.
    fn schemas(&self) -> &Arc<Schemas>;
    /// Yields at least the resources that have this [scalar](Value::scalars) under a key that some category declares
    /// as unique or as a reference.
    fn candidates_holding(&self, key: &str, scalar: &Value) -> Box<dyn Iterator<Item = Id> + '_>;
    /// Returns the outgoing edges, sorted by predicate id and then in their own order.
    fn edges(&self, subject: Id) -> &[Edge];
    /// Returns the incoming edges, sorted by predicate id. No entry is empty.
    fn incoming(&self, object: Id) -> &[Incoming];
    /// Returns the resources with an outgoing edge of this predicate.
    fn subjects_using(&self, predicate: Id) -> &IdSet;
    /// Returns the resources with an incoming edge of this predicate.
    fn objects_using(&self, predicate: Id) -> &IdSet;
    /// Returns the tokens that are not revoked, sorted by id.
    fn tokens(&self) -> Vec<Token>;
    fn login(&self, user: Id) -> Option<&Login>;
    fn user_named(&self, username: &str) -> Option<Id>;
    /// Returns the access rules, sorted by id.
    fn rules(&self) -> &[Rule];
    /// Returns the resources, perhaps deleted since, that gave up this value. The last to do so comes last.
    fn former_holders(&self, key: UniqueKey, value: &str) -> &[Id];
    /// Returns every value that has former holders, in no order.
    fn released_values(&self) -> Vec<(UniqueKey, Arc<str>)>;
    /// Returns every deleted resource, erased or not.
    fn deleted(&self) -> &IdSet;
    /// Returns the resources that have a medium.
    fn with_medium(&self) -> &IdSet;
    fn next_rule_id(&self) -> RuleId;
    fn next_id(&self) -> Id;
    fn next_edge_id(&self) -> EdgeId;
    fn next_token_id(&self) -> TokenId;

    /// Returns a copy that events can be applied to, if these facts are in memory. Next to nothing is copied.
    fn mutable_copy(&self) -> Option<Box<dyn MutableFacts>> {
        None
    }

    /// Only the facts of the present have workspaces.
    fn workspaces(&self) -> &Workspaces {
        Workspaces::none()
    }

    /// Returns the remains of the categories that were deleted.
    fn deleted_categories(&self) -> Vec<&Resource> {
        let remains = self.deleted().iter().filter_map(|id| self.last_known(id));
        remains.filter(|remains| remains.header.category == CATEGORY).collect()
    }

    fn find(&self, reference: &Reference) -> Option<&Resource> {
        self.resource(match reference {
            Reference::Id(id) => *id,
            Reference::Unique(key, value) => self.holder(*key, value)?,
        })
    }

    /// Returns a resource, or the remains of a deleted one.
    fn last_known(&self, id: Id) -> Option<&Resource> {
        self.resource(id).or_else(|| Some(&self.gone(id)?.remains))
    }

    /// Works like [`find`](Self::find), but an unused name gives the deleted resource that had it last.
    fn find_last_known(&self, reference: &Reference) -> Option<&Resource> {
        match reference {
            Reference::Id(id) => self.last_known(*id),
            Reference::Unique(key, value) => self.find(reference).or_else(|| self.deleted_holders(*key, value).pop()),
        }
    }

    /// Returns the remains of the resources that had this value when they were deleted, in order of deletion.
    fn deleted_holders(&self, key: UniqueKey, value: &str) -> Vec<&Resource> {
        let remains = self.former_holders(key, value).iter().filter_map(|id| Some(&self.gone(*id)?.remains));
        let holds = |held: Value| held.texts().any(|(_, text)| text == value);
        remains.filter(|remains| remains.properties.value(key.property()).is_some_and(holds)).collect()
    }

    /// Returns the end of the chain of successors of `id`, or `id` itself if it has none.
    fn final_successor(&self, id: Id) -> Id {
        // A successor existed when it was named, so the chain has no cycle unless one is brought back.
        std::iter::successors(Some(id), |id| self.gone(*id)?.successor).take(1000).last().unwrap_or(id)
    }

    fn find_category(&self, reference: &Reference) -> Option<&Resource> {
        self.find(reference).filter(|found| found.header.category == CATEGORY)
    }

    fn find_predicate(&self, reference: &Reference) -> Option<&Resource> {
        self.find(reference).filter(|found| found.header.category == PREDICATE)
    }

    fn schema_of(&self, resource: &Resource) -> &CategorySchema {
        self.schemas().of(resource.header.category)
    }

    fn name_of(&self, id: Id) -> Option<&str> {
        self.resource(id)?.name()
    }

    fn is_a(&self, resource: &Resource, category: Id) -> bool {
        self.tree().is_within(resource.header.category, category)
    }

    /// Returns the resources in this category or content group, or in one below it.
    fn members_within(&self, category_or_group: Id) -> Arc<IdSet> {
        Arc::new(self.tree().union_within(category_or_group, |node| self.members(node)))
    }

    /// Returns all content groups and collaboration groups.
    fn groups_for_content(&self) -> IdSet {
        &*self.members_within(CONTENT_GROUP) | &*self.members_within(COLLABORATION_GROUP)
    }

    /// Returns the names of a category and its ancestors, root first.
    fn category_names(&self, category: Id) -> Vec<String> {
        let mut names: Vec<String> =
            self.tree().lineage(category).filter_map(|id| self.name_of(id)).map(str::to_owned).collect();
        names.reverse();
        names
    }

    /// Returns every category, in tree order.
    fn categories(&self) -> Vec<Id> {
        self.tree().subtree(None).into_iter().filter(|id| self.members(CATEGORY).contains(*id)).collect()
    }

    fn edges_via(&self, subject: Id, predicate: Id) -> &[Edge] {
        let edges = self.edges(subject);
        let start = edges.partition_point(|edge| edge.predicate < predicate);
        &edges[start..edges.partition_point(|edge| edge.predicate <= predicate)]
    }

    fn subjects_via(&self, object: Id, predicate: Id) -> Option<&IdSet> {
        self.incoming(object).iter().find(|incoming| incoming.predicate == predicate).map(|incoming| &incoming.subjects)
    }

    fn has_edge(&self, subject: Id, predicate: Id, object: Id) -> bool {
        self.subjects_via(object, predicate).is_some_and(|subjects| subjects.contains(subject))
    }

    /// Walks along the list if it has the edge. To find many, use [`edges_by_object`](Self::edges_by_object).
    fn edge(&self, subject: Id, predicate: Id, object: Id) -> Option<&Edge> {
        let list = if self.has_edge(subject, predicate, object) { self.edges_via(subject, predicate) } else { &[] };
        list.iter().find(|edge| edge.object == object)
    }

    /// Returns all the outgoing edges, by predicate and object.
    fn edges_by_object(&self, subject: Id) -> HashMap<(Id, Id), Edge> {
        self.edges(subject).iter().map(|edge| ((edge.predicate, edge.object), *edge)).collect()
    }
}

/// A private copy of the facts, so that each step of a command sees the steps before it.
pub trait MutableFacts: Facts {
    fn apply(&mut self, event: &Event, stamp: Stamp);
}
