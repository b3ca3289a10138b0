//! Replay equals live, for random histories. `ANNAL_TEST_SEEDS=100` tries more of them.

use annal_domain::access::RuleInput;
use annal_domain::{Caller, Direction, Id, Operation, Position, Reference, ResourceInput, RuleId, Triple};
use annal_engine::{Engine, LogFilter, Options, PROJECTIONS, Selection, TokenInfo, User, mint_token};
use annal_site::{Models, Page};
use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::site::*;

const NAMES: [&str; 10] = ["ada", "bo", "cy", "di", "ed", "flo", "gus", "hal", "ivy", "jo"];
const CATEGORIES: [&str; 6] = ["article", "news", "person", "keyword", "poem", "ode"];
const PREDICATES: [&str; 3] = ["author", "relation", "cites"];
const WORDS: [&str; 6] = ["boats", "harbour", "Cézanne", "honden", "storm", "東京"];

fn pick<'a>(rng: &mut StdRng, from: &[&'a str]) -> &'a str {
    from.choose(rng).unwrap()
}

fn random_property(rng: &mut StdRng) -> (&'static str, Json) {
    let date = format!("2030-01-{:02}", rng.random_range(1..20));
    let (key, value) = match rng.random_range(0..14) {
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

fn random_operation(rng: &mut StdRng) -> Operation {
    let mut reference = |from| Reference::parse(pick(rng, from));
    let triple = Triple {
        subject: reference(&NAMES),
        predicate: reference(&PREDICATES),
        object: reference(&NAMES),
        precondition: Default::default(),
    };
    let name = pick(rng, &NAMES);
    let own_category = pick(rng, &["poem", "ode"]);
    match rng.random_range(0..29) {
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

/// All that can be asked, by an administrator and by a visitor.
async fn answers(site: &Site, engine: &Engine) -> Vec<Json> {
    engine.settle().await.unwrap();
    let mut whole = Selection::default();
    whole.add("fields", "*").unwrap();
    whole.add("expand", "author,relation").unwrap();
    let mut answers = Vec::new();
    for caller in [ADMIN, Caller::ANONYMOUS] {
        let view = engine.view(caller);
        answers.push(search(engine, caller, "pagelen=1000", whole.clone()).await);
        answers.extend([
            json!(view.categories(None)),
            json!(view.predicates(None)),
            json!(TokenInfo::list(&view).ok()),
        ]);
        let texts = WORDS.iter().chain(&["poem", "person", "hond", "2030"]).map(|word| format!("text={word}&sort=id"));
        let sorts = ["title", "-name", "date_start", "-modified", "publication_end", "category_nr"]
            .map(|key| format!("sort={key}&pagelen=45"));
        let edges = NAMES.iter().flat_map(|name| [format!("hasobject={name}"), format!("hassubject={name},author")]);
        let others = ["hasobject=*,cites", "cat=text", "date_start_after=2030-01-08"].map(String::from);
        for terms in texts.chain(sorts).chain(edges).chain(others) {
            answers.push(json!([terms, search(engine, caller, &terms, Selection::default()).await]));
        }
        for (name, direction) in NAMES.iter().flat_map(|name| [(name, Direction::Out), (name, Direction::In)]) {
            let list = Page::linked(
                &view,
                &Reference::parse(name),
                direction,
                &Reference::parse("relation"),
                Default::default(),
                Selection::default(),
            );
            answers.push(json!(list.ok()));
        }
        let models = Models::new(&view, &engine.site().language);
        answers.extend(NAMES.map(|path| {
            json!(
                models
                    .get("rsc", &["-", "lookup", "page_path", path], &Json::Null)
                    .ok()
                    .map(|found| annal_site::escaped(&found))
            )
        }));
        answers.push(json!([view.rules().ok(), User::list(&view).ok()]));
        answers
            .extend((1000..1040).map(|id| json!(view.identify(&Id(id).into()).map_err(|refusal| refusal.to_string()))));
    }
    for name in NAMES {
        let filter = LogFilter { resource: Some(Reference::parse(name)), ..LogFilter::default() };
        answers.push(json!(engine.history.log(&engine.view(ADMIN), &filter).await.ok()));
    }
    let pivots = "SELECT json_array(id, name, version, pivot_title, pivot_category_nr, pivot_city, pivot_date_start) FROM pivot ORDER BY id";
    answers.push(json!(site.sql("pivot", pivots).await));
    answers.push(json!(
        site.sql("graph", "SELECT json_array(id, subject_id, predicate_id, object_id, seq) FROM edge ORDER BY id")
            .await
    ));
    answers
}

#[tokio::test(flavor = "multi_thread")]
async fn every_answer_is_the_same_after_a_restart_a_rebuild_and_the_loss_of_derived() {
    for seed in 0..std::env::var("ANNAL_TEST_SEEDS").map_or(5, |count| count.parse().unwrap()) {
        let site = Site::new();
        let mut rng = StdRng::seed_from_u64(seed);
        let mut engine = site.open().await;
        engine.auth.first_password().await.unwrap();
        for step in 0..250 {
            let operations = (0..rng.random_range(1..3)).map(|_| random_operation(&mut rng)).collect();
            let outcome = engine.writer.execute(request(&engine, operations)).await;
            assert!(matches!(outcome, Ok(_) | Err(annal_engine::Error::Refused(_))), "seed {seed}, step {step}");
            site.pass(rng.random_range(0..9000));
            match rng.random_range(0..100) {
                0 => {
                    engine.close().await;
                    engine = site.open().await;
                }
                1..15 => engine.settle().await.unwrap(),
                _ => {}
            }
        }
        // A last commit makes the index look at the clock, as it would by itself within a minute.
        save(&engine, json!({"name": "last", "category": "other"})).await.unwrap();
        assert!(engine.position() > Position(50), "seed {seed} makes too little history to prove anything");
        let live = answers(&site, &engine).await;
        assert_eq!(json!(engine.maintenance.verify(ADMIN, None).await.unwrap().problems), json!([]), "seed {seed}");
        for way in ["restart", "rebuild one", "delete derived"] {
            engine.close().await;
            let rebuild = (way == "rebuild one").then(|| pick(&mut rng, &PROJECTIONS).to_owned()).into_iter().collect();
            if way == "delete derived" {
                site.delete_derived();
            }
            engine = Engine::open(Options { rebuild, ..site.options() }).await.unwrap();
            for (replayed, live) in answers(&site, &engine).await.iter().zip(&live) {
                assert_eq!(replayed, live, "seed {seed}, after {way}");
            }
            assert_eq!(
                json!(engine.maintenance.verify(ADMIN, None).await.unwrap().problems),
                json!([]),
                "seed {seed}, after {way}"
            );
        }
        engine.close().await;
    }
}
