//! Each term of docs/search.md, beyond the basic ones in `search.rs`.

use serde_json::json;

use crate::harness::*;

#[track_caller]
fn assert_finds(client: &Client, within: &str, cases: &[(&str, &str)]) {
    for (terms, found) in cases {
        assert_eq!(client.find(&format!("{within}&{terms}&zsort=name")), *found, "{terms}");
    }
}

/// Ada is 1001, Bo 1002, and a, b and c 1003 to 1005.
fn library() -> Site {
    let site = Site::new();
    site.create("archive", "content_group", json!({"parent": "system_content_group"}));
    site.create("ada", "person", json!({}));
    site.create("bo", "person", json!({}));
    site.create("a", "text", json!({"title": "Élan", "year": 1850, "tags": ["x", "y"], "address_city": "Oslo", "is_featured": true, "creator_id": "ada",
        "is_open": true, "weight": "10", "o": {"author": ["bo", "ada"], "about": [1]}}));
    site.create("b", "article", json!({"title": trans(json!({"en": "Dog", "nl": "Hond"})), "year": 1900.5, "tags": ["y"], "content_group": "archive",
        "visible_for": 1, "o": {"author": ["ada"], "about": [1]}}));
    site.create("c", "news", json!({"title": "Zebra, Old", "year": "unknown", "is_published": false, "is_unfindable": true, "o": {"relation": ["bo"]}}));
    site
}

#[test]
fn terms_about_categories_ids_flags_and_edges() {
    let cases = [
        ("cat_exact=article", "b"),
        ("cat_exact=nothing", ""),
        ("cat_exclude=article,nothing", "a"),
        ("rsc_id=b", "b"),
        ("id=>a", "b c"),
        ("id_exclude=a&id_exclude=[c,nothing]", "b"),
        ("name=B", "b"),
        ("name=", "a b c"),
        ("name=_*", "a b c"),
        ("name=%25c", "c"),
        ("name=_", ""),
        ("content_group=system_content_group", "b"),
        ("content_group_exclude=archive", "a c"),
        ("content_group=*", "a b c"),
        ("content_group_exclude=*", ""),
        ("content_group=text", ""),
        ("creator_id=ada", "a"),
        ("modifier_id=1", "a b c"),
        ("creator_id=nobody", ""),
        ("is_published", "a b"),
        ("is_published=no", "c"),
        ("is_published=all", "a b c"),
        ("is_featured", "a"),
        ("is_findable=false", "c"),
        ("authoritative=0", ""),
        ("is_protected=false&is_dependent=false", "a b c"),
        ("is_public=false", "b"),
        ("visible_for=<1", "a c"),
        ("visible_for=1,2", "b"),
        ("language=nl,de", "b"),
        ("notlanguage=nl", "a c"),
        ("language=z_language&lang=nl", "b"),
        ("hasmedium", ""),
        ("author=bo", "a"),
        ("hasobject={}", ""),
        ("hasobject=[ada,{}]", "c"),
        ("hasanyobject=[[bo,relation],1,nothing]", "a b c"),
        ("hasanyobject[[bo,author],[*,relation]]", "a c"),
        ("hasobjectpredicate=about", "a b"),
        ("hasobjectpredicate=nothing", ""),
        ("match_object_ids=bo,1,nothing", "a b c"),
        ("match_object_ids=archive", "b"),
        ("match_objects=a", "b c"),
        ("match_objects=ada", ""),
        ("text=id:c,1003", "a c"),
        ("text=zebra", ""),
        ("text=zebra&is_unfindable", "c"),
        ("qargs&qs=hond&qcat=&qis_featured=0", "b"),
    ];
    let site = library();
    assert_finds(&site, "cat=text", &cases);
    assert_finds(
        &site,
        "cat=person",
        &[("hasanysubject=[c,[b,author]]", "ada bo"), ("hassubjectpredicate=relation", "bo")],
    );
    assert_finds(&site.anonymous(), "cat=text", &[("is_published=all", "a"), ("is_published=false", "")]);
    assert_finds(&site.user("eve", &["editors"]), "cat=text", &[("", "a b"), ("is_published=false", "c")]);
    let narrowed = json!({"q": [{"term": "match_objects", "value": "a", "predicate": ["about"]}]});
    assert_eq!(names(&site.post("search", narrowed).ok()["items"]), "b");
    site.get("search?qs=hond").refused(400, "invalid_query", "qs: unknown search term");
}

#[test]
fn filters_compare_any_field_or_property() {
    let cases = [
        ("prop.year=1850", "a"),
        ("prop.year=>=1850.0", "a b"),
        ("prop.year=<>1850", "b c"),
        ("prop.year=1850,unknown", "a c"),
        ("prop.is_open=true", "a"),
        ("filter=[year,lt,1900]", "a"),
        ("filter=[year,`gte`,1900]", "b"),
        ("prop.weight=>9", "a"),
        ("prop.creator_id=ada&prop.version=1", "a"),
        ("filter=[prop.tags]", "c"),
        ("filter=[tags,<>,null]", "a b"),
        ("prop.tags=x", "a"),
        ("filter=[tags,contains,[x,y]]", "a"),
        ("filter=[tags,<@,[y,z]]", "b"),
        ("filter=[tags,overlaps,[x,z]]", "a"),
        ("filter=[language,@>,[en,nl]]", "b"),
        ("prop.title=Hond", "b"),
        ("prop.title='Zebra, Old'", "c"),
        ("pivot.title=ELAN", "a"),
        ("pivot:title=~Ze", "c"),
        ("filter=[pivot_city,OSLO]", "a"),
        ("pivot.city=<>oslo", ""),
        ("filter.version=1&filter.category_id=news", "c"),
        ("filter=[created,gt,1000000000]", "a b c"),
        ("filter=[[name,c],[[tags,y],[is_featured,false]]]", "b c"),
        ("filter=[tags,y]&filter=[year,gt,1850]", "b"),
    ];
    let site = library();
    assert_finds(&site, "cat=text", &cases);
    assert_eq!(
        names(
            &site.post("search", json!({"prop.title": "Zebra, Old", "id": {"value": 1004, "operator": ">"}})).ok()["items"]
        ),
        "c"
    );
    for (terms, detail) in [
        ("pivot.citty=x", "pivot.citty: there is no field"),
        ("filter=[version,one]", "filter: `one` is not a number"),
        ("sort=year", "sort: "),
    ] {
        site.get(&format!("search?{terms}")).refused(400, "invalid_query", detail);
    }
}

#[test]
fn groups_nest_with_the_logic_of_sql() {
    let site = library();
    let cases = [
        (json!({"anyof": [{"cat": "news"}, {"is_featured": true}]}), "c a"),
        (json!({"anyof": [{"author": "ada", "is_featured": false}, {"cat": "nothing"}]}), "b"),
        (json!({"noneof": [{"prop.tags": "x"}]}), "b"),
        (json!({"noneof": [{"noneof": [{"prop.tags": "x"}]}, {"allof": []}]}), "a"),
        (json!({"anyof": []}), "c b a"),
        (json!({"q": [{"term": "text", "operator": "=", "value": "dog"}]}), "b"),
        (
            json!({"q": [{"operator": "noneof", "terms": [{"term": "text", "value": "dog"}, {"term": "id", "value": "c"}]}]}),
            "a",
        ),
    ];
    for (terms, found) in cases {
        assert_eq!(names(&site.post("search?cat=text", terms.clone()).ok()["items"]), found, "{terms}");
    }
    site.post("search", json!({"q": [{"term": "cat", "valeu": "news"}]})).refused(
        400,
        "invalid_query",
        "q: a term has no field `valeu`",
    );
    site.post("search", json!({"q": [{"term": "cat", "operator": "<>", "value": "news"}]})).refused(
        400,
        "invalid_query",
        "cat: this term takes no operator",
    );
    site.post("search", json!({"anyof": [{"catt": "news"}]})).refused(
        400,
        "invalid_query",
        "catt: unknown search term",
    );
}

#[test]
fn periods_and_parts_of_dates() {
    let site = Site::new();
    let events = [
        ("past", json!({"date_start": "2001-05-04 10:00", "publication_start": "2001-02-03"})),
        ("running", json!({"date_start": "2002-06-01", "date_end": "+2 days"})),
        ("soon", json!({"date_start": "+3 days"})),
        ("today", json!({"date_start": "now", "date_is_all_day": true})),
        ("undated", json!({})),
    ];
    events.into_iter().for_each(|(name, dates)| _ = site.create(name, "event", dates));
    let cases = [
        ("upcoming", "soon"),
        ("upcoming=false", "past running today"),
        ("ongoing", "running today"),
        ("ongoing=false", "past soon"),
        ("finished", "past"),
        ("unfinished", "running soon today"),
        ("unfinished_or_nodate", "running soon today undated"),
        ("unfinished_or_nodate=0", "past"),
        ("upcoming_on=2002-06-01", "running soon today"),
        ("ongoing_on=2001-05-04", ""),
        ("ongoing_date=2001/05/04", "past"),
        ("finished_on=%2B60 hours", "past running today"),
        ("unfinished_on=2001-05-04 10:01", "running soon today"),
        ("upcoming_date=2001-05-04 23:00", "past running soon today"),
        ("finished_date=2001-05-04 23:00", ""),
        ("unfinished_date=2001-05-05", "running soon today"),
        ("ongoing_date=2001-05-05&tz=Pacific/Kiritimati", "past"),
        ("date_start_year=2001", "past"),
        ("date_start_year=<=2002&date_start_month=6", "running"),
        ("date_end_year=>2002", "running"),
        ("publication_year=2001&publication_month=2", "past"),
        ("publication_before=-1 year", "past"),
        ("publication_after=2001-02-03&name=past", "past"),
        ("created_after=tomorrow", ""),
        ("modified_after=yesterday&created_before=now&modified_before=now&name=soon", "soon"),
    ];
    assert_finds(&site, "cat=event", &cases);
}

#[test]
fn keys_apply_around_relevance_and_edges_give_an_order() {
    let site = library();
    let cases = [
        ("cat=text&sort=-prop.year", "c b a"),
        ("cat=text&sort=name&asort=visible_for", "a c b"),
        ("match_object_ids=ada,bo,1&zsort=-name", "a b c"),
        ("match_object_ids=ada,bo,1&sort=-name", "c b a"),
        ("hassubject=[a,author]&sort=seq", "bo ada"),
        ("hassubject=a&cat=person&sort=-seq", "ada administrator bo"),
        ("hasobject=[ada,author]&sort=seq", "b a"),
        ("hasobject=[ada,author]&sort=edge.created", "a b"),
        ("cat=text&sort=seq", "c b a"),
    ];
    for (terms, found) in cases {
        assert_eq!(site.find(terms), found, "{terms}");
    }
    assert_ne!(site.find("sort=random&pagelen=40"), site.find("sort=random&pagelen=40"));
}

#[test]
fn a_query_resource_adds_its_terms_and_cannot_include_itself() {
    let site = library();
    site.create("by_ada", "query", json!({"query": "cat_exact=text\r\nauthor = ada\nsort=name\npagelen=1"}));
    site.create(
        "outer",
        "query",
        json!({"query": r#"[{"term": "query_id", "value": "by_ada"}, {"term": "query_id", "value": "later"}]"#}),
    );
    assert_eq!(
        ["query_id=outer", "query_id=by_ada&cat_exact=article", "query_id=nothing&cat=news"]
            .map(|terms| site.find(terms)),
        ["", "a b", ""]
    );
    assert_eq!(site.model("search", "by_ada/result"), json!([1003]));
    for (text, detail) in [
        ("query_id=outer", "query: query_id: the query includes itself"),
        ("catt=x", "query: catt: unknown search term"),
        ("{", "query: not JSON"),
    ] {
        site.patch("by_ada", json!({"query": text})).refused(422, "invalid_query", detail);
    }
    site.post("/api/model/rsc/post", json!({"category": "query", "name": "later", "query": "query_id=outer"}))
        .fails(422, "invalid_query");
    // A loop that only a rename closes is met when the query runs.
    site.create("other_name", "query", json!({"query": "query_id=outer"}));
    site.patch("other_name", json!({"name": "later"})).ok();
    site.get("search?query_id=outer").refused(400, "invalid_query", "query_id: the query includes itself");
}

#[test]
fn every_prefix_finds_a_word_and_stems_follow_their_language() {
    let site = Site::new();
    site.create(
        "a",
        "text",
        json!({"title": "Generalizations on Ærø and the Straße", "summary": "The Who", "body": "Dampf&shy;schiff"}),
    );
    site.create(
        "b",
        "text",
        json!({"title": trans(json!({"de": "Häuser", "th": "ภาษาไทยง่าย", "zh": "我爱北京天安门"}))}),
    );
    (1..="generalizations".len())
        .for_each(|length| assert_eq!(site.find(&format!("cat=text&text={}", &"generalizations"[..length])), "a"));
    assert_finds(
        &site,
        "cat=text",
        &[
            ("text=aero strasse", "a"),
            ("text=ÆRØ", "a"),
            ("text=the who", "a"),
            ("text=dampfsch", "a"),
            ("text=haus.", "b"),
            ("text=北京", "b"),
            ("text=ไทย", "b"),
        ],
    );
}

#[test]
fn highlights_are_escaped_and_a_miss_suggests_a_visible_spelling() {
    let site = Site::new();
    let body = format!("<p>{}The boat &amp; the <b>sea</b>.{}</p>", "before ".repeat(40), " after".repeat(60));
    site.create("a", "text", json!({"title": "<Boats> of Cézanne", "summary": "Happy harbour", "body": body}));
    site.create("draft", "text", json!({"title": "Harbor lanterns", "is_published": false}));
    let highlight = site.get("search?text=boat ceza&highlight").ok()["items"][0]["highlight"].take();
    assert_has(&highlight, json!({"title": "&lt;<mark>Boats</mark>&gt; of <mark>Cézanne</mark>", "summary": null}));
    let snippet = highlight["body"].as_str().unwrap();
    assert!(
        snippet.starts_with("…before")
            && snippet.contains("The <mark>boat</mark> &amp; the sea.")
            && snippet.ends_with("after…"),
        "{snippet}"
    );
    let suggested = |client: &Client, text: &str| {
        client.get(&format!("search?text={text}&min_position={}", site.head())).ok()["suggestion"].take()
    };
    assert_eq!(
        ["Boats cezzane", "hapi harbour", "harbr.", "lanturns", "boat", "xyzzy"]
            .map(|text| suggested(&site.anonymous(), text)),
        [json!("Boats cezanne"), json!(null), json!("harbour."), json!(null), json!(null), json!(null)]
    );
    assert_eq!(
        ["harbr.", "lanturns", "happi!"].map(|text| suggested(&site, text)),
        [json!("harbor."), json!("lanterns"), json!(null)]
    );
}

#[test]
fn a_day_is_the_same_day_in_every_zone() {
    let folder = Folder::new();
    folder.write(
        "data/site/templates/home.tpl",
        r#"{{ "feast".date_start|date:"Y-m-d":"America/Lima" }} {{ "feast".date_start }}"#,
    );
    let site = Site::on(folder, "--time-zone Europe/Amsterdam");
    site.create("feast", "event", json!({"date_start": "2031-01-01", "date_is_all_day": true}));
    site.create("toast", "artifact", json!({"date_start": "2031-01-01 00:30"}));
    site.try_send("POST", "import?category=artifact&date_numbers=years", b"name,title,date_start\nvase,Vase,1950\n")
        .unwrap()
        .ok();
    assert_eq!(site.read("vase")["date_start"], "1950-01-01T00:00:00Z");
    for zone in ["", "UTC", "America/Lima", "Pacific/Auckland"] {
        let find = |terms: &str| site.find(&format!("{terms}&sort=id&tz={zone}"));
        assert_eq!(
            [find("date_start_year=2031&date_start_month=1"), find("date_start_year=1950")],
            ["feast toast", "vase"]
        );
        assert_eq!(find("pivot.date_start_month_day=101"), "feast toast vase");
        for terms in [
            "date_start_after=2031-01-01&date_start_before=2031-01-01",
            "ongoing_date=2031-01-01",
            "prop.date_start=2031-01-01",
            "pivot.date_start=>=2031-01-01",
        ] {
            assert_eq!(find(&format!("cat=event&{terms}")), "feast", "{terms} in {zone}");
        }
        for terms in [
            "date_start_before=2030-12-31T23:59",
            "ongoing_date=2030-12-31",
            "ongoing_date=2031-01-02",
            "date_start_year=2030",
        ] {
            assert_eq!(find(&format!("cat=event&{terms}")), "", "{terms} in {zone}");
        }
    }
    assert_eq!(site.find("prop.date_start=2031-01-01T00:30&text=2031"), "toast");
    assert_eq!(site.get("/").text, "2031-01-01 2031-01-01 00:00:00");
}
