use annal_domain::{Caller, Id, Reference, Timestamp};
use annal_engine::{Engine, Role, mint_token};
use serde_json::json;

use crate::site::*;

const DAY: i64 = 86_400;

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_that_was_ahead_does_no_lasting_harm() {
    let site = Site::new();
    let mut engine = site.open().await;
    let token = async |engine: &Engine| {
        let expires: Timestamp = engine.view(ADMIN).now().plus_seconds(30 * DAY);
        let (token, operation) = mint_token(Reference::Id(Id(1)), None, false, Some(expires));
        engine.writer.execute(request(engine, vec![operation])).await.map(|_| token).unwrap()
    };
    let public = |name: &str| json!({"name": name, "category": "text", "title": name, "is_published": true});
    save(&engine, json!({"name": "scoop", "category": "text", "title": "Merger", "is_published": true, "publication_start": "2031-01-01"})).await.unwrap();
    save(&engine, json!({"name": "before", "category": "text", "is_published": true, "o": {"about": ["scoop"]}}))
        .await
        .unwrap();
    let sound = token(&engine).await;

    site.pass(3650 * DAY);
    save(&engine, public("meanwhile")).await.unwrap();
    let wrong = token(&engine).await;
    engine.settle().await.unwrap();
    assert_eq!(names(&engine, Caller::ANONYMOUS, "text=merger&sort=id").await, ["scoop", "before"]);

    site.pass(-3649 * DAY);
    for _ in 0..2 {
        assert_eq!(names(&engine, Caller::ANONYMOUS, "cat=text").await, ["before"]);
        assert!(engine.auth.authenticate(&sound).await.is_ok() && engine.auth.authenticate(&wrong).await.is_err());
        engine.close().await;
        engine = site.open().await;
    }
    save(&engine, public("after")).await.unwrap();
    engine.settle().await.unwrap();
    assert!(names(&engine, Caller::ANONYMOUS, "text=merger").await.is_empty());
    assert_eq!(read(&engine, "after")["created"], "2030-01-02T00:00:00Z");

    site.pass(DAY);
    engine.maintenance.reset_times(ADMIN).await.unwrap();
    assert_eq!(names(&engine, Caller::ANONYMOUS, "cat=text&sort=-modified").await, ["meanwhile", "after", "before"]);
    assert_eq!(read(&engine, "meanwhile")["created"], "2030-01-03T00:00:00Z");
    assert!(engine.maintenance.reset_times(ADMIN).await.unwrap().commit.is_none());
    assert_eq!(names(&engine, ADMIN, "cat=text&as_of=2030-01-01T12:00").await, ["before", "scoop"]);
    assert_eq!(names(&engine, ADMIN, "cat=text&as_of=2030-01-02T12:00").await.len(), 4);
    engine.close().await;
    let verified =
        annal_site::Website::verify(annal_engine::Options { role: Role::Guest, ..site.options() }, None, |_, _| {})
            .await;
    assert!(verified.unwrap().is_ok);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_clock_that_was_behind_leaves_the_past_as_it_was() {
    let site = Site::new();
    let engine = site.open().await;
    for (name, days) in [("first", 10), ("second", 10), ("misdated", -15), ("third", 25)] {
        site.pass(days * DAY);
        save(&engine, json!({"name": name, "category": "text"})).await.unwrap();
    }
    assert_eq!(names(&engine, ADMIN, "cat=text&as_of=2030-01-15").await, ["first"]);
    assert_eq!(names(&engine, ADMIN, "cat=text&as_of=2030-01-25").await, ["second", "first"]);
    site.pass(-60 * 365 * DAY);
    assert_eq!(engine.view(ADMIN).now().to_string(), "2030-01-31T00:00:00Z");
    engine.close().await;
}
