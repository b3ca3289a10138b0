use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::random_history::{commit, mask, seeds};

fn undo(site: &Site, position: u64) -> Reply {
    site.post(&format!("log/{position}/undo"), Json::Null)
}

#[track_caller]
fn assert_conflict(reply: Reply, positions: &[u64], thing: &str) {
    reply.refused(409, "conflict", "it would overwrite or collide with later work, at position");
    assert_eq!(reply.json["positions"], json!(positions), "{}", reply.text);
    assert!(reply.json["detail"].as_str().unwrap().contains(thing), "{}", reply.text);
}

fn content(site: &Site) -> Json {
    let cites = if site.get("resources/cites").status == 200 { ",cites" } else { "" };
    let search =
        format!("search?fields=*&expand=author,relation{cites}&sort=id&pagelen=1000&cat=text,person,predicate");
    let mut all = json!([&search, "categories", "access-rules"].map(|path| site.get(path).ok()));
    mask(&mut all, &["version", "modified", "modifier_id"]);
    all
}

#[test]
fn a_random_history_can_be_undone_commit_by_commit() {
    for (seed, mut rng) in seeds() {
        let site = Site::new();
        let steps: Vec<_> = (0..70).map(|_| (content(&site), commit(&site, &mut rng))).collect();
        for (before, position) in steps.into_iter().rev() {
            let reply = undo(&site, position);
            assert_eq!(reply.status, 200, "seed {seed}, position {position}: {}", reply.text);
            assert_eq!(content(&site), before, "seed {seed}, position {position}");
        }
        assert_eq!(site.post("verify", Json::Null).ok()["problems"], json!([]), "seed {seed}");
    }
}

#[test]
fn an_undo_leaves_other_later_work_and_refuses_to_overwrite_any() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.create("notes", "text", json!({"title": "One", "summary": "A"}));
    let [title, summary, again] = [json!({"title": "Two"}), json!({"summary": "B"}), json!({"title": "Three"})]
        .map(|change| site.patch("notes", change).position());
    assert_conflict(undo(&site, title), &[again], "`title` of resource 1001");
    assert_eq!(undo(&site, summary).ok(), json!({"position": 9, "undone": [summary], "commits": [9]}));
    assert_has(&site.read("notes"), json!({"title": "Three", "summary": "A"}));
    assert_has(&site.get("log/9").ok(), json!({"reason": "Undo of commit 7"}));
    assert_eq!(undo(&site, summary).ok()["commits"], json!([]));

    let link = site.put("resources/notes/o/author/ada", Json::Null).position();
    assert_conflict(undo(&site, 4), &[link], "the `author` edge from 1001 to 1000");
    let deletion = site.delete("resources/notes").position();
    assert_conflict(undo(&site, again), &[deletion], "the deletion of resource 1001");
    site.create("notes", "text", json!({}));
    assert_conflict(undo(&site, deletion), &[deletion + 1], "`name` of resource 1002");
    undo(&site, deletion + 1).ok();
    let client = site.with("Idempotency-Key", "back");
    let first = client.post(&format!("log/{deletion}/undo"), Json::Null).ok();
    assert_eq!(site.names("resources/notes/o/author"), "ada");
    site.delete("resources/notes").ok();
    assert_eq!(client.post(&format!("log/{deletion}/undo"), Json::Null).ok(), first);
    assert_eq!(site.get("resources/1001").status, 410);
}

#[test]
fn a_merge_is_undone_with_every_edge() {
    let site = Site::new();
    for name in ["ada", "bo", "cy"] {
        site.create(name, "person", json!({"title": name}));
    }
    site.create("notes", "text", json!({"o": {"author": ["bo", "cy"]}, "creator_id": "bo"}));
    site.put("resources/bo/o/relation/cy", Json::Null).ok();
    let before = content(&site);
    undo(&site, site.post("resources/ada/merge", json!({"loser": "bo"})).position()).ok();
    assert_eq!(content(&site), before);
}

#[test]
fn credentials_never_come_back_and_only_administrators_undo_the_work_of_others() {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    eve.post("log/4/undo", Json::Null).refused(
        403,
        "forbidden",
        "undoing the commit of someone else is for administrators",
    );
    undo(&site, 1).refused(422, "invalid_value", "this commit cannot be undone: it installed the site");
    undo(&site, 99).refused(404, "not_found", "there is no commit 99");
    assert_conflict(undo(&site, 4), &[5], "the credentials of resource 1000");
    let revocation = undo(&site, 5).position();
    eve.get("session").refused(401, "unauthenticated", "");
    undo(&site, revocation).refused(422, "invalid_value", "this commit cannot be undone: credentials");

    let login = json!({"username": "bo", "password": "long enough"});
    let added = site.post("users", login.clone());
    undo(&site, site.delete(&format!("resources/{}", added.json["id"])).position()).ok();
    assert_eq!(site.anonymous().post("session", login.clone()).status, 401);
    undo(&site, site.post("users", login.clone()).position()).ok();
    assert_eq!(site.anonymous().post("session", login).status, 401);
}

#[test]
fn a_whole_import_is_undone_or_none_of_it() {
    let site = Site::new();
    site.create("old", "text", json!({"title": "Mine"}));
    let before = content(&site);
    let line = |n: u32| json!({"name": format!("n{n}"), "category": "poem", "is_protected": n == 0, "o": {"relation": [format!("n{}", (n + 7) % 2500), "old"]}});
    let head =
        [json!({"name": "poem", "category": "category", "parent": "text"}), json!({"name": "old", "title": "Theirs"})];
    site.folder.write(
        "in.jsonl",
        head.into_iter().chain((0..2500).map(line)).map(|line| format!("{line}\n")).collect::<String>(),
    );
    let summary = site.folder.json("import in.jsonl");
    let last = summary["position"].as_u64().unwrap();
    let count = summary["commits"].as_u64().unwrap();
    assert!(count > 2);
    let edit = site.patch("n1234", json!({"title": "Edited"})).position();
    let imported = |site: &Site| site.get("search?cat=poem").ok()["total"].take();
    let undo_run = |position: u64| site.post(&format!("log/{position}/undo"), json!({"run": true}));
    assert_conflict(undo_run(last), &[edit], "`title` of resource");
    assert_eq!((site.head(), imported(&site)), (edit, json!(2500)));

    undo(&site, edit).ok();
    let undone = undo_run(last - 1).ok();
    assert_eq!(undone["undone"], json!((last + 1 - count..=last).collect::<Vec<_>>()));
    assert_eq!(content(&site), before);
    assert_eq!(undo_run(last).ok()["commits"], json!([]));

    undo_run(undone["position"].as_u64().unwrap()).ok();
    assert_eq!((imported(&site), site.names("resources/n2499/o/relation")), (json!(2500), "n6 old".into()));
    assert_eq!(site.folder.json("import in.jsonl")["commits"], 0);
}

#[test]
fn a_deletion_is_undone_after_a_revert_past_it_was() {
    let site = Site::new();
    site.create("notes", "text", json!({"title": "One"}));
    site.patch("notes", json!({"title": "Two"})).ok();
    let deletion = site.delete("resources/notes").position();
    undo(&site, site.post("resources/notes/revert", json!({"to": 4})).position()).ok();
    undo(&site, deletion).ok();
    assert_eq!(site.read("notes")["title"], "Two");
}

#[test]
fn an_edge_comes_back_with_the_last_of_its_ends() {
    for order in [["notes", "bo"], ["bo", "notes"]] {
        let site = Site::new();
        ["ada", "bo", "cy"].iter().for_each(|name| _ = site.create(name, "person", json!({})));
        site.create("notes", "text", json!({"o": {"author": ["ada", "bo", "cy"]}}));
        order.iter().for_each(|name| _ = site.delete(&format!("resources/{name}")).ok());
        order.iter().for_each(|name| _ = site.post(&format!("resources/{name}/revert"), Json::Null).ok());
        assert_eq!(site.names("resources/notes/o/author"), "ada bo cy");
    }
}

#[test]
fn an_editor_undoes_their_own_commits_within_their_rights() {
    let site = Site::new();
    let eve = site.user("eve", &["editors"]);
    let own_undo = |position: u64| eve.post(&format!("log/{position}/undo"), Json::Null);
    let created = eve.post("resources", json!({"category": "text", "title": "One", "o": {"author": ["eve"]}}));
    let id = created.json["id"].to_string();
    own_undo(eve.patch(&id, json!({"title": "Two"})).position()).ok();
    assert_eq!(eve.read(&id)["title"], "One");
    own_undo(eve.delete(&format!("resources/{id}")).position()).ok();
    assert_eq!(eve.names(&format!("resources/{id}/o/author")), "eve");

    let edited = eve.patch(&id, json!({"title": "Three"})).position();
    let block = site.rule(json!({"user_group": "acl_user_group_editors", "actions": ["update", "delete"], "category": "text", "is_block": true}));
    own_undo(edited).refused(403, "forbidden", "you may not change resource");
    own_undo(created.position()).refused(403, "forbidden", "you may not delete resource");
    site.delete(&format!("access-rules/{block}")).ok();
    own_undo(edited).ok();

    site.create("vault", "content_group", json!({}));
    site.create("secret", "text", json!({"content_group": "vault", "o": {"relation": [created.json["id"]]}}));
    let refused = own_undo(created.position());
    assert!(refused.status == 409 && refused.text.contains("something that you may not see"), "{}", refused.text);
    assert_eq!(refused.json["positions"], json!([]));
    site.delete("resources/secret").ok();
    own_undo(created.position()).ok();
    assert_eq!(site.get(&format!("resources/{id}")).status, 410);
}

#[test]
fn skipping_conflicts_leaves_an_edited_resource_whole_with_all_that_it_needs() {
    let site = Site::new();
    let lines = [
        json!({"name": "tale", "category": "category", "parent": "text"}),
        json!({"name": "ada", "category": "person"}),
        json!({"name": "bo", "category": "person"}),
        json!({"name": "kept", "category": "tale", "o": {"author": ["ada"]}}),
        json!({"name": "gone", "category": "tale", "o": {"author": ["bo", "ada"]}}),
    ];
    let imported = site.post("import", json!(lines)).position();
    let kept = site.patch("kept", json!({"summary": "Later"})).ok()["id"].take();
    let path = format!("log/{imported}/undo");
    assert_eq!(site.post(&path, json!({"run": true})).status, 409);
    let body = json!({"run": true, "skip_conflicts": true});
    let head = site.head();
    let tried = site.post(&format!("{path}?dry_run=true"), body.clone()).ok();
    assert_eq!(site.head(), head);
    let undone = site.post(&path, body).ok();
    assert_eq!(undone["skipped"], tried["skipped"]);
    let skipped = undone["skipped"].as_array().unwrap();
    assert!(skipped.iter().any(|left| left["id"] == kept && left["field"] == "summary"), "{undone}");
    assert!(skipped.iter().any(|left| left["id"] == site.read("ada")["id"]), "{undone}");
    assert_eq!(site.find("id=tale,ada,bo,kept,gone&sort=id"), "tale ada kept");
    assert_eq!(site.names("resources/kept/o/author"), "ada");
}
