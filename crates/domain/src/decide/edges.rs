//! Adds, removes and orders edges.

use annal_ids::Id;
use foldhash::{HashMap, HashSet};

use super::decider::{Decider, forbidden};
use super::numbering::{seq_beside, seqs};
use crate::access::member_of_edge;
use crate::command::{ObjectList, Triple};
use crate::input::EdgeWrite;
use crate::installed_ids::{HAS_USER_GROUP, PREDICATE, REFERS, USER_GROUP};
use crate::model::{Action, Change, Direction, Edge, Event, Move, Reference, Resource};
use crate::precondition::{EdgesSeen, Precondition, edge_list_tag, stale};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    pub(super) fn link_triple(&mut self, triple: &Triple) -> Result<Id, Refusal> {
        let (subject, predicate, object) = self.resolve_triple(triple)?;
        self.link(subject, predicate, object)?;
        Ok(subject)
    }

    pub(super) fn unlink_triple(&mut self, triple: &Triple) -> Result<Id, Refusal> {
        let (subject, predicate, object) = self.resolve_triple(triple)?;
        self.remove_edges(subject, self.facts().edge(subject, predicate, object).into_iter().copied().collect());
        Ok(subject)
    }

    pub(super) fn set_listed_objects(&mut self, list: &ObjectList) -> Result<Id, Refusal> {
        let subject = self.addressed(&list.subject)?.id;
        let predicate = self.addressed_part("predicate", &list.predicate, Some(PREDICATE))?;
        if predicate != HAS_USER_GROUP {
            self.check_may_order(subject)?;
        }
        self.check_list(subject, predicate, &list.precondition)?;
        let rest = self
            .visible_edges(subject, predicate)
            .into_iter()
            .filter(|_| list.keeps_rest)
            .map(|edge| Reference::Id(edge.object));
        let listed: Vec<Reference> = list.objects.iter().cloned().chain(rest).collect();
        let objects = self.resolve_all(&listed).map_err(|refusal| refusal.within("objects"))?;
        self.set_objects(subject, predicate, objects)?;
        Ok(subject)
    }

    pub(super) fn write_edges(&mut self, id: Id, write: &EdgeWrite) -> Result<(), Refusal> {
        let predicate = self.resolve(&write.predicate, Some(PREDICATE))?.id;
        let others = self.resolve_all(&write.others)?;
        match write.direction {
            Direction::Out if write.is_whole => self.set_objects(id, predicate, others),
            Direction::Out => others.into_iter().try_for_each(|object| self.link(id, predicate, object)),
            Direction::In => others.into_iter().try_for_each(|subject| self.link(subject, predicate, id)),
        }
    }

    pub(super) fn visible_edges(&self, subject: Id, predicate: Id) -> Vec<Edge> {
        self.access().visible_objects(subject, predicate).map(|(edge, _)| *edge).collect()
    }

    pub(super) fn check_edge(&self, subject: Id, predicate: Id, object: Id) -> Result<(), Refusal> {
        let facts = self.facts();
        let access = self.access();
        let may_change = || {
            facts
                .resource(subject)
                .zip(facts.resource(object))
                .is_some_and(|(from, to)| access.may_change_edge(from, predicate, to))
        };
        match access.is_admin() || may_change() {
            true => Ok(()),
            false => Err(forbidden(format!(
                "change the `{}` edges of resource {subject}",
                facts.name_of(predicate).unwrap_or_default()
            ))),
        }
    }

    /// Removes edges with no access check.
    pub(super) fn remove_edges(&mut self, subject: Id, edges: Vec<Edge>) {
        if !edges.is_empty() {
            // Adding an edge and taking it away again must not be a way to delete what is someone else's.
            let access = self.access();
            let may_delete = |object: &Resource| {
                access.target(object).is_owned || access.is_allowed(Action::Delete, &access.target(object))
            };
            let may_cascade = |edge: &&Edge| {
                edge.created.by != access.caller.user || self.facts().resource(edge.object).is_some_and(may_delete)
            };
            let unlinked: Vec<Id> = edges.iter().filter(may_cascade).map(|edge| edge.object).collect();
            self.unlinked.extend(unlinked);
            self.emit(Event::EdgesRemoved { subject, edges });
        }
    }

    /// Adds edges with no access check.
    pub(super) fn append_edges(&mut self, subject: Id, predicate: Id, objects: Vec<(Id, i32)>) {
        let created = self.stamp();
        let ids = std::iter::successors(Some(self.facts().next_edge_id()), |id| Some(id.next()));
        let edges: Vec<Edge> = objects
            .into_iter()
            .zip(ids)
            .map(|((object, seq), id)| Edge { id, predicate, object, seq, created })
            .map(|mut edge| {
                if self.unvouched.contains(&edge.object) && member_of_edge(subject, &edge).is_some() {
                    edge.created.by = None;
                }
                edge
            })
            .collect();
        if !edges.is_empty() {
            self.emit(Event::EdgesAdded { subject, edges });
        }
    }

    pub(super) fn add_edges(&mut self, subject: Id, predicate: Id, objects: Vec<(Id, i32)>) -> Result<(), Refusal> {
        objects.iter().try_for_each(|(object, _)| self.check_edge(subject, predicate, *object))?;
        self.check_strict(predicate, subject, &objects)?;
        self.append_edges(subject, predicate, objects);
        Ok(())
    }

    /// Replaces the list with `objects`. Edges that stay keep their ids, and edges that the caller
    /// cannot see keep their places.
    pub(super) fn set_objects(&mut self, subject: Id, predicate: Id, mut objects: Vec<Id>) -> Result<(), Refusal> {
        let current = self.facts().edges_via(subject, predicate);
        let visible = self.visible_edges(subject, predicate);
        if visible.iter().map(|edge| &edge.object).eq(&objects) {
            return Ok(());
        }
        if visible.len() < current.len() {
            let mut listed = std::mem::take(&mut objects).into_iter();
            for (at, hidden) in
                current.iter().enumerate().filter(|(_, edge)| self.access().visible(edge.object).is_none())
            {
                objects.extend(listed.by_ref().take(at.saturating_sub(objects.len())));
                objects.push(hidden.object);
            }
            objects.extend(listed);
        }
        let mut unclaimed: HashMap<Id, Edge> = current.iter().map(|edge| (edge.object, *edge)).collect();
        let mut added = Vec::new();
        let mut moves = Vec::new();
        let places: Vec<Option<Edge>> = objects.iter().map(|object| unclaimed.remove(object)).collect();
        for ((object, seq), place) in objects.into_iter().zip(seqs(&places)).zip(places) {
            match place {
                None => added.push((object, seq)),
                Some(edge) if edge.seq == seq => {}
                Some(edge) => moves.push(Move { edge: edge.id, object, seq: Change { from: edge.seq, to: seq } }),
            }
        }
        let removed: Vec<Edge> = visible.into_iter().filter(|edge| unclaimed.contains_key(&edge.object)).collect();
        removed.iter().try_for_each(|edge| self.check_edge(subject, predicate, edge.object))?;
        if removed.is_empty() && added.is_empty() {
            self.check_may_order(subject)?;
        }
        if !moves.is_empty() {
            self.emit(Event::EdgesReordered { subject, predicate, moves });
        }
        // Additions come first, since a removal may take away the very right that they need.
        self.add_edges(subject, predicate, added)?;
        self.remove_edges(subject, removed);
        Ok(())
    }

    pub(super) fn check_may_order(&self, subject: Id) -> Result<(), Refusal> {
        let access = self.access();
        let may_order =
            self.facts().resource(subject).is_some_and(|subject| access.may_edit(subject) || access.may_link(subject));
        if may_order { Ok(()) } else { Err(forbidden(format!("change the edges of resource {subject}"))) }
    }

    fn check_list(&self, subject: Id, predicate: Id, precondition: &Precondition) -> Result<(), Refusal> {
        precondition.check_list(|| edge_list_tag(&self.visible_edges(subject, predicate)))
    }

    /// Does `work` if the precondition holds. With `replaces_lists`, refuses to undo edge changes not yet seen.
    pub(super) fn with_precondition(
        &mut self,
        (precondition, target): (&Precondition, &Reference),
        resource: &Resource,
        replaces_lists: bool,
        work: impl FnOnce(&mut Self) -> Result<Id, Refusal>,
    ) -> Result<Id, Refusal> {
        let seen = precondition.check(&self.access(), target, resource)?;
        let first = self.decision.events.len();
        let id = work(self)?;
        let is_unseen = |edge: &Edge| {
            edge.predicate != REFERS && edge.created.at > resource.header.modified.at && edge.created != self.stamp()
        };
        let overwrites = |event: &Event| match seen {
            EdgesSeen::Outdated => event.relinked_resource() == Some(id),
            EdgesSeen::AsOfVersion => {
                matches!(event, Event::EdgesRemoved { subject, edges } if *subject == id && edges.iter().any(is_unseen))
            }
            EdgesSeen::Current => false,
        };
        match replaces_lists && self.decision.events[first..].iter().any(overwrites) {
            true => Err(stale("its edges have changed since; read it again, and give its ETag")),
            false => Ok(id),
        }
    }

    fn resolve_triple(&self, triple: &Triple) -> Result<(Id, Id, Id), Refusal> {
        let subject = self.addressed(&triple.subject).map_err(|refusal| refusal.within("subject"))?.id;
        let predicate = self.addressed_part("predicate", &triple.predicate, Some(PREDICATE))?;
        let object = self.addressed_part("object", &triple.object, None)?;
        self.check_edge(subject, predicate, object)?;
        self.check_list(subject, predicate, &triple.precondition)?;
        Ok((subject, predicate, object))
    }

    fn addressed_part(&self, field: &str, reference: &Reference, category: Option<Id>) -> Result<Id, Refusal> {
        let found = self.resolve(reference, category).map(|found| found.id);
        found.map_err(|refusal| Refusal { kind: Kind::NotFound, ..refusal }.within(field))
    }

    /// Resolves references to ids. A resource that is listed twice keeps its first place.
    fn resolve_all(&self, references: &[Reference]) -> Result<Vec<Id>, Refusal> {
        let mut ids = Vec::with_capacity(references.len());
        for reference in references {
            ids.push(self.resolve(reference, None)?.id);
        }
        let mut seen = HashSet::default();
        ids.retain(|id| seen.insert(*id));
        Ok(ids)
    }

    fn link(&mut self, subject: Id, predicate: Id, object: Id) -> Result<(), Refusal> {
        let facts = self.facts();
        if facts.has_edge(subject, predicate, object) {
            return Ok(());
        }
        let goes_first =
            facts.resource(predicate).is_some_and(|predicate| predicate.properties.flag("is_insert_before"));
        let seq = seq_beside(facts.edges_via(subject, predicate), goes_first);
        self.add_edges(subject, predicate, vec![(object, seq)])
    }

    /// Checks the categories of an edge's ends. A predicate's valid categories are advice, unless it has `is_strict`.
    pub(super) fn check_strict(&self, predicate: Id, subject: Id, objects: &[(Id, i32)]) -> Result<(), Refusal> {
        let facts = self.facts();
        // Membership of anything else would give its user no rights at all.
        let is_group = |id| facts.resource(id).is_some_and(|group| facts.is_a(group, USER_GROUP));
        if let Some((other, _)) = objects.iter().find(|(object, _)| predicate == HAS_USER_GROUP && !is_group(*object)) {
            return Err(Refusal::new(Kind::InvalidValue, format!("resource {other} is not a user group")));
        }
        let Some(predicate) =
            facts.resource(predicate).filter(|predicate| !objects.is_empty() && predicate.properties.flag("is_strict"))
        else {
            return Ok(());
        };
        let ends = std::iter::once(("subject", subject)).chain(objects.iter().map(|(object, _)| ("object", *object)));
        for (side, end) in ends.filter_map(|(side, id)| Some((side, facts.resource(id)?))) {
            let valid = predicate.ids(&format!("{side}_categories"));
            if !valid.is_empty() && !valid.iter().any(|category| facts.is_a(end, *category)) {
                let names: Vec<&str> = valid.iter().filter_map(|category| facts.name_of(*category)).collect();
                let predicate = predicate.name().unwrap_or_default();
                let valid = names.join(" or ");
                let cause = format!("the {side} of `{predicate}` must be in {valid}, and resource {} is not", end.id);
                return Err(Refusal::new(Kind::InvalidValue, cause));
            }
        }
        Ok(())
    }
}
