//! What some of a workspace's changes cannot be published without.

use annal_ids::{Id, IdSet};

use super::merge::{holders, merge};
use crate::model::{Existence, Facts, Workspace};

/// Returns the other resources whose drafts the `chosen` ones rely on, directly or not: those that they point at and
/// that are not live yet, and those that must give up a unique value.
pub fn needs(live: &dyn Facts, workspace: &Workspace, chosen: &IdSet) -> IdSet {
    let (mut all, mut pending) = (chosen.clone(), Vec::from_iter(chosen));
    while let Some(id) = pending.pop() {
        let needed = needed_by(live, workspace, id).into_iter().filter(|other| workspace.drafts.contains_key(other));
        pending.extend(needed.filter(|other| all.insert(*other)));
    }
    all - chosen
}

fn needed_by(live: &dyn Facts, workspace: &Workspace, id: Id) -> Vec<Id> {
    let Some(draft) = workspace.drafts.get(&id) else { return Vec::new() };
    let mut named: Vec<Id> = draft.lists.iter().flat_map(|list| &list.added).map(|edge| edge.object).collect();
    let mut releasing = Vec::new();
    if let Existence::Deleted(deletion) = &draft.existence {
        // A merge has given its edges to the successor.
        releasing.extend(
            deletion
                .successor
                .into_iter()
                .flat_map(|heir| deletion.links.iter().map(|[subject, ..]| *subject).chain([heir])),
        );
        // A dependent goes only with the edges to it.
        if draft.deletes_dependent() {
            releasing.extend(live.incoming(id).iter().flat_map(|list| &list.subjects));
        }
    }
    let objects = live.edges(id).iter().map(|edge| edge.object);
    releasing.extend(objects.filter(|object| workspace.drafts.get(object).is_some_and(|it| it.deletes_dependent())));
    named.extend(draft.created.and_then(|change| change.to.by));
    if let Some(resource) = merge(live, workspace, id).resource {
        for (key, value) in draft.properties.to.iter() {
            named.extend(
                live.schema_of(&resource)
                    .own_field(key)
                    .into_iter()
                    .flat_map(|field| field.references(value.to_value())),
            );
            releasing.extend(holders(live, &resource, key));
        }
    }
    named.into_iter().filter(|other| live.resource(*other).is_none()).chain(releasing).collect()
}
