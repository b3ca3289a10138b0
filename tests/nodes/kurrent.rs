use super::*;
use crate::servers::kurrent::{Kurrent, Limit};

#[test]
fn three_nodes_lose_nothing_through_a_kill() {
    let server = Kurrent::start();
    racing::race(&mut nodes([(); 3].map(|()| String::new()), || folder_on(&Kurrent::url(server.port))), |_| {});
}

#[test]
fn a_node_reconnects_after_an_outage() {
    let server = Kurrent::start();
    let relay = Relay::to(server.port);
    outage::goes_through_an_outage(&Site::on(folder_on(&Kurrent::url(relay.port)), "--cut-off-seconds 10"), &relay);
}

#[test]
fn appends_are_cut_to_the_limit_that_the_server_names_and_a_commit_that_cannot_is_refused() {
    for limit in [Limit::EachAppend(50_000), Limit::EachEvent(50_000)] {
        let server = Kurrent::with_limit(limit);
        let site = Site::on(folder_on(&Kurrent::url(server.port)), "");
        let long = |bytes: usize| json!({"category": "text", "summary": "x".repeat(bytes)});
        std::thread::scope(|scope| (0..12).for_each(|_| _ = scope.spawn(|| site.post("resources", long(30_000)).ok())));
        let refusal = site.post("resources", long(60_000));
        refusal.refused(413, "too_large", "the commit would have");
        assert!(refusal.text.contains("this log takes 50000;"), "{}", refusal.text);
        site.folder.write("all.jsonl", format!("{}\n", long(1000)).repeat(200));
        assert_eq!(site.folder.json("import all.jsonl")["created"], 200);
        let copy = format!("{}&stream=copy", Kurrent::url(server.port));
        assert_eq!(site.folder.json(&format!("copy-log --to {copy}"))["hash"], assert_sound(&site)["hash"]);
    }
}

#[test]
fn a_commit_may_be_as_large_as_the_server_allows() {
    let server = Kurrent::with_limit(Limit::EachEvent(4 << 20));
    Site::on(folder_on(&Kurrent::url(server.port)), "").create("scan", "text", json!({"data": "x".repeat(2 << 20)}));
}

#[test]
fn a_deleted_stream_is_not_taken_for_a_new_one() {
    let server = Kurrent::start();
    let log = Kurrent::url(server.port);
    folder_on(&log).run("token create --user 1");
    server.delete_softly("annal");
    let refusal = folder_on(&log).try_run("serve --listen 127.0.0.1:0").stderr;
    assert!(refusal.contains("the stream `annal` was deleted"), "{refusal}");
}

#[test]
fn erasing_hides_and_a_copy_leaves_it_out_for_good() {
    let server = Kurrent::start();
    let mut site = Site::on(folder_on(&Kurrent::url(server.port)), "");
    let id = site.with("Idempotency-Key", "a").create("ada", "person", json!({"title": "Narwhal"}))["id"].take();
    let before = site.head();
    assert!(site.post("resources/ada/erase", Json::Null).ok()["note"].as_str().unwrap().contains("copy-log"));
    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    let head = assert_sound(&site)["hash"].take();
    for path in ["log".into(), format!("resources/{id}?as_of={before}"), format!("export?as_of={before}")] {
        assert!(!site.get(&path).text.contains("Narwhal"), "{path}");
    }
    let copy = Folder::new();
    let other = format!("{}&stream=second", Kurrent::url(server.port));
    site.folder.run(&format!("copy-log --to {other}"));
    site.folder.run(&format!("copy-log --log {other} --to sqlite://{}/log.sqlite", copy.data().display()));
    assert_has(&copy.json("verify"), json!({"is_ok": true, "hash": head}));
    assert!(!copy.holds(b"Narwhal") && !site.folder.holds(b"Narwhal"));
}
