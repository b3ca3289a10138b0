//! One resource's history, for those who may edit it.

use std::collections::HashSet;

use annal_audit::{Key, KeyFilter};
use annal_domain::installed::REFERS;
use annal_domain::{Commit, Edge, Event, Id, Kind, Position, Reference, Refusal};
use annal_graph::Graph;

use super::filter::LogFilter;
use super::handle::History;
use super::log::LogPage;
use super::readable::Categories;
use crate::error::Error;
use crate::read::View;

impl History {
    /// Returns the commits that changed a resource or its outgoing edges.
    pub async fn history(&self, view: &View, reference: &Reference, filter: &LogFilter) -> Result<LogPage, Error> {
        let id = view.access().with_history(reference)?.id;
        if filter.resource.is_some() {
            return Err(Refusal::of(Kind::InvalidQuery, "resource", "the path names the resource").into());
        }
        if view.access().is_admin() {
            return self.log_page(view, Some(Key::Subject(id)), filter, |_, event| Some(event.clone())).await;
        }
        let unseen = self.unseen_reorderings(view, id).await?;
        let categories = Categories::of(&self.journal, view, id).await?;
        let shown = |commit: &Commit, event: &Event| match event {
            Event::EdgesReordered { predicate, .. } if unseen.contains(&(commit.position, *predicate)) => None,
            _ => redacted(view, event, &categories),
        };
        self.log_page(view, Some(Key::Subject(id)), filter, shown).await
    }

    /// Returns the position and predicate of each reordering that only moved objects which the caller cannot see.
    async fn unseen_reorderings(&self, view: &View, id: Id) -> Result<HashSet<(Position, Id)>, Error> {
        let keys = [Key::Subject(id)];
        let mut graph = Graph::default();
        let mut unseen = HashSet::new();
        let mut walk = self.journal.walk(KeyFilter::AllOf(&keys), Position::FIRST..=view.position());
        while let Some(commit) = walk.next().await? {
            let before = graph.clone();
            let own = commit.events.iter().filter(|event| event.relinked_resource() == Some(id));
            own.clone().for_each(|event| graph.apply(event));
            for event in own {
                let Event::EdgesReordered { predicate, .. } = *event else { continue };
                let [from, to] = [&before, &graph].map(|graph| known_objects(view, graph.edges(id), predicate));
                if !is_reordered(&from, &to) {
                    unseen.insert((commit.position, predicate));
                }
            }
        }
        Ok(unseen)
    }
}

/// Returns an event without the parts that the caller may not know, or `None` if nothing is left.
fn redacted(view: &View, event: &Event, categories: &Categories) -> Option<Event> {
    let had_keys = event.updated_keys().next().is_some();
    let mut event = event.clone();
    event.retain_keys(|key| categories.may_read(view, key));
    let has_lost_all = had_keys && event.updated_keys().next().is_none() && event.fields().is_empty();
    let has_any = match &mut event {
        _ if has_lost_all => false,
        Event::EdgesAdded { edges, .. } | Event::EdgesRemoved { edges, .. } => {
            let sees_refers = categories.may_see_refers(view);
            edges.retain(|edge| view.knows(edge.object) && (edge.predicate != REFERS || sees_refers));
            !edges.is_empty()
        }
        other => !other.is_about_credentials(),
    };
    has_any.then_some(event)
}

pub(super) fn known_objects(view: &View, edges: &[Edge], predicate: Id) -> Vec<Id> {
    let edges = edges.iter().filter(|edge| edge.predicate == predicate);
    edges.map(|edge| edge.object).filter(|object| view.knows(*object)).collect()
}

/// Says whether the objects that are in both lists are in another order.
pub(super) fn is_reordered(from: &[Id], to: &[Id]) -> bool {
    partition(from, to).0 != partition(to, from).0
}

/// Splits `ids` into those that are in `others` and those that are not.
pub(super) fn partition(ids: &[Id], others: &[Id]) -> (Vec<Id>, Vec<Id>) {
    let others: HashSet<&Id> = others.iter().collect();
    ids.iter().partition(|id| others.contains(id))
}
