use std::sync::{Arc, Mutex};

use annal_domain::{
    Caller, Checkpoint, Commit, Facts, Operation, Position, Projection, ProjectionError, ResourceInput, Timestamp,
};
use annal_engine::{Committed, Engine, Options, ProjectionState, Role};
use annal_search::TextIndex;
use serde_json::json;
use tokio::sync::Semaphore;

use crate::faults::{Fault, on_flaky_log};
use crate::site::*;

/// Notes each position, once the gate lets it.
struct Recorder {
    seen: Arc<Mutex<Vec<u64>>>,
    gate: Arc<Semaphore>,
    fails_at: u64,
}

#[async_trait::async_trait]
impl Projection for Recorder {
    fn checkpoint(&self) -> Checkpoint {
        Checkpoint::default()
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        drop(self.gate.acquire().await?);
        if commit.position.0 == self.fails_at {
            return Err("out of ink".into());
        }
        self.seen.lock().unwrap().push(commit.position.0);
        Ok(())
    }

    async fn save(&mut self, _: &dyn Facts, checkpoint: Checkpoint, _: Timestamp) -> Result<(), ProjectionError> {
        assert_eq!(self.seen.lock().unwrap().last(), Some(&checkpoint.position.0));
        Ok(())
    }
}

async fn with_recorder(
    site: &Site,
    permits: usize,
    fails_at: u64,
) -> (Arc<Engine>, Arc<Mutex<Vec<u64>>>, Arc<Semaphore>) {
    let seen = Arc::<Mutex<Vec<u64>>>::default();
    let gate = Arc::new(Semaphore::new(permits));
    let recorder = Box::new(Recorder { seen: seen.clone(), gate: gate.clone(), fails_at });
    (
        Engine::open(Options { projections: vec![("recorder".into(), recorder)], ..site.options() }).await.unwrap(),
        seen,
        gate,
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projection_whose_mailbox_overflows_delays_no_write_and_loses_nothing() {
    let site = Site::new();
    let (engine, seen, gate) = with_recorder(&site, 0, 0).await;
    save(&engine, json!({"name": "a", "category": "text"})).await.unwrap();
    (0..20_000).for_each(|_| engine.notifier.notify_sync(Committed(Vec::new())));
    for count in 0..20 {
        save(&engine, json!({"name": "a", "count": count})).await.unwrap();
    }
    assert_eq!(engine.projections.unready().iter().find(|status| status.name == "recorder").unwrap().lag, 22);
    gate.add_permits(1);
    save(&engine, json!({"name": "a", "count": "last"})).await.unwrap();
    engine.settle().await.unwrap();
    assert_eq!(*seen.lock().unwrap(), (1..=23).collect::<Vec<_>>());
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failing_projection_stops_names_the_position_and_spares_the_rest() {
    let site = Site::new();
    let (engine, seen, _) = with_recorder(&site, 1, 3).await;
    for name in ["a", "b", "c"] {
        save(&engine, json!({"name": name, "category": "text", "title": "Harbour"})).await.unwrap();
    }
    let error = engine.settle().await.unwrap_err().to_string();
    assert_eq!(error, "the recorder projection failed: stopped at position 3: out of ink");
    assert_eq!(
        engine.projections.unready().iter().map(|status| status.state).collect::<Vec<_>>(),
        [ProjectionState::Failed]
    );
    assert_eq!(*seen.lock().unwrap(), [1, 2]);
    assert_eq!(names(&engine, ADMIN, "text=harbour").await, ["c", "b", "a"]);
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn observers_hear_of_new_commits_and_never_of_a_replay() {
    let site = Site::new();
    let engine = site.open().await;
    save(&engine, json!({"name": "a", "category": "text"})).await.unwrap();
    engine.close().await;
    site.delete_derived();
    let options = site.options();
    let owner = options.notifier.owner("test");
    let mut mailbox = owner.observe_mailbox::<Committed>("commits", 1, 10);
    let engine = Engine::open(options).await.unwrap();
    save(&engine, json!({"name": "b", "category": "text"})).await.unwrap();
    assert_eq!(mailbox.try_recv().unwrap().message.0[0].position, Position(3));
    assert!(mailbox.try_recv().is_none());
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn publication_starts_and_ends_with_no_write_also_in_related_text() {
    let site = Site::new();
    let mut engine = site.open().await;
    let window = json!({"name": "ada", "category": "person", "title": "Lovelace", "is_published": true,
        "publication_start": "+1 day", "publication_end": "+2 days"});
    save(&engine, window).await.unwrap();
    save(&engine, json!({"name": "notes", "category": "text", "is_published": true, "o": {"author": ["ada"]}}))
        .await
        .unwrap();
    for expected in [&[][..], &["ada", "notes"], &["ada", "notes"], &[]] {
        assert_eq!(names(&engine, Caller::ANONYMOUS, "text=lovelace").await, expected);
        engine.close().await;
        site.pass(86_400);
        // Opening and closing lets the index do what came due meanwhile.
        site.open().await.close().await;
        engine = site.open().await;
    }
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_pivot_table_has_every_built_in_column() {
    let site = Site::new();
    let engine = site.open().await;
    let ada = json!({"name": "ada", "category": "person", "title": "Ådå", "name_first": "Ada", "name_surname": "King", "gender": "Female",
        "address_street_1": "12 Square", "mail_city": "London", "address_postcode": "SW1", "address_state": "X", "address_country": "GB",
        "date_start": "1815-12-10", "date_end": "1852-11-27", "date_is_all_day": true, "location_lat": 57.64911, "location_lng": 10.40744});
    save(&engine, ada).await.unwrap();
    engine.settle().await.unwrap();
    let select = "SELECT concat_ws('|', pivot_title, pivot_first_name, pivot_surname, pivot_gender, pivot_street, pivot_city,
        pivot_postcode, pivot_state, pivot_country, pivot_date_start, pivot_date_end, pivot_date_start_month_day, pivot_date_end_month_day,
        pivot_location_lat, pivot_location_lng, substr(pivot_geocode, 1, 6), pivot_category_nr) FROM pivot WHERE name = 'ada'";
    let row = "ada|ada|king|f|12 square|london|sw1|x|gb|1815-12-10T00:00:00Z|1852-11-27T23:59:59Z|1210|1127|57.64911|10.40744|u4pruy|5";
    assert_eq!(site.sql("pivot", select).await, [row]);
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn what_the_public_finds_follows_the_clock_to_the_second_and_each_write() {
    let site = Site::new();
    let engine = site.open().await;
    let window = json!({"name": "notes", "category": "text", "is_published": true,
        "publication_start": "+1 day", "publication_end": "+2 days"});
    save(&engine, window).await.unwrap();
    let is_found = async || !names(&engine, Caller::ANONYMOUS, "cat=text").await.is_empty();
    for (seconds, expected) in [(0, false), (86_399, false), (1, true), (86_400, true), (1, false), (-1, true)] {
        site.pass(seconds);
        assert_eq!(is_found().await, expected, "after {seconds} s");
    }
    for (key, value, expected) in [
        ("title", json!("Notes"), true),
        ("visible_for", json!(1), false),
        ("visible_for", json!(0), true),
        ("category", json!("keyword"), false),
        ("category", json!("news"), true),
        ("is_published", json!(false), false),
    ] {
        save(&engine, json!({"name": "notes", key: value})).await.unwrap();
        assert_eq!(is_found().await, expected, "{key}");
    }
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn projections_that_are_built_at_start_share_one_reading_of_the_log() {
    let site = Site::new();
    let engine = site.open().await;
    for count in 0..50 {
        save(&engine, json!({"name": "a", "category": "text", "count": count})).await.unwrap();
    }
    engine.close().await;
    site.delete_derived();
    let (engine, log) = on_flaky_log(&site).await;
    engine.settle().await.unwrap();
    assert!((51..100).contains(&log.take_commits_read()));
    engine.close().await;
    assert_eq!(site.sql("audit", "SELECT count(DISTINCT position) || '' FROM entry").await, ["51"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projection_is_not_given_erased_content_that_the_log_still_has() {
    let site = Site::new();
    let (engine, log) = on_flaky_log(&site).await;
    save(&engine, json!({"name": "ada", "category": "person", "title": "Lovelace"})).await.unwrap();
    save(&engine, json!({"name": "notes", "category": "text", "title": "Harbour"})).await.unwrap();
    *log.next.lock().unwrap() = Some(Fault::WhenRedacting);
    assert!(erase(&engine, "ada").await.is_err());
    engine.close().await;
    site.delete_derived();

    struct Transcript(Arc<Mutex<String>>);
    #[async_trait::async_trait]
    impl Projection for Transcript {
        fn checkpoint(&self) -> Checkpoint {
            Checkpoint::default()
        }
        async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
            *self.0.lock().unwrap() += &format!("{:?}", commit.events);
            Ok(())
        }
        async fn save(&mut self, _: &dyn Facts, _: Checkpoint, _: Timestamp) -> Result<(), ProjectionError> {
            Ok(())
        }
    }
    let given = Arc::<Mutex<String>>::default();
    let projections = vec![("transcript".into(), Box::new(Transcript(given.clone())) as _)];
    Engine::open(Options { projections, ..site.options() }).await.unwrap().close().await;
    let given = given.lock().unwrap();
    assert!(given.contains("Harbour") && !given.contains("Lovelace"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_save_that_several_threads_index_leaves_one_document_for_each_resource() {
    let site = Site::new();
    let count = 5100;
    let engine = site.open().await;
    let total =
        async |word: &str| search(&engine, ADMIN, &format!("text={word}"), Default::default()).await["total"].clone();
    save(&engine, json!({"name": "hub", "category": "keyword", "title": "Harbour", "is_published": true}))
        .await
        .unwrap();
    let spoke = |number| {
        upsert(json!({"name": format!("a{number}"), "category": "text", "title": "Boat", "o": {"subject": ["hub"]}}))
    };
    engine.writer.execute(request(&engine, (1..=count).map(spoke).collect())).await.unwrap();
    assert_eq!(total("harbour").await, count + 1);
    save(&engine, json!({"name": "hub", "title": "Lagoon"})).await.unwrap();
    assert_eq!([total("harbour").await, total("lagoon").await, total("boat").await], [0, count + 1, count]);
    save(&engine, json!({"name": format!("a{count}"), "title": "Ferry"})).await.unwrap();
    assert_eq!([total("ferry").await, total("boat").await], [1, count - 1]);
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn each_property_behind_an_index_moves_a_resource_in_it_at_once() {
    let site = Site::new();
    let engine = site.open().await;
    let changes = [
        ("title", json!("Zebra"), "sort=-title&pagelen=1"),
        ("date_start", json!("2000-01-01"), "pivot.date_start=<2001-01-01"),
        ("date_end", json!("2002-01-01"), "pivot.date_end=<2002-01-02"),
        ("date_is_all_day", json!(true), "date_end_after=2002-01-01T12:00:00Z&date_end_before=2002-01-02"),
        ("tz", json!("America/Lima"), "sort=-pivot.date_end&pagelen=1"),
        ("name", json!("zebra"), "sort=-name&pagelen=1"),
        ("summary", json!("Not indexed"), "sort=-modified&pagelen=1"),
    ];
    let id = save(&engine, json!({"name": "a", "category": "text", "title": "A"})).await.unwrap().target();
    save(&engine, json!({"name": "m", "category": "text", "title": "M", "date_end": "2002-01-02T01:00:00Z"}))
        .await
        .unwrap();
    for (count, (key, value, terms)) in changes.into_iter().enumerate() {
        site.pass(1);
        save(&engine, json!({"name": "m", "count": count})).await.unwrap();
        site.pass(1);
        let is_first = async || {
            search(&engine, ADMIN, &format!("cat=text&{terms}"), Default::default()).await["items"][0]["id"] == id.0
        };
        assert!(!is_first().await, "{key}");
        let input = ResourceInput::from_json(json!({key: value})).unwrap();
        let update = Operation::Update { target: id.into(), input, precondition: Default::default() };
        engine.writer.execute(request(&engine, vec![update])).await.unwrap();
        assert!(is_first().await, "{key}");
    }
    engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_text_of_a_series_of_writes_is_found_after_each_and_reaches_the_files() {
    let site = Site::new();
    let engine = site.open().await;
    for word in ["alder", "birch", "cedar", "damson", "elder", "fir"] {
        retitle(&engine, word).await;
        assert_eq!(names(&engine, ADMIN, "text=alder&text=alder").await.len(), usize::from(word == "alder"));
    }
    let guest = Engine::open(Options { role: Role::Guest, ..site.options() }).await.unwrap();
    assert_eq!(names(&guest, ADMIN, "text=fir").await, ["tree"]);
    guest.close().await;

    retitle(&engine, "gorse").await;
    engine.settle().await.unwrap();
    assert_eq!(text_in_files(&site), engine.position());
    retitle(&engine, "hazel").await;
    engine.close().await;
    assert_eq!(text_in_files(&site), engine.position());
}

async fn retitle(engine: &Engine, word: &str) {
    save(engine, json!({"name": "tree", "category": "text", "title": word})).await.unwrap();
    assert_eq!(names(engine, ADMIN, &format!("text={word}")).await, ["tree"]);
}

fn text_in_files(site: &Site) -> Position {
    TextIndex::open(&site.folder.path().join("derived/search"), &Default::default(), false)
        .unwrap()
        .checkpoint()
        .position
}
