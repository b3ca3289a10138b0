//! Duplicate, merge, sequences and `refers`.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn site_with_people() -> Site {
    let site = Site::new();
    for name in ["ada", "bo", "cy", "di"] {
        site.create(name, "person", json!({}));
    }
    site
}

#[test]
fn a_duplicate_has_the_properties_and_edges_but_not_the_identity() {
    let site = site_with_people();
    site.create(
        "book",
        "text",
        json!({"title": "Book", "page_path": "book", "uri": "urn:x:1", "is_protected": true, "is_authoritative": false,
        "date_start": "2031-05-04", "o": {"author": ["cy", "ada"]}, "o.about": "bo", "s": {"relation": ["di"]}}),
    );
    let reply = site
        .user("eve", &["editors"])
        .post("resources/book/duplicate?expand=author,about", json!({"summary": "Copy", "o.author": "bo"}));
    assert_eq!(reply.status, 201);
    assert_has(
        &reply.json,
        json!({"title": "Book", "summary": "Copy", "date_start": "2031-05-04T00:00:00Z", "is_published": true, "version": 1,
        "name": null, "page_path": null, "uri": null, "is_protected": false, "is_authoritative": true, "creator_id": 1005,
        "o": {"author": [{"name": "cy"}, {"name": "ada"}, {"name": "bo"}], "about": [{"name": "bo"}]}}),
    );
    assert_eq!(site.model("rsc", "1006/sp"), json!([]));
}

#[test]
fn a_duplicate_copies_no_rights_credentials_or_private_values() {
    let site = site_with_people();
    site.post("users", json!({"username": "ada", "password": "long enough", "user": "ada", "groups": ["managers"]}))
        .ok();
    site.patch("ada", json!({"email": "ada@example.org", "o": {"relation": ["bo"]}})).ok();
    let member = site.user("max", &[]);
    member.post("resources/ada/duplicate", Json::Null).refused(403, "forbidden", "category: you may not add `person`");
    site.rule(json!({"user_group": "acl_user_group_members", "actions": ["insert"]}));
    for (client, email, edges) in
        [(&member, Json::Null, json!([])), (&*site, json!("ada@example.org"), json!(["relation"]))]
    {
        let id = client.post("resources/ada/duplicate", Json::Null).ok()["id"].take();
        site.assert_model("rsc", json!({format!("{id}/email"): email, format!("{id}/op"): edges}));
    }
    assert_eq!(site.get("users").ok()["total"], 2);
}

#[test]
fn a_merge_gives_the_winner_the_losers_places_in_one_commit() {
    let site = site_with_people();
    site.patch("ada", json!({"title": "Ada", "is_dependent": true, "o": {"relation": ["di"]}})).ok();
    site.patch(
        "bo",
        json!({"title": trans(json!({"en": "Bo", "nl": "Boudewijn"})), "summary": "Lost", "blocks": [{"type": "text"}],
        "o": {"relation": ["cy", "ada", "di", 1]}}),
    )
    .ok();
    site.create("book", "text", json!({"creator_id": "bo", "o.author": "bo"}));
    site.put("resources/book/o/author/cy", Json::Null).ok();
    site.create("both", "text", json!({"o": {"author": ["bo", "cy", "ada"]}}));
    let token = site.bearer(&site.post("tokens", json!({"user": "bo"})).ok());
    let head = site.head();
    let reply = site.post("resources/ada/merge", json!({"loser": "bo", "add_translations": true}));
    assert_eq!(reply.position(), head + 1);
    assert_has(
        &reply.ok(),
        json!({"title": trans(json!({"en": "Ada", "nl": "Boudewijn"})), "summary": null, "blocks": [{"type": "text"}]}),
    );
    assert_eq!(
        ["ada/o/relation", "book/o/author", "both/o/author"].map(|list| site.names(&format!("resources/{list}"))),
        ["di cy administrator", "ada cy", "cy ada"]
    );
    assert_eq!(
        (site.read("book")["creator_id"].take(), site.get("resources/1001").status, token.get("session").status),
        (json!(1000), 410, 401)
    );
    site.post("resources/ada/merge", json!({"loser": "ada"})).refused(422, "invalid_value", "loser: ");
    site.post("resources/ada/merge", json!({"loser": "news"})).refused(422, "invalid_value", "loser: ");
    site.post("resources/ada/merge", json!({"loser": 1})).refused(403, "protected", "loser.is_protected: ");
}

#[test]
fn a_sequence_update_puts_the_listed_first_and_keeps_the_rest() {
    let site = site_with_people();
    site.create("book", "text", json!({"o": {"author": ["ada", "bo", "cy"]}}));
    assert_eq!(names(&site.patch("book/o/author", json!(["cy", "di"])).ok()["items"]), "cy di ada bo");
    assert_has(
        &site.model("edge", "o_props/book/author"),
        json!([{"id": 3, "seq": 1}, {"id": 4, "seq": 2}, {"id": 1, "seq": 3}, {"id": 2, "seq": 4}]),
    );
}

#[test]
fn refers_edges_follow_embedded_media_and_id_properties() {
    let site = site_with_people();
    site.create("page", "text", json!({"body": "<!-- z-media 1000 --><!-- z-media 9999 -->", "owner_id": "1001", "blocks": [{"type": "page", "rsc_id": 1002}]}));
    assert_eq!(site.names("resources/page/o/refers"), "ada bo cy");
    site.patch("page", json!({"body": null, "owner_id": 1003})).ok();
    assert_eq!(site.names("resources/page/o/refers"), "cy di");
}

#[test]
fn a_marker_for_media_that_the_writer_cannot_see_is_refused() {
    let site = site_with_people();
    site.patch("bo", json!({"is_published": false})).ok();
    let max = site.user("max", &[]);
    for id in [1001, 9999] {
        let reply = max.patch("max", json!({"body": format!("<!-- z-media 1000 -->a<!-- z-media {id} {{}} -->b")}));
        reply.refused(422, "unknown_reference", &format!("body: there is no resource {id}"));
    }
    max.patch("max", json!({"body": "<!-- z-media 1000 -->a"})).ok();
}

#[test]
fn a_group_that_is_in_use_cannot_be_deleted() {
    let site = Site::new();
    site.create("archive", "content_group", json!({}));
    site.create("staff", "acl_user_group", json!({"parent": "acl_user_group_members"}));
    site.create("old", "text", json!({"content_group": "archive"}));
    site.user("ada", &["staff"]);
    let rule = site.rule(json!({"user_group": "staff", "actions": ["view"], "content_group": "archive"}));
    for step in ["resources/old", "resources/ada", &format!("access-rules/{rule}")] {
        ["archive", "staff"]
            .iter()
            .for_each(|group| site.delete(&format!("/api/model/rsc/delete/{group}")).fails(409, "is_used"));
        site.delete(step).ok();
    }
    ["archive", "staff"].iter().for_each(|group| _ = site.delete(&format!("resources/{group}")).ok());
}
