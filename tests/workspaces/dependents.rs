use serde_json::{Value as Json, json};

use super::site_with_notes;
use crate::harness::*;

fn site_with_a_part() -> (Site, Client) {
    let site = site_with_notes();
    site.create("book", "collection", json!({}));
    site.create("part", "text", json!({"is_dependent": true}));
    site.put("resources/book/o/haspart/part", Json::Null).ok();
    let spring = site.workspace("spring");
    (site, spring)
}

#[test]
fn a_dependent_goes_with_its_last_edge_and_comes_back_with_it() {
    let (site, spring) = site_with_a_part();
    spring.delete("resources/book/o/haspart/part").ok();
    assert_has(&site.changes("spring"), json!([{"change": "updated"}, {"change": "deleted"}]));
    assert_eq!(site.user("max", &[]).get("workspaces/spring").status, 404);
    site.delete("workspaces/spring/changes/book").ok();
    assert_eq!(site.changes("spring"), json!([]));
    spring.delete("resources/book/o/haspart/part").ok();
    site.publish("spring").ok();
    assert_eq!(site.find("name=part"), "");
}

#[test]
fn a_dependent_that_was_edited_live_and_kept_stays() {
    let (site, spring) = site_with_a_part();
    spring.delete("resources/book/o/haspart/part").ok();
    site.patch("part", json!({"title": "Live words"})).ok();
    site.post("workspaces/spring/resolve", json!({"id": "part", "field": "exists", "take": "live"})).ok();
    site.publish("spring").ok();
    assert_eq!(site.read("part")["title"], "Live words");
}

#[test]
fn half_a_move_loses_nothing_and_half_a_merge_is_refused() {
    let (site, spring) = site_with_a_part();
    spring.create("shelf", "collection", json!({"o": {"haspart": ["part"]}}));
    spring.delete("resources/book/o/haspart/part").ok();
    site.post("workspaces/spring/publish", json!({"resources": ["book"]})).ok();
    spring.post("resources/bo/merge", json!({"loser": "ada"})).ok();
    let needs = site.post("workspaces/spring/publish", json!({"resources": ["ada"]})).json["needs"].take();
    assert!(needs.as_array().unwrap().contains(&site.read("notes")["id"]), "{needs}");
    site.publish("spring").ok();
    assert_eq!([site.names("resources/shelf/o/haspart"), site.names("resources/notes/o/author")], ["part", "bo"]);
}

#[test]
fn a_staged_portrait_is_erased_with_its_person() {
    let site = site_with_notes();
    let spring = site.workspace("spring");
    site.patch("ada", json!({"title": "Ada Lovelace"})).ok();
    let portrait = spring.upload("a.png", &crate::media::png(3, 3), &[("s.depiction", "ada")]).ok()["id"].take();
    spring.create("poem", "text", json!({"title": "To Ada Lovelace"}));
    let dry_run = site.post("resources/ada/erase?dry_run=true", Json::Null).ok();
    assert_has(&dry_run, json!({"goes": [{"name": "ada"}, {"id": portrait}], "remains": [{"name": "poem"}]}));
    site.post("resources/ada/erase", Json::Null).ok();
    assert_has(&site.changes("spring"), json!([{"title": "To Ada Lovelace"}]));
    site.folder.run("verify");
}

#[test]
fn a_dependent_shares_the_fate_of_what_it_is_part_of() {
    let (site, spring) = site_with_a_part();
    spring.delete("resources/book").ok();
    assert_eq!(
        site.post("workspaces/spring/publish", json!({"resources": ["book"]})).json["needs"],
        json!([site.read("part")["id"]])
    );
    site.patch("book", json!({"title": "Live words"})).ok();
    site.post("workspaces/spring/resolve", json!({"id": "book", "field": "exists", "take": "live"})).ok();
    assert_eq!(site.changes("spring"), json!([]));
}
