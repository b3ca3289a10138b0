//! The rules for creating a resource.

use super::fixtures::*;

#[test]
fn a_new_resource_records_its_defaults_and_slugs() {
    let header =
        Header { version: 1, category: ARTICLE, content_group: DEFAULT_CONTENT_GROUP, created: NOW, modified: NOW };
    let stored = properties(&[
        ("title", "Spring issue".into()),
        ("slug", "spring-issue".into()),
        ("title_slug", "spring-issue".into()),
        ("language", Value::List(vec!["en".into()])),
        ("tz", "UTC".into()),
        ("is_authoritative", YES),
        ("is_published", NO),
        ("is_featured", NO),
        ("is_protected", NO),
        ("is_dependent", NO),
        ("is_unfindable", NO),
        ("visible_for", Value::Int(0)),
        ("publication_end", Value::Date(Timestamp::FOREVER)),
    ]);
    given([]).when(create(json!({"category": "article", "title": "Spring issue"}))).then([ResourceCreated {
        id: FIRST_FREE_ID,
        header,
        place: None,
        properties: Some(stored),
    }]);
}

#[test]
fn a_new_resource_needs_a_category() {
    given([]).when(create(json!({"title": "Spring issue"}))).then_refused(Kind::InvalidValue, Some("category"));
}

#[test]
fn the_category_must_exist() {
    given([]).when(create(json!({"category": "recipe"}))).then_refused(Kind::UnknownReference, Some("category"));
}

#[test]
fn a_name_belongs_to_one_resource() {
    given([created(STORY, ARTICLE, &[("name", "spring".into())])])
        .when(create(json!({"category": "article", "name": "Spring"})))
        .then_refused(Kind::Taken, Some("name"));
}
