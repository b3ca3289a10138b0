//! The rules for updating a resource, and for preconditions.

use super::fixtures::*;

#[test]
fn only_what_changed_is_recorded() {
    given([created(STORY, ARTICLE, &[("summary", "Old".into()), ("subtitle", "Same".into())])])
        .when(update(STORY, json!({"summary": "New", "subtitle": "Same"})))
        .then([updated(STORY, NOW, &[("summary", "Old".into())], &[("summary", "New".into())])]);
}

#[test]
fn an_update_that_changes_nothing_records_nothing() {
    given([created(STORY, ARTICLE, &[("summary", "Same".into())])])
        .when(update(STORY, json!({"summary": "Same", "category": "article"})))
        .then([]);
}

#[test]
fn a_blank_value_removes_the_property() {
    given([created(STORY, ARTICLE, &[("summary", "Old".into())])])
        .when(update(STORY, json!({"summary": ""})))
        .then([updated(STORY, NOW, &[("summary", "Old".into())], &[])]);
}

#[test]
fn content_cannot_become_a_predicate() {
    given([article(STORY)])
        .when(update(STORY, json!({"category": "predicate"})))
        .then_refused(Kind::InvalidValue, Some("category"));
}

#[test]
fn a_deleted_resource_cannot_be_updated() {
    given([article(STORY), deleted(STORY)])
        .when(update(STORY, json!({"summary": "New"})))
        .then_refused(Kind::Gone, None);
}

#[test]
fn the_current_version_meets_the_precondition() {
    given([article(STORY)]).when(update_if("1", STORY, json!({"summary": "New"}))).then([updated(
        STORY,
        NOW,
        &[],
        &[("summary", "New".into())],
    )]);
}

#[test]
fn an_older_version_fails_the_precondition() {
    given([article(STORY), updated(STORY, EARLIER, &[], &[("summary", "Theirs".into())])])
        .when(update_if("1", STORY, json!({"summary": "Mine"})))
        .then_refused(Kind::Stale, Some("If-Match"));
}

#[test]
fn a_bare_version_is_not_enough_for_a_name_that_another_resource_had() {
    let name = [("name", "spring".into())];
    given([created(STORY, ARTICLE, &name), deleted(STORY), created(SEQUEL, ARTICLE, &name)])
        .when(update_if("1", Reference::parse("spring"), json!({"summary": "New"})))
        .then_refused(Kind::Stale, Some("If-Match"));
}
