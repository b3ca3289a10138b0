use serde_json::{Value as Json, json};

use crate::harness::*;

fn types(page: &Json) -> Vec<String> {
    let events = page["items"].as_array().unwrap().iter().flat_map(|commit| commit["events"].as_array().unwrap());
    events.map(|event| event["type"].as_str().unwrap().to_owned()).collect()
}

/// `notes` is 1003, and is made at position 7.
fn site_with_notes() -> Site {
    let site = Site::new();
    for name in ["ada", "bo", "cy"] {
        site.create(name, "person", json!({}));
    }
    site.create("notes", "text", json!({"title": "Nots", "summary": "Short", "o": {"author": ["ada", "bo"]}}));
    site
}

#[test]
fn history_and_diff_cover_properties_edges_and_their_order() {
    let site = site_with_notes();
    site.patch("notes", json!({"title": "Notes", "summary": null, "category": "news"})).ok();
    site.put("resources/ada/o/relation/notes", Json::Null).ok();
    site.put("resources/notes/o/author", json!(["cy", "bo", "ada"])).ok();
    let history = site.get("resources/notes/history").ok();
    assert_eq!(
        types(&history),
        ["resource_created", "edges_added", "resource_updated", "edges_reordered", "edges_added"]
    );
    assert_has(
        &site.get("resources/notes/history?order=desc&limit=1").ok(),
        json!({"items": [{"position": 10}], "next": 10}),
    );
    let author =
        json!({"from": [1000, 1001], "to": [1002, 1001, 1000], "added": [1002], "removed": [], "is_reordered": true});
    let changes = json!({"title": {"from": "Nots", "to": "Notes"}, "summary": {"from": "Short", "to": null}, "category": {"from": "text", "to": "news"}, "is_published": null});
    assert_has(
        &site.get("resources/notes/diff?from=7").ok(),
        json!({"from": 7, "to": 10, "changes": changes, "edges": {"author": author}}),
    );
    assert_eq!(site.get("resources/notes/diff").ok()["changes"], json!({}));
    assert_has(&site.get("resources/notes/diff?to=9").ok(), json!({"from": 7, "changes": changes}));
    site.delete("resources/notes").ok();
    assert_has(
        &site.get("resources/notes/diff").ok(),
        json!({"exists": {"from": true, "to": false}, "changes": {"title": {"from": "Notes", "to": null}}}),
    );
    assert_eq!(types(&site.get("resources/1003/history?type=resource_deleted").ok()), ["resource_deleted"]);
}

#[test]
fn history_tells_an_editor_nothing_of_what_they_cannot_see() {
    let site = site_with_notes();
    let eve = site.user("eve", &["editors"]);
    let max = site.user("max", &[]);
    site.create("vault", "content_group", json!({}));
    site.rule(json!({"user_group": "acl_user_group_editors", "actions": ["view", "update"], "is_block": true, "content_group": "vault"}));
    site.create("spy", "person", json!({"content_group": "vault"}));
    let ask = || {
        ["resources/notes/history", "resources/notes/diff?from=1", "resources/notes/blame", "trash"].map(|path| {
            let mut json = eve.get(path).ok();
            json["position"].take();
            json["to"].take();
            json
        })
    };
    let before = ask();
    site.put("resources/notes/o/author", json!(["spy", "ada", "bo"])).ok();
    site.put("resources/notes/o/author", json!(["ada", "spy", "bo"])).ok();
    site.delete("resources/spy").ok();
    assert_eq!(ask(), before);
    site.put("resources/notes/o/author", json!(["bo", "ada"])).ok();
    assert_eq!(types(&eve.get("resources/notes/history?order=desc&limit=1").ok()), ["edges_reordered"]);
    assert_eq!(types(&max.get("resources/max/history").ok()), ["resource_created"]);
    assert_eq!(types(&site.get("resources/max/history").ok()), ["resource_created", "token_created"]);
    max.get("resources/notes/history").refused(
        403,
        "forbidden",
        "the past of resource 1003 is for those who may edit it",
    );
    eve.get("resources/spy/history").refused(404, "not_found", "there is no resource `spy`");
    site.anonymous().get("resources/notes/diff").refused(401, "unauthenticated", "history needs");
}

#[test]
fn a_revert_is_a_new_commit_that_makes_it_as_it_was() {
    let site = site_with_notes();
    let show = || {
        let mut json = site.get("resources/1003?expand=author,relation").ok();
        crate::random_history::mask(&mut json, &["version", "modified"]);
        json
    };
    let first = show();
    site.patch("notes", json!({"name": "jottings", "title$nl": "Notities", "summary": null, "category": "news", "o": {"author": ["cy", "bo"], "relation": ["ada"]}})).ok();
    let client = site.with("Idempotency-Key", "once");
    let to = json!({"to": 7});
    site.with("If-Match", "\"1\"").post("resources/1003/revert", to.clone()).refused(412, "stale", "If-Match");
    let reply = client.post("resources/jottings/revert", to.clone());
    assert_eq!((reply.position(), &reply.header("etag")[..8], show()), (9, "\"1003.3.", first));
    assert_eq!(client.post("resources/jottings/revert", to.clone()).ok(), reply.json);
    assert_eq!(site.post("resources/notes/revert", to).position(), 9);
    assert_eq!(site.find("text=nots"), "notes");

    site.create("jottings", "text", json!({}));
    site.post("resources/notes/revert", json!({"to": 8})).refused(409, "taken", "name: `jottings` is taken");
    site.post("resources/notes/revert", json!({"to": 6})).refused(
        422,
        "invalid_value",
        "to: at position 6, resource 1003 did not exist yet",
    );
    site.post("resources/notes/revert", json!({"to": [1]})).refused(
        422,
        "invalid_value",
        "to: expected a position or a time",
    );
    site.post("resources/notes/revert", Json::Null).refused(422, "invalid_value", "to: it is missing");
}

#[test]
fn an_undelete_brings_back_edges_in_their_order_and_dependents() {
    let site = site_with_notes();
    site.create("plate", "text", json!({"is_dependent": true, "s.relation": "notes", "o.author": "cy"}));
    site.create("list", "collection", json!({"o": {"haspart": ["ada", "notes", "bo"]}}));
    site.put("resources/notes/o/author", json!(["cy", "bo", "ada"])).ok();
    let deletion = site.delete("resources/notes").position();
    site.delete("resources/bo").ok();
    assert_has(
        &site.get("trash").ok(),
        json!({"total": 3, "items": [{"name": "bo"}, {"name": "plate"},
        {"id": 1003, "title": "Nots", "category": "text", "deleter_id": 1, "position": deletion}]}),
    );
    site.post("resources/1003/revert", json!({"to": deletion})).refused(
        422,
        "invalid_value",
        "to: at position 11, resource 1003 was deleted",
    );
    let restored = site.post("resources/notes/revert", Json::Null).ok();
    assert_has(
        &restored,
        json!({"id": 1003, "version": 2, "summary": "Short", "left_out": [{"subject": 1003, "predicate": "author", "object": 1001}]}),
    );
    let lists = ["notes/o/author", "list/o/haspart", "notes/o/relation", "plate/o/author"]
        .map(|path| site.names(&format!("resources/{path}")));
    assert_eq!(lists, ["cy ada", "ada notes", "plate", "cy"]);
    assert_eq!(site.names("trash"), "bo");
    assert_eq!(types(&site.get("log?type=resource_restored").ok()).len(), 2);
}

#[test]
fn a_revert_gives_no_more_than_a_direct_change_would() {
    let site = site_with_notes();
    let max = site.user("max", &["managers"]);
    let mighty = site.head();
    site.put("resources/max/o/hasusergroup", json!([])).ok();
    max.post("resources/max/revert", json!({"to": mighty})).refused(403, "forbidden", "o.hasusergroup: you may not");
    max.post("resources/notes/revert", json!({"to": 7})).refused(403, "forbidden", "the past of");
    site.token("--user administrator --read-only").post("resources/notes/revert", json!({"to": 7})).refused(
        403,
        "forbidden",
        "the token is read-only",
    );

    let eve = site.user("eve", &["editors"]);
    site.delete("resources/notes").ok();
    assert_eq!((eve.names("trash"), max.names("trash")), ("notes".into(), String::new()));
    assert_eq!(eve.post("resources/1003/revert", Json::Null).ok()["creator_id"], 1);

    site.delete("resources/max").ok();
    site.post("resources/max/revert", json!({"to": mighty})).ok();
    max.get("session").refused(401, "unauthenticated", "the token is unknown");
}

#[test]
fn what_it_was_in_must_come_back_first() {
    let site = Site::new();
    site.create("poem", "category", json!({"parent": "text", "before": "article"}));
    site.create("ode", "poem", json!({}));
    let tree = site.names("categories");
    site.delete("resources/ode").ok();
    site.delete("resources/poem").ok();
    site.post("resources/ode/revert", Json::Null).refused(
        409,
        "conflict",
        "category: it was resource 1000, which is deleted",
    );
    site.post("resources/poem/revert", Json::Null).ok();
    assert_eq!(site.post("resources/ode/revert", Json::Null).ok()["category"], "poem");
    assert_eq!(site.names("categories"), tree);
}
