//! Schemas travel with an export, and an import keeps to them.

use super::*;

fn import(site: &Site, parameters: &str, text: &str) -> Reply {
    site.try_send("POST", &format!("import?{parameters}"), text.as_bytes()).unwrap()
}

fn collection() -> Site {
    let mut schema = fields(json!({
        "date_made": "historical_date", "is_framed": "text", "code": "text", "story": "html",
        "pendant": {"type": "reference", "is_required": true, "categories": ["work"]},
        "state": {"type": "text", "default": "good"},
        "valuation": {"type": "integer", "read_by": "registrars"},
    }));
    schema["edges"] = json!([{"predicate": "made_by", "min": 1}]);
    let site = museum(json!({}));
    site.create("made_by", "predicate", json!({"subject_categories": ["work"]}));
    declare(&site, "work", schema).ok();
    site
}

#[test]
fn a_table_is_read_by_the_declarations_and_may_point_forward() {
    let site = collection();
    let table = "name,category,is_published,date_made,is_framed,code,pendant,o.made_by\n\
        one,print,true,c. 1850,partly,1956.10,two,zed\ntwo,work,true,1850,yes,007,one,ada\nzed,person,true,,,,,\n";
    assert_has(&import(&site, "format=csv", table).ok(), json!({"created": 3}));
    assert_has(
        &site.read("one"),
        json!({"date_made": "c. 1850", "is_framed": "partly", "code": "1956.10", "is_published": true, "pendant": site.read("two")["id"], "state": "good"}),
    );
    assert_has(&import(&site, "format=csv", table).ok(), json!({"unchanged": 3, "commits": 0}));
    let head = site.head();
    let refused = import(
        &site,
        "format=csv",
        "name,category,is_published,date_made\nok,work,false,1850\nbad,work,false,1850-13\nbare,work,true,\n",
    );
    assert_has(&refused.json["problems"], json!([{"line": 3}, {"line": 4}]));
    assert!(refused.text.contains("pendant: a published record must have it"), "{}", refused.text);
    let both = import(
        &site,
        "format=csv&skip_invalid=true&dry_run=true",
        "name,category,is_published,date_made\nbad,work,true,x\nok,work,false,1850\n",
    );
    assert_has(&both.ok(), json!({"created": 1, "left_out": 1}));
    let unknown = json!({"name": "sketch", "category": "category", "field_schema": {"edges": [{"predicate": "nope"}]}});
    assert!(site.post("import", unknown).text.contains("field_schema: o.nope: there is no predicate"));
    assert_eq!(site.head(), head);
}

#[test]
fn an_export_gives_the_same_schema_records_and_privacy() {
    let site = collection();
    site.create(
        "one",
        "print",
        json!({"is_published": false, "date_made": "c. 1850", "is_framed": "partly", "valuation": 70}),
    );
    let zed = site.create("zed", "person", json!({}))["id"].take();
    site.patch("one", json!({"is_published": true, "pendant": "one", "o.made_by": "zed", "state": null, "story": format!("<!-- z-media {zed} -->")})).ok();
    let mut schema = site.get("categories/work/schema").ok();
    schema["fields"].as_array_mut().unwrap().retain(|field| field["name"] != "valuation");
    let schema = declare(&site, "work", schema).ok();
    for format in ["format=jsonl", "format=csv", "as=anonymous"] {
        let copy = Site::new();
        copy.create("shifts_the_ids", "text", json!({}));
        let text = site.get(&format!("export?{format}")).text;
        import(&copy, "", &text).ok();
        let one = copy.read("one");
        let story = format!("<!-- z-media {} -->", copy.read("zed")["id"]);
        assert_has(
            &one,
            json!({"date_made": "c. 1850", "is_framed": "partly", "is_published": true, "pendant": one["id"], "state": null, "story": story}),
        );
        assert_eq!(copy.anonymous().read("one")["valuation"], Json::Null);
        assert_eq!(import(&copy, "", &text).ok()["commits"], 0, "{format}");
        if format.starts_with("as=") {
            assert!(!text.contains("valuation"), "{text}");
        } else {
            assert_eq!((&one["valuation"], copy.get("categories/work/schema").ok()), (&json!(70), schema.clone()));
        }
    }
}

#[test]
fn the_export_of_a_search_keeps_its_private_fields_private() {
    let site = museum(fields(json!({"fee": {"type": "integer", "read_by": "registrars"}})));
    site.create("one", "print", json!({"fee": 70}));
    let copy = Site::new();
    import(&copy, "skip_missing=true", &site.get("export?cat=print").text).ok();
    assert_eq!([copy.read("one")["fee"].take(), copy.anonymous().read("one")["fee"].take()], [json!(70), Json::Null]);
}
