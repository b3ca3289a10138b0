use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value as Json, json};

use crate::harness::*;

pub struct Receiver(TcpListener);

pub struct Received {
    pub headers: HashMap<String, String>,
    pub body: String,
    pub connection: TcpStream,
}

impl Receiver {
    pub fn new() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    pub fn url(&self, host: &str) -> String {
        format!("http://{host}:{}/hook", self.0.local_addr().unwrap().port())
    }

    pub fn take(&self) -> Received {
        let mut reader = BufReader::new(self.0.accept().unwrap().0);
        let lines = (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let headers: HashMap<_, _> = lines
            .filter_map(|line| line.split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned())))
            .collect();
        let mut body = vec![0; headers["content-length"].parse().unwrap()];
        reader.read_exact(&mut body).unwrap();
        Received { headers, body: String::from_utf8(body).unwrap(), connection: reader.into_inner() }
    }

    /// Answers the next request, and gives its commit.
    pub fn answer(&self, status: u16) -> Json {
        self.take().answer(status)
    }
}

impl Received {
    fn answer(mut self, status: u16) -> Json {
        write!(
            self.connection,
            "HTTP/1.1 {status} X\r\nLocation: /elsewhere\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
        )
        .unwrap();
        serde_json::from_str::<Json>(&self.body).unwrap()["data"].take()
    }
}

fn await_hook(site: &Site, key: &str, value: Json) -> Json {
    site.await_answer("webhooks/1", |hook| hook.json[key] == value).json
}

#[test]
fn deliveries_are_signed_filtered_and_in_order() {
    let site = Site::with_flags("--webhooks-allow-private");
    let receiver = Receiver::new();
    let wish = json!({"url": receiver.url("127.0.0.1"), "types": ["resource_updated", "resource_deleted"], "categories": ["article"]});
    let client = site.with("Idempotency-Key", "hook");
    let hook = client.post("webhooks", wish.clone()).ok();
    assert_has(&client.post("webhooks", wish).ok(), json!({"id": 1, "secret": null}));
    site.create("ada", "person", json!({}));
    site.create("notes", "news", json!({}));
    site.patch("ada", json!({"title": "Ada"})).ok();
    site.patch("notes", json!({"title": "Notes"})).ok();
    let first = receiver.take();
    // While the receiver keeps it waiting, the resource leaves the category.
    site.patch("notes", json!({"title": "Last news"})).ok();
    site.patch("notes", json!({"category": "text"})).ok();
    site.patch("notes", json!({"title": "No news"})).ok();

    let key = BASE64_STANDARD.decode(hook["secret"].as_str().unwrap().strip_prefix("whsec_").unwrap()).unwrap();
    let signed = format!("{}.{}.{}", first.headers["webhook-id"], first.headers["webhook-timestamp"], first.body);
    let mac = Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap().chain_update(signed).finalize().into_bytes();
    assert_eq!(first.headers["webhook-signature"], format!("v1,{}", BASE64_STANDARD.encode(mac)));
    assert_eq!(first.answer(200), site.get("log/7").ok());
    assert_eq!([receiver.answer(204)["position"].take(), receiver.answer(200)["position"].take()], [8, 9]);
    assert_has(
        &await_hook(&site, "position", json!(10)),
        json!({"state": "active", "lag": 0, "secret": null, "categories": ["article"]}),
    );
}

#[test]
fn a_failed_delivery_is_repeated_also_after_a_restart_and_a_replay_sends_none() {
    let mut site = Site::with_flags("--webhooks-allow-private");
    let receiver = Receiver::new();
    site.post("webhooks", json!({"url": receiver.url("127.0.0.1")})).ok();
    for name in ["a", "b", "c"] {
        site.create(name, "text", json!({}));
    }
    assert_eq!(receiver.answer(200)["position"], 4);
    let failing = receiver.take();
    let id = failing.headers["webhook-id"].clone();
    assert_eq!(failing.answer(302)["position"], 5);
    let state = await_hook(&site, "failures", json!(1));
    assert_has(&state, json!({"state": "failing", "position": 4, "lag": 2, "error": "the receiver answered 302"}));
    assert!(state["next_attempt"].as_str() > state["last_delivery"].as_str());
    let unanswered = receiver.take();
    assert_eq!(unanswered.headers["webhook-id"], id);

    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    assert_eq!([receiver.answer(200)["position"].take(), receiver.answer(200)["position"].take()], [5, 6]);
    assert_has(&await_hook(&site, "position", json!(6)), json!({"state": "active", "error": null}));
    site.rebuild("resources");
    site.create("d", "text", json!({}));
    assert_eq!(receiver.answer(410)["position"], 7);
    await_hook(&site, "state", json!("paused"));
    site.send("PATCH", "webhooks/1", json!({"is_paused": false, "after": 5})).ok();
    assert_eq!(receiver.answer(200)["position"], 6);
    site.delete("webhooks/1").ok();
    assert_eq!(site.get("webhooks").ok()["total"], 0);
}

#[test]
fn private_addresses_are_refused_unless_a_setting_allows_them() {
    let folder = Folder::new();
    let receiver = Receiver::new();
    folder.run("query");
    folder.write("data/annal.toml", "[webhooks]\nallow_private = true");
    let mut site = Site::on(folder, "");
    let hosts = ["127.0.0.1", "localhost"];
    for host in hosts {
        site.post("webhooks", json!({"url": receiver.url(host)})).ok();
    }
    site.folder.write("data/annal.toml", "");
    site.restart();
    site.create("a", "text", json!({}));
    for (id, host) in (1..).zip(hosts) {
        let refusal = format!("{host} is a private address, or leads to one");
        site.await_answer(&format!("webhooks/{id}"), |hook| hook.json["error"] == refusal);
        site.post("webhooks", json!({"url": receiver.url(host)})).refused(
            422,
            "invalid_value",
            &format!("url: {refusal}; the setting"),
        );
    }
    receiver.0.set_nonblocking(true).unwrap();
    assert!(receiver.0.accept().is_err());
}

#[test]
fn a_bad_webhook_is_refused_by_field() {
    let site = Site::with_flags("--webhooks-allow-private");
    let receiver = Receiver::new();
    let url = receiver.url("127.0.0.1");
    site.post("webhooks", json!({"url": "ftp://x"})).refused(422, "invalid_value", "url: expected an http");
    site.post("webhooks", json!({})).refused(400, "malformed", "url: it is missing");
    site.post("webhooks", json!({"url": url, "types": ["saved"]})).refused(
        422,
        "invalid_value",
        "types: expected one of",
    );
    site.post("webhooks", json!({"url": url, "categories": ["nope"]})).refused(
        422,
        "unknown_reference",
        "categories: ",
    );
    site.post("webhooks", json!({"url": url, "after": 99})).refused(
        422,
        "invalid_value",
        "after: the last commit is 3",
    );
    site.user("eve", &["editors"]).post("webhooks", json!({"url": url})).refused(
        403,
        "forbidden",
        "changing webhooks is for",
    );
    site.token("--user administrator --read-only").post("webhooks", json!({"url": url})).refused(
        403,
        "forbidden",
        "the token is read-only",
    );
}

#[test]
fn a_delivery_leaves_out_the_fields_that_have_a_read_by() {
    let site = Site::with_flags("--webhooks-allow-private");
    let receiver = Receiver::new();
    site.put("categories/text/schema", json!({"fields": [{"name": "fee", "type": "integer", "read_by": "editors"}]}))
        .ok();
    site.post("webhooks", json!({"url": receiver.url("127.0.0.1")})).ok();
    site.create("notes", "news", json!({"title": "Notes", "fee": 70}));
    assert_has(&receiver.answer(200)["events"][0]["changes"], json!({"title": {"to": "Notes"}, "fee": null}));
    site.create("ada", "person", json!({"fee": 80}));
    assert_has(&receiver.answer(200)["events"][0]["changes"], json!({"fee": {"to": 80}}));
}
