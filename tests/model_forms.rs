//! Form and multipart payloads, and the form field notation.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn send(site: &Site, path: &str, form: &str) -> Reply {
    let client = site.with("Content-Type", "application/x-www-form-urlencoded");
    client.try_send("POST", &format!("/api/model/rsc/post{path}"), form.as_bytes()).unwrap()
}

fn created(site: &Site, form: &str) -> Json {
    site.read(&send(site, "", &format!("category=event&{form}")).ok()["result"].to_string())
}

#[test]
fn field_names_build_nested_values() {
    let site = Site::new();
    let cases = [
        (
            "title$en=+Dog+&title$nl=Hond&title$de=",
            json!({"title": trans(json!({"en": "Dog", "nl": "Hond"})), "language": ["en", "nl"]}),
        ),
        (
            "a.b=1&a.c.d=2&list[]=x&list[]=y&gap[3]=z",
            json!({"a": {"b": "1", "c": {"d": "2"}}, "list": ["x", "y"], "gap": [null, null, "z"]}),
        ),
        (
            "blocks[].type=text&blocks[].body$en=<i>a&blocks[].=&blocks[].type=page&blocks[].rsc_id=1&blocks[].=",
            json!({"blocks": [{"type": "text", "body": trans(json!({"en": "<i>a</i>"}))}, {"type": "page", "rsc_id": 1}]}),
        ),
        (
            "a[]$en=1&a[]$nl=2&a[]$en=3&b[2]$nl=4",
            json!({"a": [trans(json!({"en": "1", "nl": "2"})), trans(json!({"en": "3"}))], "b": [null, trans(json!({"nl": "4"}))]}),
        ),
        (
            "x~1=first&x~2=last&is_featured=&is_published=on",
            json!({"x": "last", "is_featured": false, "is_published": true}),
        ),
        (
            "z_trigger=1&zotonic_host=1&postback=1&triggervalue=1",
            json!({"z_trigger": null, "zotonic_host": null, "postback": null, "triggervalue": null}),
        ),
    ];
    for (form, expected) in cases {
        assert_has(&created(&site, form), expected);
    }
    for form in
        ["a=1&a.b=2", "a[0]=1", "a[99999999]=1", "a[x]=1", "title$english=x", &format!("a{}=1", ".a".repeat(40))]
    {
        send(&site, "", &format!("category=event&{form}")).fails(422, "invalid_value");
    }
    send(&site, "", "category=event&title=caf%E9").fails(400, "payload");
}

#[test]
fn edges_are_added_or_replaced_and_the_query_is_merged() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.create("book", "text", json!({"title": "Kept", "o": {"author": [1]}}));
    send(&site, "/book?summary=Query&fields=Own", "o.author=ada&summary=Body").ok();
    assert_has(
        &site.read("book?expand=author"),
        json!({"title": "Kept", "summary": "Query", "fields": "Own", "o": {"author": [{"id": 1}, {"id": 1000}]}}),
    );
    send(&site, "/book", "o.author[]=&o.author[]=ada").ok();
    assert_eq!(site.names("resources/book/o/author"), "ada");
    send(&site, "/book", r#"{"title": "JSON from curl -d"}"#).ok();
    assert_eq!(site.read("book")["title"], "JSON from curl -d");
}

#[test]
fn dates_are_put_together_from_their_parts() {
    let site = Site::new();
    let cases = [
        ("dt:ymd:0:date_start=2031-05-04&dt:his:0:date_start=9:30:15", json!({"date_start": "2031-05-04T09:30:15Z"})),
        (
            "dt:dmy:0:date_start=4/5/2031&dt:hi:0:date_start=09:30&tz=Europe/Oslo",
            json!({"date_start": "2031-05-04T07:30:00Z"}),
        ),
        ("dt:m:0:date_start=5&dt:d:0:date_start=4", json!({"date_start": "-004700-05-04T00:00:00Z"})),
        ("dt:ymd:0:date_start=-500+3+1", json!({"date_start": "-000500-03-01T00:00:00Z"})),
        ("dt:ymd:0:date_start=2031-05-04&dt:h:0:date_end=17", json!({"date_end": "2031-05-04T17:59:59Z"})),
        ("dt:ymd:0:date_start=2032-01-04&dt:m:1:date_end=2", json!({"date_end": "2032-02-29T23:59:59Z"})),
        ("dt:ymd:0:date_start=2031-05-04&dt:y:1:date_end=2033", json!({"date_end": "2033-12-31T23:59:59Z"})),
        ("dt:hi:1:date_end=17:00&tz=America/Los_Angeles", json!({"date_end": "9999-12-31T23:59:59Z"})),
        ("dt:m:1:date_end=6", json!({"date_end": "9999-06-30T23:59:59Z"})),
        ("dt:y:1:publication_end=2031", json!({"publication_end": "2031-08-17T12:00:00Z"})),
        (
            "dt:ymd:0:date_start=&dt:hi:0:date_start=&dt:ymd:1:publication_end=",
            json!({"date_start": null, "publication_end": "9999-08-17T12:00:00Z"}),
        ),
    ];
    for (form, expected) in cases {
        assert_has(&created(&site, form), expected);
    }
    let event = created(&site, "dt:his:0:sale_date=01:02:03");
    assert_eq!(
        event["sale_date"].as_str().unwrap()[..4],
        event["created"].as_str().unwrap()[..4],
        "other names fill from now"
    );
    for form in ["dt:ymd:0:date_start=2031-02-30", "dt:ymd:0:date_start=soon", "dt:xyz:0:date_start=1"] {
        send(&site, "", &format!("category=event&{form}")).fails(422, "invalid_value");
    }
}

#[test]
fn multipart_fields_are_read_alike() {
    let site = Site::new();
    let part = |disposition: &str, text: &str| {
        format!("--edge\r\nContent-Disposition: form-data; {disposition}\r\n\r\n{text}\r\n")
    };
    let fields = part("name=\"category\"", "text")
        + &part("name=\"title$nl\"", "Één")
        + &part("name=\"file\"; filename=\"\"", "");
    let send = |body: String| {
        site.with("Content-Type", "multipart/form-data; boundary=edge")
            .try_send("POST", "/api/model/rsc/post", body.as_bytes())
            .unwrap()
    };
    assert_eq!(send(format!("{fields}--edge--\r\n")).ok()["result"], 1000);
    assert_eq!(site.read("1000")["title"], trans(json!({"nl": "Één"})));
    send(format!("{fields}{}--edge--\r\n", part("name=\"file\"; filename=\"a.txt\"", "text"))).fails(400, "payload");
    send(fields).fails(400, "payload");
}
