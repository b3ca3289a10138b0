use serde_json::json;

use crate::harness::*;

#[test]
fn a_new_resource_gets_its_defaults_and_keeps_any_property() {
    let site = Site::new();
    let custom = json!({"size": {"cm": [1.5, null, 2]}, "note": "<as & typed>", "parent": "of nothing"});
    let mut body =
        json!({"name": "Café Menu!", "category": "article", "title": " Tom & Jerry ", "body": "<p onclick=x>Hi"});
    body.as_object_mut().unwrap().extend(custom.as_object().unwrap().clone());
    let reply = site.post("resources", body);
    assert_eq!(
        (reply.status, reply.header("location"), &reply.header("etag")[..8], reply.position()),
        (201, "/api/v1/resources/1000", "\"1000.1.", 4)
    );
    assert_has(&reply.json, custom);
    assert_has(
        &reply.json,
        json!({"id": 1000, "name": "cafe_menu", "version": 1, "category": "article", "title": "Tom & Jerry",
        "slug": "tom-jerry", "body": "<p>Hi</p>", "is_published": false, "is_authoritative": true, "is_protected": false, "visible_for": 0,
        "publication_start": null, "publication_end": "9999-08-17T12:00:00Z", "language": ["en"], "tz": "UTC", "creator_id": 1,
        "content_group_id": site.read("default_content_group")["id"]}),
    );
    assert_eq!([site.read("1000"), site.read("Café menu")], [reply.json.clone(), reply.json]);
    assert_eq!(site.read("cafe_menu?fields=title,absent"), json!({"id": 1000, "title": "Tom & Jerry", "absent": null}));
}

#[test]
fn a_patch_merges_and_one_that_changes_nothing_appends_nothing() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    let more = json!({"title": trans(json!({"en": "Dog", "nl": "Hond"})), "summary": "Barks", "page_path": "a b", "weight": 0.1,
        "body": "<pre>\n\n\nx</pre>", "date_start": "-0500-01-01", "is_published": false, "o": {"author": ["ada"]}});
    site.create("dog", "text", more);
    let patched = site.patch("dog", json!({"summary": null, "legs": 4, "is_published": true})).ok();
    assert_has(&patched, json!({"version": 2, "summary": null, "legs": 4, "weight": 0.1, "page_path": "/a%20b"}));
    assert!(patched["publication_start"].is_string());
    let head = site.head();
    for path in [
        "dog",
        "dog?expand=author",
        "dog?lang=nl",
        "dog?lang=de",
        "author",
        "news",
        "administrator",
        "acl_user_group_editors",
    ] {
        let reply = site.patch(path, site.read(path));
        assert_eq!((reply.status, reply.position()), (200, head), "{path}: {}", reply.text);
    }
}

#[test]
fn translations_are_added_and_never_lost_unasked() {
    let site = Site::with_flags("--languages en,nl");
    site.create("dog", "text", json!({"title": "Dog"}));
    assert_has(
        &site.patch("dog", json!({"title$nl": "Hond"})).ok(),
        json!({"title": trans(json!({"en": "Dog", "nl": "Hond"})), "language": ["en", "nl"]}),
    );
    site.patch("dog?lang=de", json!({"title": "Der Hund"})).ok();
    let dog = site.patch("dog", json!({"title": "The dog"})).ok();
    assert_eq!(dog["title"], trans(json!({"de": "Der Hund", "en": "The dog", "nl": "Hond"})));
    assert_has(
        &dog,
        json!({"slug": "the-dog", "title_slug": {"tr": {"de": "der-hund"}}, "language": ["de", "en", "nl"]}),
    );
    assert_eq!([&site.read("dog?lang=nl-BE")["title"], &site.read("dog?lang=fr")["title"]], ["Hond", "The dog"]);
    assert_eq!(site.create("hello", "text", json!({"title": "Héllo"}))["language"], json!(["en"]));
    let dutch =
        "De schilder keek de hele middag naar het water en de boten die in de haven van het dorp lagen te wachten.";
    assert_eq!(site.create("haven", "text", json!({"summary": dutch}))["language"], json!(["nl"]));
}

#[test]
fn a_slug_follows_the_title_unless_it_is_custom() {
    let site = Site::new();
    assert_eq!(site.create("a", "text", json!({"title": "One", "slug": "One"}))["slug"], "one");
    assert_eq!(site.patch("a", json!({"custom_slug": true, "slug": "My Own"})).ok()["slug"], "my-own");
    assert_eq!(site.patch("a", json!({"title": "Two"})).ok()["slug"], "my-own");
    site.patch("a", json!({"custom_slug": false, "slug": "other"})).refused(
        422,
        "invalid_value",
        "slug: it is not that of the title",
    );
    site.patch("a", json!({"title_slug": "one", "slug": "other"})).refused(
        422,
        "invalid_value",
        "slug: it differs from title_slug",
    );
    assert_eq!(site.patch("a", json!({"custom_slug": false})).ok()["slug"], "two");
}

#[test]
fn a_date_is_in_the_resources_zone_else_the_requests_else_the_sites() {
    let site = Site::with_flags("--time-zone Europe/Oslo");
    let start = |path: &str, mut body: serde_json::Value| {
        (body["category"], body["date_start"]) = ("event".into(), "2031-05-04 09:00".into());
        site.post(path, body).ok()["date_start"].clone()
    };
    assert_eq!(start("resources", json!({})), "2031-05-04T07:00:00Z");
    assert_eq!(start("resources?tz=Asia/Tokyo", json!({})), "2031-05-04T00:00:00Z");
    assert_eq!(start("resources?tz=Asia/Tokyo", json!({"tz": "America/New_York"})), "2031-05-04T13:00:00Z");
    assert_eq!(start("resources", json!({"date_is_all_day": true})), "2031-05-04T09:00:00Z");
    assert_eq!(site.patch("1001", json!({"date_end": "2031-05-04 10:00"})).ok()["date_end"], "2031-05-04T01:00:00Z");
}

#[test]
fn a_bad_write_names_its_cause_and_writes_nothing() {
    let site = Site::new();
    site.create("ada", "person", json!({"page_path": "/ada", "uri": "https://example.org/ada"}));
    let head = site.head();
    let cases = [
        (json!({"title": "x"}), 422, "invalid_value", "category: a new resource needs one"),
        (
            json!({"category": "artcle"}),
            422,
            "unknown_reference",
            "category: there is no category `artcle`; did you mean `article`?",
        ),
        (json!({"category": "ada"}), 422, "unknown_reference", "category: there is no category `ada`"),
        (json!({"category": "text", "name": "ADA"}), 409, "taken", "name: `ada` is taken"),
        (
            json!({"category": "text", "page_path": trans(json!({"nl": "ada/"}))}),
            409,
            "taken",
            "page_path: `/ada` is taken",
        ),
        (json!({"category": "text", "uri": "example.org/ada"}), 409, "taken", "uri: "),
        (json!({"category": "text", "date_start": "soon"}), 422, "invalid_value", "date_start: `soon` is not a date"),
        (
            json!({"category": "text", "o": {"author": ["ada", "bo"]}}),
            422,
            "unknown_reference",
            "o.author: there is no resource `bo`",
        ),
        (
            json!({"category": "text", "o": {"autor": ["ada"]}}),
            422,
            "unknown_reference",
            "o.autor: there is no predicate `autor`",
        ),
        (json!({"category": "text", "content_group": "ada"}), 422, "unknown_reference", "content_group: "),
        (json!({"category": "predicate"}), 422, "invalid_value", "name: "),
        (json!(["category"]), 400, "malformed", "a resource must be a JSON object"),
    ];
    for (body, status, code, detail) in cases {
        site.post("resources", body).refused(status, code, detail);
    }
    site.try_send("POST", "resources", b"{\"category\": ").unwrap().refused(400, "malformed", "body: not JSON");
    site.try_send("POST", "resources", &[b'['; 100_000]).unwrap().refused(400, "malformed", "body: not JSON");
    site.try_send("POST", "resources", &vec![b' '; (16 << 20) + 1]).unwrap().refused(413, "too_large", "body: ");
    site.post("resources?expand=nothing", json!({"category": "text"})).refused(400, "invalid_query", "expand: ");
    site.get("resources/ada?feilds=id").refused(
        400,
        "invalid_query",
        "feilds: unknown parameter; did you mean `fields`?",
    );
    site.get("resources/%FF").refused(400, "malformed", "the path");
    site.get("resources/99999999999999999999").refused(404, "not_found", "there is no resource");
    site.get("nothing").refused(404, "no_route", "there is no route");
    site.put("resources", json!({})).refused(405, "wrong_method", "/api/v1/resources does not take PUT");
    assert_eq!(site.head(), head);
}

#[test]
fn a_delete_takes_the_edges_frees_the_name_and_leaves_410() {
    let site = Site::new();
    let id = site.create("ada", "person", json!({"o": {"relation": ["administrator"]}}))["id"].clone();
    site.create("notes", "text", json!({"creator_id": "ada", "o": {"author": ["ada", "administrator"]}}));
    assert_eq!(site.delete("resources/ada").status, 204);
    site.get(&format!("resources/{id}")).refused(410, "gone", "resource 1000 was deleted");
    site.delete(&format!("resources/{id}")).refused(410, "gone", "");
    site.get("resources/ada").refused(404, "not_found", "");
    assert_eq!([site.names("resources/notes/o/author"), site.names("resources/1/s/relation")], ["administrator", ""]);
    assert_has(&site.read("notes"), json!({"version": 1, "creator_id": null}));
    assert_eq!(site.create("ada", "person", json!({}))["id"], 1002);
}

#[test]
fn protection_holds_until_it_is_cleared() {
    let site = Site::new();
    site.create("home", "text", json!({"is_protected": true}));
    site.delete("resources/home").refused(403, "protected", "is_protected: ");
    site.patch("home", json!({"is_protected": false})).ok();
    site.delete("resources/home").ok();
    site.patch("1", json!({"is_protected": false})).refused(403, "protected", "is_protected: ");
    site.patch("category", json!({"name": "kind"})).refused(403, "protected", "name: ");
}

#[test]
fn a_dependent_goes_in_the_commit_that_takes_its_last_incoming_edge() {
    let site = Site::new();
    site.create("leaf", "text", json!({"is_dependent": true}));
    site.create("kept", "text", json!({"is_dependent": true, "is_protected": true}));
    site.create("twig", "text", json!({"is_dependent": true, "o": {"haspart": ["leaf", "kept"]}}));
    site.create("tree", "text", json!({"o": {"haspart": ["twig"]}}));
    let edge = |op, predicate| json!({"op": op, "subject": "tree", "predicate": predicate, "object": "twig"});
    let moved =
        site.post("batch", json!({"operations": [edge("unlink", "haspart"), edge("link", "relation")]})).position();
    assert_eq!(site.find("cat=text"), "tree twig kept leaf");
    assert_eq!(site.delete("resources/tree").position(), moved + 1);
    assert_eq!(site.find("cat=text"), "kept");
}

#[test]
fn an_answer_that_the_caller_has_is_304() {
    let site = Site::new();
    site.create("essay", "category", json!({}));
    site.create("notes", "essay", json!({}));
    let known = site.with("If-None-Match", site.get("resources/notes").header("etag"));
    assert_eq!(known.get("resources/notes").status, 304);
    site.patch("essay", json!({"name": "study"})).ok();
    assert_has(&known.get("resources/notes").ok(), json!({"version": 1, "category": "study"}));
}

#[test]
fn nested_translations_survive_a_flattened_round_trip() {
    let site = Site::new();
    let block = |en: &str, nl: &str| json!({"type": "text", "header": trans(json!({"en": en, "nl": nl}))});
    site.create("page", "text", json!({"blocks": [block("One", "Een"), block("Two", "Twee")]}));
    let mut flat = site.read("page?lang=nl");
    assert_eq!(site.patch("page?lang=nl", flat.clone()).ok()["version"], 1);
    flat["blocks"].as_array_mut().unwrap().reverse();
    site.patch("page?lang=nl", flat.clone()).ok();
    flat["blocks"][1]["header"] = "Eén".into();
    site.patch("page?lang=nl", flat).ok();
    assert_eq!(site.read("page")["blocks"], json!([block("Two", "Twee"), block("One", "Eén")]));
}

#[test]
fn plain_text_beside_a_translation_keeps_both() {
    let site = Site::new();
    let both = trans(json!({"en": "Dog", "nl": "Hond"}));
    assert_eq!(
        site.post("resources?lang=nl", json!({"category": "text", "title": "Hond", "title$en": "Dog"})).ok()["id"],
        1000
    );
    assert_eq!(site.read("1000")["title"], both);
    assert_eq!(
        site.create("b", "text", json!({"title$en": "Dog", "language": ["nl"], "title": "Hond"}))["title"],
        both
    );
}

#[test]
fn a_read_is_answered_alike_whether_or_not_its_name_is_escaped() {
    let site = Site::new();
    site.create("ab", "text", json!({"title": "Said \"so\"", "is_published": true}));
    site.create("ac", "text", json!({"is_published": false}));
    let clients = [
        site.anonymous(),
        site.with("If-None-Match", site.get("resources/ab").header("etag")),
        site.anonymous().with("Authorization", "Bearer no"),
    ];
    let mut statuses = Vec::new();
    for (client, rest) in
        clients.iter().flat_map(|client| ["b", "c", "b?fields=title", "b?nope=1"].map(|rest| (client, rest)))
    {
        let [plain, escaped] = ["a", "%61"].map(|first| client.get(&format!("resources/{first}{rest}")));
        let seen = |reply: &Reply| {
            let headers = ["etag", "vary", "content-type", "annal-position"].map(|name| reply.header(name).to_owned());
            (reply.status, headers, [&reply.json["title"], &reply.json["detail"]].map(Clone::clone))
        };
        assert_eq!(seen(&plain), seen(&escaped), "{rest}");
        statuses.push(plain.status);
    }
    assert_eq!(statuses, [200, 404, 200, 400, 304, 200, 200, 400, 401, 401, 401, 401]);
}

#[test]
fn a_value_is_kept_or_refused_and_an_answer_can_be_sent_back() {
    let site = Site::new();
    site.add("print", &crate::media::png(4, 4));
    site.patch("print", json!({"title": "Salt & sea", "summary": "a\nb"})).ok();
    let own = json!({"medium": "Etching", "version": 7, "id": 12, "created": "1850-01-01", "media": ["ink"], "pivot_point": 3,
        "image_url": "https://example.org/a.jpg", "is_part_of": "Series A", "name": "?!", "uri": "javascript:a()"});
    for (key, value) in own.as_object().unwrap() {
        site.post("resources", json!({"category": "artifact", key: value})).refused(422, "invalid_value", key);
        site.patch("print", json!({key: value})).refused(422, "invalid_value", key);
    }
    let mut answer = site.read("print");
    let head = site.head();
    let computed = site.get("resources/print?fields=is_a,page_url,op,is_editable,depiction,image_url_abs").ok();
    [&answer, &computed].into_iter().for_each(|answer| _ = site.patch("print", answer.clone()).ok());
    site.post("/api/model/rsc/post/print", site.model("rsc", "print")).ok();
    assert_eq!(site.head(), head);

    (answer["name"], answer["title"]) = (json!("copy"), json!("A copy"));
    assert_has(&site.post("resources", answer.clone()).ok(), json!({"slug": "a-copy", "custom_slug": null}));
    answer["medium"] = json!("Etching");
    site.patch("print", answer).refused(422, "invalid_value", "medium: Annal sets it");
}

#[test]
fn a_slug_that_is_written_is_the_slug() {
    let site = Site::new();
    assert_eq!(site.create("page", "text", json!({"title": "Low tide", "slug": "ebb"}))["slug"], "ebb");
    assert_eq!(site.patch("page", json!({"title": "High tide"})).ok()["slug"], "ebb");
    let mut answer = site.patch("page", json!({"custom_slug": false})).ok();
    assert_eq!(answer["slug"], "high-tide");
    answer["slug"] = json!("flood");
    assert_eq!(site.patch("page", answer).ok()["slug"], "flood");
}

#[test]
fn an_integer_past_64_bits_is_refused() {
    let site = Site::new();
    let send = |path: &str, value: &str| {
        site.try_send("POST", path, format!(r#"{{"category": "text", "note": "\\\"", "serial": {value}}}"#).as_bytes())
            .unwrap()
    };
    for value in ["123456789012345678901234567890", "[-9223372036854775809]", "9223372036854775808"] {
        for path in ["resources", "import"] {
            let reply = send(path, value);
            assert!(reply.status == 422 && reply.text.contains("too large for an integer"), "{}", reply.text);
        }
    }
    for value in ["-9223372036854775808", "\"123456789012345678901234567890\"", "6.02e23", "0.12345678901234567890123"]
    {
        assert_eq!(send("resources", value).ok()["serial"], value.parse::<serde_json::Value>().unwrap());
    }
}

#[test]
fn a_date_that_can_be_read_two_ways_is_refused() {
    let site = Site::new();
    let create = |date: &str| site.post("resources", json!({"category": "event", "date_start": date}));
    create("04-05-2031").refused(422, "invalid_value", "date_start: `04-05-2031` may have the day or the month first");
    site.get("search?date_start_after=4/5/2031").refused(400, "invalid_query", "date_start_after: `4/5/2031` may");
    for (typed, meant) in [("24-05-2031", "2031-05-24T00:00:00Z"), ("05-05-2031 09:00", "2031-05-05T09:00:00Z")] {
        assert_eq!(create(typed).ok()["date_start"], meant);
    }
}
