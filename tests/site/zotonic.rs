//! A site as Zotonic has it: dispatch files, menus, pagers, and the check that lists what is missing.

use serde_json::{Value as Json, json};

use super::{folder_with, site_with};
use crate::harness::*;

const RULES: &str = r#"%% The rules of a small blog.
[
 {home, [], controller_template, [{template, "home.tpl"}, {id, page_home}]},
 {page, ["page", id], controller_page, [{template, {cat, "page.tpl"}}]},
 {page, ["page", id, slug], controller_page, [{template, {cat, "page.tpl"}}]},
 {article, ["post", id], controller_page, [{cat, article}]},
 {article, ["post", id, slug], controller_page, [{cat, article}]},
 {page_contact, [<<"contact">>], controller_page, [{template, "show.tpl"}, {id, page_contact}]},
 {year, ["archive", {year, "^[0-9]{4}$"}], controller_template, [{template, "show.tpl"}, {cat, article}]},
 {files, ["files", '*'], controller_template, [{template, "show.tpl"}, {content_type, "text/plain"}]},
 {old, ["old", year], controller_redirect, [{dispatch, year}, {qargs, [year]}, {is_permanent, true}]},
 {away, ["away"], controller_redirect, [{url, "https://example.org/"}]},
 {reach, ["reach"], controller_redirect, [{id, page_contact}]},
 {members, ["members"], controller_template, [{template, "show.tpl"}, {acl, is_auth}]},
 {staff, ["staff"], controller_template, [{template, "show.tpl"}, {acl, {use, mod_admin}}]},
 {erlang, ["erlang"], controller_own, []}
]."#;

#[test]
fn dispatch_rules_lead_to_pages_and_make_addresses() {
    let show = r#"{{ zotonic_dispatch }} {{ id.name }} {{ cat }} {{ q.year }} {{ q["*"] }}"#;
    let home = "{{ id.title }} {% url article id=7 %} {% url article id=7 slug='a' x=1 %} {% url erlang %} {{ 'page_contact'.page_url }}";
    let site = site_with(&[("/site/dispatch/dispatch", RULES), ("show.tpl", show), ("home.tpl", home)]);
    site.create("page_home", "text", json!({"title": "Home", "page_path": "/"}));
    site.create("page_contact", "text", json!({}));
    site.create("post", "article", json!({"title": "A post"}));
    let visitor = site.anonymous();
    assert_eq!(visitor.page("/"), "Home /post/7 /post/7/a?x=1 /erlang /contact");
    assert_eq!(visitor.page("/contact").trim(), "page_contact page_contact");
    assert_eq!(visitor.page("/archive/2026").trim(), "year  article 2026");
    let file = visitor.get("/files/a/b.txt");
    assert_eq!((file.header("content-type"), &*file.text), ("text/plain; charset=utf-8", "files    a/b.txt"));
    for (path, expected) in [
        ("/page/1002", "308 /post/1002/a-post"),
        ("/post/1002/a-post", "200"),
        ("/post/1001", "404"),
        ("/archive/26", "404"),
        ("/old/2020", "301 /archive/2020"),
        ("/away", "307 https://example.org/"),
        ("/reach", "307 /contact"),
        ("/members", "403"),
        ("/erlang", "404"),
    ] {
        assert_eq!(visitor.hop(path), expected, "{path}");
    }
    let member = site.user("member", &[]);
    assert_eq!([member.hop("/members"), member.hop("/staff"), site.hop("/staff")], ["200", "403", "200"]);
    site.patch("page_contact", json!({"is_published": false})).ok();
    assert_eq!([visitor.hop("/contact"), visitor.hop("/reach")], ["404", "404"]);
}

#[test]
fn page_home_takes_the_sites_home_template() {
    let site = site_with(&[("home.tpl", "home of {{ id.name }}")]);
    site.create("page_home", "text", json!({"page_path": "/"}));
    assert_eq!(site.anonymous().page("/"), "home of page_home");
}

#[test]
fn menus_pagers_archives_and_settings() {
    let home = r#"{% menu id="b" %}|{{ "c"|menu_trail|join:"," }}|{{ ["a", "hidden", "post1"]|is_visible|is_a:"article"|first }}|
{% for year, months in m.search[{archive_year_month cat="article"}] %}{% for row in months %}{{ row.month_as_date|date:"F Y":false }}={{ row.count }},{{ row.month }}{% endfor %}{% for month, count in months %}/{{ month }}{% endfor %}{% endfor %}|
{% with m.search.paged[{query cat="article"}] as result %}{{ result|length }}={{ m.site.pagelen }}{% pager result=result x="a&b" %}{% endwith %}|
{{ m.site.subtitle }} {{ m.config.shop.open.value }} {{ m.modules.active.mod_menu }} {{ m.modules.provided.survey }} {{ m.authentication.status.is_authenticated }} {{ "post1".author.title }}"#;
    let settings = "config.site = { pagelen = 2, subtitle = \"Sub\" }\nconfig.shop.open = true";
    let site = site_with(&[("home.tpl", home), ("/annal.toml", settings)]);
    site.create("c", "text", json!({"title": "C"}));
    site.create("b", "text", json!({"title": "B", "o": {"hasmenupart": ["c"]}}));
    site.create("a", "person", json!({"title": "A"}));
    site.create("hidden", "text", json!({"is_published": false, "o": {"hasmenupart": ["a"]}}));
    site.patch("main_menu", json!({"o": {"hasmenupart": ["hidden", "b", "a"]}})).ok();
    site.patch("c", json!({"o": {"hasmenupart": ["b"]}})).ok();
    for n in 1..=5 {
        site.create(&format!("post{n}"), "article", json!({"publication_start": "2020-03-05", "o": {"author": ["a"]}}));
    }
    let page = site.anonymous().page("/?page=2").replace('\n', "");
    let parts: Vec<&str> = page.split('|').collect();
    assert_eq!(
        parts[0],
        r#"<ul class="nav navbar-nav"><li class="active"><a href="/page/1001/b" aria-current="page">B</a><ul><li><a href="/page/1000/c">C</a></li></ul></li><li><a href="/page/1002/a">A</a></li></ul>"#
    );
    assert_eq!(
        [parts[1], parts[2], parts[3], parts[5]],
        ["1001,1000", "post1", "March 2020=5,3/3", "Sub true true  false A"]
    );
    let links: Vec<&str> =
        parts[4].split("href=\"/?x=a%26b").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert!(parts[4].starts_with("2=2"));
    assert_eq!(links, ["", "", "&amp;page=2", "&amp;page=3", "&amp;page=3"]);
}

#[test]
fn the_check_lists_each_unknown_name_and_the_other_templates_still_run() {
    let wrong = r#"{% extends "base.tpl" %}
{% block contnet %}{{ 1|uper }} {% buton %}
{{ m.rcs[1] }} {{ m.search[{qeury cta="news" author=1 qcat=1 pivot.title="a"}] }}
{% url serch %} {% wire action={relaod} %} {% validate id="a" type={presense} %}
{% include "_pagr.tpl" %} {% lib "css/stlye.css" %} {% image 1 mediaclass="imag" %}
{% cahce 10 %}{{ {sarch}|url }} {{ id.body|show_media:"_none.tpl" }}{% endcahce %}
{% wire delegate="mod_crud" postback={udpate id=1 on_sucess={reload}} %}{% endblock %}"#;
    let folder = folder_with(&[
        ("search.tpl", wrong),
        ("page.tpl", "{% if %}"),
        ("home.tpl", "fine"),
        ("/site/lib/css/style.css", ""),
        (
            "/site/dispatch/rules",
            "[\n{a, [\"a\"], controller_own, []},\n{b, [\"b\"], controller_template, [{template, \"hmoe.tpl\"}]}].",
        ),
    ]);
    let site = Site::on(folder, "");
    let output = site.folder.try_run("site check --json");
    assert_eq!(output.code, 1);
    let report: Json = serde_json::from_str(&output.stdout).unwrap();
    assert_has(&report, json!({"templates": 3, "parsed": 2}));
    let line = |problem: &Json| {
        let text = |key: &str| problem[key].as_str().unwrap();
        let nearest = text("detail").split("did you mean ").nth(1).unwrap_or_default();
        format!("{}:{} {} {} {nearest}", text("file"), problem["line"], text("kind"), text("name")).trim().to_owned()
    };
    assert_eq!(
        report["problems"].as_array().unwrap().iter().map(line).collect::<Vec<_>>(),
        [
            "dispatch/rules:2 url_rule a",
            "dispatch/rules:3 template hmoe.tpl `home.tpl`?",
            "templates/page.tpl:1 syntax",
            "templates/search.tpl:2 block contnet `content`?",
            "templates/search.tpl:2 filter uper `upper`?",
            "templates/search.tpl:2 tag buton `button`?",
            "templates/search.tpl:3 model rcs `rsc`?",
            "templates/search.tpl:3 search qeury `query`?",
            "templates/search.tpl:3 search_term cta `cat`?",
            "templates/search.tpl:4 action relaod `reload`?",
            "templates/search.tpl:4 url_rule serch `search`?",
            "templates/search.tpl:4 validator presense `presence`?",
            "templates/search.tpl:5 file css/stlye.css `css/style.css`?",
            "templates/search.tpl:5 media_class imag `image`?",
            "templates/search.tpl:5 template _pagr.tpl `_pager.tpl`?",
            "templates/search.tpl:6 tag cahce `cache`?",
            "templates/search.tpl:6 template _none.tpl `_menu.tpl`?",
            "templates/search.tpl:6 url_rule sarch `search`?",
            "templates/search.tpl:7 form_argument on_sucess `on_success`?",
            "templates/search.tpl:7 form_operation udpate `update`?",
        ]
    );
    // The built-in page does not stand in for one that is broken.
    site.create("note", "text", json!({"page_path": "/note"}));
    assert_eq!((site.anonymous().page("/"), site.anonymous().get("/note").status), ("fine".into(), 500));
}

#[test]
fn the_demo_passes_the_check() {
    let site = Site::with_flags("--demo");
    assert_eq!(site.folder.json("site check")["problems"], json!([]));
}
