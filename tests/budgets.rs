//! What one visitor can ask of the server, at each door.

use std::io::Write;

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::site::folder_with;

const MIB: usize = 1 << 20;

#[test]
fn a_search_that_is_too_much_work_is_refused_at_every_door() {
    let page = "{{ m.search[{query qargs}].total }}";
    let folder = folder_with(&[
        ("found.tpl", page),
        ("/annal.toml", "urls.found = { path = '/found', template = 'found.tpl' }"),
    ]);
    let site = Site::on(folder, "--mqtt 127.0.0.1:0");
    site.create("scan", "text", json!({"data": {"bytes": "x".repeat(4 * MIB)}}));
    let guest = site.anonymous();
    let filter = |count: usize| json!(vec![json!(["prop.data", "~", "y"]); count]);
    let limit = "the request takes more than its limit of 20000000 steps";

    assert_eq!(guest.post("search", json!({"filter": filter(20)})).ok()["total"], 0);
    guest.post("search", json!({"filter": filter(100)})).refused(422, "too_costly", limit);
    guest.post("/api/model/search/get", json!({"filter": filter(100)})).fails(422, "too_costly");
    assert_eq!(site.connect(&guest).call("model/search/get", json!({"filter": filter(100)}))["error"], "too_costly");
    for path in ["/api/search?filter", "/feed/search?filter", "/found?qfilter"] {
        let reply = guest.get(&format!("{path}={}", filter(100)));
        assert!(reply.status == 422 && reply.text.contains(limit), "{path}: {}", reply.text);
    }
    assert_eq!(guest.get(&format!("/found?qfilter={}", filter(20))).text, "0");
}

#[test]
fn an_answer_has_a_limit_and_those_that_are_not_read_have_one_together() {
    let site = Site::served();
    for name in ["a", "b", "c", "d"] {
        site.post(
            "resources?fields=id",
            json!({"category": "text", "name": name, "is_published": true, "data": {"bytes": "x".repeat(13 * MIB)}}),
        )
        .ok();
    }
    let guest = site.anonymous();
    guest.get("search?cat=text&fields=data").refused(422, "too_costly", "the answer is over its limit of 48 MiB");
    guest.get("/api/model/search/get?cat=text&options.properties=data").fails(422, "too_costly");

    let unread: Vec<_> = (0..3).map(|_| site.socket()).collect();
    for mut socket in &unread {
        write!(socket, "{}\r\n", guest.request_head("GET /api/v1/search?cat=text&fields=data&pagelen=3")).unwrap();
        socket.peek(&mut [0]).unwrap();
    }
    let refusal = guest.get("resources/a");
    refusal.refused(
        429,
        "rate_limited",
        "too many bytes of requests and answers are in memory; the limit is 134217728",
    );
    assert_eq!((refusal.header("retry-after"), guest.get("resources/a?fields=name").status), ("1", 200));
    drop(unread);
    guest.await_answer("resources/a", |reply| reply.status == 200);
}

#[test]
fn a_facet_is_cut_at_a_thousand_values_and_says_so() {
    let site = Site::new();
    site.create("list", "text", json!({"size": (0..1200).collect::<Json>()}));
    let facet = |more: &str| {
        let facet = site.get(&format!("search?facets=prop.size{more}")).ok()["facets"]["prop.size"].take();
        json!([facet["counts"].as_array().unwrap().len(), facet["total"], facet["is_truncated"]])
    };
    assert_eq!([facet(""), facet("&facet_limit=1200")], [json!([1000, 1200, true]), json!([1200, 1200, false])]);
    assert_has(&site.get("search?facets=prop.size:range").ok()["facets"]["prop.size"], json!({"min": 0, "max": 1199}));
}

#[test]
fn one_address_has_a_tenth_of_the_feeds_and_they_all_hear_of_a_rule() {
    let site = Site::with_flags("--http-trusted-proxies 127.0.0.1");
    let id = site.create("story", "news", json!({}))["id"].take();
    let [one, other] = ["192.0.2.1", "192.0.2.2"].map(|address| site.anonymous().with("X-Forwarded-For", address));
    let mut feeds: Vec<_> = (0..100).map(|_| one.stream("")).collect();
    one.get("log/stream").refused(429, "rate_limited", "too many feeds are open; the limit is 100 for one user");
    feeds.push(other.stream(""));

    site.rule(
        json!({"user_group": "acl_user_group_editors", "actions": ["view"], "category": "news", "is_block": true}),
    );
    site.rule(
        json!({"user_group": "acl_user_group_anonymous", "actions": ["view"], "category": "news", "is_block": true}),
    );
    let notice = json!({"position": site.head(), "events": [{"type": "left_view", "id": id}]});
    assert!(feeds.iter_mut().all(|feed| feed.next().unwrap() == notice));
}

#[test]
fn unfinished_websocket_messages_count_against_their_address() {
    let site = Site::served();
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==";
    // A binary frame of 20 MiB, with a mask of zeros, of which the last megabyte never comes.
    let frame = [&[0x82, 0xff][..], &(20 * MIB as u64).to_be_bytes(), &vec![0; 4 + 19 * MIB]].concat();
    let stall = |_| {
        let mut socket = site.socket();
        write!(socket, "{}{upgrade}\r\n\r\n", site.anonymous().request_head("GET /mqtt-transport")).unwrap();
        socket.peek(&mut [0]).unwrap();
        socket.write_all(&frame).map(|()| socket)
    };
    let sockets: Vec<_> = (0..8).map(stall).collect();
    assert!(sockets[..6].iter().all(Result::is_ok) && sockets[6..].iter().any(Result::is_err));
}

#[test]
fn the_options_of_the_search_model_are_as_small_as_a_query() {
    let site = Site::new();
    let with = |keys: Json| site.post("/api/model/search/get", json!({"options": {"properties": keys}}));
    assert_eq!(with(vec!["title"; 100].into()).status, 200);
    for (keys, limit) in [
        (vec!["title"; 101].into(), "at most 100 keys"),
        ("x".repeat(256).into(), "of 255 bytes"),
        ("[],".repeat(100_000).into(), "a query has at most 256 KiB"),
    ] {
        let reply = with(keys);
        assert!(reply.status == 400 && reply.text.contains(limit), "{}", reply.text);
    }
}

#[test]
fn a_visitor_sends_fewer_values_than_a_user() {
    let site = Site::new();
    let body = json!({"id": vec![1; 60_000]});
    site.anonymous().post("search", body.clone()).refused(413, "too_large", "body: the limit is 50000 values");
    assert_eq!(site.post("search", body).ok()["total"], 1);
}

#[test]
fn long_lists_of_names_and_of_alternatives_find_each_value() {
    let site = Site::new();
    for (name, year) in [("n7", 7), ("n999", 999), ("n1000", 1000)] {
        site.create(name, "text", json!({"year": year}));
    }
    let total = |terms: Json| site.post("search", terms).ok()["total"].take();
    assert_eq!(total(json!({"name": (0..1000).map(|n| format!("N{n}")).collect::<Json>()})), 2);
    assert_eq!(total(json!({"name": ["n7", "n9*", "n 7"]})), 2);
    assert_eq!(total(json!({"filter": (0..1000).map(|n| json!(["prop.year", "=", n])).collect::<Json>()})), 2);
}
