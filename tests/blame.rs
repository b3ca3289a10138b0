//! Which commit last set each field and edge of a resource.

use serde_json::json;

use crate::harness::*;

#[test]
fn each_field_and_edge_has_the_commit_that_last_set_it() {
    let site = Site::new();
    let [ada, bo] = ["ada", "bo"].map(|name| site.create(name, "person", json!({}))["id"].take());
    let eve = site.user("eve", &["editors"]);
    let long = "Tide tables. ".repeat(2000);
    site.create("notes", "text", json!({"title": "Nots", "summary": "Short", "body": long, "o.author": "ada"}));
    let made = site.head();
    eve.with("Annal-Reason", "Typo")
        .patch("notes", json!({"title": "Notes", "summary": null, "o": {"author": ["bo", "ada"]}}))
        .ok();
    site.patch("notes", json!({"title": "Notes", "category": "news", "body": format!("{long}Ebb.")})).ok();

    let by_eve = json!({"position": made + 1, "actor_name": "eve", "reason": "Typo"});
    let fields = json!({"name": {"position": made, "actor": 1}, "title": by_eve, "summary": null, "medium": null, "parent": null,
        "category": {"position": made + 2}, "body": {"position": made + 2}, "content_group_id": {"position": made}});
    let authors = json!([{"object": bo, "position": made + 1}, {"object": ada, "position": made}]);
    assert_has(&eve.get("resources/notes/blame").ok(), json!({"fields": fields, "edges": {"author": authors}}));
    let then = json!({"position": made, "fields": {"title": {"position": made}, "summary": {"position": made}}, "edges": {"author": [{}]}});
    assert_has(&site.get(&format!("resources/notes/blame?as_of={made}")).ok(), then);

    site.get("resources/notes/blame?as_of=1").refused(404, "not_found", "resource 1003 is not there at position 1");
    site.create("trashed", "text", json!({}));
    site.delete("resources/trashed").ok();
    assert_eq!(site.get("resources/trashed/blame").status, 410);
    assert_eq!(
        [site.anonymous(), site.user("max", &[])].map(|client| client.get("resources/notes/blame").status),
        [401, 403]
    );
    site.post("resources/notes/erase", json!({})).ok();
    assert_eq!(site.get("resources/1003/blame").status, 410);
}

#[test]
fn a_field_that_the_caller_may_not_read_has_no_commit() {
    let site = Site::new();
    let fields = json!([{"name": "fee", "type": "integer", "read_by": "acl_user_group_managers"}]);
    site.put("categories/artifact/schema", json!({"fields": fields})).ok();
    site.create("jug", "artifact", json!({"fee": 70}));
    let has_fee = |client: &Client| client.get("resources/jug/blame").ok()["fields"].get("fee").is_some();
    assert_eq!([has_fee(&site), has_fee(&site.user("eve", &["editors"]))], [true, false]);
}
