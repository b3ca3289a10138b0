//! What an edit adds to the log grows with what it changes, and history still shows the whole values.

use rand::prelude::*;
use serde_json::{Value as Json, json};
use sqlx::Connection;

use crate::harness::*;

/// It does not compress by itself.
fn random_words(count: usize) -> Vec<String> {
    let mut rng = StdRng::seed_from_u64(1);
    (0..count).map(|_| format!("{:x}", rng.random::<u32>())).collect()
}

fn size_of_last_commit(site: &Site) -> i64 {
    let url = format!("sqlite://{}/log.sqlite?mode=ro", site.folder.data().display());
    let read = async {
        let last = sqlx::query_scalar("SELECT length(body) FROM commits ORDER BY position DESC LIMIT 1");
        last.fetch_one(&mut sqlx::SqliteConnection::connect(&url).await?).await
    };
    tokio::runtime::Runtime::new().unwrap().block_on(read).unwrap()
}

/// Gives each text that the resource `scroll` has had, with the position that wrote it.
fn edit_a_scroll(site: &Site, words: usize, edits: &[&str]) -> Vec<(u64, String)> {
    let mut words = random_words(words);
    site.create("scroll", "text", json!({"lines": words.join(" ")}));
    let mut versions = vec![(site.head(), words.join(" "))];
    for (at, word) in edits.iter().enumerate() {
        let last = words.len() - 1;
        words[at] = word.to_string();
        words.swap(last / 2, last - at);
        let position = site.patch("scroll?fields=id", json!({"lines": words.join(" "), "round": at})).position();
        versions.push((position, words.join(" ")));
    }
    versions
}

#[test]
fn a_few_words_in_a_long_text_take_few_bytes_and_history_comes_in_pages() {
    let site = Site::served();
    let versions = edit_a_scroll(&site, 260_000, &["one", "two"]);
    assert!(size_of_last_commit(&site) < 2000, "{}", size_of_last_commit(&site));

    let page = site.get("resources/scroll/history?order=desc").ok();
    assert_eq!((page["items"].as_array().unwrap().len(), &page["next"]), (1, &json!(versions[2].0)));
    assert!(page["items"][0]["events"][0]["changes"]["lines"] == json!({"from": versions[1].1, "to": versions[2].1}));
}

#[test]
fn every_reader_of_the_log_gets_the_whole_values() {
    let mut site = Site::new();
    let versions = edit_a_scroll(&site, 1000, &["one", "two", "three", "four", "five", "six"]);
    let change = |at: usize| json!({"from": versions[at - 1].1, "to": versions[at].1});
    site.stop();
    site.folder.run("rebuild");
    site.restart();
    assert_eq!(site.read("scroll")["lines"], versions[6].1);

    // None of these is next to the present, or to the one before it.
    for at in [3, 1, 4] {
        assert_eq!(site.get(&format!("log/{}", versions[at].0)).ok()["events"][0]["changes"]["lines"], change(at));
        assert_eq!(site.read(&format!("scroll?as_of={}", versions[at].0))["lines"], versions[at].1);
    }
    let lines = |commit: &Json| commit["events"][0]["changes"]["lines"].clone();
    let streamed = site.stream(&format!("after={}", versions[0].0)).until(versions[6].0);
    assert_eq!(streamed.iter().map(lines).collect::<Vec<_>>(), (1..=6).map(change).collect::<Vec<_>>());

    let conflict = site.post(&format!("log/{}/undo", versions[5].0), Json::Null);
    assert_eq!((conflict.status, &conflict.json["positions"]), (409, &json!([versions[6].0])));
    site.post(&format!("log/{}/undo", versions[6].0), Json::Null).ok();
    assert_eq!(site.read("scroll")["lines"], versions[5].1);
    site.delete("resources/scroll").ok();
    site.post("resources/scroll/revert", json!({"to": versions[2].0})).ok();
    assert_eq!(site.read("scroll")["lines"], versions[2].1);
    site.folder.run("verify");
}

#[test]
fn an_erasure_finds_a_name_that_only_a_patch_had() {
    let site = Site::new();
    site.create("ada", "person", json!({"title": "Quillon"}));
    edit_a_scroll(&site, 1000, &["Quillon"]);
    let remains = site.post("resources/ada/erase?dry_run=true", Json::Null).ok()["remains"].take();
    assert_has(&remains, json!([{"name": "scroll", "cause": "its `lines` has the name, or had it"}]));
    let id = site.post("resources/scroll/erase", Json::Null).ok()["id"].take();
    assert_has(
        &site.get(&format!("log?resource={id}&type=resource_updated")).ok()["items"][0]["events"][0],
        json!({"is_erased": true}),
    );
}

#[test]
fn moving_or_removing_one_edge_of_a_long_list_logs_one_edge() {
    let site = Site::served();
    let lines: String =
        (0..1200).map(|at| format!("{}\n", json!({"category": "text", "name": format!("n{at}")}))).collect();
    site.try_send("POST", "import?format=jsonl", lines.as_bytes()).unwrap().ok();
    site.create("list", "collection", json!({}));
    let mut members: Vec<String> = (0..1200).map(|at| format!("n{at}")).collect();
    let path = "resources/list/o/haspart?pagelen=1000";
    site.put(path, json!(members)).ok();
    let first_order = site.names(path);

    members[5..900].rotate_left(1);
    let moved = site.put(path, json!(members)).position();
    assert!(size_of_last_commit(&site) < 200 && site.names(path) == members[..1000].join(" "));
    site.post(&format!("log/{moved}/undo"), Json::Null).ok();
    assert_eq!(site.names(path), first_order);
    members.remove(0);
    site.put(path, json!(members)).ok();
    assert!(size_of_last_commit(&site) < 200 && site.names(path) == members[..1000].join(" "));
}

#[test]
fn an_editor_cannot_hold_up_the_writer_with_small_changes_to_a_large_resource() {
    let site = Site::new();
    let editor = site.user("ed", &["editors"]);
    site.create("scan", "text", json!({"data": "x".repeat(8 << 20)}));
    let updates: Json =
        (0..10_000).map(|round| json!({"op": "update", "ref": "scan", "resource": {"round": round}})).collect();
    editor.post("batch", json!({"operations": updates})).refused(
        413,
        "too_large",
        "operations[127]: a commit may rewrite 128 MiB",
    );
}
