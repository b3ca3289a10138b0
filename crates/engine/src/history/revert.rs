//! Reading from the log what it takes to make a resource as it was.

use std::collections::BTreeSet;

use annal_audit::{Key, KeyFilter};
use annal_domain::{
    Edge, Event, EventKind, Facts, Id, IdSet, Kind, Operation, PastResource, Position, Precondition, Reference,
    Refusal, Restoration,
};
use serde_json::{Value as Json, json};

use super::handle::History;
use crate::error::Error;
use crate::journal::Moment;
use crate::read::View;
use crate::writer::{Request, Written};

pub struct Reverted {
    pub written: Written,
    /// The resource had these edges, but they could not be made again.
    pub left_out: Vec<Json>,
}

impl History {
    /// Makes a resource as it was at `to`. Without `to`, restores a deleted resource as it last was. `request` names
    /// the caller, and has no operations.
    pub async fn revert(
        &self,
        mut request: Request,
        target: &Reference,
        to: Option<Moment>,
        precondition: Precondition,
    ) -> Result<Reverted, Error> {
        if self.writer.is_repeat(&request) {
            return Ok(Reverted { written: self.writer.execute(request).await?, left_out: Vec::new() });
        }
        let view = self.reader.view(request.caller);
        let id = view.access().with_history(target)?.id;
        if view.state.facts.resources.erased().contains(id) {
            return Err(Refusal::erased(id).into());
        }
        let deletion =
            self.past.last_deletions(view.position(), &(view.facts().deleted() & IdSet::from([id]))).await?.remove(&id);
        let to_last = to.is_none();
        let position = match (to, deletion) {
            (Some(moment), _) => view.locate(&self.journal, "to", moment, &request.locale.zone).await?.position,
            (None, Some(deletion)) => deletion - 1,
            (None, None) if view.facts().gone(id).is_some() => {
                let cause =
                    format!("resource {id} is deleted only in the workspace; drop that change to bring it back");
                return Err(Refusal::new(Kind::Conflict, cause).into());
            }
            (None, None) => return Err(Refusal::invalid("to", "it is missing, and the resource is not deleted").into()),
        };
        let past = self.past.fold(view.facts(), &[id].into(), position).await?;
        let absent = || {
            let state = if past.gone(id).is_some() { "was deleted" } else { "did not exist yet" };
            Refusal::invalid("to", format!("at position {position}, resource {id} {state}"))
        };
        let mut former = past.past_resource(id).ok_or_else(absent)?;
        let mut incoming = Vec::new();
        if let Some(deletion) = deletion {
            let mut lost =
                self.past.edges_removed(deletion, |subject, edge| edge.object == id && subject != id).await?;
            lost.extend(self.edges_to_restored(&view, id, deletion).await?);
            let own;
            (own, incoming) = lost.into_iter().partition(|(subject, _)| *subject == id);
            former.edges.extend(own.into_iter().map(|(_, edge)| edge).filter(|_| to_last));
            former.edges.sort_by_key(|edge| (edge.predicate, edge.seq, edge.id));
        }
        let wanted: Vec<(Id, Edge)> =
            former.edges.iter().map(|edge| (id, *edge)).chain(incoming.iter().copied()).collect();
        let dependents = self.deleted_dependents(&view, &former).await?;
        let mut last_properties = None;
        if let Some(deletion) = deletion.filter(|deletion| *deletion - 1 != position) {
            let last = self.past.fold(view.facts(), &[id].into(), deletion - 1).await?;
            last_properties = last.resource(id).map(|last| last.properties.clone());
        }
        request.operations.push(Operation::Revert(Box::new(Restoration {
            target: target.clone(),
            former,
            incoming,
            dependents,
            last_properties,
            schemas: self.past.schemas_at(view.facts(), position).await?,
            precondition,
        })));
        let written = self.writer.execute(request).await?;
        Ok(Reverted { left_out: missing_edges(&written.view, &wanted), written })
    }

    /// Returns the lost edges between `id` and resources that were deleted before it and restored while it was gone.
    async fn edges_to_restored(&self, view: &View, id: Id, deletion: Position) -> Result<Vec<(Id, Edge)>, Error> {
        let keys = [Key::Kind(EventKind::ResourceRestored)];
        let mut returned = IdSet::new();
        let mut later = self.journal.walk(KeyFilter::AllOf(&keys), deletion + 1..=view.position());
        while let Some(commit) = later.next().await? {
            let restored = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceRestored);
            returned.extend(restored.filter_map(Event::resource));
        }
        returned &= view.facts().all();
        returned &= self.past.fold(view.facts(), &returned, deletion - 1).await?.deleted();
        let deletions = self.past.last_deletions(deletion - 1, &returned).await?;
        let mut lost = Vec::new();
        for position in deletions.values().copied().collect::<BTreeSet<_>>() {
            let joins = |near: Id, far: Id| near == id && deletions.get(&far) == Some(&position);
            let is_between = |subject, edge: &Edge| joins(subject, edge.object) || joins(edge.object, subject);
            lost.extend(self.past.edges_removed(position, is_between).await?);
        }
        Ok(lost)
    }

    /// Returns the deleted dependent objects of `root`, and theirs in turn, each as it last was.
    async fn deleted_dependents(&self, view: &View, root: &PastResource) -> Result<Vec<PastResource>, Error> {
        let access = view.access();
        let mut dependents = Vec::new();
        let mut seen = IdSet::from([root.resource.id]);
        let is_candidate = |id: &Id| {
            access.facts.gone(*id).is_some_and(|gone| {
                gone.remains.properties.flag("is_dependent")
                    && gone.successor.is_none()
                    && access.may_edit(&gone.remains)
            })
        };
        let mut objects: IdSet = root.edges.iter().map(|edge| edge.object).collect();
        while !objects.is_empty() {
            let candidates = (std::mem::take(&mut objects) - &seen).iter().filter(is_candidate).collect();
            let mut deletions: Vec<_> =
                self.past.last_deletions(view.position(), &candidates).await?.into_iter().collect();
            deletions.sort_unstable_by_key(|(id, position)| (*position, *id));
            seen |= candidates;
            for together in deletions.chunk_by(|a, b| a.1 == b.1) {
                let ids = together.iter().map(|(id, _)| id).collect();
                let past = self.past.fold(access.facts, &ids, together[0].1 - 1).await?;
                objects.extend(ids.iter().flat_map(|id| past.edges(id)).map(|edge| edge.object));
                dependents.extend(ids.iter().filter_map(|id| past.past_resource(id)));
            }
        }
        Ok(dependents)
    }
}

fn missing_edges(view: &View, wanted: &[(Id, Edge)]) -> Vec<Json> {
    let is_missing = |(subject, edge): &&(Id, Edge)| {
        let object = view.access().current(edge.object).map_or(edge.object, |object| object.id);
        view.knows(*subject) && view.knows(edge.object) && !view.facts().has_edge(*subject, edge.predicate, object)
    };
    let row = |(subject, edge): &(Id, Edge)| json!({"subject": subject, "predicate": view.schema_name(edge.predicate), "object": edge.object});
    wanted.iter().filter(is_missing).map(row).collect()
}
