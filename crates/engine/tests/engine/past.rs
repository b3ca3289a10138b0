//! The past against a clock that the test moves, and what it costs in commits read.

use annal_domain::{Caller, Position, Reference};
use annal_engine::{Engine, Error, LogFilter, Moment, Selection};
use serde_json::{Value as Json, json};

use crate::faults::{Fault, on_flaky_log};
use crate::site::*;

async fn read_as_of(engine: &Engine, name: &str, position: u64) -> Json {
    let resource = &Reference::parse(name);
    let selection = &Selection::default();
    let moment = Moment::Position(Position(position));
    let view = engine.as_of.resource(engine.view(ADMIN), moment, &engine.site().zone, resource).await;
    json!(annal_site::Item::new(&view.unwrap(), resource, selection).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn publication_windows_and_relative_dates_are_read_at_that_time() {
    let site = Site::new();
    let engine = site.open().await;
    let ada = json!({"name": "ada", "category": "person", "title": "Lovelace", "is_published": true, "publication_start": "2030-01-02", "publication_end": "2030-01-04"});
    save(&engine, ada).await.unwrap();
    save(&engine, json!({"name": "talk", "category": "event", "is_published": true, "date_start": "2030-01-04", "o.author": "ada"})).await.unwrap();
    site.pass(30 * 86_400);
    for (as_of, published, upcoming) in
        [("3", false, true), ("2030-01-03", true, true), ("2030-01-05", false, false), ("2030-01-02", true, true)]
    {
        let found = async |terms: &str| !names(&engine, ADMIN, &format!("{terms}&as_of={as_of}")).await.is_empty();
        assert_eq!(
            found("name=ada&publication_before=now&filter=[publication_end,gte,now]").await,
            published,
            "{as_of}"
        );
        assert_eq!(found("cat=event&text=lovelace").await, published, "{as_of}");
        assert_eq!(found("cat=event&date_start_after=now").await, upcoming, "{as_of}");
    }
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_past_costs_no_more_commits_than_it_must() {
    let site = Site::new();
    let engine = site.open().await;
    for count in 0..600 {
        save(
            &engine,
            json!({"name": if count % 200 == 0 { "rare" } else { "busy" }, "category": "text", "count": count}),
        )
        .await
        .unwrap();
    }
    engine.close().await;
    let (engine, log) = on_flaky_log(&site).await;
    log.take_commits_read();
    assert_eq!(read_as_of(&engine, "rare", 300).await["count"], 200);
    assert!(log.take_commits_read() < 15);

    let mut filter = LogFilter::default();
    [("actor", "1"), ("type", "resource_created"), ("since", "2030-01-01")]
        .iter()
        .for_each(|(key, value)| filter.set(key, value).unwrap());
    assert_eq!(engine.history.log(&engine.view(ADMIN), &filter).await.unwrap().items.len(), 2);
    assert!(log.take_commits_read() < 20);

    // The one commit that is read gives the time and the hash.
    for (position, count) in [(300, 200), (500, 400), (100, 0)] {
        let terms = format!("text=text&prop.count={count}&as_of={position}");
        assert_eq!(names(&engine, ADMIN, &terms).await, ["rare"]);
        assert_eq!(log.take_commits_read(), 2, "at {position}");
    }
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_erasure_that_cannot_redact_hides_the_content_and_the_next_start_finishes_it() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    save(&engine, json!({"name": "ada", "category": "person", "title": "Lovelace"})).await.unwrap();
    *log.next.lock().unwrap() = Some(Fault::WhenRedacting);
    assert!(matches!(erase(&engine, "ada").await, Err(Error::ErasureUnfinished(_))));
    assert!(
        !json!(engine.history.commit(&engine.view(ADMIN), Position(2)).await.unwrap()).to_string().contains("Lovelace")
    );
    assert!(names(&engine, ADMIN, "text=lovelace&as_of=2").await.is_empty());
    engine.close().await;
    let is_in_log =
        || std::fs::read(site.folder.path().join("log.sqlite")).unwrap().windows(8).any(|text| text == b"Lovelace");
    assert!(is_in_log());

    let target = tempfile::TempDir::new().unwrap();
    annal_engine::backup(site.options(), target.path(), |_| Ok(()), |_, _| {}).await.unwrap();
    assert!(!std::fs::read(target.path().join("log.sqlite")).unwrap().windows(8).any(|text| text == b"Lovelace"));

    let engine = site.open().await;
    while engine.maintenance.has_unfinished_erasure() {
        tokio::task::yield_now().await;
    }
    assert!(!is_in_log());
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_feed_tells_of_publications_that_start_and_end_with_no_commit() {
    let site = Site::new();
    let engine = site.open().await;
    let feed = async |after| {
        engine.history.feed(engine.view(Caller::ANONYMOUS), LogFilter { after, ..LogFilter::default() }).await.unwrap()
    };
    let mut live = feed(None).await;
    let mut heard = Vec::new();
    let window = json!({"name": "a", "category": "text", "is_published": true, "publication_start": "+1 day", "publication_end": "+3 days"});
    save(&engine, window).await.unwrap();
    for _ in 0..3 {
        heard.push(
            live.read()
                .await
                .unwrap()
                .into_iter()
                .map(|message| String::from_utf8_lossy(&message.data).into_owned())
                .collect::<String>(),
        );
        site.pass(2 * 86_400);
    }
    let notice = |position, r#type| json!({"position": position, "events": [{"type": r#type, "id": 1000}]}).to_string();
    assert_eq!(heard, [String::new(), notice(2, "entered_view"), notice(2, "left_view")]);

    // A reader who was away while it was public has it, and comes back after it has ended.
    save(&engine, json!({"name": "a", "publication_end": "+1 day"})).await.unwrap();
    site.pass(2 * 86_400);
    save(&engine, json!({"name": "a", "publication_end": "-1 year"})).await.unwrap();
    assert_eq!(feed(Some(Position(3))).await.read().await.unwrap()[0].data, notice(4, "left_view"));
    engine.close().await;
}
