//! PostgreSQL with a standby.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::*;

fn await_log(site: &Site, state: &str) -> Reply {
    site.anonymous().await_answer("/health/ready", |reply| reply.json["log"] == state)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failover_under_writes_loses_nothing_that_was_acknowledged() {
    let primary = Postgres::start();
    let standby = primary.standby();
    // The standby is listed first, so it must be passed over at the start.
    let hosts = format!("127.0.0.1:{},127.0.0.1:{}", standby.port, primary.port);
    let site = Site::on(folder_on(&format!("postgres://annal@{hosts}/postgres?target_session_attrs=read-write")), "");
    primary.set("synchronous_standby_names", "*");

    let is_done = AtomicBool::new(false);
    let write = |writer: usize| {
        let names = (0..).map(|number| format!("note_{writer}_{number}")).take_while(|_| !is_done.load(SeqCst));
        let is_stored = |name: &String| site.post("resources", json!({"category": "text", "name": name})).status == 201;
        names.filter(is_stored).collect::<Vec<_>>()
    };
    let await_more_commits = || {
        let wanted = site.head() + 50;
        site.await_answer("/health/live", |reply| reply.position() >= wanted);
    };
    let acknowledged = std::thread::scope(|scope| {
        let writers = [0, 1, 2].map(|writer| scope.spawn(move || write(writer)));
        await_more_commits();
        primary.control("stop --mode immediate");
        await_log(&site, "unreachable");
        standby.control("promote");
        await_more_commits();
        is_done.store(true, SeqCst);
        writers.map(|writer| writer.join().unwrap()).concat()
    });

    assert!(acknowledged.len() >= 90, "{acknowledged:?}");
    assert_sound(&site);
    let fresh = Site::on(folder_on(&standby.url()), "");
    acknowledged.iter().for_each(|name| _ = fresh.read(name));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn without_its_synchronous_standby_a_node_is_unready_and_leaves_no_commits_waiting() {
    let primary = Postgres::start();
    let standby = primary.standby();
    let site = Site::on(folder_on(&primary.url()), "");
    let login = json!({"username": "eve", "password": "long enough"});
    site.post("users", login.clone()).ok();
    primary.set("synchronous_standby_names", "*");
    standby.control("stop");

    assert_eq!(await_log(&site, "unwritable").status, 503);
    for _ in 0..10 {
        site.post("resources", json!({"category": "text"})).refused(503, "unavailable", "the log takes no writes");
        site.anonymous().post("session", login.clone()).refused(503, "unavailable", "the log takes no writes");
    }
    assert_eq!(primary.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"), "0");
    site.get("log").ok();

    standby.control("start");
    site.await_ready();
    site.create("story", "news", json!({}));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn on_a_read_only_database_a_node_is_unready() {
    let postgres = Postgres::start();
    let site = Site::on(folder_on(&postgres.url()), "");
    postgres.set("default_transaction_read_only", "on");
    assert_eq!(await_log(&site, "unwritable").status, 503);
    postgres.set("default_transaction_read_only", "off");
    site.await_ready();
    site.create("story", "news", json!({}));
}

#[test]
fn a_variable_that_would_weaken_the_connection_stops_the_start() {
    for (name, value, cause) in
        [("PGSSLMODE", "verify_full", "is `verify_full`"), ("PGSERVICE", "site", "does not support")]
    {
        let folder = Folder(Folder::new().0, vec![(name, value.into())]);
        let refusal = folder.try_run("verify --log postgres://annal@annal.invalid/site").stderr;
        assert!(refusal.contains(name) && refusal.contains(cause), "{refusal}");
    }
}
