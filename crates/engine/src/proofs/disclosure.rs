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
    readable == *event && may_know_ids(view, event, || categories.may_see_refers(view))
}

/// Says whether the caller may read an event beside those, of which a proof shows the ids and no content.
pub(super) fn may_read_neighbour(view: &View, event: &Event) -> bool {
    let access = view.access();
    match event.resource().and_then(|id| access.with_history(&id.into()).ok()) {
        Some(resource) => {
            let sees_refers = || access.may_see_former_refers(resource, resource.header.category);
            !event.is_about_credentials() && may_know_ids(view, event, sees_refers)
        }
        None => matches!(event, Event::WorkspaceChanged { step: WorkspaceStep::Published { .. }, .. }),
    }
}

fn may_know_ids(view: &View, event: &Event, sees_refers: impl Fn() -> bool) -> bool {
    let objects: Vec<Id> = match event {
        Event::ResourceDeleted { successor, .. } => successor.iter().copied().collect(),
        Event::EdgesReordered { moves, .. } => moves.iter().map(|moved| moved.object).collect(),
        _ => event.edges().iter().map(|edge| edge.object).collect(),
    };
    let has_refers = event.edges().iter().any(|edge| edge.predicate == REFERS);
    objects.into_iter().chain(people(event)).all(|id| view.knows(id)) && (!has_refers || sees_refers())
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
