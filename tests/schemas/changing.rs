//! A schema is content, and changing it loses nothing.

use super::*;

#[test]
fn an_unsound_schema_is_refused_with_its_cause() {
    let site = museum(fields(json!({"cm": {"type": "number", "min": 0, "is_required": true, "read_by": "signed_in"}})));
    for (field, detail) in [
        (json!({"a": "txt"}), "fields[0]: unknown variant `txt`"),
        (json!({"a": {"type": "text", "required": true}}), "fields[0]: unknown field `required`"),
        (json!({"a b": "text"}), "fields[0].name: `a b` is not a key"),
        (
            json!({"medium": "text"}),
            "fields[0].name: Annal manages `medium` itself; choose another key, such as `medium_value`",
        ),
        (json!({"body": "text"}), "fields[0].type: `body` is installed as one `html`"),
        (json!({"title": {"type": "text", "read_by": "editors"}}), "fields[0].read_by: `title` shows wherever"),
        (json!({"a": {"type": "text", "min": 1}}), "fields[0].min: a field of type `text` cannot have it"),
        (json!({"a": {"type": "text", "pattern": "("}}), "a: its `pattern` cannot be used"),
        (json!({"a": "choice"}), "a: a choice needs `choices`"),
        (json!({"a": {"type": "integer", "min": 2, "default": 1}}), "default.a: it must be at least 2"),
        (
            json!({"a": {"type": "text", "read_by": "editor"}}),
            "a: there is no user group `editor`; did you mean `editors`?",
        ),
        (json!({"cm": "text"}), "cm: its `type` differs from what it inherits"),
        (json!({"cm": {"type": "number", "min": -1}}), "cm: its `min` differs"),
        (json!({"cm": {"type": "number", "is_required": false}}), "cm: its `is_required` differs"),
        (json!({"cm": {"type": "number", "read_by": "everyone"}}), "cm: its `read_by` differs"),
    ] {
        let reply = declare(&site, "print", fields(field));
        assert!(reply.status == 422 && reply.json["detail"].as_str().unwrap().starts_with(detail), "{}", reply.text);
    }
    for category in ["category", "acl_user_group"] {
        declare(&site, category, fields(json!({"a": "text"}))).refused(422, "invalid_value", "categories, predicates");
    }
    let tighter =
        declare(&site, "print", fields(json!({"cm": {"type": "number", "min": 5, "read_by": "registrars"}}))).ok();
    assert_has(
        &tighter,
        json!({"fields": [{"name": "cm", "min": 5}], "inherited": {"fields": [{"name": "cm", "min": 0}]}}),
    );
    let head = site.head();
    assert_eq!((declare(&site, "print", tighter.clone()).ok(), site.head()), (tighter, head));
    assert_eq!(faults(&site.post("resources", json!({"category": "print", "is_published": true}))), "cm:required");
    declare(&site, "work", fields(json!({"cm": "text"}))).refused(
        422,
        "invalid_value",
        "in the schema of `print`, cm: its `type`",
    );
    site.delete("resources/registrars").refused(409, "in_use", "the schema of `print` names it");
    site.patch("registrars", json!({"name": "keepers"})).refused(409, "in_use", "the schema of `print` names it");
    let eve = site.user("eve", &["editors"]);
    assert_eq!(
        [declare(&eve, "print", json!({})).status, eve.patch("print", json!({"field_schema": null})).status],
        [403; 2]
    );
}

#[test]
fn content_that_does_not_fit_is_listed_and_nothing_is_written() {
    let site = museum(json!({}));
    let create = |n| json!({"op": "create", "resource": {"category": "print", "code": format!("0{n}")}});
    let first =
        site.post("batch", json!({"operations": (0..120).map(create).collect::<Json>()})).ok()["results"][0]["id"]
            .take();
    let head = site.head();
    let refused = declare(&site, "work", fields(json!({"code": "integer"})));
    refused.refused(409, "conflict", "existing content does not fit");
    assert_eq!((&refused.json["total"], refused.json["misfits"].as_array().unwrap().len()), (&json!(120), 100));
    assert_has(&refused.json["misfits"][0], json!({"id": first, "field": "code", "detail": "`00` would become 0"}));
    assert_eq!(declare(&site, "work", json!({"is_closed": true})).json["total"], 120);
    site.put("categories/work/schema?dry_run=true", fields(json!({"code": {"type": "text", "is_unique": true}}))).ok();
    assert_eq!(site.head(), head);

    site.create("strict", "category", json!({"field_schema": {"is_closed": true}}));
    assert_eq!(site.patch("print", json!({"parent": "strict"})).json["total"], 120);
    assert_has(&site.delete("resources/print?successor=strict").json, json!({"code": "conflict", "total": 120}));
}

#[test]
fn a_rename_and_a_change_of_type_carry_the_values_over_in_one_commit_that_can_be_undone() {
    let mut site = museum(fields(json!({"height": "text", "tag": "text"})));
    site.create("one", "print", json!({"height": "12.5", "tag": "sea", "year": 1850, "date_bought": "1901-02-03"}));
    let before = site.read("one");
    let head = site.head();
    let new = fields(
        json!({"height_cm": {"type": "number", "renamed_from": "height"}, "tag": {"type": "text", "is_list": true},
        "made": {"type": "historical_date", "renamed_from": "year"}, "date_bought": "day"}),
    );
    assert!(!declare(&site, "work", new.clone()).ok().to_string().contains("renamed_from"));
    assert_eq!(declare(&site, "work", new).position(), head + 1);
    site.restart();
    let carried = json!({"height_cm": 12.5, "height": null, "tag": ["sea"], "made": "1850", "year": null, "date_bought": "1901-02-03"});
    assert_has(&site.read("one"), carried.clone());
    assert_eq!(site.find("prop.height_cm=>12"), "one");
    assert_has(
        &site.get(&format!("categories/work/schema?as_of={head}")).ok()["fields"],
        json!([{"name": "height"}, {"name": "tag"}]),
    );
    assert_eq!(site.find(&format!("prop.height=12.5&as_of={head}")), "one");
    assert!(site.get("resources/work/history").text.contains("height_cm"));

    site.create("two", "work", json!({"height_cm": 3}));
    let undone = undo(&site, head + 1).position();
    for key in ["height", "height_cm", "tag", "year", "made", "date_bought"] {
        assert_eq!(site.read("one")[key], before[key], "{key}");
    }
    assert_has(&site.read("two"), json!({"height": "3", "height_cm": null}));
    undo(&site, undone).ok();
    assert_has(&site.read("one"), carried.clone());
    site.patch("one", json!({"height_cm": 99})).ok();
    assert_has(&site.post("resources/one/revert", json!({"to": head})).ok(), carried);
    site.post("verify", Json::Null).ok();
}

#[test]
fn a_rename_never_overwrites() {
    let site = museum(json!({}));
    site.create("one", "work", json!({"old": "a", "new": "b"}));
    assert_eq!(
        faults(&declare(&site, "work", fields(json!({"new": {"type": "text", "renamed_from": "old"}})))),
        "new:conflict"
    );
}

#[test]
fn text_that_becomes_html_stays_text_also_when_it_comes_back_from_the_past() {
    let site = museum(fields(json!({"note": "text"})));
    let texts = [("one", "x<y and z>w"), ("two", "AT&amp;T"), ("gone", "<p>x</p>")];
    texts.iter().for_each(|(name, text)| _ = site.create(name, "work", json!({"note": text})));
    let deleted = site.delete("resources/gone").position();
    let changed = declare(&site, "work", fields(json!({"note": "html"}))).position();
    assert_eq!(site.read("one")["note"], "x&lt;y and z&gt;w");
    undo(&site, deleted).ok();
    assert_eq!(site.read("gone")["note"], "&lt;p&gt;x&lt;/p&gt;");
    let as_html = site.head();
    undo(&site, changed).ok();
    texts.iter().for_each(|(name, text)| assert_eq!(site.read(name)["note"], *text));
    assert_eq!(site.post("resources/two/revert", json!({"to": as_html})).ok()["note"], "AT&amp;T");
    site.patch("two", json!({"note": "tomorrow"})).ok();
    assert_eq!(declare(&site, "work", fields(json!({"note": "day"}))).json["total"], 3);
}

#[test]
fn a_rename_reaches_stragglers_and_the_past_and_splits_no_field() {
    let site = museum(fields(json!({"a": "text"})));
    site.create("gone", "work", json!({"a": "old"}));
    site.delete("resources/gone").ok();
    declare(&site, "print", fields(json!({"a": {"type": "text", "max_length": 9}}))).ok();
    let renamed = fields(json!({"b": {"type": "text", "renamed_from": "a"}}));
    declare(&site, "work", renamed.clone()).refused(422, "invalid_value", "a: `print` still declares");
    declare(&site, "print", json!({})).ok();
    declare(&site, "work", renamed.clone()).ok();
    site.create("late", "print", json!({"a": "late"}));
    declare(&site, "work", renamed).ok();
    assert_has(&site.read("late"), json!({"a": null, "b": "late"}));
    declare(&site, "work", fields(json!({"a": "integer", "b": "text"}))).ok();
    assert_has(&site.post("resources/gone/revert", Json::Null).ok(), json!({"a": null, "b": "old"}));
    assert_eq!(declare(&site, "work", fields(json!({"blocks": {"type": "json", "renamed_from": "b"}}))).status, 422);
}

#[test]
fn an_undo_that_skips_conflicts_leaves_the_records_that_would_not_fit() {
    let site = museum(fields(
        json!({"room": {"type": "text", "is_required": true}, "code": {"type": "text", "is_unique": true}}),
    ));
    for (name, code) in [("one", "A"), ("two", "AA"), ("three", "B")] {
        site.create(name, "work", json!({"is_published": false, "code": code}));
    }
    let edit = json!({"query": {"cat": "work"}, "set": {"room": "4"}, "replace": [{"field": "code", "find": "A", "with": "AA"}]});
    let edited = site.post("bulk", edit).position();
    let three = site.patch("three", json!({"is_published": true})).ok()["id"].take();
    assert_eq!(faults(&undo(&site, edited)), "room:required");
    let undone = site.post(&format!("log/{edited}/undo"), json!({"skip_conflicts": true})).ok();
    assert_has(&undone["skipped"], json!([{"id": three, "field": "room"}]));
    assert_eq!((site.find("prop.room=4"), site.find("prop.code=A")), ("three".into(), "one".into()));
}
