use serde_json::json;

use super::*;

fn uri(id: u32) -> String {
    format!("https://old.example/id/{id}")
}

fn person(id: u32, title: &str) -> Json {
    json!({"id": id, "uri": uri(id), "name": null, "is_a": ["person"], "title": title})
}

#[test]
fn a_zotonic_export_is_unescaped_once_and_keeps_its_edges_in_order() {
    let edge = |seq: u32, object: Json| json!({"seq": seq, "object_id": object});
    let story = json!({"status": "ok", "result": {
        "id": 500, "name": "story", "is_a": ["text", "essay"], "uri": uri(500), "uri_template": "https://old.example/id/:id",
        "resource": {
            "title": trans(json!({"en": "Fish &amp; chips &amp;lt;3"})), "page_path": "/caf%C3%A9", "is_published": true,
            "body": "<p>1 &lt; 2</p><!-- z-media 502 -->", "created": "2019-01-02T03:04:05Z", "editor_id": person(502, "O&#39;Bo"),
        },
        "edges": {"author": {"objects": [edge(2, person(501, "Ada")), edge(1, person(502, "O&#39;Bo"))]}},
    }});
    let folder = Folder::new();
    folder.write("story.json", format!("{story:#}"));
    folder.run("import story.json");
    let read = found(&folder, "cat=essay expand=author");
    let bo = found(&folder, "cat=person text=bo")[0]["id"].take();
    assert_has(
        &read,
        json!([{
            "name": "story", "uri": uri(500), "is_authoritative": false, "created": "2019-01-02T03:04:05Z", "editor_id": bo,
            "title": trans(json!({"en": "Fish & chips &lt;3"})), "page_path": "/caf%C3%A9",
            "o": {"author": [{"title": "O'Bo"}, {"title": "Ada"}]},
        }]),
    );
    assert!(read[0]["body"].as_str().unwrap().starts_with(&format!("<p>1 &lt; 2</p><!-- z-media {bo} ")));
    assert_eq!(folder.json("import story.json")["commits"], 0);

    let own =
        json!({"id": 501, "uri": uri(501), "is_a": ["person"], "resource": {"title": "Ada L.", "is_published": true}});
    folder.write("ada.json", own.to_string());
    assert_has(&folder.json("import ada.json"), json!({"created": 0, "updated": 1}));
    assert_eq!(folder.json("import story.json")["commits"], 0);
}

#[test]
fn what_the_model_api_exports_is_read_back() {
    let site = Site::new();
    let folder = Folder::new();
    site.create("ada", "person", json!({"title": "Ada & <Bo>"}));
    site.create("story", "news", json!({"title": "\"&amp;\"", "summary": "One\ntwo", "o": {"author": ["ada"]}}));
    folder.write(
        "all",
        ["story", "ada"].map(|name| site.get(&format!("/api/model/rsc_export/get/{name}")).text).join("\n"),
    );
    assert_has(&folder.json("import all"), json!({"created": 2}));
    assert_has(
        &found(&folder, "cat=news expand=author"),
        json!([{"title": "\"&amp;\"", "summary": "One\ntwo", "o": {"author": [{"name": "ada", "title": "Ada & <Bo>"}]}}]),
    );
}
