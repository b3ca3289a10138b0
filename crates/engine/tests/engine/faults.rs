use std::sync::{Arc, Mutex};

use annal_domain::{Checkpoint, Id, Position};
use annal_engine::{Engine, Error, Idempotency, LogFilter, Options, PROJECTIONS, Request, Role, mint_token};
use annal_log::{EventLog, LogError, Record, SideStore};
use futures_util::future::join_all;
use serde_json::json;

use crate::site::*;

#[derive(Clone, Copy)]
pub enum Fault {
    BeforeStoring,
    AfterStoring,
    PanicAfterStoring,
    /// The append is lost, and another process stores a commit that equals its first.
    AfterATwin,
    WhenRedacting,
    /// The append gets through, but its answer is lost, and so is that to the read which should tell.
    AfterStoringAndAsking,
    WhenReading,
}

/// A log that fails one append when told to, notes the size of each, and counts what is read.
pub struct Flaky {
    log: Arc<dyn EventLog>,
    commits_read: Mutex<usize>,
    pub next: Mutex<Option<Fault>>,
    group_sizes: Mutex<Vec<usize>>,
    /// Appends wait while a test holds it.
    gate: tokio::sync::Mutex<()>,
}

impl Flaky {
    pub fn take_commits_read(&self) -> usize {
        std::mem::take(&mut self.commits_read.lock().unwrap())
    }
}

#[async_trait::async_trait]
impl EventLog for Flaky {
    async fn append(&self, after: Position, records: &[Record]) -> Result<(), LogError> {
        self.group_sizes.lock().unwrap().push(records.len());
        drop(self.gate.lock().await);
        if self.log.head().await?.position != after {
            return Err(LogError::Conflict { expected: after });
        }
        let fault = self.next.lock().unwrap().take_if(|fault| !matches!(fault, Fault::WhenRedacting));
        if !matches!(fault, Some(Fault::BeforeStoring)) {
            let stored = if matches!(fault, Some(Fault::AfterATwin)) { &records[..1] } else { records };
            self.log.append(after, stored).await?;
        }
        if matches!(fault, Some(Fault::AfterStoringAndAsking)) {
            *self.next.lock().unwrap() = Some(Fault::WhenReading);
        }
        assert!(!matches!(fault, Some(Fault::PanicAfterStoring)), "the driver has a bug");
        fault.map_or(Ok(()), |_| Err(LogError::Storage("the line went dead".into())))
    }
    async fn head(&self) -> Result<Checkpoint, LogError> {
        self.log.head().await
    }
    async fn read(&self, after: Position, limit: usize) -> Result<Vec<Record>, LogError> {
        if self.next.lock().unwrap().take_if(|fault| matches!(fault, Fault::WhenReading)).is_some() {
            return Err(LogError::Unreachable("the connection is refused".into()));
        }
        self.log.read(after, limit).await.inspect(|read| *self.commits_read.lock().unwrap() += read.len())
    }
    async fn wait_past(&self, _: Position) -> Result<Position, LogError> {
        std::future::pending().await
    }
    async fn read_each(&self, positions: &[Position]) -> Result<Vec<([u8; 32], Record)>, LogError> {
        self.log.read_each(positions).await.inspect(|read| *self.commits_read.lock().unwrap() += read.len())
    }
    async fn redact(&self, redaction: &annal_log::Redaction, positions: &[Position]) -> Result<(), LogError> {
        if matches!(*self.next.lock().unwrap(), Some(Fault::WhenRedacting)) {
            return Err(LogError::Storage("the line went dead".into()));
        }
        self.log.redact(redaction, positions).await
    }
    fn side_store(&self) -> &dyn SideStore {
        self.log.side_store()
    }
    async fn close(&self) {
        self.log.close().await;
    }
}

/// This engine is never told of another's appends; it has to find out.
pub async fn on_flaky_log(site: &Site) -> (Arc<Engine>, Arc<Flaky>) {
    let log = Arc::new(Flaky {
        log: annal_log::open(&site.log_url()).await.unwrap(),
        next: None.into(),
        commits_read: 0.into(),
        group_sizes: Mutex::default(),
        gate: Default::default(),
    });
    (Engine::open(Options { log: Some(log.clone()), ..site.options() }).await.unwrap(), log)
}

#[tokio::test]
async fn after_a_failed_append_the_writer_reads_back_before_it_answers() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    *log.next.lock().unwrap() = Some(Fault::BeforeStoring);
    assert!(matches!(save(&engine, json!({"name": "lost", "category": "text"})).await, Err(Error::Unavailable(_))));
    *log.next.lock().unwrap() = Some(Fault::AfterStoring);
    assert_eq!(save(&engine, json!({"name": "kept", "category": "text"})).await.unwrap().view.position(), Position(2));
    assert_eq!(names(&engine, ADMIN, "cat=text").await, ["kept"]);
    engine.close().await;
}

#[tokio::test]
async fn a_write_that_arrives_during_an_append_rests_on_it_only_if_it_is_stored() {
    for (fault, owner) in
        [(None, "first"), (Some(Fault::AfterStoring), "first"), (Some(Fault::BeforeStoring), "second")]
    {
        let site = Site::new();
        let (engine, log) = on_flaky_log(&site).await;
        let claim = |name| save(&engine, json!({"name": name, "category": "text", "page_path": "/home"}));
        let gate = log.gate.lock().await;
        let appends = || log.group_sizes.lock().unwrap().len();
        let before = appends();
        *log.next.lock().unwrap() = fault;
        let (first, second) = tokio::join!(claim("first"), async {
            while appends() == before {
                tokio::task::yield_now().await;
            }
            // The runtime has one thread, so a few turns let the writer take the request in.
            let release = async {
                for _ in 0..10 {
                    tokio::task::yield_now().await;
                }
                drop(gate);
            };
            tokio::join!(claim("second"), release).0
        });
        assert_eq!((first.is_ok(), second.is_ok()), (owner == "first", owner == "second"));
        assert_eq!((names(&engine, ADMIN, "cat=text").await, engine.position()), (vec![owner.to_owned()], Position(2)));
        engine.close().await;
    }
}

#[tokio::test]
async fn waiting_writes_share_one_append_and_a_refused_one_spoils_none() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    let authors = |n| if n == 5 { json!(["nobody"]) } else { json!([]) };
    let writes = (0..10)
        .map(|n| save(&engine, json!({"name": format!("r{n}"), "category": "text", "o": {"author": authors(n)}})));
    let positions: Vec<u64> = join_all(writes)
        .await
        .iter()
        .map(|outcome| outcome.as_ref().map_or(0, |done| done.view.position().0))
        .collect();
    assert_eq!(positions, [2, 3, 4, 5, 6, 0, 7, 8, 9, 10]);
    assert_eq!(*log.group_sizes.lock().unwrap(), [1, 9]);
    assert!(read(&engine, "r5").is_null());
    engine.close().await;
}

#[tokio::test]
async fn a_writer_that_is_behind_another_process_catches_up_and_decides_again() {
    let site = Site::new();
    let (engine, _) = on_flaky_log(&site).await;
    let other = Engine::open(Options { role: Role::Guest, ..site.options() }).await.unwrap();
    save(&other, json!({"name": "a", "category": "text", "page_path": "/home"})).await.unwrap();
    let taken = save(&engine, json!({"name": "b", "category": "text", "page_path": "/home"})).await;
    assert_eq!(taken.err().unwrap().to_string(), "page_path: `/home` is taken");
    // On its stale state this write would change nothing, and append nothing.
    save(&other, json!({"name": "a", "page_path": "/away"})).await.unwrap();
    assert!(save(&engine, json!({"name": "a", "page_path": "/home"})).await.unwrap().commit.is_some());
    let (token, operation) = mint_token(Id(1).into(), None, false, None);
    other.writer.execute(request(&other, vec![operation])).await.unwrap();
    assert_eq!(engine.auth.authenticate(&token).await.unwrap(), ADMIN);
    other.close().await;
    engine.close().await;
}

#[tokio::test]
async fn time_in_the_log_does_not_follow_a_clock_that_slips_back_a_little() {
    let site = Site::new();
    let engine = site.open().await;
    site.pass(-2);
    save(&engine, json!({"name": "a", "category": "text"})).await.unwrap();
    assert_eq!(read(&engine, "a")["created"], "2030-01-01T00:00:00Z");
    engine.close().await;
}

#[tokio::test]
async fn an_idempotency_key_holds_for_a_day_and_is_then_forgotten() {
    let site = Site::new();
    let engine = site.open().await;
    let keyed = async |key: &str, title: &str| {
        let idempotency = Some(Idempotency::new(key, &[title.as_bytes()]).unwrap());
        engine
            .writer
            .execute(Request {
                idempotency,
                ..request(&engine, vec![upsert(json!({"name": "a", "category": "text", "title": title}))])
            })
            .await
    };
    keyed("changed", "One").await.unwrap();
    keyed("unchanged", "One").await.unwrap();
    site.pass(24 * 3600);
    keyed("later", "Two").await.unwrap();
    assert!(keyed("changed", "Three").await.is_err() && keyed("unchanged", "Three").await.is_err());
    site.pass(2 * 3600);
    keyed("latest", "Four").await.unwrap();
    assert!(keyed("changed", "Five").await.is_ok() && keyed("unchanged", "Six").await.is_ok());
    engine.close().await;
}

#[tokio::test]
async fn tokens_sessions_and_the_limit_on_wrong_passwords_end_on_time() {
    let site = Site::new();
    let from = [127, 0, 0, 1].into();
    let engine = site.open().await;
    let password = engine.auth.first_password().await.unwrap().unwrap();
    let (token, operation) = mint_token(Id(1).into(), None, false, Some(engine.view(ADMIN).now().plus_seconds(301)));
    engine.writer.execute(request(&engine, vec![operation])).await.unwrap();
    for _ in 0..5 {
        assert!(engine.auth.sign_in("admin", "wrong", None, &annal_engine::Device::new(from, "")).await.is_err());
    }
    assert!(engine.auth.sign_in("admin", &password, None, &annal_engine::Device::new(from, "")).await.is_err());
    assert!(
        engine
            .auth
            .sign_in("admin", &password, None, &annal_engine::Device::new([127, 0, 0, 2].into(), ""))
            .await
            .is_ok(),
        "one guesser locks nobody else out"
    );
    site.pass(300);
    let session = engine.auth.sign_in("admin", &password, None, &annal_engine::Device::new(from, "")).await.unwrap();
    assert!(engine.auth.authenticate(&token).await.is_ok());
    site.pass(annal_engine::SESSION_SECONDS - 1);
    assert!(engine.auth.authenticate(&token).await.is_err());
    assert_eq!(engine.auth.resume(&session.secret).await.unwrap(), Some(Id(1)));
    site.pass(1);
    assert_eq!(engine.auth.resume(&session.secret).await.unwrap(), None);
    engine.close().await;
}

#[tokio::test]
async fn a_redacted_log_still_verifies_and_replays() {
    let site = Site::new();
    let engine = site.open().await;
    let ada = save(&engine, json!({"name": "ada", "category": "person", "title": "Secret"})).await.unwrap().target();
    save(&engine, json!({"name": "notes", "category": "text", "title": "Notes", "o": {"author": ["ada"]}}))
        .await
        .unwrap();
    save(&engine, json!({"name": "ada", "title": "Secret too"})).await.unwrap();
    engine.writer.execute(request(&engine, vec![delete("ada")])).await.unwrap();
    let notes = read(&engine, "notes");
    engine.close().await;
    annal_log::open(&site.log_url())
        .await
        .unwrap()
        .redact(&annal_log::Redaction::of([ada.0.into()]), &[2, 3, 4, 5].map(Position))
        .await
        .unwrap();
    site.delete_derived();
    let engine = site.open().await;
    let log = json!(engine.history.log(&engine.view(ADMIN), &LogFilter::default()).await.unwrap());
    assert_eq!(log["items"].as_array().unwrap().len(), 5);
    assert!(!log.to_string().contains("Secret") && !log.to_string().contains("\"ada\""));
    assert_eq!(read(&engine, "notes"), notes);
    engine.close().await;
}

#[tokio::test]
async fn a_changed_commit_is_named_and_never_replayed() {
    let site = Site::new();
    let engine = site.open().await;
    save(&engine, json!({"name": "a", "category": "text", "title": "Guilty"})).await.unwrap();
    save(&engine, json!({"name": "b", "category": "text"})).await.unwrap();
    engine.close().await;
    let database = sqlx::SqlitePool::connect(&site.log_url()).await.unwrap();
    sqlx::query("UPDATE commits SET body = unhex(replace(hex(body), hex('Guilty'), hex('Honest')))")
        .execute(&database)
        .await
        .unwrap();
    site.delete_derived();
    let error = Engine::open(site.options()).await.err().unwrap().to_string();
    assert_eq!(error, "the log is damaged at position 2: the commit does not match its hash");
}

#[tokio::test]
async fn derived_data_that_is_damaged_or_from_another_log_is_rebuilt() {
    let site = Site::new();
    let other = Site::new();
    for (site, name) in [(&site, "ours"), (&other, "theirs")] {
        let engine = site.open().await;
        save(&engine, json!({"name": name, "category": "text", "title": "Harbour", "o": {"author": [1]}}))
            .await
            .unwrap();
        engine.close().await;
    }
    let derived = site.folder.path().join("derived");
    for is_foreign in [true, false] {
        if is_foreign {
            site.delete_derived();
            std::fs::rename(other.folder.path().join("derived"), &derived).unwrap();
            assert!(matches!(Engine::open(site.options()).await, Err(Error::LogBehind { .. })));
        } else {
            let files = PROJECTIONS.iter().flat_map(|name| derived.join(name).read_dir().unwrap());
            files.for_each(|file| std::fs::write(file.unwrap().path(), [0x55; 5000]).unwrap());
        }
        let engine = Engine::open(annal_engine::Options { accepts_loss: is_foreign, ..site.options() }).await.unwrap();
        assert_eq!(names(&engine, ADMIN, "text=harbour&hasobject=1").await, ["ours"]);
        engine.settle().await.unwrap();
        assert_eq!(site.sql("pivot", "SELECT name FROM pivot WHERE id >= 1000").await, ["ours"]);
        engine.close().await;
    }
}

#[tokio::test]
async fn a_write_that_joins_a_group_on_its_second_try_is_not_stored_twice() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    let other = Engine::open(Options { role: Role::Guest, ..site.options() }).await.unwrap();
    save(&other, json!({"category": "person"})).await.unwrap();
    let gate = log.gate.lock().await;
    let appends = || log.group_sizes.lock().unwrap().len();
    *log.next.lock().unwrap() = Some(Fault::AfterStoringAndAsking);
    let create = || save(&engine, json!({"category": "text"}));
    _ = tokio::join!(create(), async {
        while appends() == 0 {
            tokio::task::yield_now().await;
        }
        tokio::join!(create(), async {
            for _ in 0..10 {
                tokio::task::yield_now().await;
            }
            drop(gate);
        })
    });
    assert_eq!(log.group_sizes.lock().unwrap()[..2], [1, 2]);
    save(&engine, json!({"category": "person"})).await.unwrap();
    assert_eq!(search(&engine, ADMIN, "cat=text", Default::default()).await["total"], 2);
    other.close().await;
    engine.close().await;
}

#[tokio::test]
async fn an_erasure_that_failed_is_unfinished_until_it_is_done() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    let id = save(&engine, json!({"category": "person"})).await.unwrap().target();
    let erase = || engine.maintenance.erase(request(&engine, Vec::new()), id.into(), Default::default(), false);
    *log.next.lock().unwrap() = Some(Fault::WhenRedacting);
    assert!(matches!(erase().await, Err(Error::ErasureUnfinished(_))) && engine.maintenance.has_unfinished_erasure());
    *log.next.lock().unwrap() = None;
    assert!(erase().await.is_ok() && !engine.maintenance.has_unfinished_erasure());
    engine.close().await;
}

#[tokio::test]
async fn a_group_is_not_confirmed_by_its_first_commit_alone() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    *log.next.lock().unwrap() = Some(Fault::AfterATwin);
    let writes = ["first", "second"].map(|name| save(&engine, json!({"name": name, "category": "text"})));
    assert!(join_all(writes).await.iter().all(Result::is_ok));
    assert_eq!(log.group_sizes.lock().unwrap()[1], 2);
    assert_eq!(log.head().await.unwrap().position, engine.position());
    assert_eq!(names(&engine, ADMIN, "cat=text&sort=id").await, ["first", "second"]);
    engine.close().await;
}
