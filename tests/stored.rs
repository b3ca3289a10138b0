//! Data folders of released formats. Every later version must open each with the same answers.
//!
//! Those in `fixtures` never change. For a new format or kind of event, extend `eventful_site`, and add another:
//! `ANNAL_TEST_FIXTURE=$PWD/tests/fixtures/NAME cargo test --test outside a_site_of_today`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use annal_domain::EventKind;
use serde_json::{Map, Value as Json, json};

use crate::harness::*;
use crate::logins::{browser_after, sign_in};
use crate::second_factor::Authenticator;
use crate::servers::provider::Provider;

const FLAGS: &str = "--base-url https://example.org";
const PASSWORD: &str = "only for this test";
const QUESTIONS: [&str; 23] = [
    "log?limit=1000",
    "search?cat=text&fields=*&expand=author,depiction&sort=id",
    "search?text=tij&lang=nl",
    "search?cat=person&fields=*&sort=id&as_of=8",
    "resources/notes?as_of=8",
    "resources/notes/history",
    "resources/notes/o/author",
    "resources/picture",
    "resources/transcript",
    "resources/1003/history",
    "trash",
    "categories",
    "users",
    "tokens",
    "access-rules",
    "predicates",
    "categories/essay/schema",
    "search?prop.written=1840s&fields=*",
    "/api/model/rsc/get/notes/title",
    "workspaces",
    "workspaces/spring/changes",
    "search?workspace=spring&cat=text,media&fields=*&expand=author&sort=id",
    "resources/transcript/blame",
];

fn eventful_site() -> Site {
    let provider = Provider::start();
    let site = Site::on(provider.folder(""), FLAGS);
    site.create("essay", "category", json!({"parent": "text"}));
    ["ada", "bo", "erased"]
        .iter()
        .for_each(|name| _ = site.create(name, "person", json!({"title": name.to_uppercase()})));
    let notes = json!({
        "title": trans(json!({"en": "Tide", "nl": "Tij"})), "body": "<p>Low <em>water</em></p>", "date_start": "1843-07-10",
        "pages": 66, "weight": 1.5, "tags": ["a", null, {"b": true}], "o": {"author": ["ada", "bo", "erased"]},
    });
    site.with("Idempotency-Key", "once").with("Annal-Reason", "First draft").create("notes", "text", notes);
    site.patch("notes", json!({"category": "essay", "pages": 67, "page_path": "/notes"})).ok();
    site.put("resources/notes/o/author", json!(["bo", "ada"])).ok();
    site.with("Annal-Reason", "As ERASED asked").patch("essay", json!({"title": "Essay"})).ok();
    site.post("resources/erased/erase", Json::Null).ok();
    site.delete("resources/bo").ok();
    site.post("resources/bo/revert", Json::Null).ok();
    site.add("picture", &crate::media::png(4, 4));
    site.delete("resources/picture/medium").ok();
    site.replace("picture", "small.png", &crate::media::png(6, 4)).ok();
    site.replace("picture", "wide.png", &crate::media::png(8, 4)).ok();
    for user in ["ada", "bo"] {
        site.post("users", json!({"username": user, "password": PASSWORD, "user": user})).ok();
    }
    site.post("tokens", json!({"user": "bo", "label": "Revoked"})).ok();
    site.delete("users/bo").ok();
    let rules = ["update", "delete"].map(|action| {
        site.rule(json!({"user_group": "acl_user_group_members", "actions": [action], "category": "essay"}))
    });
    site.delete(&format!("access-rules/{}", rules[1])).ok();
    site.create("trashed", "text", json!({}));
    site.delete("resources/trashed").ok();
    // The updates of so long a value are stored as patches.
    let transcript = |word| json!({"lines": format!("{} {word}", "0123456789".repeat(220))});
    site.create("transcript", "text", transcript("first"));
    ["second", "third"].into_iter().for_each(|word| _ = site.patch("transcript", transcript(word)).ok());
    let written = json!({"name": "written", "type": "historical_date", "is_required": false, "read_by": "editors", "renamed_from": "year"});
    site.patch("notes", json!({"year": 1843})).ok();
    site.put("categories/essay/schema", json!({"fields": [written], "edges": [{"predicate": "author", "min": 1}]}))
        .ok();
    add_workspaces(&site);
    add_guarded_logins(&site, &provider);
    std::fs::remove_file(site.folder.data().join("annal.toml")).unwrap();
    site
}

fn add_guarded_logins(site: &Site, provider: &Provider) {
    for subject in ["kept", "untied"] {
        provider.visit(&site.anonymous(), "", json!({"sub": subject, "preferred_username": subject}));
    }
    site.delete("users/untied/identities").ok();
    site.put("users/untied/suspension", Json::Null).ok();
    site.delete("users/untied/suspension").ok();
    site.put("users/kept/suspension", Json::Null).ok();
    site.post("users", json!({"username": "eve", "password": PASSWORD})).ok();
    let eve = browser_after(site, sign_in(site, "eve", PASSWORD));
    let first = Authenticator::set_up(&eve, PASSWORD);
    eve.send("DELETE", &format!("users/{}/totp", eve.get("session").ok()["id"]), json!({"code": first.recovery[0]}))
        .ok();
    Authenticator::set_up(&eve, PASSWORD);
}

fn add_workspaces(site: &Site) {
    let [late, done, spring] = ["late", "done", "spring"].map(|name| site.workspace(name));
    late.patch("transcript", json!({"title": "Late"})).ok();
    let soon = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(3);
    done.patch("transcript", json!({"title": "Transcript"})).ok();
    site.post("workspaces/late/publish", json!({"at": soon.to_string()})).ok();
    site.post("workspaces/done/submit", json!({"note": "Ready"})).ok();
    site.post("workspaces/done/publish", Json::Null).ok();
    site.await_answer("workspaces/late", |reply| reply.json["failure"].is_string());
    site.delete("workspaces/late").ok();
    spring.create("poem", "text", json!({"title": "Spring", "o": {"author": ["ada"]}}));
    spring.add("sketch", &crate::media::png(3, 3));
    spring.patch("notes", json!({"summary": "Staged"})).ok();
    spring.delete("resources/transcript").ok();
    spring.patch("ada", json!({"title": "Dropped"})).ok();
    site.delete("workspaces/spring/changes/ada").ok();
    site.post("workspaces/spring/submit", Json::Null).ok();
    site.send("PATCH", "workspaces/spring", json!({"members": ["ada"], "state": "open", "note": "Not yet"})).ok();
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

fn save(site: &Site, fixture: &Path) {
    site.folder.run(&format!("backup {}", fixture.join("data").display()));
    let answers: Map<String, Json> = QUESTIONS.iter().map(|path| (path.to_string(), site.get(path).ok())).collect();
    let expected = json!({"authorization": site.headers[0].1, "answers": answers});
    std::fs::write(fixture.join("expected.json"), expected.to_string() + "\n").unwrap();
}

/// Gives the kinds of events in it. An answer may gain fields.
fn assert_opens_whole(fixture: &Path) -> BTreeSet<String> {
    let expected: Json = serde_json::from_slice(&std::fs::read(fixture.join("expected.json")).unwrap()).unwrap();
    let folder = Folder::new();
    copy(&fixture.join("data"), &folder.data());
    let site = Site::started(folder, FLAGS);
    let admin = site.with("Authorization", expected["authorization"].as_str().unwrap());
    for (path, answer) in expected["answers"].as_object().unwrap() {
        assert_has(&admin.get(path).ok(), answer.clone());
    }
    let picture = &expected["answers"]["resources/picture"];
    let get = |key: &str| admin.get(picture[key].as_str().unwrap().trim_start_matches("https://example.org"));
    assert_eq!(
        (json!(get("medium_url").bytes.len()), get("thumbnail_url").status),
        (picture["medium"]["size"].clone(), 200)
    );
    site.post("session", json!({"username": "ada", "password": PASSWORD})).ok();
    admin.patch("notes", json!({"pages": 68})).ok();
    site.folder.run("verify");
    let key = site.verifier_key();
    for name in ["notes", "picture", "essay", "bo"] {
        let proved = crate::proofs::check(&admin.get(&format!("resources/{name}/proof")).ok(), &key).unwrap();
        let now = admin.read(name);
        assert_has(&proved["resource"], json!({"title": now["title"], "version": now["version"]}));
    }
    let commits = expected["answers"][QUESTIONS[0]]["items"].as_array().unwrap();
    let events = commits.iter().flat_map(|commit| commit["events"].as_array().unwrap());
    events.map(|event| event["type"].as_str().unwrap().to_owned()).collect()
}

fn every_kind() -> BTreeSet<String> {
    EventKind::NAMED.map(|(_, name)| name.to_owned()).into()
}

#[test]
fn every_released_folder_opens_with_the_same_answers() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").read_dir().unwrap();
    assert_eq!(
        fixtures.flat_map(|fixture| assert_opens_whole(&fixture.unwrap().path())).collect::<BTreeSet<_>>(),
        every_kind()
    );
}

#[test]
fn a_site_of_today_can_be_such_a_folder() {
    let site = eventful_site();
    let fixture = std::env::var_os("ANNAL_TEST_FIXTURE").map_or(site.folder.0.path().join("fixture"), PathBuf::from);
    save(&site, &fixture);
    assert_eq!(assert_opens_whole(&fixture), every_kind());
}

#[test]
fn erasing_again_takes_the_reasons_that_the_first_format_left() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/format-1");
    let folder = Folder::new();
    copy(&fixture.join("data"), &folder.data());
    let site = Site::on(folder, FLAGS);
    assert_eq!(site.get("log/8").ok()["reason"], "First draft");
    let erased = site.get("log?type=resource_erased").ok()["items"][0]["events"].take();
    let id = &erased.as_array().unwrap().last().unwrap()["resource"];
    site.post(&format!("resources/{id}/erase"), Json::Null).ok();
    assert_eq!(site.get("log/8").ok()["reason"], Json::Null);
    site.folder.run("verify");
}
