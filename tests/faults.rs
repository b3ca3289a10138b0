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
    let mut site = Site::new();
    site.create("ada", "person", json!({"title": "Lovelace", "o": {"author": [1]}}));
    stop(&mut site);
    site.folder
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
    let mut site = Site::new();
    site.create("before", "text", json!({}));
    let (server, body) = (pid(&site), json!({"body": "word ".repeat(1 << 20)}));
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

#[test]
fn a_log_that_is_lost_or_is_no_database_is_named_and_nothing_is_overwritten() {
    let folder = stopped_site();
    let (log, resources) = (folder.data().join("log.sqlite"), folder.data().join("derived/resources/resources.sqlite"));
    let (sound, derived) = (std::fs::read(&log).unwrap(), std::fs::read(&resources).unwrap());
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
    let site = Site::new();
    let second = site.folder.try_run("serve --listen 127.0.0.1:0");
    assert!(second.code == 1 && second.stderr.contains("another annal process, probably a server, holds data"));
    site.create("still", "text", json!({"title": "Serving"}));
    assert_eq!(site.find("text=serving"), "still");
}

#[test]
fn sigterm_ends_the_feeds_and_finishes_a_write_in_flight() {
    let mut site = Site::new();
    let (feed, mut idle, mut slow) = (site.stream(""), site.socket(), site.socket());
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
