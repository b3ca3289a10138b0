//! Adding, removing and ordering edges.

use std::collections::{HashMap, HashSet};

use super::Decider;
use crate::input::EdgeWrite;
use crate::installed::PREDICATE;
use crate::{Change, Direction, Edge, Event, Id, Kind, Move, Precondition, Reference, Refusal, Triple, edge_list_tag};

/// The `seq` of an edge that was added without a place in mind.
const UNPLACED: i32 = 1_000_000;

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

    pub(super) fn set_listed_objects(
        &mut self,
        subject: &Reference,
        predicate: &Reference,
        objects: &[Reference],
        precondition: &Precondition,
    ) -> Result<Id, Refusal> {
        let subject = self.addressed(subject)?.id;
        let predicate = self.addressed_part("predicate", predicate, Some(PREDICATE))?;
        precondition.check(|| edge_list_tag(self.facts().edges_via(subject, predicate)))?;
        let objects = self.resolve_all(objects).map_err(|refusal| refusal.within("objects"))?;
        self.set_objects(subject, predicate, &objects)?;
        Ok(subject)
    }

    pub(super) fn write_edges(&mut self, id: Id, write: &EdgeWrite) -> Result<(), Refusal> {
        let predicate = self.named(&write.predicate, Some(PREDICATE))?.id;
        let others = self.resolve_all(&write.others)?;
        match write.direction {
            Direction::Out if write.is_whole => self.set_objects(id, predicate, &others),
            Direction::Out => others.into_iter().try_for_each(|object| self.link(id, predicate, object)),
            Direction::In => others.into_iter().try_for_each(|subject| self.link(subject, predicate, id)),
        }
    }

    pub(super) fn remove_edges(&mut self, subject: Id, edges: Vec<Edge>) {
        if !edges.is_empty() {
            self.released.extend(edges.iter().map(|edge| edge.object));
            self.emit(Event::EdgesRemoved { subject, edges });
        }
    }

    fn resolve_triple(&self, triple: &Triple) -> Result<(Id, Id, Id), Refusal> {
        let subject = self.addressed(&triple.subject).map_err(|refusal| refusal.within("subject"))?.id;
        let predicate = self.addressed_part("predicate", &triple.predicate, Some(PREDICATE))?;
        triple.precondition.check(|| edge_list_tag(self.facts().edges_via(subject, predicate)))?;
        Ok((subject, predicate, self.addressed_part("object", &triple.object, None)?))
    }

    fn addressed_part(&self, field: &str, reference: &Reference, category: Option<Id>) -> Result<Id, Refusal> {
        let found = self.named(reference, category).map(|found| found.id);
        found.map_err(|refusal| Refusal { kind: Kind::NotFound, ..refusal }.within(field))
    }

    /// One that is listed twice keeps its first place.
    fn resolve_all(&self, references: &[Reference]) -> Result<Vec<Id>, Refusal> {
        let mut ids = Vec::with_capacity(references.len());
        for reference in references {
            ids.push(self.named(reference, None)?.id);
        }
        if ids.len() > 1 {
            let mut seen = HashSet::with_capacity(ids.len());
            ids.retain(|id| seen.insert(*id));
        }
        Ok(ids)
    }

    fn link(&mut self, subject: Id, predicate: Id, object: Id) -> Result<(), Refusal> {
        let facts = self.facts();
        if facts.edge(subject, predicate, object).is_some() {
            return Ok(());
        }
        let siblings = facts.edges_via(subject, predicate);
        let goes_first =
            facts.resource(predicate).is_some_and(|predicate| predicate.properties.flag("is_insert_before"));
        let seq = match (siblings.first(), siblings.last()) {
            (Some(first), _) if goes_first => first.seq.saturating_sub(1),
            (_, last) => last.map_or(UNPLACED, |last| last.seq.max(UNPLACED)),
        };
        self.add_edges(subject, predicate, vec![(object, seq)])
    }

    /// Makes the list exactly `objects`, numbered from 1. Edges that stay keep their ids.
    fn set_objects(&mut self, subject: Id, predicate: Id, objects: &[Id]) -> Result<(), Refusal> {
        let current = self.facts().edges_via(subject, predicate);
        if current.iter().map(|edge| &edge.object).eq(objects) {
            return Ok(());
        }
        let mut unclaimed: HashMap<Id, Edge> = current.iter().map(|edge| (edge.object, *edge)).collect();
        let (mut added, mut moves) = (Vec::new(), Vec::new());
        for (&object, seq) in objects.iter().zip(1..) {
            match unclaimed.remove(&object) {
                None => added.push((object, seq)),
                Some(edge) if edge.seq == seq => {}
                Some(edge) => moves.push(Move { edge: edge.id, object, seq: Change { from: edge.seq, to: seq } }),
            }
        }
        let removed = current.iter().filter(|edge| unclaimed.contains_key(&edge.object)).copied().collect();
        self.remove_edges(subject, removed);
        if !moves.is_empty() {
            self.emit(Event::EdgesReordered { subject, predicate, moves });
        }
        self.add_edges(subject, predicate, added)
    }

    fn add_edges(&mut self, subject: Id, predicate: Id, objects: Vec<(Id, i32)>) -> Result<(), Refusal> {
        if objects.is_empty() {
            return Ok(());
        }
        self.check_strict(predicate, subject, &objects)?;
        let (created, ids) = (self.stamp(), self.facts().next_edge_id()..);
        let edges =
            objects.into_iter().zip(ids).map(|((object, seq), id)| Edge { id, predicate, object, seq, created });
        self.emit(Event::EdgesAdded { subject, edges: edges.collect() });
        Ok(())
    }

    /// A predicate's valid categories are advice, unless it has `is_strict`.
    fn check_strict(&self, predicate: Id, subject: Id, objects: &[(Id, i32)]) -> Result<(), Refusal> {
        let facts = self.facts();
        let Some(predicate) = facts.resource(predicate).filter(|predicate| predicate.properties.flag("is_strict"))
        else {
            return Ok(());
        };
        let ends = std::iter::once(("subject", subject)).chain(objects.iter().map(|(object, _)| ("object", *object)));
        for (side, end) in ends.filter_map(|(side, id)| Some((side, facts.resource(id)?))) {
            let valid = predicate.ids(&format!("{side}_categories"));
            if !valid.is_empty() && !valid.iter().any(|category| facts.is_a(end, *category)) {
                let names: Vec<&str> = valid.iter().filter_map(|category| facts.name_of(*category)).collect();
                let (predicate, valid) = (predicate.name().unwrap_or_default(), names.join(" or "));
                let cause = format!("the {side} of `{predicate}` must be in {valid}, and resource {} is not", end.id);
                return Err(Refusal::new(Kind::InvalidValue, cause));
            }
        }
        Ok(())
    }
}
