//! `hasobject_below`, and facets that are counted up a tree of terms.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn collection() -> Site {
    let site = Site::new();
    site.create("broader", "predicate", json!({}));
    let terms: [(&str, &[&str]); 6] = [
        ("people", &[]),
        ("work", &[]),
        ("adults", &["people"]),
        ("woman", &["adults"]),
        ("sailor", &["adults", "work"]),
        ("child", &["people"]),
    ];
    terms
        .into_iter()
        .for_each(|(name, above)| _ = site.create(name, "keyword", json!({"title": name, "o": {"broader": above}})));
    let works: [(&str, &[&str]); 4] =
        [("crowd", &["people"]), ("quay", &["woman", "sailor"]), ("school", &["child"]), ("sea", &[])];
    works.into_iter().for_each(|(name, about)| _ = site.create(name, "artifact", json!({"o": {"subject": about}})));
    site
}

fn counts(found: &Json) -> String {
    let counts = found["facets"]["subject:broader"]["counts"].as_array().unwrap().iter();
    let mut all: Vec<_> = counts.map(|row| format!("{}={}", row["name"].as_str().unwrap(), row["count"])).collect();
    all.sort();
    all.join(" ")
}

#[test]
fn a_term_finds_what_points_at_it_or_at_any_term_below() {
    let site = collection();
    let cases = [
        ("[people,subject,broader]", "school quay crowd"),
        ("[adults,subject,broader]", "quay"),
        ("[work,*,broader]&cat=artifact", "quay"),
        ("[[people,subject,broader],[work,subject,broader]]", "quay"),
        ("[people,about,broader]", ""),
        ("[nothing,subject,broader]", ""),
        ("[people,subject,nothing]", ""),
    ];
    for (value, found) in cases {
        assert_eq!(site.find(&format!("hasobject_below={value}")), found, "{value}");
    }
    let without = json!({"cat": "artifact", "noneof": [{"hasobject_below": ["people", "subject", "broader"]}]});
    assert_eq!(names(&site.post("search", without).ok()["items"]), "sea");
    site.get("search?hasobject_below=[people,subject]").refused(
        400,
        "invalid_query",
        "hasobject_below: expected [REF,",
    );
}

#[test]
fn a_facet_counts_each_hit_once_for_every_term_above_its_own() {
    let site = collection();
    let all = "adults=1 child=1 people=3 sailor=1 woman=1 work=1";
    let found = site.get("search?facets=subject:broader&facet.subject:broader=adults").ok();
    assert_eq!((names(&found["items"]), counts(&found)), ("quay".into(), all.into()));
    let rows = found["facets"]["subject:broader"]["counts"].as_array().unwrap();
    let sailor = rows.iter().find(|row| row["name"] == "sailor").unwrap();
    assert_eq!(sailor["parents"], json!([site.read("adults")["id"], site.read("work")["id"]]));
}

#[test]
fn circles_end_hidden_terms_lead_nowhere_and_the_past_and_a_workspace_have_their_own_trees() {
    let site = collection();
    let ask = |client: &Client, more: &str| {
        let found =
            client.get(&format!("search?hasobject_below=[people,subject,broader]&facets=subject:broader{more}")).ok();
        (names(&found["items"]), counts(&found))
    };
    let (before, first) = (site.head(), ask(&site, ""));
    site.put("resources/people/o/broader", json!(["child"])).ok();
    site.patch("adults", json!({"is_published": false})).ok();
    assert_eq!(ask(&site.anonymous(), ""), ("school crowd".into(), "child=2 people=2".into()));
    assert_eq!(ask(&site, &format!("&as_of={before}")), first);
    let spring = site.workspace("spring");
    spring.put("resources/adults/o/broader", json!([])).ok();
    assert_eq!([ask(&spring, "").0, ask(&site, "").0], ["school crowd", "school quay crowd"]);
}
