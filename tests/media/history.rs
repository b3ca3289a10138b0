use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use super::*;

#[test]
fn a_replaced_file_stays_for_those_who_may_edit_and_comes_back_by_revert_and_undo() {
    let mut site = Site::new();
    let editor = site.user("ed", &["editors"]);
    let member = site.user("max", &[]);
    let old = site.add("logo", &png(4, 4));
    let bytes = png(4, 4);
    let before = site.head();
    let new = site.replace("logo", "new.txt", b"New");
    for url in [&old["medium_url"], &old["image_url"]] {
        assert_eq!([&site.anonymous(), &member, &editor].map(|client| client.follow(url).status), [404, 404, 200]);
        assert!(editor.follow(url).header("cache-control").starts_with("private"));
    }
    let change = json!({"from": {"mime": "image/png", "url": old["medium_url"]}, "to": {"mime": "text/plain"}});
    assert_has(&editor.get("resources/logo/diff").ok(), json!({"medium": change}));
    assert_has(
        &editor.get("resources/logo/history?type=medium_replaced").ok(),
        json!({"items": [{"events": [{"medium": change}]}]}),
    );
    assert_eq!(editor.get(&format!("resources/logo?as_of={before}")).ok(), old);
    assert_eq!(editor.get(&format!("/media/inline/id/logo?as_of={before}")).header("location"), old["medium_url"]);

    let conflict = site.post(&format!("log/{before}/undo"), Json::Null);
    assert_has(&conflict.json, json!({"code": "conflict", "positions": [new.position()]}));
    site.post(&format!("log/{}/undo", new.position()), Json::Null).ok();
    assert_has(&site.read("logo"), json!({"category": "image", "medium": old["medium"]}));
    assert_has(
        &editor.post("resources/logo/revert", json!({"to": new.position()})).ok(),
        json!({"medium": new.json["medium"]}),
    );
    editor.post("resources/logo/revert", json!({"to": before})).ok();

    // Deleted, back, deleted by undoing that, and back by undoing the first delete again.
    let deletion = site.delete("resources/logo").position();
    assert_eq!([&site.anonymous(), &editor].map(|client| client.follow(&old["medium_url"]).status), [404, 200]);
    for position in [deletion, deletion + 1, deletion] {
        site.post(&format!("log/{position}/undo"), Json::Null).ok();
    }
    site.post(&format!("log/{before}/undo"), Json::Null).ok();
    site.post("resources/logo/revert", Json::Null).ok();
    site.rebuild("resources");
    site.restart();
    assert_eq!(
        (site.anonymous().follow(&old["medium_url"]).bytes, site.follow(&new.json["medium_url"]).text),
        (bytes, "New".into())
    );
}

#[test]
fn a_duplicate_and_a_winner_get_the_file_under_a_name_of_their_own() {
    let site = Site::new();
    let original = site.upload("a.txt", b"Shared", &[("name", "note"), ("is_published", "false")]).ok();
    let copy = site.post("resources/note/duplicate", json!({"is_published": true})).ok();
    site.create("winner", "text", json!({}));
    let winner = site.post("resources/winner/merge", json!({"loser": "note"})).ok();
    assert_eq!(
        [&original, &copy, &winner].map(|resource| site.anonymous().follow(&resource["medium_url"]).status),
        [404, 200, 200]
    );
    assert_eq!((&copy["version"], files(&site, "media").len()), (&json!(1), 1));
}

#[test]
fn erasure_removes_files_and_previews_unless_another_resource_has_the_same_bytes() {
    let site = Site::served();
    let secret = photo(quarters(16, 16), 1);
    let shared = png(5, 5);
    let first = site.upload("xanthippe.jpg", &secret, &[("name", "portrait"), ("title", "Portrait")]).ok();
    let second = site.replace("portrait", "b.png", &shared).ok();
    let other = site.add("twin", &shared);
    site.replace("twin", "c.txt", b"Later").ok();
    let urls = [&first["medium_url"], &first["image_url"], &second["medium_url"], &second["image_url"]];
    assert_eq!(urls.map(|url| site.follow(url).status), [200; 4]);
    site.post("resources/portrait/erase", Json::Null).ok();
    assert_eq!(urls.map(|url| site.follow(url).status), [404; 4]);
    let digest = first["medium"]["digest"].as_str().unwrap();
    for trace in [&secret[..], b"xanthippe", b"Acme", &hex::decode(digest).unwrap()] {
        assert!(!site.folder.holds(trace), "{trace:?}");
    }
    assert!(files(&site, "").iter().all(|path| !path.to_str().unwrap().contains(digest)));
    assert_eq!(site.follow(&other["medium_url"]).bytes, shared);
    site.post("resources/twin/erase", Json::Null).ok();
    assert_eq!(["media", "derived/previews"].map(|folder| files(&site, folder).len()), [0, 0]);
    assert_has(&site.folder.json("verify"), json!({"is_ok": true, "files": 0}));
}

#[test]
fn verify_and_backup_cover_the_files() {
    let site = with_classes(r#"[{"thumbnail", [{width, 2}]}]."#, "");
    let logo = site.add("logo", &png(4, 4));
    let at = site.head();
    site.add("secret", b"Secret words");
    let cut = site.head();
    let note = site.replace("logo", "note.txt", b"Note").ok();
    site.post("resources/secret/erase", Json::Null).ok();
    assert_has(&site.folder.json("verify"), json!({"is_ok": true, "files": 2}));
    for (command, count) in
        [("backup copy".into(), 2), (format!("copy-log --to sqlite://copy/log.sqlite --until {cut}"), 1)]
    {
        assert_eq!(site.folder.json(&command)["files"], count);
        let folder = Folder::new();
        std::fs::rename(site.folder.0.path().join("copy"), folder.data()).unwrap();
        let copy = Site::on(folder, "");
        assert_eq!(copy.follow(&logo["medium_url"]).bytes, png(4, 4));
        assert_eq!(copy.follow(&logo["thumbnail_url"]).status, if count == 2 { 200 } else { 404 });
        assert_has(&copy.folder.json("verify"), json!({"is_ok": true, "files": count}));
    }

    let place = |resource: &Json| {
        files(&site, "media")
            .into_iter()
            .find(|path| path.ends_with(resource["medium"]["digest"].as_str().unwrap()))
            .unwrap()
    };
    std::fs::write(place(&logo), "other").unwrap();
    std::fs::remove_file(place(&note)).unwrap();
    let problems = site.post("verify", Json::Null).ok()["problems"].take();
    assert_has(&problems, json!([{"position": at}, {"position": cut + 1}]));
    assert!(
        problems[0]["detail"].as_str().unwrap().ends_with("has changed")
            && problems[1]["detail"].as_str().unwrap().contains("has no file")
    );
    site.follow(&note["medium_url"]).refused(503, "unavailable", "the media store has failed");
    let partial = site.folder.try_run("backup copy");
    assert!(partial.code == 1 && partial.stderr.matches("resource 1000: ").count() == 2, "{}", partial.stderr);
    assert!(site.folder.0.path().join("copy/log.sqlite").exists());

    // Uploading the same bytes again mends a file.
    site.add("again", &png(4, 4));
    site.replace("logo", "note.txt", b"Note").ok();
    assert_eq!(site.folder.json("verify")["is_ok"], true);
}

#[test]
fn a_server_that_is_given_the_wrong_store_says_so_when_it_starts() {
    let mut site = Site::new();
    site.add("logo", &png(4, 4));
    site.stop();
    let mut command = site.folder.command("serve --listen 127.0.0.1:0 --blobs elsewhere");
    command.stderr(Stdio::piped());
    let mut server = Running::start(command);
    let (sender, warning) = std::sync::mpsc::channel();
    let mut lines = BufReader::new(server.child.stderr.take().unwrap()).lines().map(Result::unwrap);
    std::thread::spawn(move || sender.send(lines.find(|line| line.contains("`blobs`"))));
    let warning = warning.recv_timeout(PATIENCE).unwrap().unwrap();
    assert!(warning.contains("elsewhere the right place"), "{warning}");
}

#[test]
fn logs_that_share_a_store_leave_each_others_files() {
    let site = Site::served();
    let bytes = b"in two logs";
    let url = site.add("shared", bytes)["medium_url"].clone();
    let folder = Folder::new();
    site.folder.run(&format!("copy-log --to sqlite://{}/copy.sqlite", folder.0.path().display()));
    folder.write(
        "data/annal.toml",
        format!("log = 'sqlite://copy.sqlite'\nblobs = '{}/media'", site.folder.data().display()),
    );
    let copy = Site::on(folder, "");

    let erased = copy.post("resources/shared/erase", json!(null)).ok();
    assert!(erased["note"].as_str().unwrap().contains("media/logs/own"), "{erased}");
    assert_eq!(copy.upload("again", bytes, &[("category", "unknown")]).status, 422);
    assert_eq!(site.follow(&url).bytes, bytes);

    let url = copy.add("again", bytes)["medium_url"].clone();
    site.post("resources/shared/erase", json!(null)).ok();
    assert_eq!(copy.follow(&url).bytes, bytes);
    copy.post("resources/again/erase", json!(null)).ok();
    assert!(!site.folder.holds(bytes));
}
