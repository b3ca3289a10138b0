//! An engine on a scratch folder, with a clock that the test moves.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use annal_domain::{Caller, Operation, Reference, ResourceInput, Timestamp};
use annal_engine::{Engine, Erasure, Error, Options, Request, Selection, Written};
use annal_site::{Item, Page};
use serde_json::{Value as Json, json};
use tempfile::TempDir;

pub const ADMIN: Caller = Caller::ADMINISTRATOR;

pub struct Site {
    pub folder: TempDir,
    clock: Arc<AtomicI64>,
}

impl Site {
    /// It is 2030-01-01.
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), clock: Arc::new(AtomicI64::new(1_893_456_000)) }
    }

    pub fn pass(&self, seconds: i64) {
        self.clock.fetch_add(seconds, Ordering::Relaxed);
    }

    pub fn options(&self) -> Options {
        let clock = self.clock.clone();
        Options {
            clock: Arc::new(move || Timestamp::from_seconds(clock.load(Ordering::Relaxed)).unwrap()),
            ..Options::new(self.folder.path())
        }
    }

    pub async fn open(&self) -> Arc<Engine> {
        let engine = Engine::open(self.options()).await.unwrap();
        engine.writer.prepare_queries().await.unwrap();
        engine
    }

    pub fn log_url(&self) -> String {
        format!("sqlite://{}/log.sqlite", self.folder.path().display())
    }

    pub fn delete_derived(&self) {
        std::fs::remove_dir_all(self.folder.path().join("derived")).unwrap();
    }

    pub async fn tamper(&self, file: &str, statements: &'static str) {
        let database =
            sqlx::SqlitePool::connect(&format!("sqlite://{}/{file}", self.folder.path().display())).await.unwrap();
        assert!(sqlx::raw_sql(statements).execute(&database).await.unwrap().rows_affected() > 0);
        database.close().await;
    }

    /// Every row of a query on a read model, as JSON text.
    pub async fn sql(&self, model: &str, select: &'static str) -> Vec<String> {
        let url = format!("sqlite://{}/derived/{model}/{model}.sqlite?mode=ro", self.folder.path().display());
        let database = sqlx::SqlitePool::connect(&url).await.unwrap();
        let rows = sqlx::query_scalar(select).fetch_all(&database).await.unwrap();
        database.close().await;
        rows
    }
}

pub fn upsert(resource: Json) -> Operation {
    Operation::Upsert(ResourceInput::from_json(resource).unwrap())
}

pub fn delete(name: &str) -> Operation {
    Operation::Delete { target: Reference::parse(name), successor: None, precondition: Default::default() }
}

pub fn request(engine: &Engine, operations: Vec<Operation>) -> Request {
    Request::new(ADMIN, engine.site().locale(), operations)
}

pub async fn save(engine: &Engine, resource: Json) -> Result<Written, Error> {
    engine.writer.execute(request(engine, vec![upsert(resource)])).await
}

pub async fn erase(engine: &Engine, name: &str) -> Result<Erasure, Error> {
    engine.maintenance.erase(request(engine, Vec::new()), Reference::parse(name), Default::default(), false).await
}

pub fn read(engine: &Engine, name: &str) -> Json {
    Item::new(&engine.view(ADMIN), &Reference::parse(name), &Selection::default())
        .map_or(Json::Null, |resource| json!(resource))
}

pub async fn search(engine: &Engine, caller: Caller, terms: &str, selection: Selection) -> Json {
    let terms: Vec<_> = terms.split('&').filter_map(|term| term.split_once('=')).collect();
    json!(Page::search(engine, caller, &terms, selection).await.unwrap())
}

pub async fn names(engine: &Engine, caller: Caller, terms: &str) -> Vec<String> {
    let page = search(engine, caller, terms, Selection::default()).await;
    page["items"].as_array().unwrap().iter().map(|item| item["name"].as_str().unwrap().to_owned()).collect()
}
