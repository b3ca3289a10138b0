//! What search engines get: the sitemap, robots.txt, the icon, and the tags in a page's head.

use serde_json::{Value as Json, json};

use super::site_with;
use crate::harness::*;

fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

#[test]
fn the_sitemap_lists_only_public_pages_whoever_asks() {
    let site = Site::with_flags("--base-url https://example.org --languages en,nl");
    site.create("both", "article", json!({"title": trans(json!({"en": "Sea", "nl": "Zee"}))}));
    site.create("odd", "text", json!({"page_path": "/a&b"}));
    site.create("draft", "text", json!({"is_published": false}));
    site.create("later", "text", json!({"publication_start": "+1 day"}));
    site.create("shy", "text", json!({"seo_noindex": true}));
    let reply = site.get("/sitemap.xml");
    assert_eq!(reply.header("content-type"), "application/xml; charset=utf-8");
    assert_eq!(
        between(&reply.text, "<loc>https://example.org", "</loc>"),
        ["/en/", "/nl/", "/en/page/1000/sea", "/nl/page/1000/zee", "/en/a-b"]
    );
    let robots = site.anonymous().get("/robots.txt");
    assert_eq!(robots.header("content-type"), "text/plain; charset=utf-8");
    assert!(robots.text.ends_with("Sitemap: https://example.org/sitemap.xml\n"), "{}", robots.text);
    assert_eq!(site.hop("/favicon.ico"), "307 /lib/annal/favicon.svg");
    assert_eq!(site.get("/lib/annal/favicon.svg").status, 200);
}

#[test]
fn a_large_sitemap_comes_in_parts() {
    let site = Site::new();
    let lines: String = (0..9100).map(|_| "{\"category\": \"text\", \"is_published\": true}\n").collect();
    site.try_send("POST", "import", lines.as_bytes()).unwrap().ok();
    let index = site.anonymous().get("/sitemap.xml").text;
    let parts = between(&index, "/sitemap.xml", "</loc>");
    assert_eq!(parts, ["?part=0", "?part=1"]);
    let count = |part| site.anonymous().get(&format!("/sitemap.xml{part}")).text.matches("<url>").count();
    assert_eq!(parts.into_iter().map(count).sum::<usize>(), 1 + 9100);
    assert_eq!(site.get("/sitemap.xml?part=2").status, 404);
}

#[test]
fn the_head_of_a_page_tells_only_what_is_public() {
    let site = site_with(&[("/site/lib/favicon.ico", "icon")]);
    site.create("ada", "person", json!({"title": "Ada"}));
    site.create("ghost", "person", json!({"title": "Ghost", "is_published": false}));
    let story = json!({"title": "</script>\"", "summary": "One\ntwo", "page_path": "/story", "o": {"author": ["ada", "ghost"]}});
    site.create("story", "article", story);
    site.create("draft", "article", json!({"title": "Draft", "page_path": "/draft", "is_published": false}));
    let page = site.page("/story");
    let data: Json = serde_json::from_str(between(&page, "application/ld+json\">", "</script>")[0]).unwrap();
    assert_has(&data, json!({"@type": "Article", "headline": "</script>\"", "description": "One\ntwo"}));
    assert_eq!((data["author"].as_array().unwrap().len(), &data["author"][0]["name"]), (1, &json!("Ada")));
    assert!(!page.contains("live.js"));
    let head = between(&site.page("/draft"), "</title>", "</head>")[0].to_owned();
    assert!(head.contains("noindex") && !head.contains("Draft"), "{head}");
    assert_eq!(site.hop("/favicon.ico"), "307 /lib/favicon.ico");
}

#[test]
fn the_language_switch_keeps_the_query() {
    let site = Site::with_flags("--languages en,nl");
    site.create("sea", "text", json!({"title": trans(json!({"en": "Sea", "nl": "Zee"}))}));
    let link = |path| between(&site.page(path), "title=\"Nederlands\" href=\"", "\"")[0].to_owned();
    assert_eq!(link("/en/search?qs=a+b&qcat=text"), "/nl/search?qs=a%20b&amp;qcat=text");
    assert_eq!(link("/en/page/1000/sea?page=2"), "/nl/page/1000/zee?page=2");
}
