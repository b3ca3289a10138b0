//! Replay equals live, for random histories.

use annal_domain::{Caller, Direction, Id, Position, Reference};
use annal_engine::{Engine, LogFilter, Options, PROJECTIONS, Selection, TokenInfo, User};
use annal_site::{Models, Page};
use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::random::*;
use crate::site::*;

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
    for seed in seeds(5) {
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
