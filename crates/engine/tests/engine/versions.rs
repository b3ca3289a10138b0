//! The versions give the answers that the present gave, however they were built.

use annal_domain::{Operation, Position};
use annal_engine::{Engine, Error, Options, Role, Selection};
use annal_site::Page;
use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::random::*;
use crate::site::*;

fn searches() -> Vec<String> {
    let texts = [
        "boat",
        "harb",
        "cezanne",
        "hond",
        "hondje",
        "東京",
        "\"storm boats\"",
        "\"harbour storm\" or honden",
        "storm -boats",
        "-storm",
        "poem",
        "person",
        "2030",
        "1850",
        "strom",
        "harbuor",
        "ada",
        "s",
    ];
    let others = [
        "sort=title,id",
        "sort=-date_start,name&date_start_after=2030-01-05",
        "date_start_year=2030&sort=-modified,id",
        "is_published=true&facets=category,author,prop.made:century",
        "hasobject=*,cites&sort=publication_end,id",
        "hassubject=*,author",
        "prop.made=1850/1860&sort=prop.made",
        "prop.note=>h&sort=-prop.note,id",
        "hasanyobject=[ada,bo]&sort=id",
        "cat=text,person&fields=*&expand=author,relation",
    ];
    let texts = texts.map(|text| format!("text={text}&sort=id&pagelen=100"));
    texts.into_iter().chain(others.map(|terms| format!("id_exclude=1&{terms}"))).collect()
}

async fn answer(engine: &Engine, terms: &str) -> Json {
    let terms: Vec<_> = terms.split('&').filter_map(|term| term.split_once('=')).collect();
    Page::search(engine, ADMIN, &terms, Selection::default())
        .await
        .map_or_else(|cause| json!(cause.to_string()), |page| json!(page))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_search_of_the_past_gives_what_it_gave_then() {
    for seed in seeds(3) {
        let site = Site::new();
        let mut rng = StdRng::seed_from_u64(seed);
        let mut engine = site.open().await;
        let mut recorded = Vec::new();
        for _ in 0..400 {
            site.pass(rng.random_range(0..9000));
            let operations = std::iter::repeat_with(|| random_operation(&mut rng));
            let operations =
                operations.filter(|operation| !matches!(operation, Operation::Erase { .. })).take(2).collect();
            let before = engine.position();
            let outcome = engine.writer.execute(request(&engine, operations)).await;
            assert!(matches!(outcome, Ok(_) | Err(Error::Refused(_))), "seed {seed}");
            if engine.position() > before && rng.random_ratio(1, 10) {
                engine.settle().await.unwrap();
                for terms in searches() {
                    recorded.push((format!("{terms}&as_of={}", engine.position()), answer(&engine, &terms).await));
                }
            }
        }
        let with =
            |key: &str| recorded.iter().filter(|(_, answer)| answer.get(key).is_some_and(|value| value != 0)).count();
        assert!(with("total") > recorded.len() / 3 && with("suggestion") > 0, "seed {seed} has too little to compare");
        if seed % 2 == 1 {
            engine.close().await;
            site.delete_derived();
            engine = site.open().await;
        }
        for (terms, then) in &recorded {
            assert_eq!(answer(&engine, terms).await, *then, "seed {seed}, {terms}");
        }
        engine.close().await;
    }
}

async fn retitle(engine: &Engine, title: &str) -> Position {
    save(engine, json!({"name": "note", "category": "text", "title": title})).await.unwrap();
    engine.position()
}

#[tokio::test(flavor = "multi_thread")]
async fn versions_that_are_behind_at_a_start_go_on_from_what_they_have() {
    let site = Site::new();
    let engine = site.open().await;
    save(&engine, json!({"name": "ada", "category": "person", "title": "Lovelace", "is_published": true}))
        .await
        .unwrap();
    save(&engine, json!({"name": "note", "category": "text", "o.author": "ada"})).await.unwrap();
    let first = retitle(&engine, "Storm").await;
    engine.close().await;
    let guest = Engine::open(Options { role: Role::Guest, ..site.options() }).await.unwrap();
    let second = retitle(&guest, "Harbour").await;
    save(&guest, json!({"name": "note", "o": {"author": []}})).await.unwrap();

    let engine = site.open().await;
    for reader in [&engine, &guest] {
        let found = async |text, at| names(reader, ADMIN, &format!("cat=text&text={text}&as_of={at}")).await.len();
        assert_eq!([found("storm", first).await, found("storm", second).await], [1, 0]);
        assert_eq!([found("lovelace", second).await, found("lovelace", second.next()).await], [1, 0]);
    }
    assert_eq!(json!(engine.maintenance.verify(ADMIN, None).await.unwrap().problems), json!([]));
    guest.close().await;
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn damaged_versions_give_an_error_and_no_answer_until_they_are_rebuilt() {
    for (damage, finding, fails) in [
        ("UPDATE page SET entries = substr(entries, 2) WHERE bucket >> 32 = 12", "it cannot be read", true),
        (
            "UPDATE page SET position = position + 1 WHERE bucket >> 32 = 10 AND position > 1",
            "bucket Texts 0 differs",
            false,
        ),
    ] {
        let site = Site::new();
        let engine = site.open().await;
        engine.settle().await.unwrap();
        let terms = format!("text=storm&as_of={}", retitle(&engine, "Storm").await);
        engine.close().await;
        site.tamper("derived/versions/versions.sqlite", damage).await;

        let engine = site.open().await;
        let refusal = answer(&engine, &terms).await;
        assert_eq!(refusal.as_str().is_some_and(|cause| cause.contains("needs a rebuild")), fails, "{refusal}");
        let problems = json!(engine.maintenance.verify(ADMIN, None).await.unwrap().problems);
        assert!(problems[0]["projection"] == "versions" && problems.to_string().contains(finding), "{problems}");
        engine.close().await;

        let engine = Engine::open(Options { rebuild: vec!["versions".into()], ..site.options() }).await.unwrap();
        assert_eq!(names(&engine, ADMIN, &terms).await, ["note"]);
        engine.close().await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_erasure_leaves_nothing_in_the_compressed_pages() {
    let site = Site::new();
    let engine = site.open().await;
    save(&engine, json!({"name": "kept", "category": "text", "title": "Harbour"})).await.unwrap();
    // So many versions of so large a value give both differences and snapshots.
    let filler: String = (0..4000).map(|number| format!("{number} ")).collect();
    for version in 0..40 {
        let values = json!({"name": "zzqname", "category": "person", "title": format!("zzqtitle {version}"), "notes": format!("zzqnotes {filler}")});
        save(&engine, values).await.unwrap();
        engine.settle().await.unwrap();
    }
    let then = engine.position();
    let traces = async || {
        let rows = site.sql("versions", "SELECT hex(substr(entries, 1, length(entries) - 4)) FROM page").await;
        let pages = rows.iter().map(|row| zstd::decode_all(&hex::decode(row).unwrap()[..]).unwrap());
        let buckets = site.sql("versions", "SELECT printf('%x', id) FROM bucket").await;
        let spelling = buckets.iter().filter(|bucket| bucket.ends_with(&hex::encode("zzq"))).count();
        (pages.filter(|page| page.windows(3).any(|bytes| bytes == b"zzq")).count(), spelling)
    };
    assert!(matches!(traces().await, (10.., 1)));
    assert_ne!(site.sql("versions", "SELECT 'one' FROM page WHERE is_snapshot AND bucket >> 32 = 1").await.len(), 0);

    erase(&engine, "zzqname").await.unwrap();
    assert_eq!(traces().await, (0, 0));
    assert_eq!(names(&engine, ADMIN, &format!("text=harbour&as_of={then}")).await, ["kept"]);
    assert_eq!(answer(&engine, &format!("cat=person&id=1001&as_of={then}")).await["items"][0]["title"], Json::Null);
    assert_eq!(json!(engine.maintenance.verify(ADMIN, None).await.unwrap().problems), json!([]));
    engine.close().await;
}
