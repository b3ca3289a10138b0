use serde_json::{Value as Json, json};

use crate::harness::*;

/// As the text index stores them too: in lower case, unchanged by stemming, and with no prefix shared with another word.
const SECRETS: [&str; 7] = ["zzqfirst", "yyqsecond", "xxqname", "wwqpath", "vvqmerged", "uuqlogin", "qqzlabel"];

/// Resource 1000 has the secrets, and 1001 was merged into it.
fn site_with_secrets() -> Site {
    let site = Site::served();
    site.with("Idempotency-Key", "first").create(
        "xxqname",
        "person",
        json!({"title": "zzqfirst", "page_path": "/wwqpath", "body": "zzqfirst ".repeat(2000)}),
    );
    site.create("twin", "person", json!({"title": "vvqmerged"}));
    let others = (0..300).map(|n| json!({"op": "create", "resource": {"name": format!("n{n}"), "category": "text", "title": "Harbour", "is_published": true, "o": {"author": [1000, 1]}}}));
    site.post("batch", json!({"operations": others.collect::<Json>()})).ok();
    assert_eq!(site.get("search?text=zzqfirst").ok()["total"], 301);
    site.post("users", json!({"username": "uuqlogin", "password": "long enough", "user": 1000})).ok();
    site.post("tokens", json!({"user": 1000, "label": "qqzlabel"})).ok();
    site.patch("1000", json!({"title": "yyqsecond", "name": "ada", "page_path": "/ada"})).ok();
    site.post("resources/1000/merge", json!({"loser": "twin"})).ok();
    assert_eq!(site.get("search?text=yyqsecond").ok()["total"], 301);
    assert!(SECRETS.iter().all(|secret| site.folder.holds(secret.as_bytes())));
    site
}

#[track_caller]
fn assert_no_trace(site: &Site) {
    for secret in SECRETS {
        assert!(!site.folder.holds(secret.as_bytes()), "{secret} is in a file");
    }
    let past = [
        "search?fields=*&expand=author&pagelen=400",
        "search?text=zzqfirst",
        "resources/n0?expand=author",
        "resources/1000?",
        "users?",
        "tokens?",
    ];
    let past = past.iter().flat_map(|path| [6, 8, 9].map(|position| format!("{path}&as_of={position}")));
    let present = ["log", "resources/1000/history", "resources/1001/history", "trash", "/api/model/rsc_gone/get/1000"];
    for path in past.chain(present.map(String::from)) {
        let text = site.get(&path).text;
        assert!(!SECRETS.iter().any(|secret| text.contains(secret)), "{path}: {text}");
    }
    assert_eq!(site.get("search?text=zzqfirst&as_of=6").ok()["total"], 0);
    assert_eq!(site.get("/api/model/rsc/get/-/lookup/page_path/wwqpath").status, 404);
}

#[test]
fn once_it_returns_the_content_is_in_no_answer_and_no_file() {
    let mut site = site_with_secrets();
    assert_eq!(site.get("search?text=zzqfirst&as_of=6").ok()["total"], 301);
    let neighbour = site.read("n7");
    let hashes = site.get("log/4").ok()["hash"].take();
    let client = site.with("Annal-Reason", "Asked to be forgotten").with("Idempotency-Key", "erase");
    let erased = client.post("resources/ada/erase", Json::Null).ok();
    assert_eq!(erased, json!({"id": 1000, "erased": [1000, 1001], "position": 11}));
    assert_no_trace(&site);
    assert_eq!(client.post("resources/ada/erase", Json::Null).ok(), erased);
    assert_eq!((site.read("n7"), site.get("log/4").ok()["hash"].take()), (neighbour, hashes));
    assert_eq!(site.get("search?text=harbour").ok()["total"], 300);
    assert_has(
        &site.get("log?type=resource_erased").ok(),
        json!({"items": [{"actor": 1, "reason": "Asked to be forgotten", "events": [{"resource": 1000}, {"resource": 1001}]}]}),
    );
    assert_has(&site.post("verify", Json::Null).ok(), json!({"is_ok": true, "erased": 2}));

    for path in ["resources/1000/revert", "resources/1001/revert", "log/11/undo", "log/9/undo", "log/10/undo"] {
        let body = if path.ends_with("revert") { json!({"to": 6}) } else { Json::Null };
        assert_eq!(site.post(path, body).status, 410, "{path}");
    }
    site.get("resources/1000?as_of=6").refused(410, "gone", "resource 1000 was erased");
    site.with("Idempotency-Key", "first").post("resources", json!({"category": "text"})).refused(
        410,
        "gone",
        "Idempotency-Key",
    );
    assert_has(&site.post("resources/1000/erase", Json::Null).ok(), json!({"erased": [], "position": 11}));

    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    site.await_ready();
    assert_no_trace(&site);
    site.folder.run("verify");
}

#[test]
fn an_erasure_that_is_killed_midway_is_finished_at_the_next_start() {
    let mut site = site_with_secrets();
    let client = Client::clone(&site);
    let erasing = std::thread::spawn(move || client.try_send("POST", "resources/1000/erase", b""));
    site.get("categories?min_position=11").ok();
    site.restart();
    erasing.join().unwrap();
    site.await_ready();
    assert_no_trace(&site);
    site.folder.run("verify");
}

#[test]
fn a_path_goes_back_to_the_resource_that_had_it_before() {
    let site = Site::new();
    site.create("first", "text", json!({"page_path": "/a"}));
    site.patch("first", json!({"page_path": "/b"})).ok();
    site.create("second", "text", json!({"page_path": "/a"}));
    site.post("resources/second/erase", Json::Null).ok();
    assert_eq!(site.model("rsc", "-/lookup/page_path/a")["id"], 1000);
    assert_eq!(site.post("verify", Json::Null).ok()["problems"], json!([]));
}

#[test]
fn erasure_is_for_administrators_and_not_for_meta_or_protected_resources() {
    let site = Site::new();
    site.create("poem", "category", json!({}));
    site.create("notes", "text", json!({"is_protected": true}));
    site.user("eve", &["editors"]).post("resources/notes/erase", Json::Null).refused(
        403,
        "forbidden",
        "erasure is for administrators",
    );
    site.post("resources/poem/erase", Json::Null).refused(403, "protected", "a category, a predicate");
    site.post("resources/notes/erase", Json::Null).refused(403, "protected", "is_protected");
    site.post("resources/nothing/erase", Json::Null).refused(404, "not_found", "there is no resource");
}

#[test]
fn a_name_that_several_have_had_erases_nothing() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.delete("resources/ada").ok();
    site.create("ada", "person", json!({}));
    site.post("resources/ada/erase", Json::Null).refused(
        409,
        "conflict",
        "`ada` is resource 1001, and was also resource 1000",
    );
    assert_eq!(site.post("resources/1001/erase", Json::Null).ok()["erased"], json!([1001]));
}

#[test]
fn an_erasure_takes_reasons_keys_and_portraits_and_a_dry_run_lists_them() {
    let site = Site::served();
    let because = |reason: &str, key: &str| site.with("Annal-Reason", reason).with("Idempotency-Key", key);
    because("A new author", "add-quillon").create("zeb", "person", json!({"title": "Zeb Quillon"}));
    let portrait =
        site.upload("face.png", &crate::media::png(8, 8), &[("s.depiction", "zeb"), ("is_published", "1")]).ok();
    site.create("note", "text", json!({"is_dependent": true, "s": {"relation": ["zeb"]}}));
    site.create("essay", "text", json!({}));
    site.upload(
        "team.png",
        &crate::media::png(6, 6),
        &[("name", "team"), ("s.depiction[]", "zeb"), ("s.depiction[]", "essay")],
    )
    .ok();
    because("Zeb Quillon asked for this", "zeb_quillon_2").patch("essay", json!({"pages": 2})).ok();
    because("A typo", "typo").patch("essay", json!({"pages": 3})).ok();
    site.create("review", "text", json!({"body": "<p>On <b>Z</b>eb Quillon</p>"}));
    site.patch("review", json!({"body": "<p>On nobody</p>"})).ok();

    let head = site.head();
    let listed = site.post("resources/zeb/erase?dry_run=true", json!(null)).ok();
    assert_has(
        &listed,
        json!({
            "goes": [{"title": "Zeb Quillon"}, {"files": ["face.png"]}, {"name": "note"}],
            "reasons": [{"reason": "A new author"}, {"reason": "Zeb Quillon asked for this"}],
            "remains": [{"name": "team"}, {"name": "review", "cause": "its `body` has the name, or had it"}],
        }),
    );
    assert_eq!((site.head(), &site.read("zeb")["title"]), (head, &json!("Zeb Quillon")));

    site.post("resources/review/erase", json!(null)).ok();
    site.delete("resources/zeb").ok();
    assert_eq!(
        because("Request 117", "erase-quillon").post("resources/zeb/erase", json!(null)).ok()["erased"]
            .as_array()
            .unwrap()
            .len(),
        3
    );
    assert_eq!(site.get(portrait["medium_url"].as_str().unwrap()).status, 404);
    assert_eq!(site.anonymous().find("cat=image"), "team");
    assert!(!site.folder.holds(b"uillon"));
    let log = site.get("log").ok();
    let reasons: Vec<_> =
        log["items"].as_array().unwrap().iter().filter_map(|commit| commit["reason"].as_str()).collect();
    assert_eq!(reasons, ["A typo", "Request 117"]);
    site.folder.run("verify");
}

#[test]
fn an_erasure_whose_reason_has_the_name_loses_that_too() {
    let site = Site::served();
    site.create("zeb", "person", json!({"name_first": "Zeb", "name_surname": "Quillon"}));
    site.with("Annal-Reason", "For Zeb Quillon").post("resources/zeb/erase", json!(null)).ok();
    assert!(!site.folder.holds(b"uillon"));
}

#[test]
fn neither_an_import_nor_an_erasure_puts_content_outside_the_data_folder() {
    let outside = tempfile::tempdir().unwrap();
    let variables = ["SQLITE_TMPDIR", "TMPDIR"].map(|name| (name, outside.path().to_owned()));
    let site = Site::on(Folder(Folder::new().0, variables.into()), "");
    // Such files are unlinked at once, so only the folder's time tells.
    let long_ago = std::time::UNIX_EPOCH;
    std::fs::File::open(outside.path()).unwrap().set_modified(long_ago).unwrap();

    // SQLite makes its copy on disk once that is larger than its cache.
    site.create("large", "text", json!({"scan": "x".repeat(5 << 20)}));
    site.create("ada", "person", json!({"title": "Ada"}));
    let archive = site.get("export?format=tar&cat=person").bytes;
    site.try_send("POST", "import?filename=people.tar", &archive).unwrap().ok();
    site.post("resources/ada/erase", Json::Null).ok();
    assert_eq!(outside.path().metadata().unwrap().modified().unwrap(), long_ago);
}

#[test]
fn a_projection_that_missed_an_erasure_is_scrubbed_when_it_catches_up() {
    let mut site = Site::new();
    site.create("ada", "person", json!({"title": "Manxome Vorpal"}));
    site.get("resources/ada?as_of=now").ok();
    site.stop();
    let file = site.folder.data().join("derived/versions/versions.sqlite");
    let old = std::fs::read(&file).unwrap();
    assert!(old.windows(6).any(|bytes| bytes == b"vorpal"));
    site.restart();
    site.post("resources/ada/erase", Json::Null).ok();
    site.stop();
    std::fs::write(&file, old).unwrap();
    site.restart();
    site.await_answer("projections", |reply| reply.json["items"][5]["position"] == site.head());
    assert!(!site.folder.holds(b"vorpal"));
}
