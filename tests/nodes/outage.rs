use super::*;

/// `relay` is the line between `site` and its log.
pub fn goes_through_an_outage(site: &Site, relay: &Relay) {
    let eve = browser(site).0;
    let visitor = site.anonymous();
    site.create("story", "news", json!({"title": "Before"}));
    assert_eq!(eve.get("session").ok()["username"], "eve");
    relay.go_silent();
    site.patch("story", json!({"title": "Lost"})).refused(503, "unavailable", "the log cannot be reached");
    let ready = visitor.get("/health/ready");
    assert_eq!((ready.status, &ready.json["log"]), (503, &json!("unreachable")));
    assert_eq!((site.read("story")["title"].take(), site.find("text=before")), (json!("Before"), "story".into()));
    assert_eq!(eve.get("session").ok()["username"], "eve");

    visitor.await_answer("/health/live", |reply| reply.json["log"] == "cut_off");
    site.get("resources/story").refused(503, "unavailable", "this node is cut off");
    assert_eq!([&visitor, &eve].map(|client| client.get("/page/story").status), [308; 2]);
    assert_eq!(eve.get("session").json["id"], Json::Null);

    relay.mend();
    site.await_ready();
    assert_eq!(site.patch("story", json!({"title": "After"})).ok()["version"], 2);
    assert_eq!(eve.get("session").ok()["username"], "eve");
    assert_sound(site);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn without_its_log_a_node_reads_on_then_only_for_visitors_and_recovers() {
    let postgres = Postgres::start();
    let relay = Relay::to(postgres.port);
    goes_through_an_outage(&Site::on(folder_on(&through(&relay)), "--cut-off-seconds 10"), &relay);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_adds_nothing_to_a_log_that_has_lost_commits_and_drops_what_it_derived_only_when_told() {
    let postgres = Postgres::start();
    let mut site = Site::on(folder_on(&postgres.url()), "");
    site.create("lost", "news", json!({"title": "Lost"}));
    assert_eq!(site.find("text=lost"), "lost");
    postgres.sql(&format!("DELETE FROM annal_commits WHERE position = {}", site.head()));
    site.await_answer("/health/ready", |reply| reply.json["log"] == "unreachable");
    assert_eq!(site.patch("lost", json!({"title": "Later"})).status, 503);
    site.stop();
    assert!(site.folder.try_run("rebuild").stderr.contains("--accept-loss"));
    site.folder.run("rebuild --accept-loss");
    site.restart();
    assert_eq!(site.find("text=lost"), "");
    assert_sound(&site);
}
