//! Folds a few resources from their own commits.

use std::sync::Arc;

use annal_audit::KeyFilter;
use annal_domain::installed::{CATEGORY, META, REFERS};
use annal_domain::schema::Schemas;
use annal_domain::{Caller, Event, Facts, Id, IdSet, MutableFacts, Position};

use super::handle::Past;
use crate::error::Error;
use crate::journal::subjects;
use crate::read::{View, hides_former_refers};
use crate::state::MemoryFacts;

impl Past {
    /// Returns a view of the present in which one resource and its outgoing edges are as they were at `position`.
    pub(crate) async fn view_with_past(
        &self,
        caller: Caller,
        id: Option<Id>,
        position: Position,
    ) -> Result<View, Error> {
        self.reader.await_position("min_position", position).await?;
        let present = self.reader.view(caller);
        // The past of a workspace is not kept.
        if caller.workspace.is_some() {
            return Ok(present);
        }
        let mut state = present.state.without_pivots();
        state.head.position = position;
        if let Some(id) = id {
            let mut past = self.fold(present.facts(), &[id].into(), position).await?;
            if hides_former_refers(present.access(), id, &past) {
                let edges = past.edges_via(id, REFERS).to_vec();
                past.graph.apply(&Event::EdgesRemoved { subject: id, edges });
            }
            if state.facts.tree().contains(id) || past.tree().contains(id) {
                state.facts.resources.adopt_tree(&past);
            }
            state.facts.adopt(&[id].into(), &past);
        }
        Ok(self.reader.view_of(Arc::new(state), caller))
    }

    /// Returns facts that hold only these resources and their outgoing edges, as they were at `position`. If any of
    /// them is or was in the tree, the facts also hold the whole tree.
    pub(crate) async fn fold(
        &self,
        present: &dyn Facts,
        ids: &IdSet,
        position: Position,
    ) -> Result<MemoryFacts, Error> {
        let facts = self.fold_exactly(ids, position).await?;
        if facts.tree().children(None).is_empty()
            && !ids.iter().any(|id| present.tree().contains(id) || facts.tree().contains(id))
        {
            return Ok(facts);
        }
        let may_be_node = |id: &Id| {
            present
                .last_known(*id)
                .is_some_and(|gone| present.is_a(gone, META) || present.resource(gone.header.category).is_none())
        };
        let nodes = present.tree().subtree(None).into_iter().chain(present.deleted().iter().filter(may_be_node));
        self.fold_exactly(&(ids | nodes.collect::<IdSet>()), position).await
    }

    /// Returns the schemas that were in force at `position`, unless the site has never had any.
    pub(crate) async fn schemas_at(
        &self,
        present: &dyn Facts,
        position: Position,
    ) -> Result<Option<Arc<Schemas>>, Error> {
        if present.schemas().is_empty() {
            return Ok(None);
        }
        Ok(Some(self.fold(present, &[CATEGORY].into(), position).await?.schemas().clone()))
    }

    async fn fold_exactly(&self, ids: &IdSet, position: Position) -> Result<MemoryFacts, Error> {
        let keys = subjects(ids);
        let mut facts = MemoryFacts::default();
        let mut walk = self.journal.walk(KeyFilter::AnyOf(&keys), Position::FIRST..=position);
        while let Some(commit) = walk.next().await? {
            let own = commit.events.iter().filter(|event| event.resource().is_some_and(|id| ids.contains(id)));
            own.for_each(|event| facts.apply(event, commit.stamp));
        }
        Ok(facts)
    }
}
