//! Two writers on a log that fails, stalls and leaves outcomes unknown at every call.
//! `ANNAL_TEST_SEEDS=500` tries more seeds.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use annal_domain::{Checkpoint, Position};
use annal_engine::{Engine, Error, Idempotency, Options, Request, Role, Selection};
use annal_log::{EventLog, Hash, LogError, Record, Redaction, SideStore};
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::site::{ADMIN, Site, request, search, upsert};

const CLIENTS: usize = 6;
const WRITES: usize = 12;

#[derive(Default)]
struct Stored {
    records: Vec<Record>,
    side: BTreeMap<String, Vec<u8>>,
    /// These appends were reported as failed, and are still on their way.
    delayed: Vec<(Position, Vec<Record>)>,
}

impl Stored {
    fn head(&self) -> Checkpoint {
        self.records.last().map(Record::head).unwrap_or_default()
    }

    fn append(&mut self, after: Position, records: &[Record]) -> Result<(), LogError> {
        if self.head().position != after {
            return Err(LogError::Conflict { expected: after });
        }
        self.records.extend_from_slice(records);
        Ok(())
    }
}

struct UnreliableLog {
    stored: Mutex<Stored>,
    dice: Mutex<StdRng>,
    is_faulty: AtomicBool,
}

impl UnreliableLog {
    fn one_in(&self, odds: u32) -> bool {
        self.is_faulty.load(Ordering::Relaxed) && self.dice.lock().unwrap().random_ratio(1, odds)
    }

    /// Happens on the way to the log, and again on the way back.
    async fn travel(&self) -> Result<(), LogError> {
        while self.is_faulty.load(Ordering::Relaxed) && !self.one_in(3) {
            tokio::task::yield_now().await;
        }
        let mut stored = self.stored.lock().unwrap();
        if let Some((after, records)) = stored.delayed.pop_if(|_| self.one_in(3)) {
            _ = stored.append(after, &records);
        }
        match self.one_in(12) {
            true if self.one_in(2) => Err(LogError::Unreachable("the connection is reset".into())),
            true => Err(LogError::Storage("the disk has failed".into())),
            false => Ok(()),
        }
    }

    async fn call<T>(&self, work: impl FnOnce(&mut Stored) -> T) -> Result<T, LogError> {
        self.travel().await?;
        let answer = work(&mut self.stored.lock().unwrap());
        self.travel().await.map(|()| answer)
    }
}

#[async_trait::async_trait]
impl EventLog for UnreliableLog {
    async fn head(&self) -> Result<Checkpoint, LogError> {
        self.call(|stored| stored.head()).await
    }

    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        if self.one_in(10) {
            self.stored.lock().unwrap().delayed.push((after, records.to_vec()));
            return Err(LogError::Unreachable("there is no answer".into()));
        }
        self.call(|stored| stored.append(after, records)).await?
    }

    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        self.call(|stored| {
            stored.records.iter().filter(|record| record.position > after).take(limit).cloned().collect()
        })
        .await
    }

    async fn read_each(&self, positions: &[Position]) -> Result<Vec<(Hash, Record)>, LogError> {
        let linked = |stored: &Stored, position: Position| {
            let at = stored.records.iter().position(|record| record.position == position)?;
            Some((
                stored.records[..at].last().map(|before| before.hash).unwrap_or_default(),
                stored.records[at].clone(),
            ))
        };
        self.call(|stored| positions.iter().map_while(|position| linked(stored, *position)).collect()).await
    }

    /// A writer hears of the other's commits only by running into them.
    async fn wait_past(&self, _: Position) -> Result<Position, LogError> {
        std::future::pending().await
    }

    async fn redact(&self, _: &Redaction, _: &[Position]) -> Result<(), LogError> {
        unreachable!("nothing is erased")
    }

    fn side_store(&self) -> &dyn SideStore {
        self
    }

    async fn close(&self) {}
}

#[async_trait::async_trait]
impl SideStore for UnreliableLog {
    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, LogError> {
        self.call(|stored| stored.side.get(key).cloned()).await
    }

    async fn compare_and_set(&self, key: &str, expected: Option<&[u8]>, new: Option<&[u8]>) -> Result<bool, LogError> {
        let change = |stored: &mut Stored| {
            let is_expected = stored.side.get(key).map(Vec::as_slice) == expected;
            match new {
                Some(new) if is_expected => _ = stored.side.insert(key.into(), new.into()),
                None if is_expected => _ = stored.side.remove(key),
                _ => {}
            }
            is_expected
        };
        self.call(change).await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<(String, Vec<u8>)>, LogError> {
        self.call(|stored| stored.side.clone().into_iter().filter(|(key, _)| key.starts_with(prefix)).collect()).await
    }
}

/// Creates a resource that has no name, so that a second try would make a second one. Returns its id if that was
/// acknowledged. A write with a key is sent to each writer in turn until it is.
async fn create(writers: &[Arc<Engine>; 2], first: usize, title: &str, has_key: bool) -> Option<serde_json::Value> {
    for engine in writers.iter().cycle().skip(first).take(if has_key { 1000 } else { 1 }) {
        let idempotency = has_key.then(|| Idempotency::new(title, &[]).unwrap());
        let write = request(engine, vec![upsert(json!({"category": "text", "title": title}))]);
        match engine.writer.execute(Request { idempotency, ..write }).await {
            Ok(written) => return Some(json!(written.target())),
            Err(Error::Unavailable(_) | Error::Log(_)) => {}
            Err(other) => panic!("{title}: {other}"),
        }
    }
    assert!(!has_key, "{title} was never acknowledged");
    None
}

#[tokio::test]
async fn nothing_that_was_acknowledged_is_lost_and_nothing_is_stored_twice() {
    let mut stored_without_an_answer = 0;
    for seed in 0..std::env::var("ANNAL_TEST_SEEDS").map_or(20, |count| count.parse().unwrap()) {
        let site = Site::new();
        let dice = StdRng::seed_from_u64(seed).into();
        let log = Arc::new(UnreliableLog { stored: Mutex::default(), dice, is_faulty: false.into() });
        let open = async || {
            Engine::open(Options { log: Some(log.clone()), role: Role::Guest, ..site.options() }).await.unwrap()
        };
        let writers = [open().await, open().await];
        log.is_faulty.store(true, Ordering::Relaxed);
        let client = async |client: usize| {
            let mut outcomes = Vec::new();
            for write in 0..WRITES {
                let title = format!("{client}/{write}");
                outcomes.push((create(&writers, client, &title, write % 2 == 0).await, title));
            }
            outcomes
        };
        let outcomes = join_all((0..CLIENTS).map(client)).await.concat();
        log.is_faulty.store(false, Ordering::Relaxed);

        // A third engine replays the log, which also checks the chain of hashes.
        let replayed = open().await;
        let all = search(&replayed, ADMIN, "cat=text&pagelen=1000", Selection::default()).await;
        for (acknowledged, title) in outcomes {
            let with_title = all["items"].as_array().unwrap().iter().filter(|item| item["title"] == title);
            let ids: Vec<_> = with_title.map(|item| item["id"].clone()).collect();
            match acknowledged {
                Some(id) => assert_eq!(ids, [id], "seed {seed}, {title}"),
                None if ids.len() <= 1 => stored_without_an_answer += ids.len(),
                None => panic!("seed {seed}: {title} is stored as {ids:?}"),
            }
        }
        join_all(writers.iter().chain([&replayed]).map(|engine| engine.close())).await;
    }
    assert!(stored_without_an_answer > 0, "no outcome was unknown, so this has shown too little");
}
