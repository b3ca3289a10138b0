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

fn export(id: u32, is_a: &[&str], resource: Json) -> Json {
    json!({"id": id, "uri": uri(id), "uri_template": "https://old.example/id/:id", "is_a": is_a, "resource": resource})
}

#[track_caller]
fn import_twice(site: &Site, exports: &[Json]) -> Json {
    let import = || site.post("import", json!(exports)).ok();
    let summary = import();
    assert_eq!(import()["commits"], 0, "the second import wrote something");
    summary
}

fn imported(site: &Site, id: u32) -> Json {
    let items = site.get("search?fields=*&pagelen=200&sort=-id").ok()["items"].take();
    items.as_array().unwrap().iter().find(|item| item["uri"] == uri(id)).unwrap().clone()
}

#[test]
fn the_ids_in_a_stored_query_become_this_site_s() {
    let queries = [
        "hasobject=[ADA,author]\rcreator_id=<>ADA\ncat=106\npagelen=501",
        r#"{"hasobject": [ADA, "author"], "id_exclude": "ADA,BO", "text": "501", "pagelen": 501}"#,
        r#"{"q": [{"value": ADA, "term": "hassubject", "predicate": 301}, {"term": "id", "operator": ">", "value": 501}]}"#,
        r#"[{"operator": "anyof", "terms": [{"term": "hasanyobject", "value": [[BO, "author"], {"id": ADA}]}]}]"#,
        "filter=['creator_id',ADA]\nfilter=[[id,<,501],[modifier_id, ne, BO],[id,[ADA,BO]],[version,501],[id,gt,501]]",
        r#"{"filter": [["creator_id", "<>", ADA], ["category_id", 106]], "filter.id": BO}"#,
        r#"{"q": [{"term": "filter", "value": "[creator_id,BO]"}, {"term": "filter", "value": ["id", "<=", 501]}]}"#,
    ];
    let with =
        |query: &str, ada: &Json, bo: &Json| query.replace("ADA", &ada.to_string()).replace("BO", &bo.to_string());
    let stored = |(id, query): (u32, &str)| {
        let escaped = with(query, &json!(501), &json!(502)).replace('"', "&quot;").replace('<', "&lt;");
        export(id, &["collection", "query"], json!({"query": escaped}))
    };
    let site = Site::new();
    import_twice(&site, &(600..).zip(queries).map(stored).collect::<Vec<_>>());
    import_twice(&site, &[501, 502].map(|id| export(id, &["person"], json!({"title": "Someone"}))));
    let check = |site: &Site| {
        let [ada, bo] = [501, 502].map(|id| imported(site, id));
        assert_eq!(ada["title"], "Someone");
        for (id, query) in (600..).zip(queries) {
            assert_eq!(imported(site, id)["query"], with(query, &ada["id"], &bo["id"]));
        }
    };
    check(&site);

    let other = Site::new();
    other.create("first", "text", json!({}));
    other.try_send("POST", "import", site.folder.run("export").as_bytes()).unwrap().ok();
    check(&other);

    let folder = Folder::new();
    folder.write("query.json", export(600, &["query"], json!({"query": "cat=1234"})).to_string());
    assert!(
        refusal(&folder, "import query.json").contains("query.json:1: query: the export does not say what 1234 is")
    );
}

#[test]
fn a_main_menu_gets_this_site_s_ids_and_fills_only_an_empty_one() {
    let node = |id: u32, tree: Json| json!({"_type": "rsc_tree", "id": id, "tree": tree});
    let tree = json!([node(502, json!([node(503, json!([]))])), node(501, json!([]))]);
    let mut menu = export(400, &["categorization", "menu"], json!({"title": "Theirs", "menu": tree}));
    menu["name"] = "main_menu".into();
    menu["edges"] =
        json!({"hasmenupart": {"objects": [{"object_id": person(501, "Ada")}, {"object_id": person(502, "Bo")}]}});
    for is_filled in [false, true] {
        let site = Site::new();
        let own = site.create("own", "text", json!({}))["id"].take();
        if is_filled {
            site.patch("main_menu", json!({"o": {"hasmenupart": ["own"]}})).ok();
        }
        let title = site.read("main_menu")["title"].take();
        import_twice(&site, std::slice::from_ref(&menu));
        let [ada, bo, third] = [501, 502, 503].map(|id| imported(&site, id)["id"].take());
        let theirs = json!({
            "menu": [{"id": bo, "tree": [{"id": third, "tree": []}]}, {"id": ada, "tree": []}],
            "o": {"hasmenupart": [{"id": bo}, {"id": third}, {"id": ada}]},
        });
        let read = |name: &str| site.get(&format!("resources/{name}?expand=hasmenupart")).ok();
        assert_has(&read("main_menu_1"), theirs.clone());
        assert_has(&read("main_menu"), json!({"title": title, "uri": null}));
        let ours = json!({"menu": null, "o": {"hasmenupart": [{"id": own}]}});
        assert_has(&read("main_menu"), if is_filled { ours } else { theirs });
    }
}

#[test]
fn an_embedded_video_plays_on_its_page_and_where_a_body_shows_it() {
    let frame = |source: &str| format!(r#"<iframe src="{source}"></iframe><script>steal()</script>"#);
    let media = [
        (
            json!({"video_embed_code": frame("//www.youtube.com/embed/Aa1")}),
            "<iframe src=\"https://www.youtube.com/embed/Aa1",
        ),
        (
            json!({"video_embed_service": "vimeo", "video_embed_id": 22}),
            "<iframe src=\"https://player.vimeo.com/video/22",
        ),
        (
            json!({"oembed": {"html": frame("https://player.vimeo.com/video/33")}}),
            "<iframe src=\"https://player.vimeo.com/video/33",
        ),
        (
            json!({"oembed_url": "https://films.example/4", "oembed": {"html": frame("https://films.example/e/4")}}),
            "<a href=\"https://films.example/4",
        ),
    ];
    let site = Site::new();
    for (id, (medium, html)) in (500..).step_by(2).zip(media) {
        let mut video = export(id, &["media", "video"], json!({"is_published": true, "page_path": format!("/{id}")}));
        video["medium"] = medium;
        let story = json!({"is_published": true, "page_path": format!("/{id}/story"), "body": format!("<!-- z-media {id} -->")});
        import_twice(&site, &[export(id + 1, &["text"], story)]);
        import_twice(&site, &[video]);
        for path in [format!("/{id}"), format!("/{id}/story")] {
            let page = site.anonymous().get(&path).text;
            assert!(page.contains(html) && !page.contains("steal"), "{path}: {page}");
        }
    }
}

#[test]
fn the_ids_in_addresses_and_properties_become_this_site_s() {
    let addresses = [
        ("/page/501/ada", "/id/ADA"),
        ("/nl/page/501?a=1", "/id/ADA?a=1"),
        ("/pt-br/id/501#top", "/id/ADA#top"),
        ("https://old.example/en/page/501/ada#top", "/id/ADA#top"),
        ("/en/media/attachment/id/501", "/media/attachment/id/ADA"),
        ("https://other.example/page/501/ada", "https://other.example/page/501/ada"),
        ("/news/page/501", "/news/page/501"),
        ("/page/501st", "/page/501st"),
    ];
    let html = |address: &str| format!(r#"<p><a href="{address}">Ada</a></p>"#);
    let story = json!({
        "body": addresses.map(|(old, _)| html(old)).concat(), "website": "/page/501/ada", "creator_id": 501,
        "editor_id": 501, "guest_id_list": [501, person(501, "Ada")], "film_id": "x501", "seats": 501,
        "blocks": [
            {"type": "page", "name": "a", "rsc_id": 501, "body": html("/page/501")},
            {"type": "page", "name": "b", "rsc_id": "501", "category_id": 1234},
        ],
    });
    let query = json!({"query": "filter=[location_id,501]\nprop.editor_id=501"});
    let site = Site::new();
    let summary = import_twice(&site, &[export(500, &["text"], story), export(600, &["collection", "query"], query)]);
    assert_noted(&summary, "`category_id` is left out, as the export does not say what 1234 is");
    assert_noted(&summary, "`editor_id` is taken for the id of a resource");
    let ada = imported(&site, 501)["id"].take();
    let own = |text: &str| text.replace("ADA", &ada.to_string());
    let expected = json!({
        "body": own(&addresses.map(|(_, new)| html(new)).concat()), "website": own("/id/ADA"), "creator_id": ada,
        "editor_id": ada, "guest_id_list": [ada, ada], "film_id": "x501", "seats": 501,
        "blocks": [{"rsc_id": ada, "body": own(&html("/id/ADA"))}, {"rsc_id": ada, "category_id": null}],
    });
    assert_has(&imported(&site, 500), expected);
    assert_eq!(imported(&site, 600)["query"], own("filter=[location_id,ADA]\nprop.editor_id=ADA"));
}
