use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use base64::prelude::*;
use serde_json::json;

use super::*;

/// A server on loopback, and how many requests it has had.
pub fn origin() -> (u16, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let count = Arc::new(AtomicUsize::new(0));
    let port = listener.local_addr().unwrap().port();
    let counter = count.clone();
    let answer = move |mut stream: std::net::TcpStream| {
        let lines: Vec<String> =
            BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        counter.fetch_add(1, Ordering::SeqCst);
        let (head, body) = match lines[0].split(' ').nth(1).unwrap() {
            "/Low%20tide.png" => ("200 OK", png(4, 2)),
            "/moved" => ("302 Found\r\nLocation: /Low%20tide.png", Vec::new()),
            "/named" => ("200 OK\r\nContent-Disposition: attachment; filename=\"Tables.txt\"", b"Hi".to_vec()),
            "/loop" => ("307 Temporary Redirect\r\nLocation: /loop", Vec::new()),
            "/elsewhere" => ("301 Moved Permanently\r\nLocation: data:,Hi", Vec::new()),
            "/announced" => ("200 OK\r\nContent-Length: 2000000", Vec::new()),
            "/large" => ("200 OK", vec![b'x'; 2 << 20]),
            "/cut" | "/stalled" => ("200 OK\r\nContent-Length: 10", b"Hi".to_vec()),
            _ => ("404 Not Found", Vec::new()),
        };
        _ = stream.write_all(&[format!("HTTP/1.1 {head}\r\nConnection: close\r\n\r\n").into_bytes(), body].concat());
        if lines[0].contains("/stalled") {
            _ = stream.read(&mut [0]);
        }
    };
    std::thread::spawn(move || listener.incoming().flatten().for_each(answer));
    (port, count)
}

#[test]
fn a_file_is_fetched_within_limits() {
    let site = Site::with_flags("--media-allow-private --media-max-upload-mib 1 --media-fetch-seconds 3");
    let (port, count) = origin();
    let fetch =
        |client: &Client, path: &str| client.post("media", json!({"url": format!("http://127.0.0.1:{port}/{path}")}));
    let keyed = site.with("Idempotency-Key", "once");
    let first = fetch(&keyed, "moved").ok();
    assert_has(&first, json!({"title": "Low tide", "url": null, "medium": {"width": 4}}));
    assert_eq!((fetch(&keyed, "moved").ok(), count.load(Ordering::SeqCst)), (first, 2));
    assert_eq!(fetch(&site, "named").ok()["title"], "Tables");
    for (path, status, code, detail) in [
        ("nothing", 422, "download_failed", "url: the answer was 404"),
        ("loop", 422, "download_failed", "url: it redirects more than"),
        ("elsewhere", 422, "download_failed", "url: it redirects to something that is no http"),
        ("announced", 413, "too_large", "url: the limit is 1 MiB"),
        ("large", 413, "too_large", "url: the limit is 1 MiB"),
        ("cut", 422, "download_incomplete", "url: the answer did not arrive whole"),
        ("stalled", 422, "download_incomplete", "url: there was no answer in time"),
    ] {
        fetch(&site, path).refused(status, code, detail);
    }
    site.post("/api/model/media/post", json!({"url": format!("http://127.0.0.1:{port}/large")}))
        .fails(413, "file_too_large");
    assert_eq!(files(&site, "media").len(), 2);
}

#[test]
fn private_addresses_are_refused_by_number_and_by_name() {
    let site = Site::with_flags("--webhooks-allow-private");
    let (port, count) = origin();
    for host in ["127.0.0.1", "localhost"] {
        let reply = site.post("media", json!({"url": format!("http://{host}:{port}/moved")}));
        reply.refused(422, "invalid_value", &format!("url: {host} is a private address"));
    }
    site.post("media", json!({"url": "notes.txt"})).refused(422, "invalid_value", "url: expected an http");
    assert_eq!(count.load(Ordering::SeqCst), 0);
}

#[test]
fn a_data_url_is_a_file() {
    let site = Site::new();
    let bytes = png(3, 3);
    let created = site
        .post(
            "media",
            json!({"url": format!("data:text/plain;base64,{}", BASE64_STANDARD.encode(&bytes)), "title": "Dot"}),
        )
        .ok();
    assert_eq!((&created["medium"]["mime"], site.follow(&created["medium_url"]).bytes), (&json!("image/png"), bytes));
    site.post("media", json!({"url": "data:;base64,*"})).refused(
        422,
        "download_failed",
        "url: the data: URL cannot be read",
    );
}
