//! Random queries over random, changing content give what a naive evaluator gives.
//! `ANNAL_TEST_SEEDS=100` tries more of them.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use annal_domain::Caller;
use annal_domain::query::Query;
use annal_engine::Selection;
use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::site::*;

const CATEGORIES: [&str; 4] = ["text", "article", "news", "event"];
const WORDS: [&str; 4] = ["harbour", "storm", "quince", "lamp"];
const PREDICATES: [&str; 2] = ["about", "relation"];

/// The test's own account of the content: what it wrote, by name.
type World = BTreeMap<String, Json>;
/// `None` is SQL's unknown.
type Condition = Box<dyn Fn(&Json, &World) -> Option<bool>>;

fn pick<'a>(rng: &mut StdRng, from: &[&'a str]) -> &'a str {
    from.choose(rng).unwrap()
}

fn any_name(rng: &mut StdRng) -> String {
    format!("r{}", rng.random_range(0..25))
}

/// The test's clock stands at 2030-01-01.
fn any_date(rng: &mut StdRng) -> String {
    format!("{}-0{}-01T00:00:00Z", rng.random_range(2028..2032), rng.random_range(1..3))
}

fn random_resource(rng: &mut StdRng, world: &World) -> Json {
    let mut objects = || world.keys().sample(rng, 2);
    let edges = json!({"about": objects(), "relation": objects().first().into_iter().collect::<Vec<_>>()});
    let mut resource = json!({"name": any_name(rng), "category": pick(rng, &CATEGORIES), "is_published": rng.random_bool(0.8), "is_featured": rng.random_bool(0.3), "o": edges});
    let optional = [
        ("summary", json!(format!("{} {}", pick(rng, &WORDS), pick(rng, &WORDS)))),
        ("size", json!(rng.random_range(0..5))),
        ("date_start", json!(any_date(rng))),
        ("date_end", json!(any_date(rng))),
    ];
    optional.into_iter().for_each(|(key, value)| resource[key] = if rng.random_bool(0.7) { value } else { Json::Null });
    resource
}

fn objects<'a>(resource: &'a Json, predicate: &str, world: &World) -> Vec<&'a str> {
    resource["o"][predicate]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(Json::as_str)
        .filter(|name| world.contains_key(*name))
        .collect()
}

fn any_of(outcomes: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    outcomes.max_by_key(|outcome| outcome.map_or(1, |is_true| 2 * u8::from(is_true))).unwrap()
}

fn random_term(rng: &mut StdRng, depth: u32) -> (Json, Condition) {
    let name = any_name(rng);
    let other = any_name(rng);
    let predicate = pick(rng, &PREDICATES);
    let category = pick(rng, &CATEGORIES);
    let word = pick(rng, &WORDS);
    let date = any_date(rng);
    let size = rng.random_range(0..5);
    let flag = rng.random_bool(0.5);
    let is_a = move |resource: &Json| {
        resource["category"] == category
            || (category != "event"
                && CATEGORIES[..3].iter().skip_while(|c| **c != category).any(|c| resource["category"] == *c))
    };
    let end = |resource: &Json| resource["date_end"].as_str().or(resource["date_start"].as_str()).map(str::to_owned);
    match rng.random_range(0..if depth < 2 { 21 } else { 16 }) {
        0 => (json!({"cat": category}), Box::new(move |r, _| Some(is_a(r)))),
        1 => (json!({"cat_exclude": category}), Box::new(move |r, _| Some(!is_a(r)))),
        2 => {
            (json!({"id_exclude": [name, other]}), Box::new(move |r, _| Some(r["name"] != name && r["name"] != other)))
        }
        3 => (json!({"name": format!("{name}*")}), Box::new(move |r, _| Some(r["name"].as_str()?.starts_with(&name)))),
        4 => (json!({"is_featured": flag}), Box::new(move |r, _| Some(r["is_featured"] == flag))),
        5 => (
            json!({"hasobject": [name, predicate]}),
            Box::new(move |r, w| Some(objects(r, predicate, w).contains(&name.as_str()))),
        ),
        6 => (json!({"hasobject": [{}, predicate]}), Box::new(move |r, w| Some(objects(r, predicate, w).is_empty()))),
        7 => (
            json!({"hassubjectpredicate": predicate}),
            Box::new(move |r, w| Some(w.values().any(|s| objects(s, predicate, w).iter().any(|o| r["name"] == *o)))),
        ),
        8 => (json!({"prop.size": format!(">={size}")}), Box::new(move |r, _| Some(r["size"].as_i64()? >= size))),
        9 => (json!({"filter": ["size", "ne", size]}), Box::new(move |r, _| Some(r["size"].as_i64()? != size))),
        10 => (json!({"filter": ["pivot.date_end"]}), Box::new(|r, _| Some(r["date_end"].is_null()))),
        11 => {
            (json!({"date_start_before": date}), Box::new(move |r, _| Some(r["date_start"].as_str()? <= date.as_str())))
        }
        12 => {
            (json!({"finished": flag}), Box::new(move |r, _| Some((end(r)?.as_str() < "2030-01-01T00:00:00Z") == flag)))
        }
        13 => (
            json!({"ongoing_on": date}),
            Box::new(move |r, _| {
                any_of(
                    [r["date_start"].as_str().map(|start| start > date.as_str()), end(r).map(|end| end < date)]
                        .into_iter(),
                )
                .map(|is_outside| !is_outside)
            }),
        ),
        14 => (
            json!({"date_end_year": &date[..4]}),
            Box::new(move |r, _| Some(r["date_end"].as_str()?[..4] == date[..4])),
        ),
        15 => (
            json!({"text": &word[..3]}),
            Box::new(move |r, _| Some(r["summary"].as_str().is_some_and(|text| text.contains(word)))),
        ),
        _ => {
            let (terms, conditions): (Vec<Json>, Vec<Condition>) =
                (0..rng.random_range(1..4)).map(|_| random_term(rng, depth + 1)).unzip();
            let kind = pick(rng, &["anyof", "allof", "noneof"]);
            let holds = move |r: &Json, w: &World| {
                let outcome = any_of(
                    conditions.iter().map(|condition| condition(r, w).map(|is_true| is_true != (kind == "allof"))),
                );
                outcome.map(|is_true| is_true == (kind == "anyof"))
            };
            (json!({kind: terms}), Box::new(holds))
        }
    }
}

/// Missing values last, in both directions.
fn compare(a: &Json, b: &Json, is_descending: bool) -> Ordering {
    match (a.is_null(), b.is_null(), a.to_string().cmp(&b.to_string())) {
        (false, false, order) if is_descending => order.reverse(),
        (false, false, order) => order,
        (a_is_missing, b_is_missing, _) => a_is_missing.cmp(&b_is_missing),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn random_queries_agree_with_a_naive_evaluator() {
    for seed in 0..std::env::var("ANNAL_TEST_SEEDS").map_or(3, |count| count.parse().unwrap()) {
        let site = Site::new();
        let mut rng = StdRng::seed_from_u64(seed);
        let mut world = World::new();
        let mut fruitful = 0;
        let engine = site.open().await;
        for round in 0..12 {
            for _ in 0..10 {
                let resource = random_resource(&mut rng, &world);
                let name = resource["name"].as_str().unwrap().to_owned();
                if rng.random_ratio(1, 6) && world.remove(&name).is_some() {
                    engine.writer.execute(request(&engine, vec![delete(&name)])).await.unwrap();
                    let lists =
                        world.values_mut().flat_map(|resource| resource["o"].as_object_mut().unwrap().values_mut());
                    lists.for_each(|list| list.as_array_mut().unwrap().retain(|object| *object != name));
                } else {
                    save(&engine, resource.clone()).await.unwrap();
                    world.insert(name, resource);
                }
            }
            for caller in [ADMIN, Caller::ANONYMOUS].repeat(15) {
                let seen: World = world
                    .clone()
                    .into_iter()
                    .filter(|(_, resource)| caller == ADMIN || resource["is_published"] == true)
                    .collect();
                let (terms, conditions): (Vec<Json>, Vec<Condition>) =
                    (0..rng.random_range(1..3)).map(|_| random_term(&mut rng, 0)).unzip();
                let (field, key) = *[("prop.size", "size"), ("date_start", "date_start"), ("date_end", "date_end")]
                    .choose(&mut rng)
                    .unwrap();
                let is_descending = rng.random_bool(0.5);
                let sort = format!("{}{field},name", if is_descending { "-" } else { "" });
                let page = rng.random_range(1..3);
                let body = json!({"cat": "text,event", "allof": terms, "sort": sort, "page": page, "pagelen": 4, "facets": "size,about"});
                let query = Query::default().with_json(body.as_object().unwrap()).unwrap();
                let answer = json!(
                    engine
                        .search
                        .find(engine.view(caller), engine.position(), engine.site().locale(), query, |found| Ok(
                            annal_site::Page::found(found, Selection::default())?
                        ))
                        .await
                        .unwrap()
                );

                let mut hits: Vec<&Json> = seen
                    .values()
                    .filter(|resource| conditions.iter().all(|holds| holds(resource, &seen) == Some(true)))
                    .collect();
                hits.sort_by(|a, b| compare(&a[key], &b[key], is_descending));
                let context = format!("seed {seed}, round {round}, {caller:?}: {body}");
                let found: Vec<&Json> = answer["items"].as_array().unwrap().iter().map(|item| &item["name"]).collect();
                assert_eq!(
                    (&answer["total"], found),
                    (&json!(hits.len()), hits.iter().skip(4 * (page - 1)).take(4).map(|hit| &hit["name"]).collect()),
                    "{context}"
                );
                let sizes =
                    hits.iter().filter_map(|hit| hit["size"].as_i64()).map(|size| size.to_string()).collect::<Vec<_>>();
                let about = hits.iter().flat_map(|hit| objects(hit, "about", &seen)).map(str::to_owned).collect();
                for (facet, mut values) in [("size", sizes), ("about", about)] {
                    let counts = answer["facets"][facet]["counts"].as_array().unwrap().iter();
                    let mut counted: Vec<String> = counts
                        .flat_map(|count| {
                            vec![count["label"].as_str().unwrap().to_owned(); count["count"].as_u64().unwrap() as usize]
                        })
                        .collect();
                    counted.sort();
                    values.sort();
                    assert_eq!(counted, values, "{context}");
                }
                fruitful += usize::from(!hits.is_empty());
            }
        }
        assert!(fruitful > 150, "seed {seed} finds too little to prove anything");
        engine.close().await;
    }
}
