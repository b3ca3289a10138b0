use serde_json::{Value as Json, json};

use super::site_with_notes;
use crate::harness::*;
use crate::media::png;

#[test]
fn reads_show_the_staged_changes_on_top_of_later_live_ones() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    assert_eq!(spring.find("text=harbour"), "notes");
    spring.create("poem", "text", json!({"title": "Lantern", "page_path": "/poem", "o": {"author": ["bo", "ada"]}}));
    spring.patch("notes", json!({"title": "Storm"})).ok();
    spring.patch("ada", json!({"title": "Lovelace"})).ok();
    spring.delete("resources/cy").ok();
    assert_eq!(spring.find("text=lovelace&sort=name"), "ada notes poem");
    site.patch("notes", json!({"summary": "Quince", "o": {"author": ["ada", "cy"]}})).ok();
    site.patch("bo", json!({"title": "Babbage"})).ok();

    assert_has(&spring.read("notes"), json!({"title": "Storm", "summary": "Quince"}));
    let finds = |client: &Client| {
        ["harbour", "storm", "quince", "babbage"].map(|word| client.find(&format!("text={word}&sort=name")))
    };
    assert_eq!(finds(&spring), ["", "notes", "notes", "bo poem"]);
    assert_eq!(finds(&site), ["notes", "", "notes", "bo"]);
    assert_eq!([&spring, &site].map(|client| client.names("resources/notes/o/author")), ["ada", "ada cy"]);
    assert_eq!(spring.find("cat=text&sort=-pivot.title"), "notes poem");
    assert_eq!(
        [&spring, &site].map(|client| client.get("search?text=lantirn").ok()["suggestion"].take()),
        [json!("lantern"), Json::Null]
    );
    assert!(site.get("/poem?workspace=spring").text.contains("Lantern"));
    assert!(spring.get("export").text.contains("Lantern") && !site.get("export").text.contains("Lantern"));
    assert_eq!((site.get("/poem").status, spring.get("resources/cy").status), (404, 404));
    assert_eq!(spring.get("resources/poem").header("cache-control"), "private, no-store");
    spring.get("resources/notes?as_of=3").refused(400, "invalid_query", "as_of: the past is that of the live site");

    site.delete("workspaces/spring/changes/cy").ok();
    assert_eq!(spring.names("resources/notes/o/author"), "ada cy");
}

#[test]
fn batches_bulk_edits_and_imports_are_staged() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    let live = site.get("export").text;
    spring
        .post("batch", json!({"operations": [{"op": "create", "resource": {"name": "poem", "category": "text"}}]}))
        .ok();
    assert_has(
        &spring.post("bulk", json!({"query": {"cat": "text"}, "set": {"summary": "New"}})).ok(),
        json!({"changed": 2}),
    );
    site.folder.write("more.jsonl", r#"{"name": "ode", "category": "text", "o": {"relation": ["poem"]}}"#);
    site.folder.run("import more.jsonl --workspace spring");
    site.folder.run("edit name=ode --set title=Ode --workspace spring");
    spring.await_answer("resources/ode", |reply| reply.json["title"] == "Ode");
    assert_eq!(site.folder.json("query cat=text --workspace spring")["total"], 3);
    assert!(site.folder.run("export --workspace spring").contains("Ode"));
    assert_eq!(site.get("export").text, live);
    site.publish("spring").ok();
    assert_eq!(site.find("hasobject=poem"), "ode");
}

#[test]
fn what_is_no_content_says_that_it_is_not_staged() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    let head = site.head();
    for reply in [
        spring.post("users", json!({"username": "ada", "password": "only for this test", "user": "ada"})),
        spring.post("access-rules", json!({"user_group": "acl_user_group_members", "actions": ["view"]})),
        spring.put("categories/text/schema", json!({"fields": [{"name": "pages", "type": "integer"}]})),
        spring.post("resources", json!({"category": "category", "name": "essay"})),
        spring.put("resources/ada/o/hasusergroup/acl_user_group_managers", Json::Null),
        spring.post("resources/ada/erase", Json::Null),
        spring.post(&format!("log/{head}/undo"), Json::Null),
    ] {
        assert!(reply.status == 422 && reply.text.contains("outside the workspace"), "{}", reply.text);
    }
    for name in ["autumn", ""] {
        site.with("Annal-Workspace", name).patch("notes", json!({"title": "Lost"})).refused(
            404,
            "not_found",
            "there is no workspace",
        );
    }
    spring.send("PATCH", "resources/notes?workspace=autumn", json!({})).refused(
        400,
        "invalid_query",
        "workspace: the header",
    );
    assert_eq!(site.head(), head);
}

#[test]
fn a_staged_file_is_kept_and_hidden_until_it_is_published() {
    let mut site = site_with_notes();
    let picture = site.workspace("spring").add("picture", &png(5, 4));
    let path = format!("/media/inline/{}", picture["medium"]["filename"].as_str().unwrap());
    // This erasure sweeps the files.
    site.add("spare", &png(2, 2));
    site.post("resources/spare/erase", Json::Null).ok();
    site.restart();
    assert_eq!([site.get(&path).status, site.workspace("autumn").get(&path).status], [404, 404]);
    assert_eq!(site.with("Annal-Workspace", "spring").get(&path).bytes, png(5, 4));
    site.folder.run("verify");
    site.publish("spring").ok();
    assert_eq!(site.get(&path).bytes, png(5, 4));
}

#[test]
fn an_erasure_reaches_what_is_staged() {
    let mut site = site_with_notes();
    let spring = site.workspace("spring");
    spring.patch("ada", json!({"summary": "Xanthippe"})).ok();
    let poem = spring.create("poem", "text", json!({"title": "Xanthippe", "o": {"author": ["ada"]}}))["id"].take();
    spring.put("resources/poem/medium", json!({"url": "data:,Xanthippe"})).ok();
    spring.put("resources/notes/o/relation/poem", Json::Null).ok();
    assert_eq!(spring.find("text=xanthippe&sort=name"), "ada notes poem");
    site.post("resources/ada/erase", Json::Null).ok();
    site.post(&format!("resources/{poem}/erase"), Json::Null).ok();
    assert_eq!(spring.find("text=xanthippe"), "");
    assert!(!site.folder.holds(b"Xanthippe"));
    site.restart();
    site.folder.run("verify");
    site.publish("spring").ok();
    assert_eq!(site.names("resources/notes/o/relation"), "");
}

#[test]
fn an_idempotency_key_is_for_one_place() {
    let site = site_with_notes();
    let change = |client: &Client| client.with("Idempotency-Key", "once").patch("notes", json!({"title": "Storm"}));
    let spring = site.workspace("spring");
    assert_eq!(
        [&spring, &spring, &site.workspace("autumn"), &site].map(|client| change(client).status),
        [200, 200, 422, 422]
    );
}

#[test]
fn templates_fill_columns_and_text_from_what_is_staged() {
    let facets = ("pivot/facet.tpl", "{% block by %}{{ id.o.author[1].title }}{% endblock %}");
    let site =
        Site::on(crate::site::folder_with(&[facets, ("pivot/_block_text.tpl", "{{ id.o.author[1].summary }}")]), "");
    site.create("ada", "person", json!({"title": "Ada"}));
    site.create("notes", "text", json!({"o": {"author": ["ada"]}}));
    let spring = site.workspace("spring");
    spring.patch("ada", json!({"title": "Lovelace", "summary": "Quince"})).ok();
    let finds =
        |client: &Client| ["facet.by=Ada", "facet.by=Lovelace", "cat=text&text=quince"].map(|terms| client.find(terms));
    assert_eq!([finds(&site), finds(&spring)], [["notes", "", ""], ["", "notes", "notes"]]);
}
