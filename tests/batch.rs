use serde_json::json;

use crate::harness::*;

#[test]
fn a_batch_is_one_commit_and_later_operations_see_earlier_ones() {
    let site = Site::new();
    let head = site.head();
    let reply = site.post(
        "batch",
        json!({"operations": [
            {"op": "create", "resource": {"name": "poem", "category": "category", "parent": "text"}},
            {"op": "create", "resource": {"name": "ode", "category": "poem"}},
            {"op": "create", "resource": {"name": "draft", "category": "poem"}},
            {"op": "link", "subject": "ode", "predicate": "author", "object": 1},
            {"op": "update", "ref": "ode", "resource": {"title": "Ode"}, "if_version": 1},
            {"op": "delete", "ref": "draft"},
        ]}),
    );
    assert_eq!(reply.position(), head + 1);
    assert_has(
        &reply.ok()["results"],
        json!([{"id": 1000}, {"id": 1001}, {"id": 1002}, {"op": "link", "id": 1001}, {"id": 1001}, {"id": 1002}]),
    );
    assert_eq!(site.find("cat=text&hasobject=1"), "ode");
}

#[test]
fn one_bad_operation_is_named_and_undoes_all() {
    let site = Site::new();
    let head = site.head();
    let cases = [
        (json!({"op": "create", "resource": {"name": "a", "category": "text"}}), 409, "taken", "operations[1].name: "),
        (
            json!({"op": "update", "ref": "b", "resource": {}}),
            404,
            "not_found",
            "operations[1]: there is no resource `b`",
        ),
        (json!({"op": "update", "ref": "a", "resource": {"tz": "x"}}), 422, "invalid_value", "operations[1].tz: "),
        (json!({"op": "delete", "ref": "a", "if_version": 2}), 412, "stale", "operations[1]"),
        (json!({"op": "delete", "ref": "a", "force": true}), 400, "malformed", "operations[1]: unknown field `force`"),
        (
            json!({"op": "link", "subject": "a", "object": 1}),
            400,
            "malformed",
            "operations[1].predicate: it is missing",
        ),
        (json!({"op": "upsert"}), 400, "malformed", "operations[1].op: expected one of"),
    ];
    for (bad, status, code, detail) in cases {
        let good = json!({"op": "create", "resource": {"name": "a", "category": "text"}});
        site.post("batch", json!({"operations": [good, bad]})).refused(status, code, detail);
    }
    assert_eq!((site.head(), site.get("resources/a").status), (head, 404));
}
