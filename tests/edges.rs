use serde_json::{Value as Json, json};

use crate::harness::*;

fn site_with_people() -> Site {
    let site = Site::new();
    for name in ["ada", "bo", "cy"] {
        site.create(name, "person", json!({"title": name.to_uppercase()}));
    }
    site.create("book", "text", json!({"o": {"author": ["cy", "ada"]}}));
    site
}

#[test]
fn edges_keep_their_order_and_their_ids() {
    let site = site_with_people();
    assert_has(
        &site.put("resources/book/o/author/bo", Json::Null).ok(),
        json!({"id": 3, "seq": 1_000_000, "creator_id": 1}),
    );
    let expanded = site.read("book?expand=author,subject");
    assert_has(
        &expanded,
        json!({"version": 1, "o": {"author": [{"id": 1002, "name": "cy", "title": "CY"}, {"name": "ada"}, {"name": "bo"}], "subject": []}}),
    );
    let list = site.put("resources/book/o/author", json!(["bo", 1, "cy", "bo"])).ok();
    assert_has(
        &list,
        json!({"total": 3, "items": [{"name": "bo", "edge_id": 3}, {"id": 1, "edge_id": 4}, {"name": "cy", "edge_id": 1}]}),
    );
    assert_has(
        &site.get("resources/book/o/author?pagelen=2&page=2").ok(),
        json!({"total": 3, "page": 2, "items": [{"name": "cy"}]}),
    );
    site.delete("resources/book/o/author/1").ok();
    assert_eq!(site.names("resources/book/o/author"), "bo cy");
}

#[test]
fn subjects_come_oldest_edge_first() {
    let site = site_with_people();
    site.patch("ada", json!({"s": {"relation": ["cy", "book", "bo"]}})).ok();
    assert_eq!(site.names("resources/ada/s/relation"), "cy book bo");
}

#[test]
fn repeating_an_edge_write_appends_nothing() {
    let site = site_with_people();
    let head = site.head();
    site.put("resources/book/o/author/ada", Json::Null).ok();
    site.put("resources/book/o/author", json!(["cy", "ada"])).ok();
    site.delete("resources/book/o/author/bo").ok();
    assert_eq!(site.head(), head);
}

#[test]
fn a_patch_replaces_only_the_predicates_it_names() {
    let site = site_with_people();
    site.patch("book", json!({"o": {"relation": ["bo"]}, "o.author": "bo"})).ok();
    assert_eq!(site.names("resources/book/o/author"), "cy ada bo");
    site.patch("book", json!({"o": {"author": []}})).ok();
    assert_eq!([site.names("resources/book/o/author"), site.names("resources/book/o/relation")], ["", "bo"]);
}

#[test]
fn a_list_has_its_own_tag() {
    let site = site_with_people();
    let guarded = site.with("If-Match", site.get("resources/book/o/author").header("etag"));
    guarded.put("resources/book/o/author", json!(["ada", "cy"])).ok();
    guarded.put("resources/book/o/author", json!(["bo"])).refused(412, "stale", "If-Match: ");
    guarded.put("resources/book/o/author/bo", Json::Null).refused(412, "stale", "If-Match: ");
    guarded.delete("resources/book/o/author/cy").refused(412, "stale", "If-Match: ");
    guarded.post("batch", json!({"operations": []})).refused(400, "malformed", "If-Match: ");
}

#[test]
fn a_predicate_can_be_strict_or_insert_before() {
    let site = site_with_people();
    site.create("likes", "predicate", json!({"is_insert_before": true, "object_categories": ["person"]}));
    for name in ["ada", "book", "bo"] {
        site.put(&format!("resources/cy/o/likes/{name}"), Json::Null).ok();
    }
    assert_eq!(site.names("resources/cy/o/likes"), "bo book ada");
    site.patch("likes", json!({"is_strict": true})).ok();
    site.put("resources/ada/o/likes/book", Json::Null).refused(
        422,
        "invalid_value",
        "the object of `likes` must be in person",
    );
    site.delete("resources/likes").refused(409, "in_use", "");
}

#[test]
fn a_missing_end_or_predicate_is_named() {
    let site = site_with_people();
    site.put("resources/nobody/o/author/ada", Json::Null).refused(404, "not_found", "subject: ");
    site.put("resources/book/o/ada/ada", Json::Null).refused(404, "not_found", "predicate: ");
    site.put("resources/book/o/author/nobody", Json::Null).refused(404, "not_found", "object: ");
    site.put("resources/book/o/author", json!(["bo", "nobody"])).refused(422, "unknown_reference", "objects: ");
    site.get("resources/book/o/nothing").refused(404, "not_found", "there is no predicate");
    assert_eq!(site.names("resources/book/o/author"), "cy ada");
}

#[test]
fn a_list_whose_change_deletes_its_subject_is_answered() {
    let site = Site::new();
    site.create("loop", "text", json!({"is_dependent": true}));
    site.put("resources/loop/o/relation", json!(["loop"])).ok();
    assert_eq!(site.put("resources/loop/o/relation", json!([])).ok()["items"], json!([]));
    assert_eq!(site.get("resources/1000").status, 410);
}

#[test]
fn a_precondition_keeps_an_edge_that_was_added_since() {
    let site = Site::new();
    ["ada", "bo", "cy"].iter().for_each(|name| _ = site.create(name, "person", json!({})));
    site.create("notes", "text", json!({"o": {"author": ["ada"]}}));
    let tag = || site.get("resources/notes").header("etag").to_owned();
    let old = tag();
    let list = json!({"o": {"author": ["cy"]}});
    site.put("resources/notes/o/author/bo", json!(null)).ok();
    for given in [old.as_str(), "\"1\""] {
        site.with("If-Match", given).patch("notes", list.clone()).refused(412, "stale", "If-Match: its edges");
        let update = json!({"op": "update", "ref": "notes", "resource": list, "if_version": given});
        assert_eq!(site.post("batch", json!({"operations": [update]})).status, 412);
    }
    assert_eq!(site.names("resources/notes/o/author"), "ada bo");
    site.with("If-Match", &old).patch("notes", json!({"title": "No list is replaced"})).ok();
    site.with("If-Match", &tag()).patch("notes", list).ok();
    assert_eq!(site.names("resources/notes/o/author"), "cy");
}

#[test]
fn a_tag_is_of_one_resource_and_survives_a_compressing_proxy() {
    let site = Site::new();
    site.create("notes", "text", json!({}));
    let old = site.get("resources/notes").header("etag").to_owned();
    site.delete("resources/notes").ok();
    site.create("notes", "text", json!({}));
    assert_eq!(site.with("If-None-Match", &old).get("resources/notes").status, 200);
    for given in [old.as_str(), "\"1\""] {
        assert_eq!(site.with("If-Match", given).delete("resources/notes").status, 412);
    }
    for (form, title) in ["W/\"TAG\"", "\"TAG-zstd\"", "W/\"TAG-gzip\""].into_iter().zip(["a", "b", "c"]) {
        let given = form.replace("TAG", site.get("resources/notes").header("etag").trim_matches('"'));
        assert_eq!(site.with("If-None-Match", &given).get("resources/notes").status, 304);
        site.with("If-Match", &given).patch("notes", json!({"title": title})).ok();
    }
}
