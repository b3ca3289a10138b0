//! What templates get from the models, with the caller's rights.

use serde_json::json;

use super::*;
use crate::media::png;

const RULES: &str = r#"
[urls]
case = { path = "/case", template = "case.tpl" }
year = { path = "/year/:year", template = "case.tpl" }
"#;
const CLASSES: &str = r#"[{"hero", [{width, 80}, {height, 40}, {crop, north}, upscale,
    {srcset, [{"40w", [{quality, 60}]}, {"2x", []}]}, {sizes, "50vw"}]}]."#;

/// Each line is a source, ` => `, and its output for the administrator; then perhaps ` || ` and that for a visitor.
/// In an output, `*` is any text.
#[track_caller]
fn check(query: &str, cases: &str, more: &[(&str, &str)], fill: impl Fn(&Site)) {
    let cases: Vec<_> = cases.lines().filter_map(|line| line.trim().split_once(" =>")).collect();
    let wrapped = |source: &str| {
        if source.contains("{{") || source.contains("{%") { source.to_owned() } else { format!("{{{{ {source} }}}}") }
    };
    let page: Vec<String> = cases.iter().map(|(source, _)| wrapped(source)).collect();
    let site = site_with(&[&[("/annal.toml", RULES), ("case.tpl", &page.join("¶"))], more].concat());
    fill(&site);
    let mut wrong = Vec::new();
    for (at, client) in [&site, &site.anonymous()].into_iter().enumerate() {
        let output = client.page(&format!("/case?min_position={}&{query}", site.head())).replace('\n', "");
        for ((source, expected), found) in cases.iter().zip(output.split('¶')) {
            let expected = expected.split(" ||").take(at + 1).last().unwrap().trim();
            let mut parts = expected.split('*');
            let rest = found.trim().strip_prefix(parts.next().unwrap());
            if parts.fold(
                rest,
                |rest, part| if part.is_empty() { rest.and(Some("")) } else { Some(rest?.split_once(part)?.1) },
            ) != Some("")
            {
                wrong.push(format!("{source} => {expected}\n   but for caller {at}: {found}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn library(site: &Site) {
    site.create("ann", "person", json!({"title": "Ann <A>", "email": "ann@example.org"}));
    site.create("bob", "person", json!({"title": "Bob", "is_published": false}));
    let more = json!({"title": "Tide & time", "summary": "One\n<two>", "body": "<p>Salt &amp; <em>sea</em></p><script>x</script>",
        "note_unsafe": "<i>", "date_start": "2031-05-04T22:30:00Z", "tz": "Asia/Tokyo", "o": {"author": ["ann", "bob"]}});
    site.create("tide", "news", more);
    site.create(
        "dune",
        "article",
        json!({"title": "Dune", "body": "<p>Sand.</p>", "date_start": "2031-05-04", "date_is_all_day": true}),
    );
}

#[test]
fn resources_edges_and_the_schema() {
    let cases = r#"
        m.rsc.tide.title => Tide &amp; time
        m.rsc["tide"].title|escape => Tide &amp; time
        1002.title ++ "dune".title => Tide &amp; timeDune
        "tide".summary => One<br />&lt;two&gt;
        "tide".body => <p>Salt &amp; <em>sea</em></p>
        "tide".note_unsafe ++ q.x ++ q.l|join:"," => &lt;i&gt;&lt;x&gt;1,2
        q.id.title => Dune
        "tide".o.author[1].title ++ "tide".o.author.title => Ann &lt;A&gt;Ann &lt;A&gt;
        "tide".o.author|join:"," => 1000,1001 || 1000
        "ann".s.author.name => tide
        "tide".is_a.article ++ "tide".is_a.person ++ "tide".is_a|join:"," => truefalsetext,article,news
        {% with "tide".is_a as kinds %}{{ kinds.article }}{% endwith %} => true
        "tide".category.name ++ "tide".category.title => newsNews
        "ann".email => ann@example.org ||
        "bob".exists ++ "bob".is_visible ++ "bob".title ++ "bob".page_url ++ "bob".category.name => truetrueBob/page/1001/bobperson || truefalse
        "bob".title with sudo => Bob
        "bob".title with anondo =>
        "nobody".title.x ++ 99999.title =>
        {% with m.rsc.tide as r %}{{ r.title }} {{ r.o.author.name }} {{ r }} {{ r == 1002 }}{% endwith %} => Tide &amp; time ann 1002 true
        {% for key, value in m.rsc.dune %}{% if key == "title" %}{{ value }}{% endif %}{% endfor %} => Dune
        "tide"|summary:5 ++ "dune"|summary => One…Sand.
        "tide".date_start|date:"d H:i" ++ "tide".date_start|date:" d H:i":"tide" => 04 22:30 05 07:30
        "dune".date_start|date:"d H:i":"dune" => 04 00:00
        "tide".page_url with t=1 => /page/1002/tide-time?t=1
        "tide".page_url with extra_args=%{a: "b c", d: 2} => /page/1002/tide-time?a=b%20c&amp;d=2
        m.edge["tide"].author[1000] ++ m.edge["tide"].author.["ann"] ++ m.edge.id["tide"].author[1000] => 111
        m.edge["tide"].author["bob"] => 2 ||
        m.edge["tide"].author.object_id => 1000
        {% for object, edge in m.edge.o["tide"].author %}{{ object }}:{{ edge }} {% endfor %} => 1000:1 1001:2 || 1000:1
        m.predicate.author.title ++ m.predicate.is_used.author => Authortrue
        m.category.news.level ++ m.category.news.title ++ m.category.text.tree1[1].name => 3Newsarticle
        m.acl.user ++ m.acl.is_admin ++ m.acl.is_allowed.update["tide"] => 1truetrue || falsefalse
        m.site.title ++ m.req.path ++ m.l10n.country_name.no => Annal/caseNorway
        {% catinclude "c.tpl" "tide" %}{% catinclude "c.tpl" "dune" %}{% catinclude "c.tpl" "ann" %}{% catinclude "c.tpl" "bob" %} => text1002;named;person;person; || text1002;named;person;any;
        {% url year year=2031 a="b&c" %} {% url page id=5 %} {% url home %} {% url year %}{% url nothing %} => /year/2031?a=b%26c /page/5 /
        {% url search absolute_url qs="x" %} => http://127.0.0.1:*/search?qs=x
    "#;
    let variants = [
        ("c.tpl", "any;"),
        ("c.text.tpl", "text{{ id }};"),
        ("c.name.dune.tpl", "named;"),
        ("c.person.tpl", "person;"),
    ];
    check("x=<x>&l[]=1&l[]=2&id=1003", cases, &variants, library);
}

#[test]
fn searches() {
    let cases = r#"
        {% for id in m.search[{query cat='text' sort='-id'}] %}{{ id.name }} {% endfor %} => dune tide
        m.search[{query cat="news" cat="person" id_exclude=1 sort="name" is_published="all"}]|join:"," => 1000,1001,1002 || 1000,1002
        m.search[{query hasobject=["ann", "author"]}].title => Tide &amp; time
        m.search[{query text="salt"}].total ++ m.search[{query cat="text"}]|length => 12
        m.search[{query pivot.title="dune"}][1] => 1003
        m.search.query::%{cat: "news"}|first ++ m.search::%{cat: "news"}|first => 10021002
        m.search[{latest cat="text" pagelen=1}]|first => 1003
        m.search.count[{query cat="text"}][1] => 2
        {% for id, rank in m.search[{fulltext text="sand"}] %}{{ id.name }}{{ rank > 0 }}{% endfor %} => dunetrue
        {% if m.search[{query cat="event"}] %}some{% else %}none{% endif %}{{ m.search[{query sort="nope"}] }} => none
        {% with m.search.paged[{query cat="text" sort="id" pagelen=1}] as r %}{{ r.name }} {{ r.page }}/{{ r.pages }} {{ r.next }}{% endwith %} => dune 2/2 false
        m.search[{query cat="text" sort="id" pagelen=1}].name => tide
        m.search[{query qargs}]|join:"," ++ ";" ++ m.search[{query cat="text" sort="id"}]|join:"," => 1002;1002,1003
        {% url none qargs page=3 qcat="x" %} => /case?qs=salt&amp;page=3&amp;qcat=x
    "#;
    check("page=2&qs=salt&qcat=text&qid=&query_id=1&other=1", cases, &[], library);
}

#[test]
fn pictures_and_players() {
    let cases = r#"
        {% image "pic" %} => <img src="/image/*.png" width="100" height="70" alt="" decoding="async">
        {% image "owner" width=30 height=30 alt='"A"' class="x" loading="lazy" %} => <img src="/image/*%2830x30%29%28*%29.jpg" width="30" height="21" alt="&quot;A&quot;" class="x" loading="lazy" decoding="async">
        {% image "owner".media width=30 crop=[5, 6] nowh link %} => <a href="/page/1000/pic"><img src="*crop-5%2C6*" alt="" decoding="async"></a>
        {% image "pic".medium width=10 link="owner" %} => <a href="/page/1004"><img src="*" width="10" height="7"*></a>
        {% image "pic".medium.filename width=10 link="javascript:x" grey=false %} => <img src="*%2810x%29*>
        {% image "pic" mediaclass="hero" %} => <img src="*mediaclass-hero.*" srcset="/image/* 40w, /image/* 2x" width="80" height="40" alt="" class="mediaclass-hero" sizes="50vw" decoding="async">
        {% image "pic" mediaclass="hero" width=40 %} => *width="40" height="40"*
        {% image "pic" mediaclass="unknown" width=10 %} => *width="10" height="7" alt="" decoding="async">
        {% image_url "pic" width=10 absolute_url %} => http://127.0.0.1:*/image/*.jpg
        {% image "nothing" %}{% image 1 %}{% image [] %}{% image_url undefined %} =>
        {% image_url "hidden" %} => /image/*.png ||
        m.media["pic"].width ++ m.media["hidden"].width => 1009 || 100
        "owner".body|show_media => <p>a</p><figure class="image-wrapper block large"><img src="*body-media-large*" alt="pic" class="mediaclass-body-media-large" decoding="async"><figcaption>Four &lt;4&gt;</figcaption></figure><p>b</p>
        "owner".a_html|show_media => <figure class="image-wrapper left small"><a href="https://example.org" target="_blank" rel="noopener"><img src="*crop*body-media-small*></a><figcaption>&lt;b&gt;</figcaption></figure>
        "owner".b_html|show_media => <figure class="image-wrapper block medium"><a href="/page/1000/pic"><img *></a></figure>
        "owner".c_html|show_media => *<audio controls preload="metadata" src="/media/inline/*"></audio>*<video controls preload="metadata" src="/media/inline/*"></video></figure>
        "owner".d_html|show_media:"own.tpl" => [1001 large] ||
    "#;
    let fill = |site: &Site| {
        site.upload("pic.png", &png(100, 70), &[("name", "pic"), ("summary", "Four <4>")]).ok();
        site.upload("hidden.png", &png(9, 9), &[("name", "hidden"), ("is_published", "false")]).ok();
        site.add("song", b"ID3\x03\0\0\0\0\0\0song");
        site.add("film", b"\0\0\0\x18ftypisom\0\0\0\0isomiso2film");
        site.create("owner", "text", json!({"o": {"depiction": ["pic"]}, "body": "<p>a</p><!-- z-media 1000 --><p>b</p>",
            "a_html": r#"<!-- z-media 1000 {"size":"small","align":"left","crop":"crop","caption":"<b>","link_url":"example.org","link_new":true} -->"#,
            "b_html": r#"<!-- z-media 1000 {"size":"middle","link":"link","caption":"-","sudo":true} -->"#,
            "c_html": "<!-- z-media 1002 --><!-- z-media 1003 -->", "d_html": "<!-- z-media 1001 --><!-- z-media 777 -->"}));
    };
    check("", cases, &[("mediaclass.config", CLASSES), ("own.tpl", "[{{ id }} {{ size }}]")], fill);
}

#[test]
fn a_picture_that_a_template_names_can_be_fetched() {
    let site = site_with(&[("home.tpl", "{% image_url 'pic' width=20 height=10 crop %}")]);
    site.add("pic", &png(100, 70));
    let picture = image::load_from_memory(&site.anonymous().get(&site.page("/")).bytes).unwrap();
    assert_eq!((picture.width(), picture.height()), (20, 10));
}

#[test]
fn a_visitors_terms_only_narrow_and_nobody_matches_nothing() {
    let searches = [
        r#"{query cat="news" qargs}"#,
        r#"{query query_id="all_news" qargs}"#,
        r#"{query cat="text" creator_id=m.acl.user}"#,
        r#"{query cat="text" author=m.acl.user}"#,
        r#"{query cat="text" id=q.nothing}"#,
        r#"{query cat="text" id="memo".o.haspart}"#,
        r#"{query cat="text" filter=["prop.owner_id", m.acl.user]}"#,
        r#"{featured cat="text" object=m.acl.user}"#,
        r#"{query cat="text" query_id="missing"}"#,
        r#"{query cat="text" query_id="hidden"}"#,
        r#"{query cat="text" date_start_year=q.year page=q.page}"#,
    ];
    let folder = Folder::new();
    let totals = searches.map(|search| ["{{ m.search[", search, "].total }}"].concat());
    folder.write("data/site/templates/home.tpl", totals.join(" "));
    let site = Site::on(folder, "");
    site.create("story", "news", json!({}));
    site.create("unready", "news", json!({"is_published": false}));
    site.create("memo", "text", json!({}));
    site.create("all_news", "query", json!({"query": "cat=news"}));
    site.create("hidden", "query", json!({"query": "cat=news", "is_published": false}));
    site.create("all_text", "query", json!({"query": "cat=text\nis_published=all"}));
    for widening in ["", "qcat=text", "qquery_id=all_text"] {
        assert_eq!(site.anonymous().get(&format!("/?{widening}")).text, "1 1 0 0 0 0 0 0 0 0 2", "{widening}");
    }
    assert!(site.anonymous().get("/?qcat=person").text.starts_with("0 0 "));
    let editor = site.user("eve", &["editors"]);
    for widening in ["qis_published=all", "qquery_id=all_text"] {
        assert!(editor.get(&format!("/?{widening}")).text.starts_with("1 1 "), "{widening}");
    }
    for terms in [json!({"creator_id": null}), json!({"id": []}), json!({"anyof": [{"author": null}]})] {
        assert_eq!(site.post("search", terms.clone()).ok()["total"], 0, "{terms}");
    }
}
