use std::io::{Read, Write};
use std::net::TcpStream;

use image::ImageFormat;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::*;

#[test]
fn an_upload_is_one_commit_with_a_medium_record() {
    let site = Site::with_flags("--base-url https://example.org");
    let bytes = photo(quarters(60, 40), 6);
    site.create("story", "article", json!({}));
    let reply = site.upload(
        "C:/Fotos/Mijn Café.v2.PNG",
        &bytes,
        &[("summary", "Dusk"), ("title", ""), ("s.depiction", "story")],
    );
    assert_eq!(
        (reply.status, reply.header("location"), &reply.header("etag")[..8]),
        (201, "/api/v1/resources/1001", "\"1001.1.")
    );
    let medium = json!({"id": 1001, "original_filename": "Mijn Café.v2.PNG", "mime": "image/jpeg", "size": bytes.len(),
        "digest": hex::encode(Sha256::digest(&bytes)), "width": 60, "height": 40, "orientation": 6, "exif": {"make": "Acme"}});
    assert_has(
        &reply.json,
        json!({"category": "image", "title": "Mijn Café.v2", "summary": "Dusk", "is_published": false, "medium": medium}),
    );
    let filename = reply.json["medium"]["filename"].as_str().unwrap();
    assert!(
        filename.contains("/mijn-cafe-v2-") && filename.ends_with(".jpg") && filename.split('/').count() == 4,
        "{filename}"
    );
    assert_eq!(site.anonymous().follow(&reply.json["medium_url"]).bytes, bytes);
    let events = json!([{"type": "resource_created"}, {"type": "edges_added"}, {"type": "medium_inserted", "medium": {"from": null, "to": medium}}]);
    assert_has(&site.get(&format!("log/{}", reply.position())).ok(), json!({"events": events}));

    assert_eq!(site.patch("1001", reply.json.clone()).position(), reply.position());
    assert_has(&site.model("media", "1001"), medium.clone());
    site.assert_model(
        "rsc",
        json!({"story/depiction/id": 1001, "story/medium": null, "story/image_url": reply.json["image_url"]}),
    );
    site.assert_model("category", json!({"text/image": filename, "event/image": null}));
    let original = format!("https://example.org/media/inline/{filename}");
    assert_has(&site.model("rsc_export", "1001"), json!({"medium": medium, "medium_url": original}));
    let feed = feed_rs::parser::parse(&site.get("/feed/search?id=story").bytes[..]).unwrap();
    assert!(feed.entries[0].links.iter().any(|link| link.rel.as_deref() == Some("enclosure") && link.href == original));
    assert!(site.folder.run("log --type medium_inserted").contains("Mijn Café.v2.PNG"));
}

#[test]
fn the_content_gives_the_type_and_the_type_the_category() {
    let site = Site::new();
    let zip = &b"PK\x03\x04\x14\0\0\0\0\0 and the rest of an archive"[..];
    let ogg = &b"OggS\0\x02\0\0\0\0\0\0\0\0 and the rest"[..];
    let allowed = [
        ("a.txt", &png(2, 2)[..], "image/png", "image"),
        ("a", &encoded(quarters(2, 2), ImageFormat::WebP), "image/webp", "image"),
        ("a.jpg", b"BMW, MZ and ID3 are only words", "text/plain", "document"),
        ("a.txt", b"\xff\xfeH\0i\0", "text/plain", "document"),
        ("a.txt", b"%PDF-1.4\n", "application/pdf", "document"),
        ("a.DOCX", zip, "application/vnd.openxmlformats-officedocument.wordprocessingml.document", "document"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "application/vnd.ms-excel", "document"),
        ("a.ogg", ogg, "audio/ogg", "audio"),
        ("a.ogv", ogg, "video/ogg", "video"),
        ("a", b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom", "video/mp4", "video"),
    ];
    for (name, bytes, mime, category) in allowed {
        let created = site.upload(name, bytes, &[]).ok();
        assert_has(&created, json!({"category": category, "medium": {"mime": mime}}));
        assert_eq!(site.follow(&created["medium_url"]).bytes, bytes);
    }
    let head = site.head();
    let stored = files(&site, "media");
    let refused = [
        ("a.jpg", &b" <!-- hi --><!DOCTYPE HTML><p>"[..], "text/html"),
        ("a.txt", b"\xff\xfe<\0s\0c\0r\0i\0p\0t\0>\0", "text/html"),
        ("a.html", b"Hello", "text/html"),
        ("a.jpg", zip, "application/zip"),
        ("a.png", b"\x01\x02\x03", "application/octet-stream"),
    ];
    for (name, bytes, mime) in refused {
        site.upload(name, bytes, &[]).refused(422, "file_not_allowed", &format!("file: its content is {mime}"));
    }
    site.upload("a.txt", b"", &[]).refused(422, "invalid_value", "file: it is empty");
    site.upload("a.txt", b"Hi", &[("date_start", "soon")]).refused(422, "invalid_value", "date_start");
    site.upload("a.txt", b"Hi", &[("o.author", "nobody")]).refused(422, "unknown_reference", "o.author");
    site.upload("a.txt", b"Hi", &[("url", "data:,Hi")]).refused(400, "malformed", "url");
    site.post("media", json!({"title": "No file"})).refused(400, "malformed", "file: it is missing");
    site.anonymous().upload("a.txt", b"Hi", &[]).refused(401, "unauthenticated", "");
    site.token("--user administrator --read-only").upload("a.txt", b"Hi", &[]).refused(403, "forbidden", "");
    assert_eq!((site.head(), files(&site, "media")), (head + 1, stored));
}

#[test]
fn user_groups_have_limits_of_their_own_which_bind_administrators_too() {
    let site = Site::with_flags("--media-max-upload-mib 1 --media-allowed-types text/plain");
    let editor = site.user("ed", &["editors"]);
    let member = site.user("max", &[]);
    let large = vec![b'x'; (1 << 20) + 1];
    member.upload("a.txt", b"Hi", &[]).refused(403, "forbidden", "category");
    editor.upload("a.txt", &large[1..], &[]).ok();
    for client in [&editor, &*site] {
        client.upload("a.txt", &large, &[]).refused(413, "too_large", "file: the limit is 1 MiB");
        client.upload("a.png", &png(2, 2), &[]).refused(422, "file_not_allowed", "file");
    }
    site.patch("acl_user_group_editors", json!({"acl_mime_allowed": "png"})).refused(
        422,
        "invalid_value",
        "acl_mime_allowed",
    );
    site.patch("acl_user_group_editors", json!({"acl_mime_allowed": ["text/*"], "acl_upload_size": "2"})).ok();
    site.patch("acl_user_group_managers", json!({"acl_mime_allowed": "image/*"})).ok();
    editor.upload("a.txt", &large, &[]).ok();
    site.add("logo", &png(2, 2));
    editor.upload("a.png", &png(2, 2), &[]).refused(422, "file_not_allowed", "file");
    editor.post("resources/logo/duplicate", json!({})).refused(422, "file_not_allowed", "medium");
    member.replace("logo", "a.txt", b"Hi").refused(403, "forbidden", "you may not change");
}

#[test]
fn a_picture_that_is_broken_or_too_large_is_refused() {
    let site = Site::with_flags("--media-max-pixels 10000");
    site.upload("a.png", &png(100, 100), &[]).ok();
    for format in [ImageFormat::Jpeg, ImageFormat::Png, ImageFormat::Gif, ImageFormat::WebP] {
        let large = encoded(quarters(101, 100), format);
        let sound = encoded(quarters(90, 90), format);
        // Without its end, it could not have been decoded.
        site.upload("a", &large[..large.len() - 20], &[]).refused(413, "too_large", "file: the picture is 101x100");
        for length in [sound.len() * 3 / 4, 16] {
            site.upload("a", &sound[..length], &[]).refused(422, "invalid_value", "file: the picture is broken");
        }
    }
    assert_eq!(files(&site, "media").len(), 1);
}

#[test]
fn replacing_keeps_id_and_title_and_the_category_follows_only_a_plain_one() {
    let site = Site::new();
    let first = site.add("logo", &png(4, 4));
    let second = site.with("If-Match", "\"1\"").replace("logo", "notes.txt", b"Notes");
    assert_has(
        &second.json,
        json!({"id": first["id"], "title": "logo", "category": "document", "version": 2, "medium": {"mime": "text/plain"}}),
    );
    assert_eq!(site.replace("logo", "notes.txt", b"Notes").position(), second.position());
    site.with("If-Match", "\"1\"").replace("logo", "a.txt", b"Late").refused(412, "stale", "If-Match");
    site.create("story", "article", json!({}));
    let raw = site.try_send("PUT", "resources/story/medium?filename=raw.png", &png(2, 2)).unwrap();
    assert_has(&raw.json, json!({"category": "article", "version": 2, "medium": {"original_filename": "raw.png"}}));
    let deleted = site.delete("resources/logo/medium");
    assert_eq!((deleted.status, site.delete("resources/logo/medium").position()), (204, deleted.position()));
    assert_has(&site.read("logo"), json!({"version": 3, "medium": null, "image_url": null, "category": "document"}));
    site.replace("nothing", "a.txt", b"Hi").refused(404, "not_found", "");
}

#[test]
fn a_retry_is_known_by_its_content_and_not_by_its_boundary() {
    let site = Site::new();
    let keyed = site.with("Idempotency-Key", "once");
    let [first, again] = [(); 2].map(|()| keyed.upload("a.txt", b"One", &[("title", "A")]));
    assert_eq!((again.status, again.position(), &again.json), (201, first.position(), &first.json));
    keyed.upload("a.txt", b"Two", &[("title", "A")]).refused(422, "idempotency_key_reused", "");
    assert_eq!(files(&site, "media").len(), 1);
}

#[test]
fn media_are_found_filtered_and_sorted() {
    let site = Site::new();
    site.upload("harbour_view.png", &png(8, 2), &[("name", "wide"), ("title", "Wide")]).ok();
    site.add("notes", b"Hi");
    site.add("tall", &png(2, 8));
    site.create("empty", "image", json!({}));
    for (terms, expected) in [
        ("hasmedium&sort=medium.created", "wide notes tall"),
        ("cat=media&hasmedium=false", "empty"),
        ("cat=media&sort=-medium.height", "tall wide empty notes"),
        ("filter=[medium.mime,text/plain]", "notes"),
        ("filter=[medium.width,gt,4]", "wide"),
        ("text=harbour", "wide"),
    ] {
        assert_eq!(site.find(terms), expected, "{terms}");
    }
    site.get("search?sort=medium.widht").refused(400, "invalid_query", "sort");
}

#[test]
fn a_depiction_is_the_first_visible_medium_and_cycles_stop() {
    let site = Site::new();
    let [draft, far, near] = ["draft", "far", "near"].map(|name| site.add(name, &png(2, 2))["id"].take());
    site.patch("draft", json!({"is_published": false})).ok();
    site.create("bare", "text", json!({}));
    site.create(
        "story",
        "article",
        json!({"o": {"depiction": ["bare", "draft", "near"]}, "s": {"depiction": ["bare", "far"]}}),
    );
    let depicted = |client: &Client| client.get("resources/story?fields=depiction").ok()["depiction"]["id"].take();
    assert_eq!((depicted(&site), depicted(&site.anonymous())), (draft, near));
    let tag = site.get("resources/story").header("etag").to_owned();
    site.put("resources/near/o/depiction/far", Json::Null).ok();
    assert_eq!(depicted(&site.anonymous().with("If-None-Match", &tag)), far);
}

#[test]
fn the_media_model_inserts_replaces_and_deletes() {
    let site = Site::new();
    let id = site
        .post("/api/model/media/post", json!({"url": "data:,Hi", "rsc": {"name": "note", "title": "A & B"}}))
        .ok()["result"]
        .take();
    assert_has(&site.read("note"), json!({"id": id, "title": "A & B", "medium": {"size": 2}}));
    let replaced = site.send_file(
        "POST",
        "/api/model/media/post/note",
        "<b>.png",
        &png(2, 2),
        &[("rsc.summary", "New"), ("z_x", "1")],
    );
    assert_eq!(replaced.ok()["result"], id);
    assert_has(&site.read("note"), json!({"summary": "New", "category": "image", "z_x": null}));
    site.assert_model("media", json!({"note/original_filename": "&lt;b&gt;.png", "administrator": null}));
    site.post("/api/model/media/post", json!({"rsc": {}})).fails(400, "unacceptable");
    site.post("/api/model/media/post", json!({"url": "data:text/html,<html>"})).fails(422, "file_not_allowed");
    site.get("/api/model/media/post").fails(400, "method");
    site.anonymous().post("/api/model/media/post/note", json!({"url": "data:,Hi"})).fails(403, "eacces");
    site.delete("/api/model/media/delete/note").ok();
    site.assert_model("media", json!({"note": null}));
    site.patch("note", json!({"is_published": false})).ok();
    site.anonymous().get("/api/model/media/get/note").fails(403, "eacces");
}

fn begin_upload(site: &Site, content_type: &str, length: usize) -> TcpStream {
    let token = site.folder.run("token create --user administrator");
    let mut connection = TcpStream::connect(site.url.trim_start_matches("http://")).unwrap();
    let headers =
        format!("Authorization: Bearer {}\r\nContent-Type: {content_type}\r\nContent-Length: {length}", token.trim());
    write!(connection, "POST /api/v1/media?filename=a HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{headers}\r\n\r\n")
        .unwrap();
    connection.set_nodelay(true).unwrap();
    connection
}

#[test]
fn a_form_may_arrive_in_any_pieces_and_a_broken_one_is_refused() {
    let site = Site::served();
    let (content_type, body) = form("a.txt", b"One\r\n--two", &[("title", "A")]);
    for (body, piece, status) in
        [(&body[..], 1, "201"), (&body, 50, "201"), (&body[..body.len() - 9], 7, "400"), (b"no form", 7, "400")]
    {
        let mut connection = begin_upload(&site, &content_type, body.len());
        let mut answer = String::new();
        body.chunks(piece).for_each(|piece| connection.write_all(piece).unwrap());
        connection.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{answer}");
    }
    assert_eq!(site.get("search?filter=[medium.size,10]&text=a").ok()["total"], 2);
}

#[test]
fn what_failed_uploads_leave_is_collected_and_nothing_else() {
    let mut site = Site::served();
    let kept = site.add("kept", b"Kept");
    let mut connection = begin_upload(&site, "text/plain", 9);
    connection.write_all(b"Cut").unwrap();
    connection.shutdown(std::net::Shutdown::Write).unwrap();
    _ = connection.read_to_end(&mut Vec::new());
    site.await_answer("/health/live", |_| files(&site, "media").len() == 1);

    // As a kill leaves them: half received, stored without an event, and stored with one. The last is of another log.
    let [lost, foreign] = ["a", "b"].map(|digit| digit.repeat(64));
    let named = kept["medium"]["digest"].as_str().unwrap();
    let notes = [&lost, named].map(|digest| format!("incoming/{digest}.1.unconfirmed"));
    for name in ["incoming/upload-1", &format!("aa/{lost}"), &notes[0], &notes[1], &format!("bb/{foreign}")] {
        site.folder.write(&format!("data/media/{name}"), "x");
    }
    site.restart();
    site.await_answer("/health/live", |_| files(&site, "media").len() == 2);
    assert!(files(&site, "media").iter().all(|path| path.ends_with(named) || path.ends_with(&foreign)));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_an_upload_or_a_download() {
    let site = Site::with_flags("--media-max-upload-mib 100");
    let peak_kib = || {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", site.server.as_ref().unwrap().child.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap()
    };
    site.add("small", &png(2, 2));
    site.find("text=small");
    // What follows a JPEG's end is not read either.
    let before = peak_kib();
    let bytes = [photo(quarters(8, 8), 1), vec![7; 96 << 20]].concat();
    assert!(site.follow(&site.add("large", &bytes)["medium_url"]).bytes == bytes);
    assert!(peak_kib().saturating_sub(before) < 48 << 10, "from {before} to {} KiB", peak_kib());
}

#[test]
fn a_mention_is_no_type_and_a_number_no_extension() {
    let added = Site::new().upload("v1.2 notes", b"A PDF starts with %PDF-1.4", &[]).ok();
    assert_has(&added, json!({"title": "v1.2 notes", "medium": {"mime": "text/plain"}}));
}

#[test]
fn every_upload_comes_back_byte_for_byte_and_in_a_sandbox() {
    let site = Site::with_flags("--media-allowed-types */*");
    let files: [(&str, &[u8]); 4] = [
        ("sums.csv", b"\xef\xbb\xbfcall;total\r\n+31 20 123;=A1+1\r\n@caf\xe9;-x\r\n"),
        ("sums.tsv", b"a\t=1\n"),
        ("page.html", b"<!doctype html><title>Kept</title><script>alert(1)</script>"),
        ("map.svg", br#"<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><foreignObject/></svg>"#),
    ];
    for (name, bytes) in files {
        let reply = site.anonymous().follow(&site.upload(name, bytes, &[]).ok()["medium_url"]);
        assert_eq!(reply.bytes, bytes, "{name}");
        let policy = reply.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && policy.ends_with("; sandbox"), "{name}: {policy}");
    }
}
