use serde_json::json;

use crate::harness::*;

/// A ring a → b → c → d → a, a short cut from a to d through a draft, and an author beside it.
fn ring() -> Site {
    let site = Site::new();
    ["a", "b", "c", "d", "island"].iter().for_each(|name| _ = site.create(name, "text", json!({})));
    site.create("draft", "text", json!({"is_published": false, "s.about": "a", "o.about": "d"}));
    [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
        .iter()
        .for_each(|(from, to)| _ = site.patch(from, json!({"o.relation": to})).ok());
    site.patch("b", json!({"o.author": 1})).ok();
    site
}

#[test]
fn a_neighbourhood_is_bounded_and_ends_on_cycles() {
    let site = ring();
    let cases = [
        ("a", "a b d", 2, false),
        ("a?direction=out&depth=2", "a b administrator c", 3, false),
        ("a?direction=in&depth=20", "a d c b", 4, false),
        ("a?predicates=relation&depth=20", "a b d c", 4, false),
        ("a?depth=20&limit=2", "a b", 1, true),
        ("a?limit=3", "a b d", 2, false),
        ("island", "island", 0, false),
    ];
    for (path, nodes, edges, is_truncated) in cases {
        let graph = site.anonymous().get(&format!("graph/{path}")).ok();
        assert_eq!(
            (names(&graph["nodes"]).as_str(), graph["edges"].as_array().unwrap().len(), &graph["is_truncated"]),
            (nodes, edges, &json!(is_truncated)),
            "{path}"
        );
    }
    assert_has(
        &site.get("graph/c?direction=out").ok(),
        json!({"nodes": [{"depth": 0, "category": "text"}, {"depth": 1}],
        "edges": [{"subject": 1002, "predicate": "relation", "object": 1003}]}),
    );
    site.anonymous().get("graph/draft").refused(404, "not_found", "");
    site.get("graph/a?depth=21").refused(400, "invalid_query", "depth: ");
    site.get("graph/a?predicates=nothing").refused(400, "invalid_query", "predicates: ");
}

#[test]
fn a_shortest_path_passes_only_through_what_is_visible() {
    let site = ring();
    let path = |client: &Client, path: &str| names(&client.get(&format!("graph/{path}")).ok()["nodes"]);
    assert_eq!(
        [path(&site, "a/path/d?direction=out"), path(&site.anonymous(), "a/path/d?direction=out")],
        ["a draft d", "a b c d"]
    );
    assert_eq!(["a/path/a", "a/path/island", "a/path/c?depth=1"].map(|route| path(&site, route)), ["a", "", ""]);
    assert_has(&site.get("graph/a/path/d").ok()["edges"], json!([{"subject": 1003, "object": 1000}]));
}
