//! Every way to write keeps to the schema.

use super::*;

fn catalogue() -> Site {
    let mut schema = fields(json!({
        "number": {"type": "text", "is_required": true, "is_unique": true, "pattern": "^[A-Z][0-9]{3}$"},
        "made": "historical_date",
        "height_cm": {"type": "number", "min": 0},
        "technique": {"type": "choice", "choices": ["oil", "ink"], "is_list": true},
    }));
    schema["is_closed"] = true.into();
    schema["edges"] = json!([{"predicate": "author", "min": 1, "max": 2, "categories": ["person"]}]);
    let site = museum(schema);
    site.create("one", "print", json!({"number": "N001", "o": {"author": ["ada"]}}));
    site
}

#[test]
fn each_type_takes_its_values_also_as_text_and_refuses_others() {
    let cases = [
        ("text", json!(12), json!("12"), json!(true)),
        ("html", json!("<b onclick=x>b"), json!("<b>b</b>"), json!({"a": 1})),
        ("integer", json!(" 12"), json!(12), json!(1.5)),
        ("number", json!("1.5"), json!(1.5), json!("NaN")),
        ("flag", json!("on"), json!(true), json!("perhaps")),
        ("day", json!("2031/05/04"), json!("2031-05-04"), json!("2031-05-04T09:00")),
        ("time", json!("2031-05-04 09:00"), json!("2031-05-04T07:00:00Z"), json!("soon")),
        ("historical_date", json!("c.1806–7"), json!("c.1806–7"), json!("1850-13")),
        ("url", json!("example.org/a b"), json!("https://example.org/a%20b"), json!("javascript:x()")),
        ("email", json!(" a@example.org"), json!("a@example.org"), json!("a at example.org")),
        ("json", json!({"body": "<x>"}), json!({"body": "<x>"}), Json::Null),
    ];
    let site = museum(fields(cases.iter().map(|(kind, ..)| (format!("a_{kind}"), json!(kind))).collect()));
    site.create("one", "work", json!({"tz": "Europe/Oslo"}));
    for (kind, sent, stored, wrong) in cases {
        let key = format!("a_{kind}");
        assert_eq!(site.patch("one", json!({&key: sent})).ok()[&key], stored);
        if !wrong.is_null() {
            assert_eq!(faults(&site.patch("one", json!({&key: wrong}))), format!("{key}:wrong_type"));
        }
    }
    let whole = site.read("one");
    assert_eq!(site.patch("one", whole.clone()).ok(), whole, "an answer can be sent back");
    assert_eq!(
        faults(&site.patch("one", json!({"a_text$nl": "x", "a_integer": [1]}))),
        "a_integer:wrong_type a_text:wrong_type"
    );
}

#[test]
fn a_declaration_beats_what_the_name_would_mean() {
    let names = ["artist_id", "date_made", "is_framed", "body_colour", "shop_url", "tag_list"];
    let site = museum(fields(names.iter().map(|name| (*name, "text")).chain([("story", "html")]).collect()));
    let values = json!({"artist_id": "1", "date_made": "early", "is_framed": "partly", "body_colour": "<red>", "shop_url": "none", "tag_list": "a", "story": "<p>x</p>"});
    assert_has(&site.create("one", "work", values.clone()), values.clone());
    assert_eq!(site.names("resources/one/o/refers"), "");
    site.assert_model("rsc", json!({"one/body_colour": "&lt;red&gt;", "one/story": "<p>x</p>"}));
    site.post("resources", json!({"category": "text", "date_made": "early"})).refused(
        422,
        "invalid_value",
        "date_made: `early` is not a date",
    );
    // Without its declaration the text would be shown as HTML.
    let raw = site.head();
    assert_eq!(site.post("resources/one/duplicate", json!({"category": "text"})).ok()["body_colour"], "&lt;red&gt;");
    assert_eq!(site.patch("one", json!({"category": "text"})).ok()["body_colour"], "&lt;red&gt;");
    assert_eq!(site.patch("one", json!({"category": "work"})).ok()["body_colour"], "<red>");
    site.patch("one", json!({"body_colour": "red & blue"})).ok();
    declare(&site, "work", json!({})).ok();
    assert_has(&site.read("one"), json!({"body_colour": "red &amp; blue", "date_made": "early"}));
    site.patch("one", site.read("one")).ok();
    assert_eq!(site.post("resources/one/revert", json!({"to": raw})).ok()["body_colour"], "&lt;red&gt;");
}

#[test]
fn a_form_writes_a_day_without_the_time_of_day() {
    let site = museum(fields(json!({"due": "day", "made": "historical_date"})));
    site.create("one", "work", json!({}));
    let form = site.with("Content-Type", "application/x-www-form-urlencoded");
    form.try_send("POST", "/api/model/rsc/post/one", b"dt:ymd:0:due=1850-03-12&dt:y:0:made=1850").unwrap().ok();
    assert_has(&site.read("one"), json!({"due": "1850-03-12", "made": "1850"}));
}

#[test]
fn one_refusal_lists_every_fault_and_a_draft_may_be_unfinished() {
    let site = catalogue();
    let bad = json!({"category": "print", "is_published": true, "made": "soon", "height_cm": -1, "technique": ["oil", "wax"], "hieght_cm": 3});
    let refused = site.post("resources", bad);
    assert_eq!(refused.status, 422);
    let all = "height_cm:too_small hieght_cm:unknown_field made:wrong_type number:required o.author:too_few technique:not_a_choice";
    assert_eq!(faults(&refused), all);
    assert!(refused.text.contains("did you mean `height_cm`?"), "{}", refused.text);
    let mixed =
        json!({"category": "print", "name": "one", "height_cm": -1, "date_start": "junk", "o": {"author": ["nobody"]}});
    assert_eq!(
        faults(&site.post("resources", mixed)),
        "date_start:wrong_type height_cm:too_small name:taken o.author:unknown_reference"
    );
    site.create("draft", "print", json!({"is_published": false, "summary": "An installed key", "technique": "Ink"}));
    assert_eq!(site.read("draft")["technique"], json!(["ink"]));
    assert_eq!(faults(&site.patch("draft", json!({"is_published": true}))), "number:required o.author:too_few");
    assert_eq!(
        faults(&site.patch("draft", json!({"number": "1", "o.author": "one"}))),
        "number:pattern o.author:wrong_category"
    );
    site.patch("draft", json!({"number": "N001"})).refused(409, "taken", "number: the value is taken");
    assert_eq!(site.create("free", "text", json!({"number": "N001"}))["number"], "N001");
}

#[test]
fn a_batch_counts_as_it_ends_and_a_dry_run_writes_nothing() {
    let site = catalogue();
    let create = json!({"op": "create", "resource": {"name": "two", "category": "work", "is_published": true, "number": "N001"}});
    let link = json!({"op": "link", "subject": "two", "predicate": "author", "object": "ada"});
    let renumber = json!({"op": "update", "ref": "one", "resource": {"number": "N002"}});
    assert_eq!(
        faults(&site.post("batch", json!({"operations": [renumber, create]}))),
        "operations[1].o.author:too_few"
    );
    let head = site.head();
    site.post("batch?dry_run=true", json!({"operations": [create, link, renumber]})).ok();
    assert_eq!(site.patch("one?dry_run=true", json!({"height_cm": "3"})).ok()["height_cm"], 3);
    assert_eq!(site.post("resources?dry_run", json!({"category": "work"})).status, 200);
    site.delete("resources/one?dry_run=1").ok();
    assert_eq!(faults(&site.patch("one?dry_run=true", json!({"height_cm": "x"}))), "height_cm:wrong_type");
    assert_eq!(site.post("tokens?dry_run=true", json!({})).status, 400);
    assert_eq!(site.head(), head);
    site.post("batch", json!({"operations": [create, link, renumber]})).ok();
}

#[test]
fn the_other_doors_keep_to_it() {
    let site = catalogue();
    let refused = site.post("/api/model/rsc/post/one", json!({"height_cm": "tall", "number": ""}));
    assert_eq!((refused.status, faults(&refused)), (422, "height_cm:wrong_type number:required".into()));
    assert_eq!(faults(&site.post("resources/one/duplicate", Json::Null)), "number:required");
    site.post("resources/one/duplicate", json!({"number": "N009"})).ok();
    site.create("loose", "text", json!({"height_cm": "12", "colour": "red"}));
    assert_eq!(
        faults(&site.patch("loose", json!({"category": "work"}))),
        "colour:unknown_field number:required o.author:too_few"
    );
    let moved = site.patch("loose", json!({"category": "work", "colour": null, "is_published": false}));
    assert_eq!(moved.ok()["height_cm"], 12);
    for name in ["bo", "cy"] {
        site.create(name, "person", json!({}));
    }
    site.patch("loose", json!({"o": {"author": ["bo", "cy"]}})).ok();
    assert_eq!(faults(&site.post("resources/one/merge", json!({"loser": "loose"}))), "o.author:too_many");
    assert_eq!(
        faults(&site.patch("ada", json!({"category": "text"}))),
        "o.author:wrong_category o.author:wrong_category"
    );

    let first = site.head();
    let renumbered = site.patch("one", json!({"number": "N002"})).position();
    site.patch("loose", json!({"number": "N001"})).ok();
    assert_eq!(faults(&site.post("resources/one/revert", json!({"to": first}))), "number:taken");
    assert_eq!(faults(&undo(&site, renumbered)), "number:taken");
}

#[test]
fn what_a_published_record_must_have_cannot_be_deleted() {
    let site = catalogue();
    declare(&site, "print", fields(json!({"lender": {"type": "reference", "categories": ["person"]}}))).ok();
    let one = site.read("one")["id"].take();
    site.delete("resources/ada").refused(
        409,
        "in_use",
        &format!("resource {one}: o.author: a published record must have at least 1 (the record is `one`)"),
    );
    assert_eq!(site.post("resources/ada/erase", Json::Null).status, 409);
    assert_eq!(faults(&site.delete("resources/one/o/author/ada")), "o.author:too_few");

    let [bo, cy] = ["bo", "cy"].map(|name| site.create(name, "person", json!({}))["id"].take());
    assert_eq!(faults(&site.patch("one", json!({"lender": "one"}))), "lender:wrong_category");
    assert_eq!(faults(&site.patch("one", json!({"lender": "nobody"}))), "lender:unknown_reference");
    assert_eq!(site.patch("one", json!({"lender": "bo"})).ok()["lender"], bo);
    site.post("resources/cy/merge", json!({"loser": "bo"})).ok();
    assert_eq!((&site.read("one")["lender"], site.names("resources/one/o/refers")), (&cy, "cy".into()));
    declare(
        &site,
        "print",
        fields(json!({"lender": {"type": "reference", "is_required": true, "read_by": "registrars"}})),
    )
    .ok();
    assert_eq!(site.names("resources/one/o/refers"), "");
    site.delete("resources/cy").refused(409, "in_use", &format!("resource {one}: lender: "));
    site.user("eve", &["editors"]).delete("resources/cy").refused(409, "in_use", "ref: a record relies on it");
    site.patch("one", json!({"is_published": false})).ok();
    site.delete("resources/cy").ok();
    site.patch("one", site.read("one")).ok();
}

#[test]
fn groups_translations_and_defaults() {
    let size = json!([{"name": "side", "type": "choice", "choices": ["height", "width"], "is_required": true}, {"name": "cm", "type": "number", "max": 500}]);
    let site = museum(fields(json!({
        "sizes": {"type": "group", "is_list": true, "fields": size},
        "caption": {"type": "html", "is_translated": true, "max_length": 20},
        "state": {"type": "choice", "choices": ["good", "poor"], "default": "good"},
        "bought": {"type": "day", "min": "1900"},
    })));
    let one = site.create(
        "one",
        "work",
        json!({"sizes": [{"side": "height", "cm": "12.5"}, {"cm": ""}], "caption$nl": "<i>Zee"}),
    );
    assert_has(
        &one,
        json!({"sizes": [{"side": "height", "cm": 12.5}], "caption": {"tr": {"nl": "<i>Zee</i>"}}, "state": "good"}),
    );
    let bad = json!({"sizes": [{"cm": 501}], "caption": "x".repeat(21), "bought": "1899-12-31"});
    assert_eq!(
        faults(&site.patch("one", bad)),
        "bought:too_small caption:too_long sizes.cm:too_large sizes.side:required"
    );
    assert_eq!(faults(&site.patch("one", json!({"sizes": {"sid": "height"}}))), "sizes.sid:unknown_field");
    assert_eq!(site.patch("one", json!({"state": null})).ok()["state"], Json::Null);
    assert_eq!(site.create("two", "work", json!({"state": ""}))["state"], "good");
}
