//! Facet templates and custom pivots.

use serde_json::json;

use super::*;

const FACETS: &str = r#"
{% block size %}{{ id.size }}{% endblock %}
{% block label_size %}{{ id.size_name }} ({{ value }}){% endblock %}
{% block stock_int %}{{ id.stock }}{% endblock %}
{% block price_range_float %}{{ id.price }}{% endblock %}
{% block added_date %}{{ id.added }}{% endblock %}
{% block sold_range_date %}{{ id.added }}{% endblock %}
{% block maker_id %}{{ id.o.author[1] }}{% endblock %}
{% block makers_ids %}{{ id.o.author|join:"||" }}{% endblock %}
{% block is_cheap %}{% if id.price %}{{ id.price < 10 }}{% endif %}{% endblock %}
{% block tags_list %}{{ id.tags|join:"||" }}{% endblock %}
{% block words_ft %}{{ id.title }}{% endblock %}
{% block about_fts %}{{ id.body }}{% endblock %}
"#;

fn shop(files: &[(&str, &str)]) -> Site {
    let site = site_with(files);
    site.create("ann", "person", json!({"title": "Ann"}));
    site.create("bob", "person", json!({"title": "Bob"}));
    let items = [
        (
            "cap",
            json!({"title": "Café cap", "size": "S&M", "size_name": "Small", "stock": 3, "price": 2.5, "tags": ["a", "<b>", "a"], "added": "2020-01-01", "body": "<p>Running shoes</p>", "o": {"author": ["ann", "bob"]}}),
        ),
        (
            "hat",
            json!({"title": "Straw hat", "size": "L", "size_name": "Large", "stock": 12, "price": 90, "tags": ["a"], "added": "2022-01-01", "body": "<p>He runs</p>", "o": {"author": ["bob"]}}),
        ),
        ("top", json!({"title": "Top hat", "size": "L", "size_name": "Large", "stock": 12})),
    ];
    items.into_iter().for_each(|(name, more)| _ = site.create(name, "artifact", more));
    site
}

#[test]
fn every_type_of_facet_filters_sorts_and_counts() {
    let site = shop(&[("pivot/facet.artifact.tpl", FACETS)]);
    for (terms, expected) in [
        ("facet.size=S%26M", "cap"),
        ("facet.size=l", ""),
        ("facet.stock=>5", "top hat"),
        ("facet:stock_int=3", "cap"),
        ("filter=[facet.price,lt,10]", "cap"),
        ("facet.added=>2021-01-01", "hat"),
        ("facet.maker=bob", "hat"),
        ("facet.makers=bob", "hat cap"),
        ("facet.is_cheap=false", "hat"),
        ("facet.tags=a", "hat cap"),
        ("filter=[facet.tags,eq,<b>]", "cap"),
        ("facet.words=AFE ap", "cap"),
        ("facet.about=run", "hat cap"),
        ("facet.about=run -shoes", "hat"),
        ("facet.about=unning", ""),
        ("cat=artifact&sort=facet.price", "cap hat top"),
        ("cat=artifact&sort=-facet.price", "hat cap top"),
        ("cat=artifact&filter=[facet.price]", "top"),
    ] {
        assert_eq!(site.find(terms), expected, "{terms}");
    }
    assert_eq!(site.counts("size", ""), "Large (L)=2 Small (S&M)=1");
    assert_eq!(site.counts("makers", ""), "Bob=2 Ann=1");
    assert_eq!(site.counts("tags", ""), "a=2 <b>=1");
    assert_eq!(site.counts("stock", "facet.stock=7&facet.size=L"), "12=2 7=0");
    site.get("search?facet.stock=many").refused(400, "invalid_query", "facet.stock: `many` is not a number");
    site.get("search?filter=[facet.stock,many]").refused(400, "invalid_query", "filter: `many` is not a number");

    let facets = |name: &str| site.model("search", &format!("{name}?cat=artifact&facet.size=L"))["facets"].take();
    assert_has(
        &facets("facets"),
        json!({
        "size": {"type": "count", "facet_type": "text", "counts": [{"facet": "size", "value": "L", "label": "Large (L)", "count": 2}, {"value": "S&amp;M"}]},
        "stock": {"facet_type": "integer"}, "maker": {"facet_type": "id"}, "makers": {"facet_type": "ids"}, "tags": {"facet_type": "list"},
        "is_cheap": {"facet_type": "boolean", "counts": [{"value": false, "count": 1}]}, "added": {"type": "count", "facet_type": "datetime"},
        "price": {"type": "range", "facet_type": "float", "min": 90.0, "max": 90.0}, "sold": {"type": "range", "min": "2022-01-01T00:00:00Z"},
        "category": {"counts": [{"count": 2}]}, "words": null}),
    );
    assert_has(&facets("subfacets"), json!({"size": {"counts": [{"value": "L"}]}}));
    assert_has(
        &facets("facet_values"),
        json!({"stock": {"type": "value", "values": [{"value": 3}, {"value": 12}]}, "price": {"min": 2.5}}),
    );
    assert_eq!(site.folder.json("query facet.stock=3")["total"], 1);
}

#[test]
fn a_reader_is_pivoted_again_when_what_it_read_changes() {
    let facets = r#"{% block by_list %}{% for a in id.o.author %}{{ a.title }}{{ a.o.about.title }}{{ a.email }}||{% endfor %}{% endblock %}
        {% block fans_int %}{% if id.is_a.artifact %}{{ id.s.relation|length }}{% endif %}{% endblock %}
        {% block season %}{% if id.name == "cap" %}{{ m.rsc.season.title with sudo }}{% endif %}{% endblock %}"#;
    let mut site = shop(&[("pivot/facet.tpl", facets)]);
    let before = site.head();
    site.patch("bob", json!({"title": "Rob", "email": "rob@example.org"})).ok();
    assert_eq!(site.counts("by", ""), "Rob=2 Ann=1");
    assert_eq!(site.counts("by", &format!("as_of={before}")), "Bob=2 Ann=1");
    site.restart();
    site.patch("ann", json!({"o": {"about": ["top"], "relation": ["top"]}})).ok();
    assert_eq!((site.counts("by", ""), site.counts("fans", "")), ("Rob=2 AnnTop hat=1".into(), "0=2 1=1".into()));
    site.patch("top", json!({"title": "Zebulon"})).ok();
    site.patch("bob", json!({"is_published": false})).ok();
    assert_eq!(site.counts("by", ""), "AnnZebulon=1");
    site.create("season", "text", json!({"title": "Spring"}));
    assert_eq!(site.counts("season", ""), "Spring=1");
    site.patch("season", json!({"is_published": false})).ok();
    assert_eq!(site.counts("season", ""), "");
    let rule = site.rule(
        json!({"user_group": "acl_user_group_anonymous", "category": "person", "actions": ["view"], "is_block": true}),
    );
    assert_eq!(site.counts("by", ""), "");
    site.delete(&format!("access-rules/{rule}")).ok();
    assert!(site.counts("by", "") == "AnnZebulon=1" && site.folder.holds(b"AnnZebulon"));
    site.post("resources/top/erase", json!({})).ok();
    assert!(site.counts("by", "") == "Ann=1" && !site.folder.holds(b"Zebulon"));
    assert_eq!(site.post("verify", Json::Null).ok()["problems"], json!([]));
}

#[test]
fn a_changed_template_rebuilds_while_the_old_one_answers() {
    let site = shop(&[]);
    site.folder.put("pivot/facet.tpl", "{% block kind %}{{ id.size }}{% endblock %}");
    site.await_found("facet.kind=L", "top hat");
    site.folder
        .put("pivot/facet.tpl", "{% block new_int %}1{% endblock %}{% block kind %}{{ id.size_name }}{% endblock %}");
    site.await_answer("search?facet.kind=L,Large&facets=kind", |reply| {
        assert_eq!((reply.status, &reply.json["total"]), (200, &json!(2)), "{}", reply.text);
        reply.text.contains("Small")
    });
    std::fs::remove_file(site.folder.data().join("site/templates/pivot/facet.tpl")).unwrap();
    site.await_found("facet.kind=Large", "");
}

#[test]
fn a_template_that_fails_for_one_resource_empties_its_columns_and_is_reported() {
    let facets = "{% block size %}{{ id.size }}{% endblock %}\n{% block stock_int %}{{ id.stock }}{% if id.loops %}{{ m.search[{query}] }}{% endif %}{% endblock %}";
    let mut site = shop(&[("pivot/facet.tpl", facets)]);
    site.patch("cap", json!({"loops": true})).ok();
    site.patch("hat", json!({"stock": "plenty"})).ok();
    let failures = |site: &Site| {
        site.find("facet.size=L");
        site.get("projections").ok()["items"]
            .as_array()
            .unwrap()
            .iter()
            .find(|status| status["name"] == "pivot")
            .unwrap()
            .clone()
    };
    for _ in 0..2 {
        assert_eq!((site.counts("size", ""), site.counts("stock", "")), ("L=2".into(), "12=1".into()));
        assert_has(
            &failures(&site),
            json!({"state": "live", "template_failures": {"total": 2, "items": [
            {"id": 1002, "error": "pivot/facet.tpl:2:53: a pivot template cannot search"},
            {"id": 1003, "error": "pivot/facet.tpl:2:1: `plenty` is not an integer"}]}}),
        );
        site.restart();
    }
    site.patch("cap", json!({"loops": null})).ok();
    site.delete("resources/hat").ok();
    assert_eq!((&failures(&site)["template_failures"], site.counts("stock", "")), (&Json::Null, "3=1 12=1".into()));
}

#[test]
fn blocks_that_cannot_be_columns_are_refused() {
    for (name, source, cause) in [
        (
            "pivot/facet.tpl",
            "{% block a %}{% endblock %}\n{% block a_int %}{% endblock %}",
            "pivot/facet.tpl:2:1: block `a` is named `a` too",
        ),
        ("pivot/custom/x.tpl", "{% block id_int %}{% endblock %}", "every table has a column `id` already"),
        ("pivot/custom/x-y.tpl", "{% block a %}{% endblock %}", "`x-y` cannot be a name"),
        (
            "pivot/pivot.news.tpl",
            "{% block adress_city %}{% endblock %}",
            "no block `adress_city`; did you mean `address_city`?",
        ),
    ] {
        let refused = folder_with(&[(name, source)]).try_run("serve --listen 127.0.0.1:0");
        assert!(refused.code != 0 && refused.stderr.contains(cause), "{}", refused.stderr);
    }
}

async fn sql(folder: &std::path::Path, select: &'static str) -> Vec<String> {
    use sqlx::Connection;
    let url = format!("sqlite://{}?mode=ro", folder.join("derived/pivot/pivot.sqlite").display());
    sqlx::query_scalar(select).fetch_all(&mut sqlx::SqliteConnection::connect(&url).await.unwrap()).await.unwrap()
}

#[tokio::test]
async fn a_custom_pivot_is_a_table_for_filters_sorts_and_sql() {
    let table = r#"{% block order_int %}{{ id.stock }}{% endblock %}{% block tags_list %}{{ id.tags|join:"||" }}{% endblock %}"#;
    let site = shop(&[
        ("pivot/custom/shop.artifact.tpl", table),
        ("pivot/custom/other.tpl", "{% block size %}{{ id.size }}{% endblock %}"),
    ]);
    site.create("saved", "query", json!({"query": "pivot.shop.order=3"}));
    for (terms, expected) in [
        ("pivot.shop.order=12", "top hat"),
        ("pivot:shop:order=<5", "cap"),
        ("filter=[pivot.shop.tags,a]&sort=pivot.shop.order", "cap hat"),
        ("custompivot=other&custompivot=shop&filter=['pivot2.order',gt,5]&filter=[pivot1.size,L]", "top hat"),
        ("custompivot=shop&cat=artifact,person&id_exclude=1&sort=-pivot1.order", "top hat cap bob ann"),
        ("query_id=saved", "cap"),
    ] {
        assert_eq!(site.find(terms), expected, "{terms}");
    }
    for (terms, detail) in [
        ("pivot.shoq.order=1", "filter: there is no custom pivot `shoq`; did you mean `shop`?"),
        ("sort=pivot.shop.ordr", "sort: the table has no column `ordr`; did you mean `order`?"),
        ("custompivot=none", "custompivot: there is no custom pivot `none`"),
        ("pivot1.order=1", "filter: no `custompivot` term gives `pivot1`"),
    ] {
        site.get(&format!("search?{terms}")).refused(400, "invalid_query", detail);
    }
    assert_eq!(site.model("search", "?pivot.shoq.order=1")["total"], 0);
    site.delete("resources/hat").ok();
    assert_eq!(site.find("pivot.shop.order=12"), "top");
    let rows = sql(&site.folder.data(), r#"SELECT format('%d %s %s', id, quote("order"), tags) FROM pivot_shop"#).await;
    assert_eq!(rows, [r#"1002 3 ["<b>","a"]"#, "1004 12 "]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_program_declares_a_custom_pivot() {
    let folder = tempfile::tempdir().unwrap();
    let open = async |version: u32| {
        let row = move |resource: &annal::Pivoted| match resource.get("title").as_str() {
            Some("Panic") => panic!("as asked"),
            _ if resource.get("is_a.article") == false => Json::Null,
            _ => json!({"by": resource.get("o.author.title"), "rank": resource.id() * version}),
        };
        annal::Annal::builder(folder.path())
            .custom_pivot("works", version, &["by", "rank_int"], row)
            .open()
            .await
            .unwrap()
    };
    let site = open(1).await;
    site.create(json!({"name": "ann", "category": "person", "title": "Ann", "is_published": true})).await.unwrap();
    for title in ["Tide", "Panic"] {
        site.create(json!({"category": "article", "title": title, "is_published": true, "o": {"author": ["ann"]}}))
            .await
            .unwrap();
    }
    site.update("ann", json!({"title": "Anna"})).await.unwrap();
    assert_has(&site.search(&[("pivot.works.by", "Anna")]).await.unwrap(), json!({"items": [{"title": "Tide"}]}));
    site.close().await;
    let site = open(2).await;
    site.settle().await.unwrap();
    assert_eq!(sql(folder.path(), r#"SELECT "by" || rank FROM pivot_works"#).await, ["Anna2002"]);
    site.close().await;
    let refused = annal::Annal::builder(folder.path()).custom_pivot("a b", 1, &["x"], |_| Json::Null).open().await;
    assert!(refused.err().unwrap().to_string().starts_with("the custom pivot `a b`: `a b` cannot be a name"));
}
