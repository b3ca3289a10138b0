//! `/api/model/edge`.

use serde_json::{Value as Json, json};

use crate::harness::*;

/// Ada is 1000, Bo 1001 and the book 1002.
fn site_with_book() -> Site {
    let site = Site::new();
    site.create("ada", "person", json!({"title": "Ada"}));
    site.create("bo", "person", json!({}));
    site.create("book", "text", json!({"o": {"author": ["bo", "ada"]}}));
    site
}

#[test]
fn edges_are_read_as_pairs_rows_and_a_graph() {
    let site = site_with_book();
    site.assert_model("edge", json!({
        "o/book/author": [[1001, 1], [1000, 2]], "s/ada/301": [[1002, 2]], "o/book/nothing": [], "id/book/author/ada": 2, "id/book/about/ada": null,
        "edges/ada": [], "book/author/2/object_id/title": "Ada",
    }));
    let row = json!({"id": 2, "subject_id": 1002, "predicate_id": 301, "object_id": 1000, "seq": 2, "creator_id": 1});
    assert_has(&site.model("edge", "o_props/book/author"), json!([{"id": 1}, row]));
    assert_has(&site.model("edge", "s_props/ada/author"), json!([row]));
    assert_has(&site.model("edge", "edges/book"), json!({"author": [{"name": "author", "object_id": 1001}, row]}));
    assert_eq!(site.model("edge", "book"), site.model("edge", "edges/book"));
    assert_has(
        &site.model("edge", "graph?ids=ada,book"),
        json!({"is_truncated": false,
        "nodes": [{"id": 1000, "label": "Ada", "category_id": 102}, {"id": 1001, "label": "bo"}, {"id": 1002}],
        "edges": [{"id": 1, "from": 1002, "to": 1001, "label": "Author", "predicate_id": 301}, {"id": 2}]}),
    );
    assert_has(
        &site.post("/api/model/edge/get/graph", json!({"ids": [1002], "limit": 1})).ok()["result"],
        json!({"is_truncated": true, "edges": [{"id": 1}]}),
    );
}

#[test]
fn hidden_ends_are_left_out_and_leave_no_gap() {
    let site = site_with_book();
    site.patch("bo", json!({"is_published": false})).ok();
    let visitor = site.anonymous();
    visitor.assert_model("edge", json!({"o/book/author": [[1000, 2]], "o_props/book/author/1/seq": 1, "id/book/author/bo": null, "graph/nodes?ids=bo": []}));
    visitor.get("/api/model/edge/get/s/bo/author").fails(403, "eacces");
    visitor.get("/api/model/edge/get/edges/nothing").fails(404, "enoent");
}

#[test]
fn every_spelling_adds_and_removes_the_same_edge() {
    let site = site_with_book();
    let clicked =
        json!({"message": {"data-edge-subject": "book", "data-edge-predicate": "about", "data-edge-object": 1000}});
    let spellings = [
        ("o/book/about/ada", Json::Null),
        ("s/1000/300/1002", Json::Null),
        ("o/book/%3F/%3F", json!({"predicate": "about", "object": "ada", "subject": "bo"})),
        ("o/book", json!({"predicate": "about", "subject": "ada"})),
        ("o?predicate=relation", clicked),
        ("s/%3F/about?subject=book&object=ada", Json::Null),
        ("o/book/about?object=ada", json!({})),
    ];
    for (id, (path, payload)) in (3..).zip(spellings) {
        for _ in 0..2 {
            assert_eq!(
                site.post(&format!("/api/model/edge/post/{path}"), payload.clone()).ok()["result"],
                json!({"id": id}),
                "{path}"
            );
        }
        assert_eq!(site.model("edge", "o/book/about"), json!([[1000, id]]));
        for verb in ["delete", "post/delete"] {
            assert_eq!(site.post(&format!("/api/model/edge/{verb}/{path}"), payload.clone()).ok()["result"], "");
            assert_eq!(site.model("edge", "o/book/about"), json!([]));
        }
    }
    site.delete("/api/model/edge/delete/edge/1").ok();
    site.delete("/api/model/edge/delete/2").ok();
    assert_eq!(site.model("edge", "book"), json!([]));
}

#[test]
fn a_bad_part_is_named() {
    let site = site_with_book();
    let cases = [
        ("o/nobody/about/ada", 422, "subject"),
        ("o/book/about/nobody", 422, "object"),
        ("o/book/about", 422, "object"),
        ("o/book/nothing/ada", 422, "predicate"),
        ("o/book/about/9999", 404, "enoent"),
        ("delete/edge/9999", 404, "enoent"),
    ];
    for (path, status, error) in cases {
        site.post(&format!("/api/model/edge/post/{path}"), Json::Null).fails(status, error);
    }
    site.user("cy", &[]).post("/api/model/edge/post/o/book/about/ada", Json::Null).fails(403, "eacces");
    // Valid categories, self-links and cycles are not enforced.
    site.post("/api/model/edge/post/o/ada/haspart/ada", Json::Null).ok();
}
