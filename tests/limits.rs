//! The limits of docs/limits.md that no other test meets.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::harness::*;

const MIB: usize = 1 << 20;

fn post(client: &Client, path: &str, body: impl AsRef<[u8]>) -> Reply {
    client.try_send("POST", path, body.as_ref()).unwrap()
}

#[test]
fn a_body_has_a_limit_on_its_values_and_its_depth() {
    let site = Site::new();
    let values = |count: usize, value: &str| format!(r#"{{"id": [{}1]}}"#, format!("{value},").repeat(count));
    post(&site, "search", values(1_000_000, "0")).refused(413, "too_large", "body: the limit is 1000000 values");
    let commas = json!({"category": "text", "summary": "\",[{".repeat(400_000)});
    assert_eq!(post(&site, "resources?fields=id", commas.to_string()).status, 201, "what is quoted is no value");
    post(&site, "search", "[".repeat(100_000)).refused(
        400,
        "malformed",
        "body: not JSON: recursion limit exceeded at line 1 column 128; the limit is 127 levels",
    );
    let form = site.with("Content-Type", "application/x-www-form-urlencoded");
    assert_eq!(post(&form, "/api/model/rsc/post", "a&".repeat(10_001)).status, 413);
    assert_eq!(post(&form, "/admin", "a&".repeat(10_001)).status, 413);
}

#[test]
fn a_resource_cannot_grow_without_end() {
    let site = Site::new();
    site.create("big", "text", json!({"one": "a".repeat(9 * MIB)}));
    site.patch("big", json!({"two": "a".repeat(8 * MIB)})).refused(413, "too_large", "the properties would take 178");
    assert_eq!(site.patch("big?fields=version", json!({"one": null, "two": "a".repeat(8 * MIB)})).ok()["version"], 2);
}

#[test]
fn a_file_that_unpacks_without_end_is_refused() {
    let site = Site::new();
    let mut packed = GzEncoder::new(Vec::new(), Compression::best());
    packed.write_all(&[&[b' '; MIB][..], b"\n"].concat()).unwrap();
    let reply =
        post(&site, "import?format=jsonl", [&gzip(b"{}\n")[..], &packed.finish().unwrap().repeat(2000)].concat());
    assert!(reply.status == 422 && reply.text.contains("unpacks to more than 200 times its size"), "{}", reply.text);
}

#[test]
fn an_import_takes_a_hundred_files_besides_its_parameters() {
    let site = Site::new();
    let head = "--edge\r\nContent-Disposition: form-data; name=\"file\"";
    let file = |n| format!("{head}; filename=\"{n}.csv\"\r\n\r\nname,category\nn{n},text\r\n");
    let import = |count| {
        let form = site.with("Content-Type", "multipart/form-data; boundary=edge");
        post(&form, "import?dry_run=true", (0..count).map(file).collect::<String>() + "--edge--\r\n")
    };
    assert_eq!(import(100).ok()["created"], 100);
    import(101).refused(413, "too_large", "body: the limit is 100 files");
}

#[test]
fn a_client_that_keeps_the_server_waiting_is_cut_off() {
    let site = Site::with_flags("--http-idle-seconds 1");
    let [mut silent, mut half_a_head, mut half_a_body, mut done] = [(); 4].map(|()| site.socket());
    write!(half_a_head, "GET / HTTP/1.1\r\nHo").unwrap();
    write!(half_a_body, "{}Content-Length: 99\r\n\r\n{{", site.request_head("POST /api/v1/resources")).unwrap();
    write!(done, "{}\r\n", site.request_head("GET /health/live")).unwrap();
    assert_eq!([rest_of(&mut silent), rest_of(&mut half_a_head)], ["", ""]);
    assert!(rest_of(&mut half_a_body).contains("came too slowly"));
    assert!(rest_of(&mut done).starts_with("HTTP/1.1 200"));
}

#[test]
fn a_head_that_is_too_long_is_refused() {
    let site = Site::served();
    let mut stream = site.socket();
    _ = write!(stream, "{}Cookie: {}\r\n\r\n", site.request_head("GET /"), "a".repeat(300 << 10));
    assert!(rest_of(&mut stream).starts_with("HTTP/1.1 431"));
}

#[test]
fn past_the_most_connections_the_answer_is_503_until_one_closes() {
    let site = Site::with_flags("--http-max-connections 3");
    let held = [(); 3].map(|()| site.socket());
    let mut extra = site.socket();
    write!(extra, "{}\r\n", site.request_head("GET /health/live")).unwrap();
    let answer = rest_of(&mut extra);
    assert!(answer.starts_with("HTTP/1.1 503") && answer.contains("retry-after: 1"), "{answer}");
    drop(held);
    site.await_answer("/metrics", |reply| reply.status == 200 && !reply.text.contains("refused_total 0"));
}

#[test]
fn a_query_has_a_limit_on_its_size_in_every_form() {
    let site = Site::new();
    let list = "1,".repeat(140_000) + "1";
    for query in [
        json!({"name": list}),
        json!({"hasanyobject": vec![[1]; 70_000]}),
        json!({"q": [{"term": "id", "value": list}]}),
    ] {
        site.post("search", query.clone()).refused(400, "invalid_query", "a query has at most 256 KiB");
        assert_eq!(site.post("/api/model/search/get", query).status, 400);
    }
    site.post("resources", json!({"category": "query", "query": format!("id={list}")})).refused(
        422,
        "invalid_query",
        "query: a query has",
    );
    assert_eq!(site.post("search", json!({"id": (1..20_000).collect::<Vec<_>>(), "cat": "person"})).ok()["total"], 1);
}

#[test]
fn the_names_of_a_form_cannot_ask_for_much_memory() {
    let site = Site::new();
    let fields: Vec<String> = (0..10_000).map(|n| format!("a{n}{}=1", "[100]".repeat(15))).collect();
    let reply = post(
        &site.anonymous().with("Content-Type", "application/x-www-form-urlencoded"),
        "/api/model/rsc/post",
        fields.join("&"),
    );
    assert!(reply.status == 422 && reply.text.contains("more than 100000 places"), "{}", reply.text);
}

#[test]
fn html_that_would_take_much_memory_or_time_is_refused() {
    let site = Site::new();
    let write = |body: String| site.post("resources?fields=id", json!({"category": "text", "body": body}));
    let numbered = |count, each: fn(usize) -> String| (0..count).map(each).collect::<String>();
    for (body, cause) in [
        (
            format!("<p><b title='{}'><!--</b>--></p>{}", "a".repeat(100_000), "<p>x</p>".repeat(5000)),
            "would grow more than 10 times",
        ),
        (
            format!("<p>{}</p>{}", numbered(190, |n| format!("<b class=c{n}>")), "<p>x</p>".repeat(10_000)),
            "would grow more than 10 times",
        ),
        (format!("<p {}>", numbered(200_000, |n| format!("a{n} "))), "has too many attributes"),
        ("<div>".repeat(399) + &"<x".repeat(600_000), "has too many attributes"),
        ("<table>".to_owned() + &"<b></b>".repeat(100_000), "has too many attributes"),
        (numbered(100_000, |n| format!("<html a{n}>")), "has too many attributes"),
        ("<div><!--</div>-->".repeat(1000), "has more than 400 elements open"),
        ("<br a b c d e f g h i>".repeat(51_000), "has more than 500000 elements and attributes"),
    ] {
        write(body).refused(422, "invalid_value", &format!("body: the HTML {cause}"));
    }
    // As a word processor pastes it.
    let clutter = format!(
        "<!--[if gte mso 9]>{}<![endif]-->",
        "<w:LsdException Locked=\"false\" Name=\"Light List\"/>\n".repeat(400)
    );
    write(format!(
        "{clutter}<img src='data:image/png;base64,{}'><font face=Arial>{}",
        "AbCdEfGhIjKlMnOpQrStUvWxYz0123456789AbCdEfGhIjKlMnOpQrStUvWxYz0/".repeat(30_000),
        "<p>Some text".repeat(2000)
    ))
    .ok();
}
