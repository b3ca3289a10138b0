//! Which paths a page can have, beside the server's own routes.

use serde_json::json;

use super::*;

fn page_at(site: &Site, path: &str) -> Reply {
    site.post("resources", json!({"category": "text", "title": "Our own", "is_published": true, "page_path": path}))
}

fn import(site: &Site, lines: &[Json]) -> Reply {
    let body: String = lines.iter().map(|line| format!("{line}\n")).collect();
    site.try_send("POST", "import", body.as_bytes()).unwrap()
}

fn line(name: &str, path: impl Into<Json>) -> Json {
    json!({"name": name, "category": "text", "title": name, "is_published": true, "page_path": path.into()})
}

#[test]
fn the_length_of_a_path_counts_characters() {
    let site = Site::new();
    for letter in ["a", "я", "日", "𓀀", "%"] {
        let url = page_at(&site, &letter.repeat(79)).ok()["page_path"].take();
        assert!(site.anonymous().page(url.as_str().unwrap()).contains("Our own"));
        page_at(&site, &letter.repeat(80)).refused(
            422,
            "invalid_value",
            "page_path: it has 81 characters, and the limit is 80",
        );
    }
    assert!(page_at(&site, &"я".repeat(79)).text.contains(&format!("`/{}` is taken", "я".repeat(79))));
}

#[test]
fn an_imported_path_may_be_longer_and_its_resource_can_be_sent_back() {
    let site = Site::new();
    import(&site, &[line("long", "я".repeat(1999))]).ok();
    site.anonymous().page(&format!("/{}", "я".repeat(1999)));
    let stored = site.read("long")["page_path"].take();
    assert_eq!(site.patch("long", json!({"title": "Long", "page_path": stored})).ok()["page_path"], stored);
    let refused = import(&site, &[line("longer", "я".repeat(2000))]);
    assert!(
        refused.status == 422 && refused.text.contains("2001 characters, and the limit is 2000"),
        "{}",
        refused.text
    );
}

#[test]
fn a_path_of_the_server_is_refused_and_one_beside_it_is_served() {
    let site = Site::new();
    for path in ["/admin", "/admin/team", "/api/v2", "/health/live", "/id/7", "/image/a/b", "/openapi.json", "/ticket"]
    {
        page_at(&site, &format!("{path}/")).refused(
            422,
            "invalid_value",
            &format!("page_path: the server keeps `{path}`"),
        );
    }
    site.post("resources", json!({"category": "text", "page_path$nl": "lib/a"})).refused(
        422,
        "invalid_value",
        "page_path: the server keeps `/lib/a`",
    );
    for path in [
        "/api",
        "/Admin",
        "/administration",
        "/media",
        "/media/press",
        "/health",
        "/feed",
        "/id/7/b",
        "/image",
        "/account/me",
    ] {
        page_at(&site, path).ok();
        assert!(site.anonymous().page(path).contains("Our own"), "{path}");
    }
}

#[test]
fn a_page_takes_the_short_names_of_the_docs_and_the_metrics_while_it_is_there() {
    let site = Site::new();
    let visitor = site.anonymous();
    let assert_served_under = |start: &str| {
        assert_eq!(visitor.hop(&format!("{start}/docs")), format!("303 {start}/docs/"));
        assert!(visitor.get(&format!("{start}/docs/")).text.contains("swagger-ui-bundle.js"));
        assert!(visitor.get(&format!("{start}/docs/swagger-initializer.js")).text.contains("/openapi.json"));
        assert!(site.get(&format!("{start}/metrics")).text.contains("annal_position"));
        visitor.get(&format!("{start}/metrics")).refused(401, "unauthenticated", "reading the metrics");
    };
    page_at(&site, "/docs/install").ok();
    assert!(visitor.page("/docs/install").contains("Our own"));
    assert_served_under("");

    let pages = ["/docs", "/metrics"].map(|path| (path, page_at(&site, path).ok()["id"].to_string()));
    for (path, _) in &pages {
        assert!(visitor.page(path).contains("Our own") && site.page(path).contains("Our own"));
        assert_eq!(visitor.hop(&format!("{path}/")), format!("308 {path}"));
    }
    assert_served_under("/api/v1");

    site.patch(&pages[0].1, json!({"page_path": "/manual"})).ok();
    site.delete(&format!("resources/{}", pages[1].1)).ok();
    assert_served_under("");
}

#[test]
fn a_draft_at_a_short_name_shows_only_in_the_browser_of_one_who_may_see_it() {
    let site = Site::new();
    let browser = |client: &Client| client.with("Accept", "text/html,*/*;q=0.8");
    let others = [site.anonymous(), browser(&site.anonymous()), browser(&site.user("mo", &[]))];
    let paths = ["/docs", "/docs/install", "/metrics"];
    let answers = || {
        let answer =
            |client: &Client, path| (client.hop(path), client.get(path).text.len(), client.get(path).headers.len());
        others.iter().flat_map(|client| paths.map(|path| answer(client, path))).collect::<Vec<_>>()
    };
    let before = answers();
    for path in paths {
        site.post("resources", json!({"category": "text", "title": "Draft", "page_path": path})).ok();
        assert!(browser(&site).page(path).contains("Draft"));
    }
    assert_eq!(answers(), before);
    assert!(site.get("/metrics").text.contains("annal_position"));
}

#[test]
fn a_rule_takes_a_short_name_only_by_spelling_it_out() {
    let rules =
        "[urls]\nmanual = { path = '/docs', template = 'own.tpl' }\nany = { path = '/:word', template = 'own.tpl' }";
    let site = site_with(&[("/annal.toml", rules), ("own.tpl", "Our own")]);
    assert_eq!([site.page("/docs"), site.page("/other")], ["Our own"; 2]);
    assert!(site.get("/metrics").text.contains("annal_position"));
}

#[test]
fn an_import_moves_a_path_of_the_server_to_a_free_one_once() {
    let site = Site::new();
    let in_the_way = page_at(&site, "/admin-page").ok()["id"].to_string();
    let lines = [
        line("office", "/admin/"),
        line("second", "/admin-page-2"),
        line("team", "/admin/команда"),
        line("shelf", trans(json!({"en": "/lib/books", "nl": "/boeken"}))),
        json!({"name": "desk", "category": "text", "page_path$en": "/ticket"}),
        line("manual", "/docs"),
    ];
    let summary = import(&site, &lines).ok();
    let notes: Vec<_> = summary["notes"].as_array().unwrap().iter().map(|note| note["message"].clone()).collect();
    let moves = [
        ("/admin", "/admin-page-3"),
        ("/admin/команда", "/admin-page/команда"),
        ("/lib/books", "/lib-page/books"),
        ("/ticket", "/ticket-page"),
    ];
    let note =
        |(from, to)| format!("page_path: `{from}` is moved to `{to}`, as the server keeps it for its own routes");
    assert_eq!(notes, moves.map(note));
    for (path, name) in [
        ("/admin-page-3", "office"),
        ("/admin-page/команда", "team"),
        ("/lib-page/books", "shelf"),
        ("/docs", "manual"),
    ] {
        assert!(site.anonymous().page(path).contains(name), "{path}");
    }
    assert_eq!(site.read("desk")["page_path"], trans(json!({"en": "/ticket-page"})));

    site.delete(&format!("resources/{in_the_way}")).ok();
    let head = site.head();
    import(&site, &lines).ok();
    assert_eq!(site.head(), head);
}
