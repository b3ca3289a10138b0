//! The rules for deleting a resource and its dependents.

use super::fixtures::*;

const SHOWS_PHOTO: Edge = edge(EDGE_1, DEPICTION, PHOTO, 1);

fn dependent_photo() -> Event {
    created(PHOTO, IMAGE, &[("is_dependent", YES)])
}

#[test]
fn a_delete_first_removes_the_edges_to_the_resource() {
    given([article(STORY), created(PHOTO, IMAGE, &[]), linked(STORY, SHOWS_PHOTO)])
        .when(delete(PHOTO))
        .then([unlinked(STORY, SHOWS_PHOTO), deleted(PHOTO)]);
}

#[test]
fn a_protected_resource_cannot_be_deleted() {
    given([created(STORY, ARTICLE, &[("is_protected", YES)])])
        .when(delete(STORY))
        .then_refused(Kind::Protected, Some("is_protected"));
}

#[test]
fn a_dependent_goes_with_the_last_resource_that_points_at_it() {
    given([article(STORY), dependent_photo(), linked(STORY, SHOWS_PHOTO)]).when(delete(STORY)).then([
        unlinked(STORY, SHOWS_PHOTO),
        deleted(STORY),
        deleted(PHOTO),
    ]);
}

#[test]
fn a_dependent_stays_while_another_resource_points_at_it() {
    let also_shown = linked(SEQUEL, edge(EDGE_2, DEPICTION, PHOTO, 1));
    given([article(STORY), article(SEQUEL), dependent_photo(), linked(STORY, SHOWS_PHOTO), also_shown])
        .when(delete(STORY))
        .then([unlinked(STORY, SHOWS_PHOTO), deleted(STORY)]);
}

#[test]
fn the_resources_of_a_deleted_category_move_to_its_parent() {
    let fields = vec![FieldChange::Category(Change { from: NEWS, to: ARTICLE })];
    given([created(STORY, NEWS, &[])]).when(delete(NEWS)).then([
        ResourceUpdated { id: STORY, version: 2, modified: NOW, fields, properties: None, patches: vec![] },
        deleted(NEWS),
    ]);
}
