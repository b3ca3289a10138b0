use serde_json::{Value as Json, json};

use super::site_with_notes;
use crate::harness::*;

fn resolve(site: &Site, body: Json) -> Reply {
    site.post("workspaces/spring/resolve", body)
}

fn conflicts(site: &Site) -> Json {
    let mut reply = site.publish("spring");
    reply.refused(409, "conflict", "some changes conflict");
    reply.json["conflicts"].take()
}

#[test]
fn other_fields_paragraphs_and_additions_merge() {
    let site = site_with_notes();
    let changes =
        json!({"title": "Storm", "body": "<p>One!</p><p>Two</p><p>Three</p>", "o": {"author": ["ada", "bo"]}});
    site.workspace("spring").patch("notes", changes).ok();
    site.patch(
        "notes",
        json!({"summary": "Live", "body": "<p>One</p><p>Two</p><p>3</p>", "o": {"author": ["cy", "ada"]}}),
    )
    .ok();
    let body = "<p>One!</p><p>Two</p><p>3</p>";
    assert_has(
        &site.changes("spring"),
        json!([{"change": "updated", "changes": {"title": {"from": "Harbour", "to": "Storm"}, "body": {"to": body}}, "conflicts": []}]),
    );
    site.publish("spring").ok();
    assert_has(&site.read("notes"), json!({"title": "Storm", "summary": "Live", "body": body}));
    assert_eq!(site.names("resources/notes/o/author"), "cy ada bo");
}

#[test]
fn the_same_words_conflict_until_a_side_or_a_value_is_chosen() {
    for (choice, title) in [(("take", "live"), "Live"), (("take", "workspace"), "Staged"), (("value", "Both"), "Both")]
    {
        let site = site_with_notes();
        let spring = site.workspace("spring");
        spring.patch("notes", json!({"title": "First"})).ok();
        site.patch("notes", json!({"title": "Live"})).ok();
        spring.patch("notes", json!({"title": "Staged"})).ok();
        assert_has(
            &conflicts(&site),
            json!([{"field": "title", "base": "Harbour", "live": "Live", "workspace": "Staged"}]),
        );
        assert_eq!(
            resolve(&site, json!({"id": "notes", "field": "title", "live": "Older", choice.0: choice.1})).status,
            412
        );
        resolve(&site, json!({"id": "notes", "field": "title", choice.0: choice.1})).ok();
        site.publish("spring").ok();
        assert_has(&site.read("notes"), json!({"title": title, "slug": title.to_lowercase()}));
    }
}

#[test]
fn an_edit_conflicts_with_a_delete_on_either_side() {
    for take in ["live", "workspace"] {
        let site = site_with_notes();
        let spring = site.workspace("spring");
        spring.patch("notes", json!({"summary": "Staged"})).ok();
        spring.delete("resources/bo").ok();
        site.delete("resources/notes").ok();
        site.patch("bo", json!({"title": "Bo!"})).ok();
        assert_has(
            &conflicts(&site),
            json!([{"field": "exists", "live": {"title": "Bo!"}, "workspace": null}, {"field": "exists", "live": null, "workspace": {"summary": "Staged"}}]),
        );
        ["bo", "notes"]
            .into_iter()
            .for_each(|id| _ = resolve(&site, json!({"id": id, "field": "exists", "take": take})).ok());
        site.publish("spring").ok();
        let left = site.find("name=bo") + &site.find("text=harbour+staged&hasobject=ada");
        assert_eq!(left, if take == "live" { "bo" } else { "notes" });
    }
}

#[test]
fn a_name_that_was_taken_meanwhile_conflicts() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    let id = spring.create("poem", "text", json!({"title": "Staged"}))["id"].take();
    site.create("poem", "text", json!({"title": "Live"}));
    assert_eq!(spring.read("poem")["title"], "Staged");
    assert_has(&conflicts(&site), json!([{"id": id, "field": "name", "workspace": "poem"}]));
    resolve(&site, json!({"id": id, "field": "name", "take": "workspace"})).refused(
        409,
        "conflict",
        "take: the workspace's value cannot stay",
    );
    resolve(&site, json!({"id": id, "field": "name", "value": "ode"})).ok();
    site.publish("spring").ok();
    assert_eq!([&site.read("poem")["title"], &site.read("ode")["id"]], [&json!("Live"), &id]);
}

#[test]
fn a_side_wins_only_where_both_wrote() {
    let site = site_with_notes();
    site.workspace("spring").patch("notes", json!({"body": "<p>Mine</p><p>Two</p><p>3</p>"})).ok();
    site.patch("notes", json!({"body": "<p>Yours</p><p>2</p><p>Three</p>"})).ok();
    resolve(&site, json!({"id": "notes", "field": "body", "take": "live"})).ok();
    site.publish("spring").ok();
    assert_eq!(site.read("notes")["body"], "<p>Yours</p><p>2</p><p>3</p>");
}

#[test]
fn a_chosen_slug_and_a_merged_object_on_the_live_site_are_no_conflict() {
    let site = site_with_notes();
    site.workspace("spring").patch("notes", json!({"title": "Storm", "o": {"author": ["ada", "bo"]}})).ok();
    site.patch("notes", json!({"slug": "chosen"})).ok();
    site.post("resources/cy/merge", json!({"loser": "bo"})).ok();
    site.publish("spring").ok();
    assert_has(&site.read("notes"), json!({"title": "Storm", "slug": "chosen"}));
    assert_eq!(site.names("resources/notes/o/author"), "ada cy");
}
