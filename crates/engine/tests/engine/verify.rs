use annal_domain::Position;
use annal_engine::{ExpectedHead, Verification};
use annal_log::Record;
use serde_json::json;

use crate::site::*;

/// Commits 2 to 6, closed. Resource 1000 is made in 2 and changed in 5.
async fn written_site() -> (Site, ExpectedHead) {
    let site = Site::new();
    let engine = site.open().await;
    for (name, title) in [("ada", "Ada"), ("bo", "Bo"), ("cy", "Cy"), ("ada", "Lovelace"), ("di", "Di")] {
        save(&engine, json!({"name": name, "category": "person", "title": title, "o.relation": 1})).await.unwrap();
    }
    engine.close().await;
    let sound = check(&site, None).await;
    assert!(
        sound.is_ok
            && sound.projections.iter().all(|compared| (compared.result, compared.position) == ("equal", Position(6)))
    );
    (site, ExpectedHead::parse(&format!("6:{}", sound.hash)).unwrap())
}

/// With a checksum to match, so that only a replay can tell.
async fn forge_title(site: &Site) {
    let url = format!("sqlite://{}/derived/resources/resources.sqlite", site.folder.path().display());
    let database = sqlx::SqlitePool::connect(&url).await.unwrap();
    let select = "SELECT cast(replace(record, 'Lovelace', 'Loveless') AS BLOB) FROM resource WHERE id = 1000";
    let mut record: Vec<u8> = sqlx::query_scalar(select).fetch_one(&database).await.unwrap();
    record.truncate(record.len() - 4);
    let update = sqlx::query("UPDATE resource SET record = ? WHERE id = 1000").bind(annal_store::summed(record));
    update.execute(&database).await.unwrap();
    database.close().await;
}

async fn check(site: &Site, expected: Option<ExpectedHead>) -> Verification {
    annal_site::Website::verify(site.options(), expected, |_, _| {}).await.unwrap()
}

async fn first_problem(site: &Site, expected: Option<ExpectedHead>) -> String {
    let outcome = check(site, expected).await;
    assert!(!outcome.is_ok);
    format!(
        "{} {} {}",
        outcome.problems[0].position,
        outcome.problems[0].projection.unwrap_or("log"),
        outcome.problems[0].detail
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_changed_removed_or_reordered_commit_is_named() {
    let swap = "UPDATE commits SET position = -position WHERE position IN (3, 4); UPDATE commits SET position = 7 + position WHERE position < 0";
    for (tampering, problem) in [
        (
            "UPDATE commits SET body = cast(replace(body, 'Lovelace', 'Loveless') AS BLOB)",
            "5 log the commit does not match its hash",
        ),
        ("UPDATE commits SET hash = zeroblob(32) WHERE position = 6", "6 log the commit does not match its hash"),
        ("DELETE FROM commits WHERE position = 3", "3 log the commit is missing"),
        (swap, "3 log the commit belongs at another position"),
    ] {
        let (site, _) = written_site().await;
        site.tamper("log.sqlite", tampering).await;
        assert_eq!(first_problem(&site, None).await, problem);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn content_that_is_blanked_without_an_erase_event_is_found() {
    let (site, head) = written_site().await;
    annal_log::open(&site.log_url())
        .await
        .unwrap()
        .redact(&annal_log::Redaction::of([1000]), &[Position(5)])
        .await
        .unwrap();
    assert_eq!(
        first_problem(&site, Some(head)).await,
        "5 log the content of resource 1000 is blank, and no event erases it"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cut_or_rewritten_tail_is_found_with_an_expected_head() {
    let (site, head) = written_site().await;
    let log = annal_log::open(&site.log_url()).await.unwrap();
    let tail = log.read(Position(4), 2).await.unwrap();
    site.tamper("log.sqlite", "DELETE FROM commits WHERE position = 6").await;
    assert!(first_problem(&site, None).await.starts_with("6 resources it is ahead of the log, which ends at 5"));
    site.delete_derived();
    assert!(check(&site, None).await.is_ok);
    assert!(first_problem(&site, Some(head)).await.starts_with("6 log the log ends at 5, and was expected to reach 6"));

    let forged = annal_log::Commit { actor: Some(1000), ..tail[1].decode().unwrap() };
    log.append(Position(5), &[Record::chained(&forged, &tail[0].hash)]).await.unwrap();
    assert!(check(&site, None).await.is_ok);
    assert!(first_problem(&site, Some(head)).await.starts_with("6 log it has another hash than the one expected"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_read_model_that_differs_from_a_replay_is_found_and_a_rebuild_mends_it() {
    for (name, tampering, table) in [
        ("resources", "", "resource"),
        ("graph", "DELETE FROM outgoing WHERE subject_id = 1000", "outgoing"),
        ("pivot", "UPDATE pivot SET pivot_title = 'x' WHERE id = 1000", "pivot"),
        ("audit", "DELETE FROM entry WHERE key = 8000 AND position = 5", "entry"),
    ] {
        let (site, _) = written_site().await;
        match name {
            "resources" => forge_title(&site).await,
            _ => site.tamper(&format!("derived/{name}/{name}.sqlite"), tampering).await,
        }
        let problem = first_problem(&site, None).await;
        assert!(problem.starts_with(&format!("6 {name} table `{table}` differs from a replay, first at")), "{problem}");

        let engine = site.open().await;
        engine.projections.start_rebuild(&engine.view(ADMIN), name).unwrap();
        while engine.projections.statuses(&engine.view(ADMIN)).unwrap().iter().any(|status| status.rebuild.is_some()) {
            tokio::task::yield_now().await;
        }
        assert!(engine.maintenance.verify(ADMIN, None).await.unwrap().is_ok, "{name}");
        assert_eq!(
            (read(&engine, "ada")["title"].as_str(), names(&engine, ADMIN, "hassubject=ada").await.len()),
            (Some("Lovelace"), 1)
        );
        engine.close().await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_text_index_that_was_built_from_wrong_facts_is_found() {
    let (site, _) = written_site().await;
    forge_title(&site).await;
    std::fs::remove_dir_all(site.folder.path().join("derived/search")).unwrap();
    let engine = site.open().await;
    engine.settle().await.unwrap();
    let details: Vec<_> = engine
        .maintenance
        .verify(ADMIN, None)
        .await
        .unwrap()
        .problems
        .into_iter()
        .map(|problem| problem.detail)
        .collect();
    assert_eq!(details[0], "in the server's memory, resource 1000 differs from a replay; rebuild it");
    assert_eq!(details[2], "the words of resource 1000 differ from a replay; rebuild it");
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_erasure_explains_its_own_blanks_and_no_others() {
    let (site, head) = written_site().await;
    let engine = site.open().await;
    erase(&engine, "ada").await.unwrap();
    engine.close().await;
    assert!(check(&site, Some(head)).await.is_ok);
    annal_log::open(&site.log_url())
        .await
        .unwrap()
        .redact(&annal_log::Redaction::of([1001]), &[Position(3)])
        .await
        .unwrap();
    assert!(first_problem(&site, None).await.starts_with("3 log the content of resource 1001 is blank"));
}
