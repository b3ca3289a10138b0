//! Metrics, the lines on stderr, and the client behind a proxy.

use std::process::Stdio;

use serde_json::{Value as Json, json};

use crate::harness::*;

fn metric(site: &Site, name: &str) -> f64 {
    let all = site.get("/metrics").text;
    all.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok()).expect(&all)
}

#[test]
fn metrics_count_requests_commits_and_lag() {
    let site = Site::served();
    let before = metric(&site, "annal_commits_total");
    ["a", "b"].iter().for_each(|name| _ = site.create(name, "text", json!({})));
    site.get("resources/nothing");
    assert_eq!(metric(&site, r#"annal_http_requests_total{door="rest",method="POST",status="201"}"#), 2.0);
    assert_eq!(metric(&site, r#"annal_http_requests_total{door="rest",method="GET",status="404"}"#), 1.0);
    assert_eq!(metric(&site, "annal_commits_total"), before + 2.0);
    assert_eq!(metric(&site, "annal_commit_seconds_count"), before + 2.0);
    assert_eq!(metric(&site, "annal_position"), site.head() as f64);
    site.await_answer("/metrics", |reply| reply.text.contains("annal_projection_lag_commits{projection=\"pivot\"} 0"));
}

/// The lines that a server writes about the requests that `work` makes.
fn requests_logged(flags: &str, work: impl FnOnce(&Client)) -> (Vec<Json>, String) {
    let mut site = Site::served();
    site.stop();
    let mut command =
        site.folder.command(&format!("serve --listen 127.0.0.1:0 --logging-format json --logging-level debug {flags}"));
    command.stderr(Stdio::piped());
    let mut server = Running::start(command);
    let mut client = Client::clone(&site);
    let stderr = server.child.stderr.take().unwrap();
    client.url = server.url();
    work(&client);
    drop(server);
    let text = std::io::read_to_string(stderr).unwrap();
    let lines = text.lines().map(|line| serde_json::from_str::<Json>(line).unwrap());
    (lines.filter(|line| line["message"] == "answered").collect(), text)
}

#[test]
fn each_request_has_a_line_with_its_id_and_no_secret() {
    let mut ids = Vec::new();
    let (lines, text) = requests_logged("", |client| {
        let replies = [
            client.with("X-Request-Id", "from-the-proxy").get("search?text=hush"),
            client
                .with("X-Request-Id", "not usable")
                .post("session", json!({"username": "admin", "password": "hush hush"})),
            client.with("Cookie", "annal_session=hush").delete("/ticket/hush"),
            client.post("/mqtt-transport/hush/topic", Json::Null),
        ];
        ids.extend(replies.map(|reply| reply.header("x-request-id").to_owned()));
        ids.push(client.headers[0].1.replace("Bearer ", ""));
    });
    assert!(!text.contains("hush") && !text.contains(&ids.pop().unwrap()), "{text}");
    assert_eq!(lines.iter().map(|line| line["request_id"].as_str().unwrap()).collect::<Vec<_>>(), ids);
    assert_has(
        &lines[0],
        json!({"request_id": "from-the-proxy", "method": "GET", "path": "/api/v1/search", "status": 200}),
    );
    assert!(ids[1] != "not usable" && ids[1] != ids[2]);
}

#[test]
fn only_a_trusted_proxy_can_say_who_the_client_is() {
    let clients = |flags| {
        let forwarded = ["192.0.2.1, 198.51.100.7, 10.1.2.3", "[2001:db8::1]:443", "unknown"];
        let ask = |client: &Client| {
            forwarded.iter().for_each(|hops| _ = client.with("X-Forwarded-For", hops).get("/health/live"))
        };
        requests_logged(flags, ask).0.iter().map(|line| line["client"].clone()).collect::<Json>()
    };
    assert_eq!(clients(""), json!(["127.0.0.1", "127.0.0.1", "127.0.0.1"]));
    assert_eq!(
        clients("--http-trusted-proxies 127.0.0.1,10.0.0.0/8"),
        json!(["198.51.100.7", "2001:db8::1", "127.0.0.1"])
    );
}

#[test]
fn behind_a_trusted_proxy_one_guesser_locks_nobody_else_out() {
    let site = Site::with_flags("--http-trusted-proxies 127.0.0.1");
    let guess = |from| {
        site.anonymous()
            .with("X-Forwarded-For", from)
            .post("session", json!({"username": "admin", "password": "a wrong one"}))
            .status
    };
    assert_eq!([(); 6].map(|()| guess("192.0.2.1")), [401, 401, 401, 401, 401, 429]);
    assert_eq!(guess("192.0.2.2"), 401);
}

#[test]
fn metrics_need_a_token_unless_they_are_opened() {
    let site = Site::served();
    site.anonymous().get("/metrics").refused(401, "unauthenticated", "reading the metrics");
    site.user("mo", &[]).get("/metrics").refused(403, "forbidden", "reading the metrics");
    assert!(site.token("--user administrator --read-only").get("/metrics").text.contains("annal_position"));
    assert!(Site::with_flags("--http-open-metrics").anonymous().get("/metrics").text.contains("annal_position"));
}
