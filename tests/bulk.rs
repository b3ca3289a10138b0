//! One change to all that a search finds.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn prints() -> Site {
    let site = Site::new();
    site.create("print", "category", json!({"parent": "artifact"}));
    site.create("sea", "keyword", json!({}));
    site.create("land", "keyword", json!({}));
    let body = r#"<p title="Harbor">The <a href="/Harbor">Harbor</a> &amp; Harbor</p>"#;
    site.create("a", "print", json!({"title": "Harbor", "body": body, "note": "old", "o": {"subject": ["land"]}}));
    site.create("b", "print", json!({"title": trans(json!({"en": "Harbor", "nl": "Harbor view"}))}));
    site.create("c", "print", json!({"title": "Hill", "credit": "Bequest", "o": {"subject": ["sea"]}}));
    site.create("prose", "text", json!({"title": "Harbor"}));
    site
}

#[test]
fn a_dry_run_shows_what_one_commit_then_does_and_an_undo_takes_back() {
    let site = prints();
    let before = site.read("a");
    let mut edit = json!({"query": {"cat": "print"}, "set": {"credit": "Bequest"}, "remove": ["note"], "dry_run": true,
        "replace": [{"field": "title", "find": "Harbor", "with": "Harbour"}, {"field": "body", "find": "Harbor", "with": "<Port>"}],
        "link": [{"predicate": "subject", "object": "sea"}], "unlink": [{"predicate": "subject", "object": "land"}]});
    let head = site.head();
    let tried = site.post("bulk", edit.clone()).ok();
    assert_has(&tried, json!({"matched": 3, "changed": 2, "position": head}));
    assert_has(
        &tried["samples"][0],
        json!({"id": before["id"], "changes": {"title": {"from": "Harbor", "to": "Harbour"}, "note": {"from": "old", "to": null}}}),
    );
    assert_eq!((site.head(), &site.read("a")), (head, &before));

    edit["dry_run"] = false.into();
    let retried = site.with("Idempotency-Key", "once");
    assert_has(
        &retried.post("bulk", edit.clone()).ok(),
        json!({"changed": 2, "position": head + 1, "samples": tried["samples"]}),
    );
    assert_has(&retried.post("bulk", edit).ok(), json!({"changed": 2, "position": head + 1}));
    let body = r#"<p title="Harbor">The <a href="/Harbor">&lt;Port&gt;</a> &amp; &lt;Port&gt;</p>"#;
    assert_has(
        &site.read("a"),
        json!({"title": "Harbour", "slug": "harbour", "body": body, "credit": "Bequest", "note": null}),
    );
    assert_eq!(site.read("b")["title"]["tr"], json!({"en": "Harbour", "nl": "Harbour view"}));
    assert_eq!((site.find("subject=sea&sort=id"), site.find("subject=land")), ("a b c".into(), String::new()));
    assert_eq!(site.read("prose")["title"], "Harbor");

    site.post(&format!("log/{}/undo", head + 1), json!({"run": true})).ok();
    assert_has(&site.read("a"), json!({"title": "Harbor", "body": before["body"], "note": "old", "credit": null}));
    assert_eq!(site.find("subject=land"), "a");
}

#[test]
fn one_fault_stops_the_whole_edit_and_each_is_named() {
    let site = prints();
    let title = json!({"name": "title", "type": "text", "max_length": 12});
    site.put("categories/print/schema", json!({"fields": [title]})).ok();
    let head = site.head();
    let refused = site.post(
        "bulk",
        json!({"query": {"cat": "print"}, "replace": [{"field": "title", "find": "Harbor", "with": "Harbour of"}]}),
    );
    assert_eq!(refused.status, 422);
    assert_has(&refused.json["errors"], json!([{"id": site.read("b")["id"], "field": "title", "code": "too_long"}]));
    let set = json!({"credit": "Gift"});
    for (body, status, detail) in [
        (json!({"query": {}, "set": set}), 400, "query: it has no term"),
        (json!({"query": {"cat": "print", "text": ""}, "set": set}), 400, "text: it has no value"),
        (json!({"query": {"cat": "print", "pagelen": 2}, "set": set}), 400, "query: a bulk edit takes all hits"),
        (json!({"query": {"cat": "print"}}), 400, "there is nothing to set"),
        (json!({"query": {"cat": "print"}, "set": set, "dryrun": true}), 400, "unknown field `dryrun`"),
        (
            json!({"query": {"cat": "print"}, "replace": [{"field": "title", "find": "", "with": "x"}]}),
            422,
            "replace[0].find",
        ),
        (
            json!({"query": {"cat": "print"}, "link": [{"predicate": "subject", "object": "se"}]}),
            422,
            "link: there is no resource",
        ),
        (json!({"query": {"cat": "print"}, "set": {"name": "same"}}), 409, "resource"),
    ] {
        let reply = site.post("bulk", body);
        assert!(reply.status == status && reply.json["detail"].as_str().unwrap().starts_with(detail), "{}", reply.text);
    }
    let body = json!({"query": {"cat": "print"}, "set": set});
    assert_eq!(site.anonymous().post("bulk", body.clone()).status, 401);
    assert_eq!(site.head(), head);
    assert_eq!(site.user("max", &[]).post("bulk", body).status, 403);
}

#[test]
fn an_undo_can_go_round_later_edits_and_lists_them() {
    let site = prints();
    let eve = site.user("eve", &["editors"]);
    let edit = json!({"query": {"cat": "print"}, "set": {"credit": "Gift", "room": 4}});
    let path = format!("log/{}/undo", eve.post("bulk", edit).ok()["position"]);
    let b = site.patch("b", json!({"credit": "Loan"})).ok()["id"].take();
    assert_eq!(eve.post(&path, json!({"run": true})).status, 409);
    assert_has(
        &eve.post(&path, json!({"run": true, "skip_conflicts": true})).ok()["skipped"],
        json!([{"id": b, "field": "credit"}]),
    );
    let left: Json = ["a", "b", "c"].map(|name| site.read(name)).into();
    assert_has(
        &left,
        json!([{"credit": null, "room": null}, {"credit": "Loan", "room": null}, {"credit": "Bequest", "room": null}]),
    );
}

#[test]
fn the_command_edits_too() {
    let folder = prints().into_folder();
    let tried = folder.run("edit cat=print --replace title$nl Harbor Haven --dry-run");
    assert!(
        tried.contains("Haven view") && tried.ends_with("3 matched, 1 would change. Dry run: nothing was written.\n"),
        "{tried}"
    );
    assert_has(&folder.json("edit cat=print --replace title$en Harbor Harbour"), json!({"changed": 2}));
    assert_has(
        &folder.json("edit cat=print --set credit=Gift --link subject=sea --remove note"),
        json!({"changed": 3}),
    );
    assert_eq!(folder.json("query prop.credit=Gift subject=sea")["total"], 3);
    assert_eq!(folder.try_run("edit cat=print --set credit").code, 2);
}
