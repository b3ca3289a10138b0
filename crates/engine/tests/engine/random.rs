//! Random operations on a few resources. `ANNAL_TEST_SEEDS=100` tries more seeds.

use annal_domain::access::RuleInput;
use annal_domain::schema::SCHEMA_KEY;
use annal_domain::{Operation, Reference, ResourceInput, RuleId, Triple};
use annal_engine::mint_token;
use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::site::*;

pub const NAMES: [&str; 10] = ["ada", "bo", "cy", "di", "ed", "flo", "gus", "hal", "ivy", "jo"];
const CATEGORIES: [&str; 6] = ["article", "news", "person", "keyword", "poem", "ode"];
const PREDICATES: [&str; 3] = ["author", "relation", "cites"];
pub const WORDS: [&str; 6] = ["boats", "harbour", "Cézanne", "honden", "storm", "東京"];

pub fn pick<'a>(rng: &mut StdRng, from: &[&'a str]) -> &'a str {
    from.choose(rng).unwrap()
}

fn random_property(rng: &mut StdRng) -> (&'static str, Json) {
    let date = format!("2030-01-{:02}", rng.random_range(1..20));
    let (key, value) = match rng.random_range(0..18) {
        14 => ("note", json!(format!("{} {}", pick(rng, &WORDS), pick(rng, &WORDS)))),
        15 => ("made", json!(pick(rng, &["1850", "c. 1900", "1840-1910"]))),
        16 => ("language", json!([pick(rng, &["nl", "en"])])),
        0 | 1 => ("title", json!(format!("{} {}", pick(rng, &WORDS), pick(rng, &WORDS)))),
        2 => ("title$nl", json!(pick(rng, &WORDS))),
        3 => ("body", json!(format!("<p>{}</p>", pick(rng, &WORDS)))),
        4 | 5 => ("is_published", json!(rng.random_bool(0.8))),
        6 => ("publication_start", json!(date)),
        7 => ("publication_end", json!(date)),
        8 => ("date_start", json!(date)),
        9 => ("address_city", json!(pick(rng, &WORDS))),
        10 => {
            (["is_dependent", "is_unfindable", "date_is_all_day"][rng.random_range(0..3)], json!(rng.random_bool(0.5)))
        }
        11 => (["visible_for", "privacy"][rng.random_range(0..2)], json!(rng.random_range(0..2))),
        12 => ("page_path", json!(pick(rng, &NAMES))),
        _ => return ("o", json!({pick(rng, &PREDICATES): NAMES.sample(rng, 3).collect::<Vec<_>>()})),
    };
    (key, if rng.random_ratio(1, 6) { Json::Null } else { value })
}

pub fn random_operation(rng: &mut StdRng) -> Operation {
    let mut reference = |from| Reference::parse(pick(rng, from));
    let triple = Triple {
        subject: reference(&NAMES),
        predicate: reference(&PREDICATES),
        object: reference(&NAMES),
        precondition: Default::default(),
    };
    let name = pick(rng, &NAMES);
    let own_category = pick(rng, &["poem", "ode"]);
    match rng.random_range(0..31) {
        29 => {
            let (read_by, search) = (pick(rng, &["everyone", "editors"]), pick(rng, &["title", "body", "none"]));
            let fields = [
                json!({"name": "note", "type": "text", "read_by": read_by, "search": search}),
                json!({"name": "made", "type": "historical_date"}),
                json!({"name": "body", "type": "html", "search": search}),
            ];
            let schema = json!({"fields": fields[..rng.random_range(0..=3)]});
            upsert(json!({"name": pick(rng, &CATEGORIES), "category": "category", SCHEMA_KEY: schema}))
        }
        28 if rng.random_bool(0.4) => {
            Operation::Erase { target: triple.subject, precondition: Default::default(), former_edges: Vec::new() }
        }
        24 => Operation::Merge {
            winner: triple.subject,
            loser: triple.object,
            adds_translations: true,
            precondition: Default::default(),
        },
        25 => Operation::Duplicate {
            original: triple.subject,
            overrides: ResourceInput::from_json(json!({"name": name})).unwrap(),
        },
        26 => {
            let rule = json!({"user_group": "acl_user_group_anonymous", "actions": ["view"], "is_block": true, "category": pick(rng, &CATEGORIES)});
            Operation::AddRule(RuleInput::from_json(rule).unwrap())
        }
        27 => Operation::RemoveRule(RuleId(rng.random_range(11..16))),
        0 => delete(name),
        1 => delete(pick(rng, &["poem", "ode", "cites"])),
        2..=6 => Operation::Link(triple),
        7 => Operation::Unlink(triple),
        8 | 9 => {
            let title = pick(rng, &WORDS);
            let parent = pick(rng, &CATEGORIES);
            upsert(
                json!({"name": own_category, "category": "category", "title": title, "parent": parent, "is_published": rng.random_bool(0.7)}),
            )
        }
        10 => upsert(json!({"name": "cites", "category": "predicate", "is_object_noindex": rng.random_bool(0.5)})),
        11 => mint_token(triple.subject, None, false, None).1,
        12..=15 => upsert(
            json!({"name": name, "category": pick(rng, &CATEGORIES), "title": pick(rng, &WORDS), "is_published": true}),
        ),
        _ => upsert((0..2).map(|_| random_property(rng)).chain([("name", json!(name))]).collect()),
    }
}

pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("ANNAL_TEST_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
