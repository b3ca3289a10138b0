use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use annal_engine::Error;
use serde_json::json;
use tokio::sync::Notify;

use crate::site::{ADMIN, Site, names, save};

#[tokio::test]
async fn a_task_that_panics_is_named_and_started_again() {
    let site = Site::new();
    let engine = site.open().await;
    let shared = Arc::new((AtomicBool::new(true), Notify::new()));
    engine.tasks.spawn("fragile", &shared, |shared| async move {
        assert!(!shared.0.swap(false, Ordering::Relaxed), "the first run fails");
        shared.1.notify_one();
    });
    shared.1.notified().await;
    assert_eq!(engine.tasks.crashed(), ["fragile"]);
    engine.close().await;
}

#[tokio::test]
async fn a_writer_that_crashes_confirms_nothing_and_then_goes_on() {
    let site = Site::new();
    let (engine, log) = crate::faults::on_flaky_log(&site).await;
    *log.next.lock().unwrap() = Some(crate::faults::Fault::PanicAfterStoring);
    let outcome = save(&engine, json!({"name": "stored", "category": "text"})).await;
    assert!(matches!(outcome, Err(Error::Unavailable(_))));
    save(&engine, json!({"name": "later", "category": "text"})).await.unwrap();
    assert_eq!(engine.tasks.crashed(), ["writer"]);
    assert_eq!(names(&engine, ADMIN, "cat=text&sort=id").await, ["stored", "later"]);
    engine.close().await;
}
