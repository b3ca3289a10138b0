use jiff::{SignedDuration, Timestamp};
use serde_json::{Value as Json, json};

use super::site_with_notes;
use crate::harness::*;
use crate::webhooks::Receiver;

fn schedule(client: &Client, name: &str, seconds: i64) {
    let at = Timestamp::now() + SignedDuration::from_secs(seconds);
    let reply = client.post(&format!("workspaces/{name}/publish"), json!({"at": at.to_string()}));
    assert_eq!((reply.status, &reply.json["state"]), (202, &json!("scheduled")), "{}", reply.text);
}

#[test]
fn publishing_is_one_commit_that_one_undo_takes_back() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    let contents = |client: &Client| {
        client.get("search?cat=text,person&fields=name,title&expand=author&sort=id").ok()["items"].take()
    };
    let before = contents(&site);
    spring.patch("notes", json!({"name": "old_notes", "o": {"author": ["bo", "ada"]}})).ok();
    spring.create("notes", "text", json!({"title": "New", "o": {"author": ["bo"]}}));
    spring.delete("resources/cy").ok();
    let (staged, head) = (contents(&spring), site.head());
    let retrying = site.with("Idempotency-Key", "once");
    assert_eq!(
        [retrying.publish("spring").ok(), retrying.publish("spring").ok()],
        [json!({"position": head + 1}), json!({"position": head + 1})]
    );
    assert_eq!(contents(&site), staged);
    assert_eq!(site.get("workspaces/spring").ok()["state"], "published");
    spring.patch("notes", json!({})).refused(410, "gone", "the workspace `spring` is published");
    site.post(&format!("log/{}/undo", head + 1), Json::Null).ok();
    assert_eq!(contents(&site), before);
    site.folder.run("verify");
}

#[test]
fn a_change_that_no_longer_fits_the_schema_publishes_nothing() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    spring.patch("ada", json!({"title": "Lovelace"})).ok();
    spring.patch("notes", json!({"pages": "many"})).ok();
    site.put("categories/text/schema", json!({"fields": [{"name": "pages", "type": "integer"}]})).ok();
    let (head, reply) = (site.head(), site.publish("spring"));
    assert!(reply.status == 422 && reply.text.contains("pages"), "{}", reply.text);
    assert_eq!(site.head(), head);
    spring.patch("notes", json!({"pages": 3})).ok();
    site.publish("spring").ok();
}

#[test]
fn chosen_resources_are_published_with_what_they_need() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    let di = spring.create("di", "person", json!({}))["id"].take();
    spring.put("resources/notes/o/author/di", Json::Null).ok();
    spring.patch("bo", json!({"title": "Later"})).ok();
    let publish = |names: &[&str]| site.post("workspaces/spring/publish", json!({"resources": names}));
    assert_has(&publish(&["notes"]).json, json!({"status": 409, "needs": [di]}));
    publish(&["cy"]).refused(422, "invalid_value", "resources: the workspace has no change to `cy`");
    publish(&["notes", "di"]).ok();
    assert_eq!(site.names("resources/notes/o/author"), "ada di");
    assert_has(&site.changes("spring"), json!([{"title": "Later"}]));
}

#[test]
fn a_schedule_is_kept_once_across_a_restart_unless_an_edit_takes_it_off() {
    let mut site = site_with_notes();
    let spring = site.workspace("spring");
    spring.patch("notes", json!({"title": "Approved"})).ok();
    schedule(&site, "spring", 3600);
    spring.patch("notes", json!({"title": "Edited"})).ok();
    assert_has(&site.get("workspaces/spring").ok(), json!({"state": "open", "at": null}));
    let staged = spring.create("poem", "text", json!({}))["publication_start"].take();
    schedule(&site, "spring", 3);
    site.restart();
    site.await_answer("resources/notes", |reply| reply.json["title"] == "Edited");
    assert!(site.read("poem")["publication_start"].as_str() > staged.as_str());
    assert_eq!(site.get("log?type=workspace_published").ok()["items"].as_array().unwrap().len(), 1);
}

#[test]
fn a_schedule_that_fails_says_why_and_feeds_and_webhooks_say_nothing_else() {
    let site = Site::with_flags("--webhooks-allow-private");
    let (eve, max) = (site.user("eve", &["editors"]), site.user("max", &[]));
    site.create("notes", "text", json!({"title": "Harbour"}));
    let receiver = Receiver::new();
    site.post("webhooks", json!({"url": receiver.url("127.0.0.1")})).ok();
    let mut streams = [&*site, &eve, &max].map(|client| client.stream(&format!("after={}", site.head())));
    eve.workspace("spring").patch("notes", json!({"title": "Secret"})).ok();
    schedule(&eve, "spring", 3);
    site.patch("notes", json!({"title": "Live"})).ok();
    let failed = eve.await_answer("workspaces/spring", |reply| reply.json["state"] == "open").json;
    let cause = "some changes conflict with the live site";
    assert_eq!((&failed["failure"], &site.read("notes")["title"]), (&json!(cause), &json!("Live")));

    let events = [(); 3].map(|()| receiver.answer(200)["events"][0].take());
    assert_has(
        &json!(events),
        json!([{"type": "workspace_scheduled"}, {"type": "resource_updated"}, {"type": "workspace_failed", "cause": cause}]),
    );
    let last = site.patch("notes", json!({"title": "Last"})).position();
    let texts = streams.each_mut().map(|stream| json!(stream.until(last)).to_string());
    assert_eq!(texts.each_ref().map(|text| text.contains(cause)), [true, true, false]);
    assert!(
        !texts.concat().contains("Secret") && !texts.concat().contains("change_staged") && !texts[2].contains("spring")
    );
}
