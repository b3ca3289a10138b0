use serde_json::{Value as Json, json};

use crate::harness::*;

/// Positions 4 to 8.
fn site_with_history() -> Site {
    let site = Site::new();
    site.create("ada", "person", json!({"title": "Ada"}));
    site.create("notes", "text", json!({"title": "Nots", "summary": "Short", "o": {"author": ["ada", 1]}}));
    site.with("Annal-Reason", "Typo, says Zoë")
        .patch("notes", json!({"title": "Notes", "summary": null, "category": "news"}))
        .ok();
    site.put("resources/notes/o/author", json!([1, "ada"])).ok();
    site.delete("resources/ada").ok();
    site
}

fn positions(page: &Json) -> Vec<u64> {
    page["items"].as_array().unwrap().iter().map(|commit| commit["position"].as_u64().unwrap()).collect()
}

#[test]
fn a_commit_says_who_changed_what_why_and_from_what() {
    let site = site_with_history();
    let commit = site.get("log/6").ok();
    assert_has(
        &commit,
        json!({"position": 6, "actor": 1, "actor_name": "administrator", "reason": "Typo, says Zoë", "time": site.read("notes")["modified"],
        "events": [{"type": "resource_updated", "resource": 1001, "version": 2, "changes": {"title": {"from": "Nots", "to": "Notes"},
            "summary": {"from": "Short", "to": null}, "category": {"from": "text", "to": "news"}, "is_published": null}}]}),
    );
    assert_eq!(commit["hash"].as_str().unwrap().len(), 64);
    assert_has(
        &site.get("log/5").ok()["events"],
        json!([
        {"type": "resource_created", "changes": {"visible_for": {"from": null, "to": 0}, "slug": {"to": "nots"}}},
        {"type": "edges_added", "edges": [{"id": 1, "predicate": "author", "object": 1000, "seq": 1}, {"object": 1, "seq": 2}]}]),
    );
    assert_has(
        &site.get("log/8").ok()["events"],
        json!([{"type": "edges_removed", "resource": 1001}, {"type": "resource_deleted", "resource": 1000}]),
    );
    assert_eq!(
        site.get("log/3").ok()["events"],
        json!([{"type": "token_created", "resource": 1, "token": 1, "is_read_only": false, "expires": null}])
    );
}

#[test]
fn the_log_filters_and_pages_with_or_without_its_index() {
    let mut site = site_with_history();
    let time = site.get("log/6").ok()["time"].as_str().unwrap().to_owned();
    let cases: [(&str, &[u64]); 11] = [
        ("", &[1, 2, 3, 4, 5, 6, 7, 8]),
        ("resource=1000", &[4, 5, 8]),
        ("resource=notes&order=desc", &[8, 7, 6, 5]),
        ("resource=notes&type=resource_updated", &[6]),
        ("resource=notes&type=resource_deleted", &[]),
        ("actor=administrator&until=4", &[2, 3, 4]),
        ("actor=notes", &[]),
        ("type=edges_reordered", &[7]),
        ("since=7", &[7, 8]),
        (&format!("since={time}&until={time}"), &[6]),
        ("since=tomorrow", &[]),
    ];
    for _ in 0..2 {
        for (filter, expected) in cases {
            assert_eq!(positions(&site.get(&format!("log?{filter}")).ok()), expected, "{filter}");
            let mut paged = Vec::new();
            let mut after = Some(String::new());
            while let Some(from) = after {
                let page = site.get(&format!("log?{filter}&limit=2&after={from}")).ok();
                paged.extend(positions(&page));
                after = page["next"].as_u64().map(|next| next.to_string());
            }
            assert_eq!(paged, expected, "{filter}");
        }
        // The first round met a lagging index. After a rebuild it is complete.
        site.stop();
        site.folder.run("rebuild audit");
        site.restart();
    }
    site.get("log?type=created").refused(400, "invalid_query", "type: expected one of log_created");
    assert_eq!(site.get("log?resource=ada").ok(), site.get("log?resource=1000").ok());
    site.get("log?resource=bo").refused(404, "not_found", "resource: ");
    site.get("log/9").refused(404, "not_found", "there is no commit 9");
}

#[test]
fn the_command_shows_the_log_and_follows_it_beside_a_server() {
    let site = site_with_history();
    let shown = site.folder.run("log --resource notes --since 6 --until 6");
    let lines: Vec<&str> = shown.lines().map(str::trim).collect();
    assert!(lines[0].starts_with("6  ") && lines[0].ends_with("  administrator  Typo, says Zoë"), "{shown}");
    assert_eq!(lines[1..3], ["resource_updated 1001", "title: \"Nots\" -> \"Notes\""]);
    let mut follower = Running::start(site.folder.command("log --follow --json --since 8"));
    assert_eq!(follower.line().parse::<Json>().unwrap(), site.get("log/8").ok());
    site.patch("notes", json!({"title": "More notes"})).ok();
    assert_eq!(follower.line().parse::<Json>().unwrap(), site.get("log/9").ok());
}
