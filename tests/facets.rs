use serde_json::{Value as Json, json};

use crate::harness::*;

fn shop() -> Site {
    let site = Site::new();
    for name in ["ada", "bo", "cy"] {
        site.create(name, "person", json!({"title": name.to_uppercase()}));
    }
    site.create("a", "text", json!({"size": "L", "price": 3, "tags": ["x", "x", "y"], "date_start": "1850-01-01", "o": {"author": ["ada", "bo"]}}));
    site.create(
        "b",
        "news",
        json!({"size": "L", "price": 90, "tags": ["x"], "date_start": "1900-01-01", "o": {"author": ["ada"]}}),
    );
    site.create("c", "news", json!({"size": "S", "price": 7.5, "address_city": "Oslo", "o": {"author": ["bo"]}}));
    site
}

fn counts(answer: &Json, facet: &str) -> String {
    let counts = answer["facets"][facet]["counts"].as_array().unwrap().iter();
    counts.map(|count| format!("{}:{}", count["label"].as_str().unwrap(), count["count"])).collect::<Vec<_>>().join(" ")
}

#[test]
fn facets_count_all_hits_not_only_the_page() {
    let site = shop();
    let answer = site.get("search?cat=text&pagelen=1&facets=category,author,prop.size,tags,pivot.city,prop.price:range,pivot.date_start").ok();
    let expected = ["News:2 Text:1", "BO:2 ADA:2", "L:2 S:1", "x:2 y:1", "oslo:1"];
    assert_eq!(["category", "author", "prop.size", "tags", "pivot.city"].map(|facet| counts(&answer, facet)), expected);
    assert_has(
        &answer["facets"],
        json!({
        "category": {"type": "count", "facet_type": "id", "counts": [{"facet": "category", "value": 109, "name": "news"}, {}]},
        "prop.price": {"type": "range", "facet_type": "float", "min": 3, "max": 90},
        "pivot.date_start": {"type": "range", "facet_type": "datetime", "min": "1850-01-01T00:00:00Z", "max": "1900-01-01T00:00:00Z"}}),
    );
    assert_has(
        &site.get("search?facets=size&facet_limit=1").ok()["facets"]["size"],
        json!({"total": 2, "counts": [{"value": "L"}]}),
    );
    assert_eq!(counts(&site.get("search?facets=size&facet_limit=1&facet.size=S").ok(), "size"), "L:2 S:1");
    site.get("search?facets=o.nothing").refused(400, "invalid_query", "facets: there is no predicate");
}

#[test]
fn a_facet_is_counted_without_its_own_choice_and_a_subfacet_with_it() {
    let site = shop();
    let choices = "search?cat=text&facet.size=L&facet.author=bo,cy";
    let sideways = site.get(&format!("{choices}&facets=prop.size,author,category")).ok();
    assert_eq!(names(&sideways["items"]), "a");
    assert_eq!(
        ["prop.size", "author", "category"].map(|facet| counts(&sideways, facet)),
        ["S:1 L:1", "ADA:2 BO:1 CY:0", "Text:1"]
    );
    let narrow = site.get(&format!("{choices}&subfacets=size,author")).ok();
    assert_eq!(["size", "author"].map(|facet| counts(&narrow, facet)), ["L:1", "BO:1 ADA:1"]);
    assert_eq!(site.find("facet.price=>=7.5&facet.category=news&sort=facet.price"), "c b");
}

#[test]
fn the_model_has_default_facets() {
    let site = shop();
    site.patch("a", json!({"org_pubdate": "1999-01-01"})).ok();
    let [sideways, narrow] =
        ["facets", "subfacets"].map(|name| site.model("search", &format!("{name}?cat=text&facet.category=news")));
    assert_eq!([counts(&sideways, "category"), counts(&narrow, "category")], ["News:2 Text:1", "News:2"]);
    let values = site.anonymous().model("search", "facet_values?cat=news&facets=size");
    assert_has(
        &values,
        json!({"result": [], "facets": {"size": {"type": "value", "values": [{"value": "L", "label": "L"}, {"value": "S"}]},
        "org_pubdate": {"type": "range", "min": "1999-01-01T00:00:00Z"}, "org_pubyear": {"values": [{"value": 1999}, {}]}, "created_year": {"type": "value"}}}),
    );
}
