//! The rules for merging two resources.

use super::fixtures::*;

fn merge(winner: Id, loser: Id) -> Operation {
    Operation::Merge {
        winner: winner.into(),
        loser: loser.into(),
        adds_translations: false,
        precondition: Precondition(None),
    }
}

#[test]
fn the_winner_succeeds_the_loser_and_keeps_its_own_properties() {
    given([person(ADA), created(BOB, PERSON, &[("summary", "Lost".into())])])
        .when(merge(ADA, BOB))
        .then([ResourceDeleted { id: BOB, successor: Some(ADA) }]);
}

#[test]
fn the_winner_takes_the_place_of_the_loser_in_a_list() {
    let by_bob = edge(EDGE_1, AUTHOR, BOB, 1);
    let by_ada = Edge { created: NOW, ..edge(EDGE_2, AUTHOR, ADA, 1) };
    given([article(STORY), person(ADA), person(BOB), linked(STORY, by_bob)]).when(merge(ADA, BOB)).then([
        linked(STORY, by_ada),
        unlinked(STORY, by_bob),
        ResourceDeleted { id: BOB, successor: Some(ADA) },
    ]);
}

#[test]
fn the_winner_never_gets_the_login_of_the_loser() {
    given([person(ADA), person(BOB), login_set(BOB, "bob")])
        .when(merge(ADA, BOB))
        .then([LoginRemoved { user: BOB }, ResourceDeleted { id: BOB, successor: Some(ADA) }]);
}

#[test]
fn a_resource_cannot_be_merged_with_itself() {
    given([person(ADA)]).when(merge(ADA, ADA)).then_refused(Kind::InvalidValue, Some("loser"));
}
