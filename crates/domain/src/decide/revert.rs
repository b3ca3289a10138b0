//! Returns one resource to an earlier state, also after a delete.

use std::collections::{BTreeSet, HashSet};

use annal_ids::{Id, IdSet};

use super::decider::Decider;
use crate::command::{PastResource, Restoration};
use crate::installed_ids::REFERS;
use crate::model::{Edge, Properties, Resource};
use crate::refusal::Refusal;

impl Decider<'_> {
    pub(super) fn revert(&mut self, restoration: &Restoration) -> Result<Id, Refusal> {
        let id = self.access().with_history(&restoration.former.resource.id.into())?.id;
        let last = self.restorable(id)?.clone();
        let guard = (&restoration.precondition, &restoration.target);
        self.with_precondition(guard, &last, true, |decider| decider.restore(id, restoration))
    }

    fn restore(
        &mut self,
        id: Id,
        Restoration { former, incoming, dependents, last_properties, .. }: &Restoration,
    ) -> Result<Id, Refusal> {
        let is_deleted = |former: &&PastResource| self.facts().resource(former.resource.id).is_none();
        let incoming = incoming.iter().filter(|_| is_deleted(&former));
        let dependents = dependents.iter().filter(is_deleted);
        let incoming: Vec<_> = incoming.collect();
        let dependents: Vec<_> = dependents.collect();
        self.revert_resource(former, last_properties.as_ref())?;
        for dependent in &dependents {
            let within = |refusal: Refusal| refusal.within(&format!("dependent {}", dependent.resource.id));
            self.revert_resource(dependent, None).map_err(within)?;
        }
        std::iter::once(former).chain(dependents).try_for_each(|former| self.revert_edges(former))?;
        // These edges belong to other resources. An edge that the caller may not make does not hold up the rest.
        for (subject, edge) in incoming {
            let is_possible = self.access().visible(*subject).is_some()
                && self.facts().resource(edge.predicate).is_some()
                && !self.facts().has_edge(*subject, edge.predicate, id);
            if is_possible {
                _ = self.put_back_edges(*subject, vec![*edge], &IdSet::new());
            }
        }
        Ok(id)
    }

    fn revert_resource(
        &mut self,
        PastResource { resource, tree, .. }: &PastResource,
        last: Option<&Properties>,
    ) -> Result<(), Refusal> {
        let mut header = resource.header;
        // A creator who was merged away may have passed the ownership on.
        let owner = self.restorable(resource.id)?.header.created.by;
        if header
            .created
            .by
            .and_then(|by| self.access().current(by))
            .is_some_and(|final_successor| Some(final_successor.id) == owner)
        {
            header.created.by = owner;
        }
        let place = tree.as_ref().map(|tree| self.former_place(resource.id, tree));
        self.put_back(&Resource { header, ..resource.clone() }, place, last)
    }

    fn revert_edges(&mut self, PastResource { resource, edges, .. }: &PastResource) -> Result<(), Refusal> {
        let predicates: BTreeSet<Id> =
            edges.iter().chain(self.facts().edges(resource.id)).map(|edge| edge.predicate).collect();
        for predicate in predicates {
            let Some(name) = self.facts().name_of(predicate).map(str::to_owned) else { continue };
            let list = edges.iter().filter(|edge| edge.predicate == predicate);
            self.revert_list(resource.id, predicate, list).map_err(|refusal| refusal.within(&format!("o.{name}")))?;
        }
        Ok(())
    }

    /// Restores one list. A merged object gives its place to its successor; a deleted or hidden one is left out.
    fn revert_list<'e>(
        &mut self,
        subject: Id,
        predicate: Id,
        list: impl Iterator<Item = &'e Edge>,
    ) -> Result<(), Refusal> {
        let mut objects = Vec::new();
        let mut is_wanted = HashSet::new();
        let mut missing = Vec::new();
        for edge in list {
            let object = self.access().current(edge.object).map(|object| object.id);
            let Some(object) = object.filter(|object| *object == edge.object || *object != subject) else { continue };
            if is_wanted.insert(object) {
                objects.push(object);
                missing.extend(
                    (object == edge.object && !self.facts().has_edge(subject, predicate, object)).then_some(*edge),
                );
            }
        }
        self.put_back_edges(subject, missing, &IdSet::new())?;
        let mut extra = self.visible_edges(subject, predicate);
        extra.retain(|edge| !is_wanted.contains(&edge.object));
        if predicate != REFERS {
            extra.iter().try_for_each(|edge| self.check_edge(subject, predicate, edge.object))?;
        }
        self.remove_edges(subject, extra);
        // Mostly the old edges have fallen into their old order, and this changes nothing.
        if predicate == REFERS { Ok(()) } else { self.set_objects(subject, predicate, objects) }
    }
}
