//! The rules for adding, removing and ordering edges.

use super::fixtures::*;

const BY_ADA: Edge = edge(EDGE_1, AUTHOR, ADA, 1);
const BY_BOB: Edge = edge(EDGE_2, AUTHOR, BOB, 2);

#[test]
fn linking_adds_an_edge_and_leaves_the_version_alone() {
    given([article(STORY), person(ADA)])
        .when(Operation::Link(triple(STORY, AUTHOR, ADA)))
        .then([linked(STORY, Edge { seq: Edge::UNPLACED, created: NOW, ..BY_ADA })]);
}

#[test]
fn linking_again_records_nothing() {
    given([article(STORY), person(ADA), linked(STORY, BY_ADA)])
        .when(Operation::Link(triple(STORY, AUTHOR, ADA)))
        .then([]);
}

#[test]
fn the_object_of_an_edge_must_exist() {
    given([article(STORY)])
        .when(Operation::Link(triple(STORY, AUTHOR, ADA)))
        .then_refused(Kind::NotFound, Some("object"));
}

#[test]
fn a_list_replaces_the_edges_of_its_predicate() {
    given([article(STORY), person(ADA), person(BOB), linked(STORY, BY_ADA)])
        .when(update(STORY, json!({"o.author": [BOB]})))
        .then([linked(STORY, Edge { seq: 1, created: NOW, ..BY_BOB }), unlinked(STORY, BY_ADA)]);
}

#[test]
fn reordered_edges_keep_their_ids() {
    let moves = vec![
        Move { edge: EDGE_2, object: BOB, seq: Change { from: 2, to: 1 } },
        Move { edge: EDGE_1, object: ADA, seq: Change { from: 1, to: 2 } },
    ];
    given([article(STORY), person(ADA), person(BOB), linked(STORY, BY_ADA), linked(STORY, BY_BOB)])
        .when(update(STORY, json!({"o.author": [BOB, ADA]})))
        .then([EdgesReordered { subject: STORY, predicate: AUTHOR, moves }]);
}

#[test]
fn a_strict_predicate_refuses_an_object_of_another_category() {
    given([article(STORY), article(SEQUEL), updated(AUTHOR, EARLIER, &[], &[("is_strict", YES)])])
        .when(update(STORY, json!({"o.author": [SEQUEL]})))
        .then_refused(Kind::InvalidValue, Some("o.author"));
}
