//! Seeded histories over a few names. `ANNAL_TEST_SEEDS=50` tries more of them.

use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::harness::*;

pub const NAMES: [&str; 6] = ["ada", "bo", "cy", "di", "ed", "flo"];
pub const WORDS: [&str; 4] = ["harbour", "storm", "lantern", "quince"];
const CATEGORIES: [&str; 5] = ["article", "news", "person", "poem", "ode"];
const PREDICATES: [&str; 4] = ["author", "relation", "cites", "depiction"];

pub fn seeds() -> impl Iterator<Item = (u64, StdRng)> {
    (0..std::env::var("ANNAL_TEST_SEEDS").map_or(2, |count| count.parse().unwrap()))
        .map(|seed| (seed, StdRng::seed_from_u64(seed)))
}

pub fn pick<'a>(rng: &mut StdRng, from: &[&'a str]) -> &'a str {
    from.choose(rng).unwrap()
}

fn properties(rng: &mut StdRng) -> Json {
    match rng.random_range(0..11) {
        0 | 1 => json!({"title": pick(rng, &WORDS), "summary": pick(rng, &["", "Quince jelly"])}),
        2 => json!({"title$nl": pick(rng, &WORDS)}),
        3 | 4 => json!({"is_published": rng.random_bool(0.5)}),
        5 => json!({"name": pick(rng, &NAMES), "page_path": pick(rng, &["", "/a", "/b"])}),
        6 => json!({"category": pick(rng, &CATEGORIES), "creator_id": pick(rng, &NAMES)}),
        7 => {
            json!({"date_start": format!("19{}-01-01", rng.random_range(10..99)), "is_dependent": rng.random_bool(0.3)})
        }
        8 => json!({"visible_for": rng.random_range(0..3), "publication_end": pick(rng, &["", "2001-01-01"])}),
        _ => json!({"o": {pick(rng, &PREDICATES): NAMES.sample(rng, 3).collect::<Vec<_>>()}}),
    }
}

/// One write, which may well be refused.
pub fn write(site: &Site, rng: &mut StdRng) {
    let name = pick(rng, &NAMES);
    let other = pick(rng, &NAMES);
    let predicate = pick(rng, &PREDICATES);
    let own_category = pick(rng, &["poem", "ode"]);
    let past = rng.random_range(1..=site.head());
    let create = |resource: Json| site.post("resources", resource);
    let reply = match rng.random_range(0..45) {
        0..8 => create(json!({"name": name, "category": pick(rng, &CATEGORIES), "title": pick(rng, &WORDS), "is_published": true})),
        8..13 => site.put(&format!("resources/{name}/o/{predicate}/{other}"), Json::Null),
        13 => site.delete(&format!("resources/{name}/o/{predicate}/{other}")),
        14 | 15 => site.delete(&format!("resources/{name}")),
        16 => site.post(&format!("resources/{name}/merge"), json!({"loser": other})),
        17 | 18 => create(json!({"name": own_category, "category": "category", "parent": pick(rng, &CATEGORIES)})),
        19 => site.patch(own_category, json!({"parent": pick(rng, &CATEGORIES), "before": pick(rng, &["", "news", "ode"])})),
        20 => site.delete(&format!("resources/{}", pick(rng, &["poem", "ode", "cites"]))),
        21 => create(json!({"name": "cites", "category": "predicate"})),
        22 | 23 => site.post(&format!("resources/{}/revert", rng.random_range(1000..1012)), json!({"to": past})),
        24 if past > 5 => site.post(&format!("log/{past}/undo"), Json::Null),
        25 => site.post("access-rules", json!({"user_group": "acl_user_group_anonymous", "actions": ["view"], "is_block": true, "category": pick(rng, &CATEGORIES)})),
        26 | 27 => site.delete(&format!("access-rules/{}", site.get("access-rules").ok()["items"].as_array().unwrap().last().unwrap()["id"].as_u64().unwrap().max(11))),
        28 | 29 => site.post("batch", json!({"operations": [
            {"op": "update", "ref": name, "resource": properties(rng)}, {"op": "delete", "ref": name},
            {"op": "create", "resource": {"name": name, "category": "text", "is_published": true, "o.relation": other}}]})),
        30..34 => site.put(&format!("resources/{name}/medium"), json!({"url": format!("data:,{}", pick(rng, &WORDS))})),
        34 => site.delete(&format!("resources/{name}/medium")),
        _ => site.patch(name, properties(rng)),
    };
    assert!(reply.status < 500, "{}", reply.text);
}

/// Writes until there is one more commit, and gives its position.
pub fn commit(site: &Site, rng: &mut StdRng) -> u64 {
    let head = site.head();
    while site.head() == head {
        write(site, rng);
    }
    head + 1
}

/// Takes out these keys, at any depth.
pub fn mask(json: &mut Json, keys: &[&str]) {
    match json {
        Json::Object(fields) => {
            fields.retain(|key, _| !keys.contains(&key.as_str()));
            fields.values_mut().for_each(|value| mask(value, keys));
        }
        Json::Array(items) => items.iter_mut().for_each(|item| mask(item, keys)),
        _ => {}
    }
}
