//! `/api/model/rsc`, `rsc_gone` and `rsc_export`.

use serde_json::{Value as Json, json};

use crate::harness::*;

const POST: &str = "/api/model/rsc/post";

/// Ada is 1000, the dog 1001.
fn site_with_dog(flags: &str) -> Site {
    let site = Site::with_flags(&format!("--base-url https://example.org {flags}"));
    site.create("ada", "person", json!({"title": "Ada", "email": "o'hara@example.org"}));
    site.create("dog", "news", json!({"title": trans(json!({"en": "Tom's <Dog>", "nl": "Hond"})), "summary": "a & b\nc", "body": "<p>a &amp; b</p>",
        "date_start": "2031-05-04T09:00:00.5Z", "extra": {"note_unsafe": ["\"x\""], "intro_html": "<b>y</b>"}, "o": {"author": ["ada", 1], "depiction": ["ada"]}}));
    site
}

#[test]
fn methods_reach_only_their_verbs_and_errors_have_zotonics_envelope() {
    let site = site_with_dog("");
    site.create("draft", "text", json!({"is_published": false}));
    assert_eq!(site.post("/api/model/rsc/get/ada/title", Json::Null).json, json!({"status": "ok", "result": "Ada"}));
    for (method, path) in
        [("GET", "post/ada"), ("GET", "delete/ada"), ("DELETE", "get/ada"), ("DELETE", "post"), ("PUT", "post")]
    {
        site.send(method, &format!("/api/model/rsc/{path}"), Json::Null).fails(400, "method");
    }
    let errors = [
        (site.anonymous().get("/api/model/rsc/get/draft"), 403, "eacces", "Access Denied"),
        (site.get("/api/model/rsc/get/nothing"), 404, "enoent", "Not Found"),
        (site.get("/api/model/rsc/get"), 404, "unknown_path", "Not Found"),
        (site.get("/api/model/nothing/get/1"), 404, "unknown_path", "Not Found"),
        (site.post("/api/model/category/post/x", json!({})), 404, "unknown_path", "Not Found"),
        (site.try_send("POST", POST, b"{torn").unwrap(), 400, "payload", "Illegal Payload Encoding"),
        (site.post(POST, json!({"category": "text", "name": "ada"})), 409, "duplicate_name", "name: `ada` is taken"),
    ];
    for (reply, status, error, message) in errors {
        reply.fails(status, error);
        assert_eq!(reply.json["message"], message);
    }
    site.patch("ada", json!({"page_path": "/ada", "uri": "urn:x:ada"})).ok();
    site.post(POST, json!({"category": "text", "page_path": "ada"})).fails(409, "duplicate_page_path");
    site.post(POST, json!({"category": "text", "uri": "urn:x:ada"})).fails(409, "duplicate_uri");
    site.post(POST, json!({"title": "x"})).fails(422, "nocategory");
    site.post(POST, json!({"category_id": 99999})).fails(422, "nocategory");
    site.post(POST, json!({"category": "text", "date_start": "soon"})).fails(422, "invalid_value");
    site.delete("/api/model/rsc/delete/1").fails(403, "eacces");
    site.delete("/api/model/rsc/delete/nothing").fails(404, "enoent");
    site.anonymous().with("Authorization", "Bearer wrong").get("/api/model/rsc/get/1").fails(401, "unauthorized");
    let token = site.post("tokens", json!({})).ok()["token"].take();
    assert_eq!(site.anonymous().model("acl", &format!("user?access_token={}", token.as_str().unwrap())), 1);
}

#[test]
fn a_resource_comes_whole_and_escaped() {
    let site = site_with_dog("");
    let dog = site.anonymous().model("rsc", "dog");
    assert_has(
        &dog,
        json!({"id": 1001, "name": "dog", "version": 1, "category_id": 109, "creator_id": 1, "is_published": true,
        "title": trans(json!({"en": "Tom&#39;s &lt;Dog&gt;", "nl": "Hond"})), "summary": "a &amp; b<br />c", "body": "<p>a &amp; b</p>",
        "extra": {"note_unsafe": ["&quot;x&quot;"], "intro_html": "<b>y</b>"}, "date_start": "2031-05-04T09:00:00Z",
        "uri": "https://example.org/id/1001", "short_url": "https://example.org/id/1001", "page_url": "/page/1001/tom-s-dog",
        "page_url_abs": "https://example.org/page/1001/tom-s-dog", "alternate_page_url": {"tr": {"x-default": "/page/1001/tom-s-dog"}}}),
    );
    for key in ["1001", "https:%2F%2Fexample.org%2Fid%2F1001", "%2Fid%2Fdog"] {
        assert_eq!(site.anonymous().model("rsc", key), dog);
    }
    let head = site.head();
    site.post(&format!("{POST}/1"), site.model("rsc", "1")).ok();
    assert_eq!(site.head(), head, "its own address is no stored uri");
}

#[test]
fn surplus_segments_look_into_the_result() {
    site_with_dog("").assert_model("rsc", json!({
        "dog/title/nl": "Hond", "dog/title/de": "", "dog/creator_id/title": "Site Administrator", "dog/o/author/title": "Ada",
        "dog/o/author/2": 1, "dog/o/author/2/name": "administrator", "dog/o/author/0": null, "dog/o/author/3": null,
        "dog/extra/intro_html": "<b>y</b>", "dog/extra/nothing/more": null, "dog/unset": null, "nothing/title": null,
        "dog/category/name": "news", "dog/category_id/title/nl": "Nieuws", "dog/category/name/is_protected": false, "ada/title/id": null,
    }));
}

#[test]
fn computed_properties() {
    let site = site_with_dog("");
    site.assert_model("rsc", json!({
        "dog/exists": true, "nothing/exists": false, "dog/is_published_date": true,
        "dog/is_a": ["text", "article", "news"], "dog/is_a/text": true, "dog/is_a/person": false, "dog/is_cat/article": true, "nothing/is_a/text": false,
        "dog/o/author": [1000, 1], "dog/o/subject": [], "ada/s/author": [1001], "dog/op": ["author", "depiction"], "ada/sp": ["author", "depiction"],
        "dog/o": {"author": [1000, 1], "depiction": [1000]}, "dog/media": [1000], "dog/medium": null,
        "dog/predicates_edit": [300, 301, 303, 304, 308, 309, 323, 325],
        "dog/uri_raw": null, "news/uri": "https://example.org/id/news",
        "ada/email": "o&#39;hara@example.org", "ada/email_raw": "o'hara@example.org", "ada/privacy": 30, "dog/privacy": 0,
        "dog/day_start": {"_type": "_tuple", "_list": [2031, 5, 4]}, "dog/day_end": null,
    }));
    assert_has(&site.model("rsc", "dog/category"), json!({"id": 109, "is_a": ["text", "article", "news"], "level": 3}));
    assert_eq!(
        site.read("dog?fields=page_url,is_a,is_editable"),
        json!({"id": 1001, "page_url": "/page/1001/tom-s-dog", "is_a": ["text", "article", "news"], "is_editable": true})
    );
}

#[test]
fn page_urls_follow_the_path_and_the_language() {
    let site = site_with_dog("--languages en,nl");
    site.create("bare", "text", json!({}));
    site.create("cafe", "text", json!({"title": "Café"}));
    site.assert_model("rsc", json!({
        "dog/page_url?z_language=nl": "/nl/page/1001/hond", "bare/page_url": "/en/page/1002", "cafe/page_url": "/en/page/1003/caf%C3%A9",
    }));
    site.patch("dog", json!({"page_path": trans(json!({"en": "", "nl": "hond"}))})).ok();
    site.assert_model(
        "rsc",
        json!({
            "dog/page_url": "/en/hond", "dog/default_page_url": "/en/page/1001/tom-s-dog",
             "dog/alternate_page_url_abs/nl": "https://example.org/nl/hond",
            "dog/alternate_page_url": trans(json!({"en": "/en/hond", "nl": "/nl/hond", "x-default": "/hond"})),
        }),
    );
}

#[test]
fn lookups_know_former_paths_and_successors() {
    let mut site = site_with_dog("");
    site.patch("dog", json!({"page_path": "old/a b"})).ok();
    site.patch("dog", json!({"page_path": "new"})).ok();
    site.create("puppy", "text", json!({"page_path": "puppy"}));
    site.post("resources/dog/merge", json!({"loser": "puppy"})).ok();
    site.restart();
    let moved = json!({"id": 1001, "is_redirect": true, "page_url": "/new"});
    site.anonymous().assert_model("rsc", json!({
        "-/lookup/page_path/new": {"id": 1001, "is_redirect": false}, "-/lookup/page_path/old/a b": moved, "-/lookup/page_path/puppy": moved,
        "-/lookup/rid/Dog": 1001, "-/lookup/rid/1001": 1001, "-/lookup/name/dog": 1001, "-/lookup/name/1001": null,
    }));
    site.get("/api/model/rsc/get/-/lookup/page_path/never").fails(404, "enoent");
}

#[test]
fn posts_insert_and_update_and_one_object_adds_an_edge() {
    let site = site_with_dog("");
    site.post(POST, json!({"category_id": "text", "version": 9})).fails(422, "invalid_value");
    let ignored = json!({"category_id": "text", "page_url": null, "computed_x": "", "pivot_title": null});
    assert_eq!(site.post(&format!("{POST}?title=Unmerged"), ignored).json, json!({"status": "ok", "result": 1002}));
    assert_has(
        &site.read("1002"),
        json!({"version": 1, "title": null, "computed_x": null, "pivot_title": null, "page_url": null}),
    );
    let update = |body| site.post(&format!("{POST}/1002"), body).ok();
    update(
        json!({"title": "a &amp; b", "is_open": null, "creator_id": "self", "o": {"author": "ada"}, "s.relation": ["dog"]}),
    );
    update(json!({"o": {"author": 1, "about": ""}, "s": {"relation": ["ada"]}}));
    site.assert_model("rsc", json!({
        "1002/title": "a &amp;amp; b", "1002/is_open": false, "1002/creator_id": 1002, "1002/o/author": [1000, 1], "1002/s/relation": [1001, 1000], "1002/version": 2,
    }));
    update(json!({"o.author": [1], "title": ""}));
    site.assert_model("rsc", json!({"1002/o/author": [1], "1002/title": null}));
    assert_eq!(site.post("/api/model/rsc/delete/1002", Json::Null).json, json!({"status": "ok", "result": ""}));
    site.get("/api/model/rsc/get/1002").fails(404, "enoent");
}

#[test]
fn a_hidden_resource_tells_only_that_it_exists() {
    let site = site_with_dog("");
    site.patch("ada", json!({"is_published": false, "page_path": "ada"})).ok();
    site.anonymous().assert_model("rsc", json!({
        "ada/exists": true, "ada/is_visible": false, "ada/is_editable": false, "ada/is_me": false, "ada/title": null, "ada/id": null,
        "ada/page_url": null, "ada/category_id": null, "ada/is_a/person": false, "dog/o/author": [1], "dog/op": ["author"], "-/lookup/name/ada": null,
    }));
    site.anonymous().get("/api/model/rsc/get/-/lookup/page_path/ada").fails(404, "enoent");
    site.user("bo", &[]).post(&format!("{POST}/ada"), json!({"title": "x"})).fails(403, "eacces");
}

#[test]
fn gone_records_follow_chains_of_successors() {
    let site = site_with_dog("");
    site.create("a", "text", json!({"page_path": "a"}));
    site.create("b", "text", json!({}));
    site.post("resources/b/merge", json!({"loser": "a"})).ok();
    site.delete("resources/b?successor=dog").ok();
    site.delete("resources/ada").ok();
    site.anonymous().assert_model("rsc_gone", json!({
        "1002/is_gone": true, "1002/new_location": "https://example.org/id/1001", "1000/is_gone": true, "1000/new_location": null,
        "dog/is_gone": false, "9999/is_gone": false, "9999": null,
    }));
    assert_has(
        &site.model("rsc_gone", "1002"),
        json!({"id": 1002, "new_id": 1001, "name": "a", "page_paths": ["/a"], "version": 1, "modifier_id": 1}),
    );
}

#[test]
fn an_export_has_references_and_visible_edges_in_order() {
    let site = site_with_dog("");
    site.create("draft", "text", json!({"is_published": false}));
    site.patch("dog", json!({"blocks": [{"type": "page", "rsc_id": 1000}], "shelf_id": 5, "o": {"about": ["draft"], "hasusergroup": ["acl_user_group_editors"]}})).ok();
    let export = site.anonymous().model("rsc_export", "dog");
    let ada =
        json!({"id": 1000, "name": "ada", "uri": "https://example.org/id/1000", "is_a": ["person"], "title": "Ada"});
    assert_has(
        &export,
        json!({"id": 1001, "name": "dog", "is_a": ["text", "article", "news"], "uri_template": "https://example.org/id/:id", "medium": null,
        "page_url": {"x-default": "https://example.org/page/1001/tom-s-dog"},
        "resource": {"id": null, "summary": "a &amp; b<br />c", "category_id": {"name": "news"}, "blocks": [{"rsc_id": ada}], "shelf_id": 5},
        "edges": {"author": {"predicate": {"id": 301, "name": "author"}, "objects": [{"object_id": ada, "seq": 1}, {"object_id": {"id": 1}, "seq": 2}]},
            "about": null, "hasusergroup": null}}),
    );
    assert_eq!(site.anonymous().model("rsc_export", "full/dog"), export);
    site.anonymous().get("/api/model/rsc_export/get/draft").fails(403, "eacces");
    site.get("/api/model/rsc_export/get/nothing").fails(404, "enoent");
}
