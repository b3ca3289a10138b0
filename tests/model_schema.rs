//! `/api/model/category`, `predicate` and `acl`.

use serde_json::{Value as Json, json};

use crate::harness::*;

#[test]
fn the_category_tree_in_all_its_forms() {
    let site = Site::new();
    site.create("draft", "event", json!({"is_published": false}));
    site.create("story", "news", json!({}));
    let visitor = site.anonymous();
    let news =
        json!({"id": 109, "parent_id": 106, "level": 3, "children": [], "path": [106, 104], "left": 4, "right": 4});
    let text = json!({"id": 104, "parent_id": null, "level": 1, "left": 2, "right": 4, "children": [{"id": 106, "children": [news]}]});
    for path in ["tree/2", "text/tree", "text/tree2", "104"] {
        assert_has(&visitor.model("category", path), text.clone());
    }
    assert_has(&visitor.model("category", "tree2/2"), json!({"children": [{"id": 106, "children": []}]}));
    assert_has(&visitor.model("category", "text/tree1"), json!([{"id": 106}]));
    assert_has(
        &visitor.model("category", "article/tree_flat"),
        json!([{"id": 106, "indent": "&nbsp;".repeat(4)}, news]),
    );
    assert_eq!(
        ["tree", "tree_flat", "tree_flat_meta"].map(|path| visitor.model("category", path).as_array().unwrap().len()),
        [11, 20, 26]
    );
    visitor.assert_model("category", json!({
        "menu/2": [104, [[106, [[109, []]]]]], "news/path": [106, 104], "news/is_a": ["text", "article", "news"], "news/name": "news", "news/image": null,
        "nothing": null, "story/path": null, "is_used/text": true, "is_used/event": false, "is_used/nothing": false,
    }));
    assert_eq!(site.model("category", "is_used/event"), true);
    site.create("poem", "category", json!({}));
    assert_has(&visitor.model("category", "tree/12"), json!({"name": "poem", "level": 1}));
}

#[test]
fn predicates_and_their_valid_categories() {
    let site = Site::new();
    let id = site
        .post(
            "/api/model/rsc/post",
            json!({"name": "cites", "category": "predicate", "title": "Secret",
        "predicate_subject_list": [106], "predicate_object_list": ["article", "text", "person"]}),
        )
        .ok()["result"]
        .take();
    for (name, category, title) in [("z", "news", "Zebra"), ("a", "article", "Élan"), ("t", "text", "Text")] {
        site.create(name, category, json!({"title": title, "o": {"cites": ["administrator"]}}));
    }
    site.create("draft", "news", json!({"is_published": false, "o": {"about": ["a"]}}));
    let visitor = site.anonymous();
    assert_has(
        &visitor.model("predicate", "author"),
        json!({"id": 301, "pred": "author", "subject": [], "object": [102], "title": {"tr": {"en": "Author"}}}),
    );
    assert_has(
        &visitor.model("predicate", "all"),
        json!({"about": {"subject": [104]}, "cites": {"id": id, "title": null}}),
    );
    assert_eq!(
        [visitor.model("predicate", ""), visitor.model("predicate", "predicate/301")],
        [visitor.model("predicate", "all"), visitor.model("predicate", "author")]
    );
    visitor.assert_model("predicate", json!({
        "nothing": null, "is_used/cites": true, "is_used/about": false, "subject_category/cites": [106], "object_category/relation": [],
        "object_resources/cites": [{"category": "text", "resources": [1003]}, {"category": "article", "resources": [1002, 1001]}, {"category": "person", "resources": [1]}],
        "object_resources/relation": {}, "is_valid_object_category/nothing/text": true,
    }));
    visitor.get("/api/model/predicate/get/object_resources/nothing").fails(404, "unknown_predicate");

    site.post("/api/model/rsc/post/cites", json!({"predicate_object_list": ["article"]})).ok();
    assert_eq!(site.model("predicate", "subject_category/cites"), json!([106]), "sending one list leaves the other");
    site.patch("cites", json!({"subject_categories": ["article"]})).ok();
    // Asked about the valid category itself, one below it, and one above it.
    let table = [
        ("object_category", [true, false, false]),
        ("object_subcategory", [true, true, false]),
        ("object_in_category", [true, true, true]),
        ("subject_category", [true, true, false]),
        ("subject_subcategory", [true, true, true]),
    ];
    for (question, answers) in table {
        assert_eq!(
            ["article", "news", "text"]
                .map(|category| visitor.model("predicate", &format!("is_valid_{question}/cites/{category}"))),
            answers.map(Json::from)
        );
    }
}

#[test]
fn the_acl_model_describes_the_caller() {
    let site = Site::new();
    let editor = site.user("eve", &["editors"]);
    site.create("page", "text", json!({}));
    site.anonymous().assert_model(
        "acl",
        json!({"user": null, "is_admin": false, "is_allowed/view/page": true, "is_allowed/insert/text": false}),
    );
    editor.assert_model("acl", json!({
        "user": 1000, "user/name": "eve", "is_admin": false, "is_read_only": false, "is_allowed/update/page": true, "is_allowed/delete/page": true,
        "is_allowed/link/page": true, "is_allowed/update/news": false, "is_allowed/view/nothing": false, "is_allowed/insert/text": true,
        "is_allowed/insert/category": false, "is_allowed/use/mod_admin": true, "is_allowed/use/mod_admin_config": false,
    }));
    site.token("--user 1 --read-only")
        .assert_model("acl", json!({"is_admin": true, "is_read_only": true, "is_allowed/update/page": false}));
    editor.get("/api/model/acl/get/is_allowed/fly/page").fails(404, "unknown_path");
}
