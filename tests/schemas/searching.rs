//! Declared fields are filtered, sorted and counted by their types.

use rand::prelude::*;

use super::*;
use crate::random_history::{pick, seeds};

#[test]
fn a_historical_date_counts_as_its_range() {
    for is_list in [false, true] {
        let site = museum(fields(json!({"made": {"type": "historical_date", "is_list": is_list}})));
        for (name, made) in [
            ("span", "1850–55"),
            ("circa", "c. 1861"),
            ("early", "before 1700"),
            ("bc", "500 BC"),
            ("none", "Date not known"),
        ] {
            site.create(name, "print", json!({"made": made}));
        }
        for (terms, found) in [
            ("", "early bc span circa none"),
            ("prop.made=1852", "span"),
            ("prop.made=1855/1869", "span circa"),
            ("prop.made=19th century", "span circa"),
            ("prop.made=<1851", "early bc span"),
            ("prop.made=<1850", "early bc"),
            ("prop.made=>1854", "span circa"),
            ("prop.made=>=1600&prop.made=<=1850", "early span"),
            ("prop.made=<>1852", "early bc circa"),
            ("prop.made=1861,500 BC", "early bc circa"),
            ("prop.made=Date not known", "none"),
            ("filter=[prop.made,<@,1850s]", "span"),
            ("filter=[prop.made]", "none"),
            ("facet.made:decade=1860", "circa"),
        ] {
            assert_eq!(site.anonymous().find(&format!("cat=work&sort=prop.made&{terms}")), found, "{terms}");
        }
        site.get("search?prop.made=1850-13").refused(400, "invalid_query", "prop.made: `1850-13` is no value of type");
        let facets =
            site.get("search?cat=work&facets=prop.made:decade,prop.made:century,prop.made:range").ok()["facets"].take();
        assert_has(&facets["prop.made:century"]["counts"][0], json!({"value": 1800, "label": "1800–1899", "count": 2}));
        let labels: Vec<&Json> =
            facets["prop.made:decade"]["counts"].as_array().unwrap().iter().map(|count| &count["label"]).collect();
        assert_eq!(labels, ["1860s", "1850s", "1690s", "500 BC–491 BC"]);
        assert_has(&facets["prop.made"], json!({"min": -499, "max": 1861}));
    }
}

#[test]
fn a_field_is_compared_as_its_type_says() {
    let site = museum(fields(
        json!({"code": "text", "lender": "reference", "due": "day", "remark": {"type": "text", "search": "none"}}),
    ));
    site.create("nine", "work", json!({"code": "9", "lender": "ada", "due": "2031-05-04", "remark": "quince"}));
    site.create("ten", "work", json!({"code": "10", "due": "1999-12-31"}));
    site.create("loose", "text", json!({"code": 10, "due": "never"}));
    for (terms, found) in [
        ("prop.code=>5", "nine loose"),
        ("prop.code=10", "ten loose"),
        ("prop.lender=ada", "nine"),
        ("prop.due=1999", "ten"),
        ("cat=work&prop.due=>2031-05-03", "nine"),
        ("cat=text&prop.due=never", "loose"),
        ("text=10", "ten"),
        ("text=quince", ""),
    ] {
        assert_eq!(site.find(&format!("sort=id&{terms}")), found, "{terms}");
    }
    assert_has(
        &site.get("search?facets=prop.lender").ok()["facets"]["prop.lender"]["counts"],
        json!([{"label": "Ada", "count": 1}]),
    );
}

#[test]
fn the_index_answers_as_reading_each_value_does() {
    for (seed, mut rng) in seeds() {
        let site = museum(fields(json!({"size": "number", "plain": "json"})));
        for round in 0..60 {
            let name = format!("r{}", rng.random_range(0..25));
            let size = [json!(rng.random_range(0..9)), json!(f64::from(rng.random_range(0..18)) / 2.0), Json::Null]
                .choose(&mut rng)
                .cloned();
            let values = json!({"name": name, "category": pick(&mut rng, &["work", "print", "text"]), "size": size, "plain": size});
            let reply = if rng.random_ratio(1, 8) {
                site.delete(&format!("resources/{name}"))
            } else {
                site.post("import", values)
            };
            assert!(reply.status < 300 || reply.status == 404, "{}", reply.text);
            if round == 30 {
                site.patch("print", json!({"parent": "artifact"})).ok();
            }
            let mut bound =
                || format!("{}{}", pick(&mut rng, &["", "<", "<=", ">", ">=", "<>"]), rng.random_range(0..9));
            let terms = match round % 4 {
                0 => format!("prop.KEY={}&prop.KEY={}", bound(), bound()),
                1 => format!("prop.KEY={},{}", bound(), bound()),
                2 => format!(r#"noneof=[{{"prop.KEY":"{}"}}]"#, bound()),
                _ => "name=r*".into(),
            };
            let terms =
                format!("{terms}&sort={}prop.KEY&pagelen={}", pick(&mut rng, &["", "-"]), rng.random_range(1..20));
            assert_eq!(
                site.find(&terms.replace("KEY", "size")),
                site.find(&terms.replace("KEY", "plain")),
                "seed {seed}: {terms}"
            );
        }
    }
}
