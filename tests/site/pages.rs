//! Addresses, the choice of template, reloading, and `/lib/`.

use serde_json::json;

use super::*;

const RULES: &str = r#"
[urls]
article = "/read/:id/:slug"
event = { path = "/agenda/:id", template = "day.tpl" }
print = { path = "/print/:id", template = "print.tpl" }
year = { path = "/year/:year", template = "year.tpl" }
"#;

#[test]
fn a_page_has_one_address_and_the_others_lead_there() {
    let files =
        [("/annal.toml", RULES), ("day.tpl", "day"), ("print.tpl", "print {{ id }}"), ("year.tpl", "{{ q.year }}")];
    let site = site_with(&files);
    site.create("note", "text", json!({"title": "Café noir"}));
    site.create("story", "news", json!({"title": "Big news"}));
    site.create("fair", "event", json!({"title": "Fair"}));
    site.create("who", "text", json!({"title": "About", "page_path": "/who we/are"}));
    site.create("draft", "text", json!({"title": "Draft", "page_path": "/draft", "is_published": false}));
    site.create("link", "text", json!({"website": "example.org/a", "is_website_redirect": true}));
    site.create("many", "text", json!({"page_path": "/many", "is_page_path_multiple": true}));
    let visitor = site.anonymous();
    let check =
        |cases: &[(&str, &str)]| cases.iter().for_each(|(path, hop)| assert_eq!(visitor.hop(path), *hop, "{path}"));
    check(&[
        ("/page/1000/caf%c3%a9-noir", "200"),
        ("/page/1000?a=1&b", "308 /page/1000/caf%C3%A9-noir?a=1&b"),
        ("/page/note/old", "308 /page/1000/caf%C3%A9-noir"),
        ("/read/1000", "308 /page/1000/caf%C3%A9-noir"),
        ("/page/1001", "308 /read/1001/big-news"),
        ("/read/1001/big-news", "200"),
        ("/agenda/1001", "308 /read/1001/big-news"),
        ("/who%20we/are", "200"),
        ("//who%20we/are/", "308 /who%20we/are"),
        ("/page/1003", "308 /who%20we/are"),
        ("/draft", "404"),
        ("/page/1004", "404"),
        ("/id/1004", "404"),
        ("/page/1005", "307 https://example.org/a"),
        ("/page/1006", "200"),
        ("/page/4000000000000/x", "404"),
        ("/page/%ff", "404"),
        ("/id/story?a=1", "303 /read/1001/big-news?a=1"),
    ]);
    assert_eq!(
        ["/agenda/1002", "/print/story", "/year/%3C1"].map(|path| visitor.page(path)),
        ["day", "print 1001", "&lt;1"]
    );
    assert_eq!((site.hop("/draft"), site.model("rsc", "story/page_url")), ("200".into(), json!("/read/1001/big-news")));
    assert_eq!(visitor.get("/draft").text, visitor.get("/never").text);
    assert_eq!(site.get("/draft").header("cache-control"), "private, no-cache");

    let program = visitor.with("Accept", "application/json");
    assert_eq!(program.get(program.get("/id/story").header("location")).ok()["result"]["name"], "story");
    program.get("/never").refused(404, "no_route", "there is no route /never");
    visitor.get("/api/v1/never").refused(404, "no_route", "there is no route");
    visitor.post("/draft", json!({})).refused(404, "no_route", "there is no route");
    assert_eq!(program.get("/").ok()["name"], "Annal");

    site.patch("who", json!({"page_path": "/us"})).ok();
    check(&[("/who%20we/are?x=1", "308 /us?x=1")]);
    site.post("resources/story/merge", json!({"loser": "who"})).ok();
    let merged = format!("301 {}", site.model("rsc", "story/page_url").as_str().unwrap());
    check(&[("/who%20we/are", &merged), ("/page/1003/about", &merged), ("/id/1003", &merged.replace("301", "303"))]);
    ["many", "draft"].iter().for_each(|name| _ = site.delete(&format!("resources/{name}")).ok());
    check(&[("/many", "410"), ("/page/1006", "410"), ("/id/1006", "410"), ("/draft", "404"), ("/page/1004", "404")]);
    assert!(visitor.get("/many").text.contains("This page was removed"));
}

#[test]
fn a_rule_that_cannot_work_is_refused() {
    for (rule, cause) in [
        ("a = 'art/:id'", "urls.a: `art/:id` is not a path"),
        ("a = '/api/:id'", "urls.a: `/api/:id` starts as the server's own routes do"),
        ("a = '/about'", "urls.a: `/about` has no :id, so the rule needs a template"),
        ("page = '/p/:id/:year'", "urls.page: `/p/:id/:year` must have :id"),
        ("a = { path = '/a', templat = 'a.tpl' }", "urls.a: unknown field `templat`"),
        (
            "a = { path = '/a', template = 'hom.tpl' }",
            "urls.a: there is no template `hom.tpl`; did you mean `home.tpl`?",
        ),
    ] {
        let refused = folder_with(&[("/annal.toml", &format!("[urls]\n{rule}"))]).try_run("serve --listen 127.0.0.1:0");
        assert!(refused.code != 0 && refused.stderr.contains(cause), "{}", refused.stderr);
    }
}

#[test]
fn the_template_is_chosen_by_name_and_then_by_category() {
    let site = site_with(&[
        ("page.name.one.tpl", "named"),
        ("page.text.tpl", "text"),
        ("page.article.tpl", "article {{ id }}"),
        ("error.404.tpl", "lost"),
    ]);
    for (name, category) in [("one", "news"), ("two", "news"), ("three", "text")] {
        site.create(name, category, json!({}));
    }
    assert_eq!([1000, 1001, 1002].map(|id| site.page(&format!("/page/{id}"))), ["named", "article 1001", "text"]);
    assert_eq!((site.get("/x").status, &*site.get("/x").text), (404, "lost"));
}

#[test]
fn the_built_in_pages_show_content_and_honour_seo() {
    let site = Site::new();
    assert!(site.page("/").contains("Nothing is published here yet"));
    site.create("ann", "person", json!({"title": "Ann"}));
    site.create(
        "tide",
        "article",
        json!({"title": "Tide <1>", "summary": "Salt", "body": "<p>Sea</p>", "o": {"author": ["ann"]}}),
    );
    let has = |path: &str, parts: &[&str]| {
        let page = site.page(path);
        parts.iter().for_each(|part| assert!(page.contains(part), "{part} in {page}"));
    };
    let link = r#"<a href="/page/1001/tide-1">Tide &lt;1&gt;</a>"#;
    has(
        "/page/1001/tide-1",
        &[
            "<title>Tide &lt;1&gt; · Annal</title>",
            "<p>Sea</p>",
            r#"<a href="/page/1000/ann">Ann</a>"#,
            r#"name="description" content="Salt""#,
        ],
    );
    ["/", "/search?qs=salt", "/page/1000/ann"].iter().for_each(|path| has(path, &[link]));
    has("/search?qs=sallt", &[r#"<a href="/search?qs=salt">salt</a>"#]);
    assert!(!site.page("/page/1001/tide-1").contains("noindex"));
    site.patch("tide", json!({"seo_title": "T", "seo_desc": "D\"", "seo_keywords": "K", "seo_noindex": true})).ok();
    has(
        "/page/1001/tide-1",
        &["<title>T</title>", r#"description" content="D&quot;""#, r#"keywords" content="K""#, r#"content="noindex""#],
    );
    (0..21).for_each(|number| _ = site.create(&format!("n{number}"), "news", json!({"title": "Salt"})));
    has("/search?qs=salt", &[r#"<a rel="next" href="/search?qs=salt&amp;page=2">"#, "Page 1 of 2"]);
    assert_eq!(site.get("/lib/annal/site.css").header("content-type"), "text/css; charset=utf-8");
}

#[test]
fn languages_zones_and_the_past() {
    let page = "{{ id.title }} {_ Hello _} {{ id.page_url }} {{ id.date_start|date:'H' }}";
    let folder = folder_with(&[("page.tpl", page), ("/site/translations/nl.po", "msgid \"Hello\"\nmsgstr \"Hallo\"")]);
    let site = Site::on(folder, "--languages en,nl");
    site.create(
        "dog",
        "text",
        json!({"title": trans(json!({"en": "Dog", "nl": "Hond"})), "date_start": "2031-01-01T10:00:00Z"}),
    );
    site.create("us", "text", json!({"title": "Us", "page_path": trans(json!({"en": "/about", "nl": "/over"}))}));
    assert_eq!(site.page("/nl/page/1000/hond"), "Hond Hallo /nl/page/1000/hond 10");
    assert_eq!(site.with("Cookie", "z.tz=Asia%2FTokyo").page("/en/page/1000/dog"), "Dog Hello /en/page/1000/dog 19");
    assert_eq!(site.page("/over"), "Us Hallo /nl/over ");
    assert_eq!(
        ["/nl/page/1000/dog", "/en/over", "/page/1000", "/de/over"].map(|path| site.hop(path)),
        ["308 /nl/page/1000/hond", "308 /en/about", "308 /page/1000/dog", "404"]
    );
    let language = |accepted| site.with("Accept-Language", accepted).get("/").header("content-language").to_owned();
    assert_eq!(["de, en;q=0.2, nl-BE;q=0.8", "de", ";;"].map(language), ["nl", "en", "en"]);
    assert!(site.page("/nl").contains(r#"action="/nl/search""#));

    let before = site.head();
    site.patch("us", json!({"title": "Them"})).ok();
    assert!(site.page(&format!("/en/about?as_of={before}")).starts_with("Us "));
    assert_eq!(site.anonymous().get(&format!("/en/about?as_of={before}")).status, 401);
}

#[test]
fn templates_reload_and_a_broken_edit_leaves_the_last_good_one() {
    let mut site = site_with(&[("home.tpl", "one {% include '_a.tpl' %}"), ("_a.tpl", "a"), ("search.tpl", "0")]);
    let await_page = |path: &str, text: &str| _ = site.await_answer(path, |reply| reply.text == text);
    site.folder.put("_a.tpl", "b");
    await_page("/", "one b");
    // The second file shows that the server has looked since the first was written.
    site.folder.put("home.tpl", "two\n {% if %}");
    site.folder.put("search.tpl", "1");
    await_page("/search", "1");
    assert_eq!(site.page("/"), "one b");
    site.folder.put("home.tpl", "three {% include '_typo.tpl' %}");
    site.folder.put("search.tpl", "2");
    await_page("/search", "2");
    assert_eq!(site.page("/"), "one b");
    site.folder.put("_typo.tpl", "c");
    await_page("/", "three c");
    std::fs::remove_file(site.folder.data().join("site/templates/home.tpl")).unwrap();
    site.await_answer("/", |reply| reply.text.contains("<html"));

    site.stop();
    site.folder.put("home.tpl", "two\n {% if %}");
    let site = Site::started(site.into_folder(), "");
    let shown = [site.anonymous().get("/"), site.anonymous().get("/search")].map(|reply| reply.status);
    let listed = site.folder.try_run("site check").stdout;
    assert!(shown == [500, 200] && listed.contains("home.tpl:2: expected a value, found `%}`"), "{shown:?} {listed}");
}

#[test]
fn a_template_that_fails_shows_its_cause_to_administrators_only() {
    let site =
        site_with(&[("home.tpl", "secret {% include q.name|default:'home.tpl' %}"), ("/outside.tpl", "outside")]);
    let own = site.get("/");
    let other = site.anonymous().get("/");
    assert_eq!((own.status, other.status), (500, 500));
    assert!(
        own.text.contains("home.tpl:1:8: includes and blocks nest more than 100 deep")
            && !other.text.contains("home.tpl")
    );
    assert!(site.get("/?name=../../outside.tpl").text.contains("there is no template"));
}

#[test]
fn lib_gives_its_own_files_and_no_others() {
    let site = site_with(&[("/site/lib/js/a b.js", "let a;"), ("/site/lib/.env", "x"), ("home.tpl", "x")]);
    let file = site.anonymous().get("/lib/js/a%20b.js");
    assert_eq!((&*file.text, file.header("content-type")), ("let a;", "text/javascript; charset=utf-8"));
    assert_eq!(site.with("If-None-Match", file.header("etag")).get("/lib/js/a%20b.js").status, 304);
    assert_eq!(site.with("Range", "bytes=4-").get("/lib/js/a%20b.js").text, "a;");
    #[cfg(unix)]
    std::os::unix::fs::symlink(site.folder.data().join("log.sqlite"), site.folder.data().join("site/lib/log")).unwrap();
    for path in [
        ".env",
        "js",
        "js/",
        "../templates/home.tpl",
        "%2e%2e/templates/home.tpl",
        "..%2f..%2flog.sqlite",
        "%2fetc",
        "log",
        "a%00",
    ] {
        assert_eq!(site.get(&format!("/lib/{path}")).status, 404, "{path}");
    }
}

#[cfg(unix)]
#[test]
fn a_template_cannot_be_a_link_out_of_the_site_folder() {
    let folder = folder_with(&[("a.tpl", "a"), ("/outside.tpl", "outside")]);
    let link = |target: &str, name: &str| {
        std::os::unix::fs::symlink(target, folder.data().join("site/templates").join(name)).unwrap()
    };
    link("a.tpl", "b.tpl");
    link(".", "circle");
    link("../../outside.tpl", "home.tpl");
    let refused = folder.try_run("site check").stdout;
    assert!(refused.contains("home.tpl: it leads out of the site folder") && !refused.contains("b.tpl"), "{refused}");
}

#[test]
fn every_page_of_the_demo_renders() {
    let site = Site::with_flags("--demo");
    let visitor = site.anonymous();
    let mut pending = vec!["/".to_owned()];
    let mut seen = std::collections::BTreeSet::new();
    while let Some(path) = pending.pop() {
        if !path.starts_with("/api/v1/docs")
            && path != "/favicon.ico"
            && !path.contains('&')
            && seen.insert(path.clone())
        {
            let reply = visitor.get(&path);
            assert_eq!(reply.status, 200, "{path}");
            pending.extend(
                reply.text.split("href=\"/").skip(1).map(|rest| format!("/{}", rest.split('"').next().unwrap())),
            );
        }
    }
    assert!(seen.len() > 60 && seen.contains("/search?qfacet.century=1800"), "{seen:?}");
    let narrowed = visitor.page("/search?qfacet.city=Paris&qfacet.century=1800");
    assert!(narrowed.contains(r#"aria-current="true" href="/search?qfacet.city=Paris">1800"#), "{narrowed}");
    let page = visitor.page("/search?qfacet.city=Paris");
    assert!(
        page.contains("Impression, Sunrise") && !page.contains("View of Delft") && page.contains("1800–1899"),
        "{page}"
    );
}

#[test]
fn a_removed_template_that_is_still_needed_holds_back_nothing_else() {
    let site = site_with(&[("home.tpl", r#"one {% include "_part.tpl" %}"#), ("_part.tpl", "part")]);
    std::fs::remove_file(site.folder.data().join("site/templates/_part.tpl")).unwrap();
    site.folder.put("home.tpl", r#"two {% include "_part.tpl" %}"#);
    site.await_answer("/", |reply| reply.text == "two part");
}

#[test]
fn an_undefined_end_of_an_edge_finds_nothing_and_a_pattern_may_count_letters() {
    let home =
        r#"{{ m.search[{query hasobject=[m.acl.user, "author"]}].total|default:0 }} {{ "abc"|match:"^\\w{1,30}$" }}"#;
    let site = site_with(&[("home.tpl", home)]);
    site.create("story", "news", json!({"o": {"author": ["administrator"]}}));
    site.create("ada", "person", json!({}));
    site.create("second", "news", json!({"o": {"author": ["ada"]}}));
    assert_eq!([site.page("/"), site.anonymous().page("/")], ["1 true", "0 true"]);
}

#[test]
fn a_wire_that_could_never_work_fails_its_page() {
    for (wire, cause) in [
        (r#"type={mqtt topic="~user/news"} action={reload}"#, "bridge/origin/user/ID"),
        (r#"id="a" action={update template="_nothing.tpl"}"#, "there is no template"),
    ] {
        let reply = site_with(&[("home.tpl", &format!("{{% wire {wire} %}}"))]).get("/");
        assert!(reply.status == 500 && reply.text.contains(cause), "{}", reply.text);
    }
}
