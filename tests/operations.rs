//! Rebuilding, verifying and copying, while a server writes.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value as Json, json};

use crate::harness::*;

const SIZE: u64 = 1500;

fn filled_site() -> Site {
    let site = Site::new();
    let create = |n| json!({"op": "create", "resource": {"name": format!("n{n}"), "category": "text", "title": "Harbour", "is_published": true, "o.author": 1}});
    site.post("batch", json!({"operations": (0..SIZE).map(create).collect::<Json>()})).ok();
    assert_eq!(site.get("search?text=harbour").ok()["total"], SIZE);
    site
}

/// Runs `work` while a client writes, finds each write by its text, and reads the whole index and the log.
fn under_load<T>(site: &Site, work: impl FnOnce() -> T) -> T {
    let is_done = AtomicBool::new(false);
    let client = Client::clone(site);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for count in (0..).take_while(|count| *count < 3 || !is_done.load(Ordering::Relaxed)) {
                let position = client.patch("n0", json!({"summary": format!("tick{count}x")})).position();
                assert_eq!(client.find(&format!("text=tick{count}x")), "n0");
                assert_eq!(client.get("search?text=harbour&hasobject=1").ok()["total"], SIZE);
                assert_eq!(client.get("log?resource=n0&order=desc&limit=1").ok()["items"][0]["position"], position);
                client.get("/health/ready").ok();
            }
        });
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        is_done.store(true, Ordering::Relaxed);
        outcome.unwrap()
    })
}

#[test]
fn a_rebuild_fails_no_request_and_shows_no_partial_index() {
    let site = filled_site();
    site.await_ready();
    let marker = |name: &str| site.folder.data().join("derived").join(name).join("marker");
    under_load(&site, || {
        for name in ["search", "resources", "graph", "pivot", "audit"] {
            std::fs::write(marker(name), "").unwrap();
            site.rebuild(name);
            assert!(!marker(name).exists(), "{name} still has its old files");
        }
        assert_eq!(site.post("verify", Json::Null).ok()["problems"], json!([]));
    });
    site.post("projections/serach/rebuild", Json::Null).refused(404, "not_found", "there is no projection `serach`");
    site.user("eve", &["editors"]).post("projections/search/rebuild", Json::Null).refused(
        403,
        "forbidden",
        "rebuilding",
    );
    assert!(site.folder.try_run("rebuild search").stderr.contains("POST /api/v1/projections/search/rebuild"));
}

#[test]
fn a_kill_during_a_rebuild_leaves_the_old_one_serving() {
    let mut site = filled_site();
    let derived = site.folder.data().join("derived");
    let mut was_midway = false;
    while !was_midway {
        std::fs::write(derived.join("search/.marker"), "").unwrap();
        site.post("projections/search/rebuild", Json::Null).ok();
        site.await_answer("projections", |_| {
            derived.join("search.next").exists() || !derived.join("search/.marker").exists()
        });
        site.stop();
        was_midway = derived.join("search.next").exists();
        site.restart();
        assert_eq!(site.get("search?text=harbour").ok()["total"], SIZE);
    }
    assert!(derived.join("search/.marker").exists() && !derived.join("search.next").exists());

    // As a kill between the two renames of the swap leaves it.
    site.stop();
    std::fs::rename(derived.join("search"), derived.join("search.old")).unwrap();
    site.restart();
    assert!(derived.join("search/.marker").exists());
}

#[test]
fn a_backup_under_load_is_a_whole_site() {
    let site = filled_site();
    site.post("users", json!({"username": "ada", "password": "long enough"})).ok();
    let session = site.anonymous().post("session", json!({"username": "ada", "password": "long enough"}));
    let copy = Folder::new();
    let before = site.head();
    site.folder.write("data/annal.toml", "log = 'sqlite://data/log.sqlite'\nsite_title = 'Museum'");
    let copied = under_load(&site, || site.folder.json(&format!("backup {}", copy.data().display())));
    assert!(copied["position"].as_u64() >= Some(before));
    assert_eq!(copied["hash"], site.get(&format!("log/{}", copied["position"])).ok()["hash"]);
    assert_eq!(std::fs::read_to_string(copy.data().join("annal.toml")).unwrap(), "site_title = \"Museum\"\n");
    copy.run(&format!("verify --expect-head {}:{}", copied["position"], copied["hash"].as_str().unwrap()));
    assert!(site.folder.try_run(&format!("backup {}", copy.data().display())).stderr.contains("is not empty"));

    let restored = Site::on(copy, "");
    restored.await_ready();
    assert_eq!(restored.get("search?text=harbour").ok()["total"], SIZE);
    let cookie = session.header("set-cookie").split(';').next().unwrap();
    assert_eq!(restored.anonymous().with("Cookie", cookie).get("session").ok()["username"], "ada");
}

#[test]
fn a_log_that_is_copied_until_a_moment_is_the_site_as_it_was_without_what_was_erased() {
    let site = Site::new();
    let copy = Folder::new();
    site.create("ada", "person", json!({"title": "Lovelace"}));
    site.create("notes", "text", json!({"title": "Good", "o.author": "ada"}));
    let time = site.get("log/5").ok()["time"].take();
    site.patch("notes", json!({"title": "Ruined"})).ok();
    site.post("resources/ada/erase", Json::Null).ok();
    let command = format!("copy-log --to sqlite://{}/log.sqlite --until", copy.data().display());
    assert_has(
        &site.folder.json(&format!("{command} {}", time.as_str().unwrap())),
        json!({"position": 5, "erased_later": [1000]}),
    );
    assert_has(&copy.json("verify"), json!({"is_ok": true, "position": 6, "erased": 1}));
    assert_has(
        &copy.json("query cat=text,person sort=id fields=title"),
        json!({"items": [{"id": 1}, {"title": "Good"}]}),
    );
    assert!(site.folder.try_run(&format!("{command} 7")).stderr.contains("the target holds another log"));
    assert!(site.folder.try_run(&format!("{command} 99")).stderr.contains("until: there is no commit 99"));
}

#[test]
fn verify_prints_the_head_and_exits_with_1_at_the_first_bad_position() {
    let folder = Folder::new();
    assert!(folder.try_run("verify").stderr.contains("there is no site in data"));
    folder.write("in.jsonl", r#"{"name": "notes", "category": "text", "summary": "We owe 100"}"#);
    folder.run("import in.jsonl");
    let head = folder.run("verify").split_whitespace().last().unwrap().to_owned();
    assert!(head.starts_with("2:"));
    folder.run(&format!("verify --expect-head {head}"));
    assert_eq!(folder.try_run("verify --expect-head 2:abc").code, 2);

    let mut log = std::fs::read(folder.data().join("log.sqlite")).unwrap();
    let at = log.windows(10).position(|text| text == b"We owe 100").unwrap();
    log[at + 7] = b'9';
    folder.write("data/log.sqlite", log);
    let failed = folder.try_run("verify");
    assert_eq!(
        (failed.code, failed.stderr.trim()),
        (1, "error: verification failed, first at position 2: the commit does not match its hash")
    );
    assert!(folder.try_run("backup copy").stderr.contains("damaged at position 2"));
    assert!(!folder.0.path().join("copy/log.sqlite").exists());
    folder.run("copy-log --to sqlite://saved/log.sqlite --until 1");
}

fn copy_of(site: &Site, command: &str) -> (Folder, String) {
    let folder = Folder::new();
    let said = site.folder.run(&command.replace("DATA", folder.data().to_str().unwrap()));
    (folder, said)
}

#[test]
fn a_copy_has_its_webhooks_paused_and_says_so() {
    let site = Site::with_flags("--webhooks-allow-private");
    site.post("webhooks", json!({"url": format!("{}/nowhere", site.url)})).ok();
    for command in ["backup DATA", "copy-log --to sqlite://DATA/log.sqlite"] {
        let (folder, said) = copy_of(&site, command);
        assert!(said.contains("Webhooks paused in the copy: 1."), "{said}");
        let copy = Site::on(folder, "--webhooks-allow-private");
        let hook = copy.get("webhooks/1").ok();
        assert!(hook["state"] == "paused" && hook["error"].as_str().unwrap().contains("was copied"), "{hook}");
        assert_has(
            &copy.send("PATCH", "webhooks/1", json!({"is_paused": false})).ok(),
            json!({"is_paused": false, "error": null}),
        );
    }
    assert_eq!(site.get("webhooks/1").ok()["is_paused"], false);
}

#[test]
fn going_back_brings_back_no_revoked_token_and_no_old_password() {
    let site = Site::new();
    let [old, removed] = ["eve", "max"].map(|user| site.folder.run(&format!("user add {user}")));
    let [revoked, kept] = [(); 2].map(|()| site.post("tokens", json!({"user": 1000})).ok());
    let until = site.head();
    site.delete(&format!("tokens/{}", revoked["id"])).ok();
    site.delete("users/1001").ok();
    let new = site.folder.run("user password eve");
    let copy = Site::started(copy_of(&site, &format!("copy-log --to sqlite://DATA/log.sqlite --until {until}")).0, "");
    assert_eq!([revoked, kept].map(|token| copy.bearer(&token).get("session").status), [401, 200]);
    let sign_in = |(username, password): (&str, String)| {
        copy.post("session", json!({"username": username, "password": password.trim()})).status
    };
    assert_eq!([("eve", old), ("max", removed), ("eve", new)].map(sign_in), [401, 401, 200]);
    copy.folder.run("verify");
}

#[test]
fn a_backup_or_a_copy_that_was_cut_off_does_not_start_until_it_is_made_again() {
    let site = Site::new();
    site.add("file", b"text");
    // The backup is as a kill leaves it. The copy stops at its first file.
    let backup = Folder::new();
    backup.write("data/partial/log.sqlite", "half");
    backup.write("data/media/ab/cd", "half");
    let copy = Folder::new();
    copy.write("data/media", "no folder");
    let to = format!("copy-log --to sqlite://{}/log.sqlite", copy.data().display());
    assert_eq!(site.folder.try_run(&to).code, 1);
    std::fs::remove_file(copy.data().join("media")).unwrap();
    for (command, folder) in [(format!("backup {}", backup.data().display()), backup), (to, copy)] {
        for refused in ["serve --listen 127.0.0.1:0", "token list", "verify"].map(|command| folder.try_run(command)) {
            assert!(refused.code == 1 && refused.stderr.contains("was not finished"), "{}", refused.stderr);
        }
        site.folder.run(&command);
        assert_eq!(folder.json("verify")["files"], 1);
    }
}

#[test]
fn an_older_log_is_refused_until_the_loss_is_accepted() {
    let folder = Folder::new();
    for name in ["early", "late"] {
        folder.write("lines.jsonl", json!({"name": name, "category": "text"}).to_string());
        folder.run("import lines.jsonl");
        folder.run(&format!("backup {name}"));
    }
    std::fs::copy(folder.0.path().join("early/log.sqlite"), folder.data().join("log.sqlite")).unwrap();
    for refused in ["serve --listen 127.0.0.1:0", "rebuild", "token list"].map(|command| folder.try_run(command)) {
        assert!(refused.code == 1 && refused.stderr.contains("annal rebuild --accept-loss"), "{}", refused.stderr);
        assert!(folder.holds(b"late"));
    }
    folder.run("rebuild --accept-loss");
    assert_eq!(names(&folder.json("query cat=text")["items"]), "early");
}
