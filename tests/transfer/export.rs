use serde_json::json;

use super::*;
use crate::media::{form, png};

/// With ids that another site would not give, and values that a table might misread.
pub fn awkward_site() -> Site {
    let site = Site::new();
    site.create("gone", "text", json!({}));
    site.delete("resources/gone").ok();
    let (kind, body) = form("Low tide.png", &png(4, 2), &[("name", "photo"), ("is_published", "true")]);
    let photo = site.with("Content-Type", &kind).try_send("POST", "media", &body).unwrap().ok()["id"].take();
    site.create("painting", "category", json!({"parent": "artifact"}));
    site.create("shown_at", "predicate", json!({"subject_categories": ["painting"]}));
    let people = ["=cmd()", "'+1", "-"].map(|title| {
        site.post("resources", json!({"category": "person", "title": title, "code": "12", "size": -1.5})).ok()["id"]
            .take()
    });
    site.create("wanted", "query", json!({"query": format!("hasobject=[{},author]", people[1])}));
    site.create(
        "harbour",
        "painting",
        json!({
            "title": trans(json!({"en": "Harbour; \"north\"", "nl": "@Haven"})), "summary": "Two\nlines, é", "code": " 007 ",
            "body": format!("<p>See</p><!-- z-media {photo} {{\"size\":\"small\"}} -->"), "owner_id": people[0],
            "blocks": [{"name": "a", "type": "page", "rsc_id": people[2]}], "tags_list": ["a|b", "c"], "Odd Key": [1, {"a": true}], "size": "large",
            "date_start": "1842-05-04T10:00:00Z", "page_path": "/café", "is_published": false,
            "o": {"relation": [people[2], people[0], people[1]], "depiction": ["photo"]},
        }),
    );
    site.patch("administrator", json!({"title": "Keeper"})).ok();
    site
}

#[test]
fn an_export_comes_back_the_same_from_an_empty_site() {
    let site = awkward_site();
    let first = site.folder.run("export");
    assert!(first.lines().all(|line| line.starts_with(r#"{"uri":"urn:annal:"#)), "{first}");
    let sorted = |text: &str| text.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Json>>();
    for name in ["out.jsonl", "out.csv", "out.xlsx", "out.tar"] {
        let copy = Folder::new();
        let path = site.folder.0.path().join(name);
        assert_has(&site.folder.json(&format!("export -o {name}")), json!({"files": 1}));
        let import = format!("import {}", path.display());
        assert_has(&copy.json(&import), json!({"files": 1, "left_out": 0, "notes": []}));
        assert_eq!(sorted(&copy.run("export")), sorted(&first), "{name}");
        assert_eq!([&copy.json(&import)["commits"], &site.folder.json(&import)["commits"]], [0, 0], "{name}");

        let copy = Site::on(copy, "");
        let harbour = copy.get("resources/harbour?fields=*&expand=relation").ok();
        let photo = copy.read("photo");
        assert_ne!(photo["id"], site.read("photo")["id"]);
        assert!(harbour["body"].as_str().unwrap().contains(&format!("z-media {} ", photo["id"])));
        assert_has(
            &harbour["o"]["relation"],
            json!([
                {"title": "-", "id": harbour["blocks"][0]["rsc_id"]}, {"title": "=cmd()", "id": harbour["owner_id"]}, {"title": "'+1"},
            ]),
        );
        assert_eq!(copy.read("wanted")["query"], format!("hasobject=[{},author]", harbour["o"]["relation"][2]["id"]));
        let url = copy.get("resources/photo?fields=medium_url").ok()["medium_url"].take();
        assert_eq!(copy.get(url.as_str().unwrap().trim_start_matches(&copy.url)).bytes, png(4, 2));
    }
    let table = site.folder.run("export --format csv");
    assert!([",'=cmd(),", ",''+1,", ",'@Haven"].iter().all(|cell| table.contains(cell)), "{table}");
}

#[test]
fn an_export_may_be_of_a_query_and_of_the_past() {
    let site = Site::new();
    site.create("ada", "person", json!({}));
    site.create("story", "news", json!({"title": "Then", "o": {"author": ["ada"]}}));
    let then = site.head();
    site.patch("story", json!({"title": "Now"})).ok();
    let only = |command: &str| serde_json::from_str::<Json>(&site.folder.run(command)).unwrap();
    assert_has(&only("export cat=news"), json!({"title": "Now", "o": {"author": ["ada"]}}));
    assert_has(&only(&format!("export cat=news --as-of {then}")), json!({"title": "Then"}));
    assert_has(&only(&format!("export --as-of {}", then - 1)), json!({"name": "ada"}));
    assert_has(&site.folder.json("export --dry-run -o never.jsonl"), json!({"resources": 2, "edges": 1}));
    assert!(refusal(&site.folder, "export cta=news -o never.jsonl").contains("cta"));
    assert!(!site.folder.0.path().join("never.jsonl").exists());

    let copy = Folder::new();
    copy.write("part", site.folder.run("export cat=news"));
    assert_noted(&copy.json("import part"), "o.author: a reference is left out");
}

#[test]
fn a_file_cannot_bring_in_what_is_outside_its_folder() {
    let folder = Folder::new();
    folder.write("secret.txt", "Not for the site");
    for path in ["../secret.txt".into(), folder.0.path().join("secret.txt")] {
        folder.write("in/all.jsonl", json!({"category": "document", "medium": {"path": path}}).to_string());
        assert!(refusal(&folder, "import in/all.jsonl").contains("is not a file inside"));
    }
}
