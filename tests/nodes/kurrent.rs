use super::*;
use crate::servers::kurrent::Kurrent;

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
fn appends_are_cut_to_fit_and_a_commit_that_cannot_is_refused() {
    let server = Kurrent::start();
    let site = Site::on(folder_on(&format!("{}&maxAppendSize=50000", Kurrent::url(server.port))), "");
    let long = |bytes: usize| json!({"category": "text", "summary": "x".repeat(bytes)});
    site.post("resources", long(60_000)).refused(413, "too_large", "the commit would have");
    std::thread::scope(|scope| (0..12).for_each(|_| _ = scope.spawn(|| site.post("resources", long(30_000)).ok())));
    site.folder.write("all.jsonl", format!("{}\n", long(1000)).repeat(200));
    assert_eq!(site.folder.json("import all.jsonl")["created"], 200);
    let copy = format!("{}&stream=copy&maxAppendSize=60000", Kurrent::url(server.port));
    assert_eq!(site.folder.json(&format!("copy-log --to {copy}"))["hash"], assert_sound(&site)["hash"]);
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
