//! The rules for erasing a resource.

use super::fixtures::*;

fn erase(id: Id) -> Operation {
    Operation::Erase { target: id.into(), precondition: Precondition(None), former_edges: vec![] }
}

#[test]
fn erasing_a_person_deletes_and_erases_their_portrait_too() {
    let portrait = edge(EDGE_1, DEPICTION, PHOTO, 1);
    given([person(ADA), created(PHOTO, IMAGE, &[]), linked(ADA, portrait)]).when(erase(ADA)).then([
        unlinked(ADA, portrait),
        deleted(ADA),
        ResourceErased { id: ADA },
        deleted(PHOTO),
        ResourceErased { id: PHOTO },
    ]);
}

#[test]
fn erasing_a_resource_also_erases_what_was_merged_into_it() {
    given([person(ADA), person(BOB), ResourceDeleted { id: BOB, successor: Some(ADA) }]).when(erase(ADA)).then([
        deleted(ADA),
        ResourceErased { id: ADA },
        ResourceErased { id: BOB },
    ]);
}

#[test]
fn erasing_again_records_nothing() {
    given([person(ADA), deleted(ADA), ResourceErased { id: ADA }]).when(erase(ADA)).then([]);
}

#[test]
fn a_category_cannot_be_erased() {
    given([]).when(erase(NEWS)).then_refused(Kind::Protected, None);
}

#[test]
fn only_an_administrator_may_erase() {
    given([person(ADA)]).by(Caller::user(ADA)).when(erase(ADA)).then_refused(Kind::Forbidden, None);
}
