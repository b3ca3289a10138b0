//! `read_by`. The property test in `secrecy.rs` covers the ways to read the present.

use super::*;

const SECRET: &str = "seventy";

fn vault() -> (Site, Client, Client) {
    let site = museum(fields(
        json!({"valuation": {"type": "text", "read_by": "registrars"}, "note": {"type": "text", "read_by": "editors"}}),
    ));
    site.create("one", "print", json!({"title": "One", "valuation": SECRET, "note": "Cracked"}));
    let (eve, rita) = (site.user("eve", &["editors"]), site.user("rita", &["registrars"]));
    (site, eve, rita)
}

#[track_caller]
fn assert_hidden(client: &Client, early: u64) {
    let past = [format!("?as_of={early}"), "/diff?from=1".into(), "/history".into(), "?fields=valuation,worth".into()];
    for path in past.iter().map(|rest| format!("resources/one{rest}")) {
        let answer = client.get(&path).ok().to_string();
        assert!(!answer.contains(SECRET), "{path}: {answer}");
    }
    assert_eq!(client.find(&format!("prop.valuation={SECRET}")) + &client.find(&format!("prop.worth={SECRET}")), "");
}

#[test]
fn nobody_reads_or_writes_a_field_outside_its_audience() {
    let (site, eve, rita) = vault();
    let early = site.head();
    assert_has(&site.anonymous().read("one"), json!({"valuation": null, "note": null}));
    assert_has(&eve.read("one"), json!({"valuation": null, "note": "Cracked"}));
    assert_eq!((rita.find("prop.valuation=seventy"), eve.find("prop.note=Cracked")), ("one".into(), "one".into()));
    assert!(rita.get("resources/one/history").text.contains(SECRET));
    assert_hidden(&eve, early);
    for value in [json!(SECRET), json!("other"), Json::Null] {
        eve.patch("one", json!({"valuation": value})).refused(403, "forbidden", "valuation: you may not write");
    }
    assert_eq!(eve.post("resources", json!({"category": "work", "valuation": "x"})).status, 403);
    let replace = json!({"query": {"id": "one"}, "replace": [{"field": "valuation", "find": "zz", "with": "y"}]});
    assert_eq!(eve.post("bulk", replace).status, 403);
    assert_eq!(
        site.read(&eve.post("resources/one/duplicate", Json::Null).ok()["id"].to_string())["valuation"],
        Json::Null
    );

    rita.patch("one", json!({"valuation": "seventy-one", "title": "Two"})).ok();
    assert_eq!(eve.post("resources/one/revert", json!({"to": early})).ok()["title"], "One");
    assert_eq!(site.read("one")["valuation"], "seventy-one");
    let names = |client: &Client| names(&client.get("categories/print/schema").ok()["inherited"]["fields"]);
    assert_eq!([&site.anonymous(), &eve, &rita].map(names), ["", "note", "valuation note"]);
    assert!(!eve.get("resources/work").text.contains("valuation"));
}

#[test]
fn no_change_of_schema_or_category_makes_a_private_value_public() {
    let (site, eve, _) = vault();
    let early = site.head();
    for client in [&*site, &eve] {
        assert_eq!(faults(&client.patch("one", json!({"category": "text"}))), "note:exposed valuation:exposed");
    }
    assert_eq!(
        faults(&site.post("resources/one/duplicate", json!({"category": "text"}))),
        "note:exposed valuation:exposed"
    );
    assert_eq!(faults(&site.delete("resources/print?successor=text")), "note:exposed valuation:exposed");
    for schema in [
        fields(json!({"valuation": "text"})),
        json!({}),
        fields(json!({"worth": {"type": "text", "renamed_from": "valuation"}})),
        fields(json!({"valuation": "text"})),
    ] {
        let changed = declare(&site, "work", schema).position();
        assert!(site.read("one").to_string().contains(SECRET));
        assert_hidden(&eve, early);
        undo(&site, undo(&site, changed).position()).ok();
        assert_hidden(&eve, early);
    }
    assert_eq!(site.get("categories/work/schema").ok()["fields"][0]["read_by"], "registrars");
    site.patch("print", json!({"parent": "artifact"})).ok();
    assert_hidden(&eve, early);
    assert_eq!(site.anonymous().find(&format!("text={SECRET}&min_position={}", site.head())), "");

    // The history of a record that left the category stays as private as it was.
    site.patch("one", json!({"valuation": null, "note": null, "category": "text"})).ok();
    assert_hidden(&eve, early);
    site.delete("resources/print").ok();
    assert_hidden(&eve, early);
}

#[test]
fn only_a_stated_read_by_opens_a_field_and_the_index_follows() {
    let (site, ..) = vault();
    let found = || site.anonymous().find(&format!("text={SECRET}&min_position={}", site.head()));
    assert_eq!(found(), "");
    let opened =
        declare(&site, "work", fields(json!({"valuation": {"type": "text", "read_by": "everyone"}}))).position();
    assert_eq!(found(), "one");
    assert_eq!(
        site.anonymous().get("search?text=seventy&highlight").ok()["items"][0]["highlight"]["valuation"],
        "<mark>seventy</mark>"
    );
    undo(&site, opened).ok();
    assert_eq!(found(), "");
}

#[test]
fn an_installed_private_property_can_be_opened_or_closed() {
    let site = museum(fields(
        json!({"date_start": {"type": "time", "read_by": "editors"}, "summary": {"type": "text", "read_by": "signed_in"}}),
    ));
    site.create("artist", "category", json!({"parent": "person"}));
    declare(&site, "artist", fields(json!({"date_start": {"type": "time", "read_by": "everyone"}, "email": "email"})))
        .ok();
    let values = json!({"date_start": "1775-04-23", "email": "a@example.org", "summary": "Sunrise", "title": "Dawn"});
    for (name, category) in [("jmw", "artist"), ("bo", "person"), ("one", "work")] {
        site.create(name, category, values.clone());
    }
    let guest = site.anonymous();
    assert_has(&guest.read("jmw"), json!({"date_start": "1775-04-23T00:00:00Z", "email": null}));
    assert_has(&guest.read("one"), json!({"date_start": null, "summary": null}));
    assert_eq!(guest.find("date_start_before=1800-01-01"), "jmw");
    assert_eq!(guest.find(&format!("text=sunrise&sort=id&min_position={}", site.head())), "jmw bo");
    assert_eq!(
        guest.get("search?cat=work&text=dawn or sunrise&highlight").ok()["items"][0]["highlight"],
        json!({"title": "<mark>Dawn</mark>"})
    );
    assert_eq!(faults(&site.patch("jmw", json!({"email": "none"}))), "email:wrong_type");
    assert_eq!(faults(&site.patch("bo", json!({"category": "artist"}))), "date_start:exposed");
}

#[test]
fn no_rename_that_a_value_arrives_under_exposes_it() {
    let (site, eve, _) = vault();
    let early = site.head();
    let mut open = json!({"name": "worth", "type": "text", "renamed_from": "valuation", "read_by": "everyone"});
    site.create("loan", "category", json!({}));
    declare(&site, "loan", fields(json!({"valuation": {"type": "text", "read_by": "registrars"}}))).ok();
    declare(&site, "loan", json!({"fields": [open, {"name": "note", "type": "text", "read_by": "editors"}]})).ok();
    for client in [&*site, &eve] {
        assert_eq!(faults(&client.patch("one", json!({"category": "loan"}))), "valuation:exposed");
    }
    site.patch("print", json!({"parent": "loan"})).ok();
    assert_eq!(site.read("one")["worth"], SECRET);
    assert_hidden(&eve, early);

    open["name"] = "price".into();
    open["renamed_from"] = "worth".into();
    declare(&site, "loan", json!({"fields": [open]})).ok();
    assert_eq!([site.read("one")["price"].take(), eve.read("one")["price"].take()], [json!(SECRET), Json::Null]);
}

#[test]
fn deleting_moving_and_undoing_get_round_no_guard() {
    let (site, eve, rita) = vault();
    let early = site.head();
    rita.patch("one", json!({"valuation": "eighty"})).ok();
    eve.delete("resources/one").ok();
    eve.post("resources/one/revert", json!({"to": early})).ok();
    assert_eq!(site.read("one")["valuation"], "eighty");

    site.create("two", "text", json!({"valuation": SECRET}));
    let public = site.head();
    assert_eq!(faults(&eve.patch("two", json!({"category": "work"}))), "valuation:unreadable");
    site.patch("two", json!({"category": "work"})).ok();
    eve.delete("resources/two").ok();
    assert_eq!(faults(&eve.post("resources/two/revert", json!({"to": public}))), "valuation:exposed");

    let removed = rita.patch("one", json!({"valuation": null, "note": null})).position();
    rita.patch("one", json!({"category": "text"})).ok();
    assert_eq!(faults(&undo(&rita, removed)), "note:exposed valuation:exposed");
}

#[test]
fn a_former_field_stays_with_its_group_and_not_with_the_name() {
    let (site, _, rita) = vault();
    declare(&site, "work", json!({})).ok();
    site.patch("registrars", json!({"name": "keepers"})).ok();
    site.create("registrars", "acl_user_group", json!({"parent": "acl_user_group_members"}));
    assert_eq!(
        [rita.read("one")["valuation"].take(), site.user("max", &["registrars"]).read("one")["valuation"].take()],
        [json!(SECRET), Json::Null]
    );
}

#[test]
fn a_reference_that_became_private_shows_in_no_former_edge() {
    let site = museum(fields(json!({"lender": "reference"})));
    let eve = site.user("eve", &["editors"]);
    site.create("one", "work", json!({"lender": "ada"}));
    let early = site.head();
    declare(&site, "work", fields(json!({"lender": {"type": "reference", "read_by": "registrars"}}))).ok();
    for (client, shows) in [(&*site, true), (&eve, false)] {
        for path in [
            "one/history".into(),
            format!("one/diff?from={early}"),
            format!("one?fields=o,op&as_of={early}"),
            format!("ada?fields=sp&as_of={early}"),
        ] {
            assert_eq!(client.get(&format!("resources/{path}")).ok().to_string().contains("refers"), shows, "{path}");
        }
    }
}

#[test]
fn a_person_keeps_their_privacy_in_another_category() {
    let site = Site::new();
    site.create("artist", "category", json!({"parent": "person"}));
    ["ada", "bo"].into_iter().for_each(|name| _ = site.create(name, "artist", json!({"phone": "123"})));
    site.post("resources/ada/duplicate", json!({"name": "copy", "category": "text"})).ok();
    site.patch("ada", json!({"category": "text"})).ok();
    site.patch("artist", json!({"parent": "other"})).ok();
    for name in ["ada", "bo", "copy"] {
        assert_has(&site.anonymous().read(name), json!({"phone": null, "privacy": 30}));
    }
}
