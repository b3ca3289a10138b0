//! What the person on call meets: a full disk, damaged files, a lost log, a stop.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::path::Path;
use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use serde_json::{Value as Json, json};

use crate::harness::*;

fn pid(site: &Site) -> Pid {
    Pid::from_child(&site.server.as_ref().unwrap().child)
}

fn stop(site: &mut Site) {
    kill_process(pid(site), Signal::TERM).unwrap();
    assert!(site.server.take().unwrap().child.wait().unwrap().success());
}

fn stopped_site() -> Folder {
    let mut site = Site::served();
    site.create("ada", "person", json!({"title": "Lovelace", "o": {"author": [1]}}));
    stop(&mut site);
    site.into_folder()
}

fn replace(file: &Path, old: &[u8], new: &[u8]) {
    let mut bytes = std::fs::read(file).unwrap();
    let places: Vec<usize> = (0..bytes.len()).filter(|at| bytes[*at..].starts_with(old)).collect();
    assert!(!places.is_empty(), "{} lacks those bytes", file.display());
    places.into_iter().for_each(|at| bytes[at..at + new.len()].copy_from_slice(new));
    std::fs::write(file, bytes).unwrap();
}

/// A limit on the size of files fails a write as a full disk does, and needs no privileges.
#[test]
fn without_room_writes_are_refused_and_reads_go_on_and_with_room_all_is_well() {
    let mut site = Site::served();
    site.create("before", "text", json!({}));
    let server = pid(&site);
    let body = json!({"body": "word ".repeat(1 << 20)});
    let room = |current| prlimit(Some(server), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    room(Some(2 << 20));
    site.patch("before", body.clone()).refused(
        503,
        "unavailable",
        "the write was not confirmed: the log's storage failed",
    );
    site.upload("big.txt", &vec![b'a'; 3 << 20], &[]).refused(503, "unavailable", "the media store has failed");
    assert_has(&site.read("before"), json!({"version": 1, "body": null}));
    room(None);
    assert_eq!(site.patch("before", json!({"title": "After"})).ok()["version"], 2);
    site.restart();
    assert_eq!(site.find("text=after"), "before");
    assert_has(&site.post("verify", Json::Null).ok(), json!({"is_ok": true}));
}

#[test]
fn each_derived_file_may_be_missing_or_cut_short() {
    let folder = stopped_site();
    let files =
        |name: &str| folder.data().join("derived").join(name).read_dir().unwrap().map(|file| file.unwrap().path());
    for name in ["resources", "graph", "pivot", "search", "audit"] {
        for ending in if name == "search" { &["meta.json", ".managed.json", ".idx", ".term"][..] } else { &[".sqlite"] }
        {
            for is_missing in [true, false] {
                let file = files(name).find(|file| file.to_str().unwrap().ends_with(ending)).unwrap();
                let bytes = std::fs::read(&file).unwrap();
                if is_missing { std::fs::remove_file(&file) } else { std::fs::write(&file, &bytes[..bytes.len() / 2]) }
                    .unwrap();
                let done = folder.try_run("query text=lovelace hasobject=1");
                assert!(done.stdout.contains("ada"), "{}: {}", file.display(), done.stderr);
                assert!(
                    done.stderr.contains(&format!("building the {name} projection from the log")),
                    "{}",
                    file.display()
                );
            }
        }
    }
    folder.run("verify");
}

#[test]
fn a_changed_byte_in_a_derived_row_is_never_served() {
    let folder = stopped_site();
    replace(&folder.data().join("derived/resources/resources.sqlite"), b"Lovelace", b"Loveless");
    replace(&folder.data().join("derived/graph/graph.sqlite"), b",1,1,1,", b",2,1,1,");
    let done = folder.try_run("query hasobject=1 cat=person");
    assert!(done.stdout.contains("Lovelace"), "{}", done.stdout);
    assert_eq!(done.stderr.matches("a row does not match its checksum").count(), 2, "{}", done.stderr);
}

#[tokio::test]
async fn a_derived_row_that_is_gone_is_missed() {
    let folder = stopped_site();
    for (name, removal) in [("resources", "resource WHERE id = 1000"), ("graph", "outgoing WHERE subject_id = 1000")] {
        let url = format!("sqlite://{}/derived/{name}/{name}.sqlite", folder.data().display());
        let database = sqlx::SqlitePool::connect(&url).await.unwrap();
        sqlx::query(sqlx::AssertSqlSafe(format!("DELETE FROM {removal}"))).execute(&database).await.unwrap();
        database.close().await;
        let done = folder.try_run("query hasobject=1 cat=person");
        assert!(done.stdout.contains("Lovelace"), "{name}: {}", done.stdout);
        assert!(done.stderr.contains(&format!("the {name} projection from the log: it has")), "{}", done.stderr);
    }
}

/// Commit 4 makes `secret`, 5 to 30 make `n5` to `n30`, 31 erases `secret`, and so on to `n60`.
/// The page of the log that has `mark` is zeroed. Gives the first commit that it held.
fn site_with_a_damaged_page(mark: &str) -> (Folder, u64) {
    let mut site = Site::served();
    site.create("secret", "text", json!({"title": "Hush"}));
    for n in 5..=60 {
        match n {
            31 => site.with("Annal-Reason", "<31>").post("resources/secret/erase", Json::Null).ok(),
            _ => site.create(
                &format!("n{n}"),
                "text",
                json!({"title": format!("<{n}>"), "summary": "word ".repeat(100)}),
            ),
        };
    }
    stop(&mut site);
    let mut log = std::fs::read(site.folder.data().join("log.sqlite")).unwrap();
    let holds = |page: &[u8], text: &str| page.windows(text.len()).any(|found| found == text.as_bytes());
    let page = log.chunks_mut(4096).find(|page| holds(page, mark)).unwrap();
    let first = (5..).find(|n| holds(page, &format!("<{n}>"))).unwrap();
    page.fill(0);
    site.folder.write("data/log.sqlite", log);
    (site.into_folder(), first)
}

#[test]
fn a_damaged_page_of_the_log_has_a_position_and_all_before_it_can_be_saved() {
    for mark in ["<15>", "<31>", "<45>"] {
        let (folder, first) = site_with_a_damaged_page(mark);
        let verified = folder.try_run("verify").stderr;
        assert!(verified.contains(&format!("first at position {first}: its page in the SQLite file")), "{verified}");
        let listed = folder.try_run("log").stderr;
        assert!(listed.contains("the log is damaged at position"), "{listed}");
        folder.run(&format!("copy-log --to sqlite://saved/log.sqlite --until {}", first - 1));
        std::fs::remove_dir_all(folder.data()).unwrap();
        std::fs::rename(folder.0.path().join("saved"), folder.data()).unwrap();
        assert_has(&folder.json("verify"), json!({"is_ok": true, "erased": 1}));
        assert!(folder.run("query name=n5").contains("<5>"));
    }
}

#[test]
fn a_rebuild_from_a_damaged_log_fails_and_leaves_the_read_models() {
    let (folder, first) = site_with_a_damaged_page("<15>");
    let before = folder.run("export");
    for command in ["rebuild", "rebuild graph", "rebuild search"] {
        let done = folder.try_run(command);
        assert!(done.code == 1 && done.stderr.contains(&format!("damaged at position {first}")), "{}", done.stderr);
        assert_eq!(folder.run("export"), before);
    }
    assert!(before.contains("<15>"));
}

#[test]
fn a_mistyped_folder_does_not_pass_for_the_site() {
    let folder = Folder::new();
    assert!(folder.try_run("rebuild").stderr.contains("there is no site in data") && !folder.data().exists());
    assert!(folder.try_run("export").stderr.contains("starting a new site in data"));
}

#[test]
fn a_log_that_is_lost_or_is_no_database_is_named_and_nothing_is_overwritten() {
    let folder = stopped_site();
    let log = folder.data().join("log.sqlite");
    let resources = folder.data().join("derived/resources/resources.sqlite");
    let sound = std::fs::read(&log).unwrap();
    let derived = std::fs::read(&resources).unwrap();
    for (bytes, message) in [
        (Some(&[0x55; 9000][..]), "log.sqlite"),
        (Some(&sound[..sound.len() / 2]), "log.sqlite"),
        (Some(&[]), "the log is missing or empty, but data/derived was made from one"),
        (None, "the log is missing or empty, but data/derived was made from one"),
    ] {
        bytes.map_or_else(|| std::fs::remove_file(&log), |bytes| std::fs::write(&log, bytes)).unwrap();
        let done = folder.try_run("serve --listen 127.0.0.1:0");
        assert!(done.code == 1 && done.stderr.contains(message), "{}", done.stderr);
        assert!(std::fs::read(&resources).unwrap() == derived);
    }
    std::fs::write(&log, sound).unwrap();
    assert!(folder.run("query text=lovelace").contains("ada"));
}

#[test]
fn a_second_server_leaves_the_first_alone() {
    let site = Site::served();
    let second = site.folder.try_run("serve --listen 127.0.0.1:0");
    assert!(second.code == 1 && second.stderr.contains("another annal process, probably a server, holds data"));
    site.create("still", "text", json!({"title": "Serving"}));
    assert_eq!(site.find("text=serving"), "still");
}

#[test]
fn sigterm_ends_the_feeds_and_finishes_a_write_in_flight() {
    let mut site = Site::served();
    let feed = site.stream("");
    let mut idle = site.socket();
    let mut slow = site.socket();
    let body = json!({"name": "last", "category": "text"}).to_string();
    write!(
        slow,
        "{}Content-Length: {}\r\nExpect: 100-continue\r\n\r\n",
        site.request_head("POST /api/v1/resources"),
        body.len()
    )
    .unwrap();
    slow.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    kill_process(pid(&site), Signal::TERM).unwrap();
    feed.for_each(drop);
    assert_eq!(rest_of(&mut idle), "");
    slow.write_all(body.as_bytes()).unwrap();
    assert!(rest_of(&mut slow).starts_with("HTTP/1.1 201"));
    assert!(site.server.take().unwrap().child.wait().unwrap().success());
    assert!(site.folder.run("query name=last").contains("last"));
}

#[test]
fn the_files_are_private_even_in_a_folder_that_is_not() {
    let folder = Folder::new();
    folder.write("data/annal.toml", "");
    let site = Site::on(folder, "");
    site.upload("notes.txt", b"Some notes", &[]).ok();
    site.find("text=notes");
    let open = output(
        Command::new("find").arg(site.folder.data()).args("-mindepth 1 -perm /077 ! -name annal.toml".split(' ')),
    );
    assert_eq!((open.stdout.as_str(), site.folder.holds(b"Some notes")), ("", true));
}
