//! Whether a caller may read all that a proof shows. Nothing can be left out of one, so it is all or nothing.

use annal_domain::installed::REFERS;
use annal_domain::workspace::WorkspaceStep;
use annal_domain::{Event, FieldChange, Id};

use crate::history::Categories;
use crate::read::View;

/// Says whether the caller may read all of an event of the resource itself.
pub(super) fn may_read_own(view: &View, event: &Event, categories: &Categories) -> bool {
    let mut readable = event.clone();
    readable.retain_keys(|key| categories.may_read(view, key));
    readable == *event && may_know_ids(view, event)
}

/// Says whether the caller may read an event beside those, of which a proof shows the ids and no content.
pub(super) fn may_read_neighbour(view: &View, event: &Event) -> bool {
    let Some(id) = event.resource() else {
        return matches!(event, Event::WorkspaceChanged { step: WorkspaceStep::Published { .. }, .. });
    };
    let access = view.access();
    let has_refers = event.edges().iter().any(|edge| edge.predicate == REFERS);
    let is_in_readable_history = access
        .with_history(&id.into())
        .is_ok_and(|resource| !has_refers || access.may_see_former_refers(resource, resource.header.category));
    // Whoever sees a resource can tell that it was edited, and sees the edges that it still has.
    let still_shows = may_know(view, id)
        && match event {
            Event::EdgesAdded { edges, .. } => {
                edges.iter().all(|edge| view.facts().edge(id, edge.predicate, edge.object).is_some())
            }
            _ => event.written_resource().is_some() && event.fields().is_empty(),
        };
    (is_in_readable_history || still_shows) && !event.is_about_credentials() && may_know_ids(view, event)
}

fn may_know_ids(view: &View, event: &Event) -> bool {
    let objects: Vec<Id> = match event {
        Event::ResourceDeleted { successor, .. } => successor.iter().copied().collect(),
        Event::EdgesReordered { moves, .. } => moves.iter().map(|moved| moved.object).collect(),
        _ => event.edges().iter().map(|edge| edge.object).collect(),
    };
    objects.into_iter().chain(people(event)).all(|id| may_know(view, id))
}

/// The change feed tells everyone the id of what was erased.
pub(super) fn may_know(view: &View, id: Id) -> bool {
    view.knows(id) || view.state.facts.resources.erased().contains(id)
}

/// Returns the people whom an event names as creators or authors.
pub(super) fn people(event: &Event) -> Vec<Id> {
    let creators = |field: &FieldChange| match field {
        FieldChange::Created(change) => [change.from.by, change.to.by],
        _ => [None; 2],
    };
    match event {
        Event::ResourceCreated { header, .. } => header.created.by.into_iter().collect(),
        Event::ChangePublished { authors, .. } => authors.iter().flatten().map(|(id, _)| *id).collect(),
        _ => event.fields().iter().flat_map(creators).flatten().collect(),
    }
}
