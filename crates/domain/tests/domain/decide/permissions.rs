//! Who may write what, under the access rules that a site is installed with.

use super::fixtures::*;

#[test]
fn an_anonymous_caller_cannot_write() {
    given([])
        .by(Caller::ANONYMOUS)
        .when(create(json!({"category": "article"})))
        .then_refused(Kind::Unauthenticated, None);
}

#[test]
fn a_read_only_token_cannot_write() {
    given([article(STORY)])
        .by(Caller { is_read_only: true, ..Caller::ADMINISTRATOR })
        .when(delete(STORY))
        .then_refused(Kind::Forbidden, None);
}

#[test]
fn a_member_may_update_what_they_created() {
    given([person(ADA), created_by(ADA, STORY, ARTICLE, &[])])
        .by(Caller::user(ADA))
        .when(update(STORY, json!({"summary": "New"})))
        .then([updated(STORY, Stamp { by: Some(ADA), ..NOW }, &[], &[("summary", "New".into())])]);
}

#[test]
fn a_member_may_not_update_the_work_of_others_even_to_change_nothing() {
    given([person(ADA), created(STORY, ARTICLE, &[("summary", "Same".into())])])
        .by(Caller::user(ADA))
        .when(update(STORY, json!({"summary": "Same"})))
        .then_refused(Kind::Forbidden, None);
}

#[test]
fn a_hidden_resource_counts_as_missing() {
    given([person(ADA), created(STORY, ARTICLE, &[("is_published", NO)])])
        .by(Caller::user(ADA))
        .when(delete(STORY))
        .then_refused(Kind::NotFound, None);
}

#[test]
fn an_editor_cannot_make_themselves_a_manager() {
    given([person(ADA), linked(ADA, edge(EDGE_1, HAS_USER_GROUP, EDITORS_GROUP, 1))])
        .by(Caller::user(ADA))
        .when(Operation::Link(triple(ADA, HAS_USER_GROUP, MANAGERS_GROUP)))
        .then_refused(Kind::Forbidden, None);
}
