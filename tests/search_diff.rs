//! What entered, left and changed in a search between two moments.

use serde_json::json;

use crate::harness::*;

#[test]
fn a_search_is_compared_between_two_moments() {
    let site = Site::new();
    let ada = site.create("ada", "person", json!({}))["id"].take();
    for name in ["same", "undone", "retitled", "linked", "moved", "deleted", "reworded"] {
        site.create(name, "news", json!({"title": format!("Storm {name}")}));
    }
    site.create("arrived", "text", json!({"title": "Storm"}));
    let from = site.head();
    for (name, change) in [
        ("undone", json!({"summary": "For now"})),
        ("undone", json!({"summary": null})),
        ("retitled", json!({"title": "Storm over"})),
        ("linked", json!({"o.author": "ada"})),
        ("moved", json!({"category": "text"})),
        ("reworded", json!({"title": "Calm"})),
        ("arrived", json!({"category": "news"})),
    ] {
        site.patch(name, change).ok();
    }
    site.delete("resources/deleted").ok();
    site.create("born", "news", json!({"title": "Storm"}));
    let to = site.head();
    site.patch("same", json!({"title": "Calm"})).ok();

    let path = format!("search/diff?cat=news&text=storm&sort=name&from={from}");
    let expected = json!({
        "from": from, "to": to, "totals": {"from": 7, "to": 6, "entered": 2, "left": 3, "changed": 2},
        "entered": [{"name": "arrived"}, {"name": "born"}],
        "left": [{"name": "deleted"}, {"name": "moved"}, {"name": "reworded", "title": "Storm reworded"}],
        "changed": [
            {"name": "linked", "edges": {"author": {"added": [ada]}}},
            {"name": "retitled", "changes": {"title": {"from": "Storm retitled", "to": "Storm over"}}},
        ],
    });
    assert_has(&site.get(&format!("{path}&to={to}")).ok(), expected);
    let until_now = site.get(&format!("{path}&pagelen=2&page=2")).ok();
    assert_has(
        &until_now,
        json!({"totals": {"left": 4}, "entered": [], "left": [{"name": "reworded"}, {"name": "same"}]}),
    );

    site.get("search/diff?cat=news").refused(400, "invalid_query", "from: it is missing");
    site.get(&format!("{path}&to=999")).refused(400, "invalid_query", "to: there is no commit 999");
    assert_eq!(site.anonymous().get(&path).status, 401);
    assert_has(&site.user("max", &[]).get(&path).ok(), json!({"totals": {"from": 0, "to": 0}}));
    assert_eq!(site.user("eve", &["editors"]).get(&path).ok()["totals"], site.get(&path).ok()["totals"]);
}

#[test]
fn titles_follow_lang_and_other_fields_are_refused() {
    let site = Site::new();
    site.create("notes", "text", json!({"title": trans(json!({"en": "Tide", "nl": "Tij"}))}));
    assert_has(&site.get("search/diff?from=1&cat=text&lang=nl").ok(), json!({"entered": [{"title": "Tij"}]}));
    for (key, value) in [("fields", "summary"), ("expand", "author")] {
        site.get(&format!("search/diff?from=1&{key}={value}")).refused(400, "invalid_query", key);
    }
}
