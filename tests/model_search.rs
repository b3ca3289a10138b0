//! `/api/model/search`, `/api/search` and the feed.

use serde_json::json;

use crate::harness::*;

/// Ada is 1000, the keyword 1001, and the news 1002 to 1004.
fn newsroom() -> Site {
    let site = Site::with_flags("--base-url https://example.org --site-title Harbour");
    site.create("ada", "person", json!({"title": "Ada"}));
    site.create("sea", "keyword", json!({}));
    site.create("a", "news", json!({"title": "Boats & <ships>", "body": "<p>x &amp; y\u{8}</p>", "publication_start": "2001-02-01", "date_start": "+2 days",
        "o": {"author": ["ada"], "subject": ["sea"]}}));
    site.create("b", "news", json!({"title": "Anchors", "summary": "For a boat", "publication_start": "2001-03-01", "date_start": "+1 day", "is_featured": true,
        "o": {"subject": ["sea"], "about": ["ada"]}}));
    site.create("c", "news", json!({"title": "Cargo", "publication_start": "2002-03-01", "date_start": "-1 day"}));
    site
}

#[test]
fn every_form_of_a_query_gives_one_result() {
    let site = newsroom();
    let expected = json!({"_type": "search_result", "search_name": "query", "search_args": {"q": [{"term": "cat", "value": "news"}]}, "result": [1004, 1003],
        "page": 1, "pagelen": 2, "total": 3, "pages": 2, "is_total_estimated": false, "next": 2, "prev": 1, "options": {}, "facets": null});
    for path in ["", "query", "paged", "paged/query"] {
        assert_eq!(site.model("search", &format!("{path}?cat=news&pagelen=2")), expected);
    }
    for body in [
        json!({"cat": "news", "pagelen": 2}),
        json!({"q": [{"term": "cat", "value": "news"}], "pagelen": 2}),
        json!({"q": {"cat": "news"}, "pagelen": "2"}),
    ] {
        assert_eq!(site.post("/api/model/search/get/query", body).ok()["result"], expected);
    }
    site.assert_model("search", json!({
        "query/result?qcat=news&qs=boat": [1002, 1003], "query/total?cat=news&cat=keyword&nonsense=1": 4, "count/query/result?cat=news": [3],
        "query/result?cat=news&options.is_count_rows=1": [3], "query/next?cat=news&pagelen=2&page=2": false, "query/pages?cat=event": 0,
        "query/pagelen?pagelen=5000": 1000, "query/pagelen?pagelen=many": 20, "nothing/result": [], "query/result?pivot.title=cargo": [1004],
        "query/total?cat=news&created_after=soon": 0, "query/total?cat=news&upcoming_on=soon&language=english": 3,
    }));
    site.get("/api/model/search/get?sort=nonsense").fails(400, "invalid_query");
}

#[test]
fn options_turn_ids_into_objects() {
    let site = newsroom();
    assert_has(
        &site.model("search", "query/result?id=a&options.properties=true"),
        json!([{"id": 1002, "title": "Boats &amp; &lt;ships&gt;",
        "category_id": 109, "category": {"id": 109, "name": "news", "title": {"tr": {"en": "News"}}}, "page_url": "/page/1002/boats-ships"}]),
    );
    let listed = site
        .post(
            "/api/model/search/get",
            json!({"id": "a", "options": {"properties": ["name", "o.author"], "unknown": 1}}),
        )
        .ok()["result"]
        .take();
    assert_has(
        &listed,
        json!({"result": [{"id": 1002, "name": "a", "title": null, "o.author": [{"title": "Ada"}]}], "options": {"unknown": null}}),
    );
}

#[test]
fn named_searches() {
    let site = newsroom();
    site.patch("b", json!({"subtitle": "Edited last"})).ok();
    site.assert_model("search", json!({
        "latest/result?cat=news": [1003, 1004, 1002], "published/result?cat=news": [1004, 1003, 1002], "all/result?cat=news": [1004, 1003, 1002],
        "upcoming/result": [1003, 1002], "finished/result": [1004], "featured/result?cat=news": [1003, 1004, 1002],
        "featured/result?object=ada&predicate=author": [1002], "autocomplete/result/1/1?text=boa": 1002, "fulltext/total?text=boat&cat=news": 2,
        "match_objects/result?id=a": [1003], "match_objects_cats/result?id=a&cat=news": [[1003, 5.0], [1004, 3.0]],
        "referrers/result?id=ada": [[1003, 300], [1002, 301]], "previous/result?id=c&cat=news&limit=5": [1003, 1002], "next/result?id=a&cat=news": [1003],
        "next/result?id=b&cat=news&sort=pivot.title": [1002], "next/result?id=a&cat=news&sort=version&limit=9": [1004, 1003],
        "all_bytitle/result?cat_is=news": [["Anchors", 1003], ["Boats &amp; &lt;ships&gt;", 1002], ["Cargo", 1004]],
        "archive_year/result?cat=news": [[2002, 1], [2001, 2]], "archive_year_month/result?cat=news": [[2002, [[3, 1]]], [2001, [[3, 1], [2, 1]]]],
        "keyword_cloud/result?cat=news": [[1001, 2]], "archive_year/result?cat=news&pagelen=1&page=2": [[2001, 2]], "count/archive_year/result?cat=news": [2],
        "referrers/result?id=ada&is_featured": [[1003, 300]], "autocomplete/total?text=": 0, "next/result?id=a&cat=news&limit=all": [1003],
    }));
}

#[test]
fn the_old_api_gives_a_bare_list() {
    let site = newsroom();
    assert_eq!(site.get("/api/search?cat=news&limit=5000&offset=1").ok(), json!([1003, 1002]));
    let simple = json!([{"id": 1003, "title": "Anchors", "category": ["text", "article", "news"], "summary": "For a boat", "preview_url": null}]);
    assert_eq!(site.get("/api/search?is_featured&format=simple").ok(), simple);
    site.get("/api/search?catt=news").fails(400, "unknown_arg");
}

#[test]
fn a_feed_reader_reads_the_feed() {
    let site = newsroom();
    // The writer's own search waits for the index.
    assert_eq!(site.find("text=cargo"), "c");
    let reply = site.anonymous().get("/feed/search?cat=news&text=boat&feed_title=News");
    assert_eq!(
        [reply.header("content-type"), reply.header("cache-control")],
        ["application/atom+xml; charset=utf-8", "public, max-age=3600"]
    );
    let feed = feed_rs::parser::parse(reply.text.as_bytes()).unwrap();
    assert_eq!(feed.title.unwrap().content, "Harbour - News - \"boat\"");
    let [anchors, boats] = &feed.entries[..] else { panic!("{}", reply.text) };
    assert_eq!(
        [&boats.id, &boats.title.as_ref().unwrap().content, &boats.links[0].href],
        ["https://example.org/id/1002", "Boats & <ships>", "https://example.org/page/1002/boats-ships"]
    );
    assert_eq!(
        [&boats.authors[0].name, &anchors.authors[0].name, &boats.categories[0].term],
        ["Ada", "Site Administrator", "news"]
    );
    assert_eq!(
        [boats, anchors].map(|entry| entry.content.clone().unwrap().body.unwrap()),
        ["<p>x &amp; y</p>", "For a boat"]
    );
    assert_eq!(boats.published.unwrap().to_rfc3339(), "2001-02-01T00:00:00+00:00");
    assert!(site.get("/feed/search").header("cache-control").starts_with("private"));
    site.get("/feed/search?catt=news").refused(400, "invalid_query", "catt: ");
}
