//! What every back end must do. A back end implements `Backend` and calls `contract_tests!`.

use std::sync::Arc;

use annal_log::{Checkpoint, Commit, Content, Entry, Erasable, EventLog, LogError, Position, Receipt, Record};
use futures_util::future::join_all;

pub trait Backend {
    /// A place with no log in it yet.
    async fn create() -> Self;
    /// A new connection, as another process would have.
    async fn connect(&self) -> Arc<dyn EventLog>;
}

macro_rules! contract_tests {
    (@each $backend:ty, $conditions:tt: $($name:ident)*) => {$(
        contract_tests!(@one $backend, $conditions: $name);
    )*};
    (@one $backend:ty, [$($condition:meta)?]: $name:ident) => {
        #[tokio::test(flavor = "multi_thread")]
        $(#[$condition])?
        async fn $name() {
            crate::contract::$name(<$backend as crate::contract::Backend>::create().await).await;
        }
    };
    ($backend:ty $(, $condition:meta)?) => {
        contract_tests!(@each $backend, [$($condition)?]:
            a_new_log_is_empty
            appended_commits_are_read_back_after_reopening
            an_append_must_follow_the_head
            a_misnumbered_group_stores_nothing
            of_racing_appends_one_wins
            an_append_in_a_turn_is_conditional_too_and_a_turn_ends
            large_commits_are_read_in_bounded_pieces
            chosen_commits_are_read_with_the_hash_before_each
            a_follower_hears_of_another_connections_append
            redaction_drops_one_owners_content_and_keeps_the_chain
            the_side_store_compares_before_it_sets
            of_racing_side_store_writes_one_wins
            the_side_store_stays_right_over_many_changes
        );
    };
}

/// Chains a commit for each text. Owner 1 has the text, and owner 2 has "kept".
pub fn records(mut head: Checkpoint, texts: &[&str]) -> Vec<Record> {
    let entry = |owner, text: &str| Entry {
        permanent: vec![owner as u8],
        content: Some(Content { owner, body: Erasable::new(text.into()) }),
    };
    let chained = |text: &&str| {
        let commit = Commit {
            position: head.position + 1,
            time: 0,
            ordered_from: Position(1),
            actor: Some(1),
            reason: None,
            run: None,
            receipt: Some(Receipt {
                key: Erasable::new("key".into()),
                request: Erasable::new(vec![7; 32]),
                targets: vec![1],
            }),
            entries: vec![entry(1, text), entry(2, "kept")],
        };
        let record = Record::chained(&commit, &head.hash);
        head = record.head();
        record
    };
    texts.iter().map(chained).collect()
}

pub async fn verified(log: &dyn EventLog) -> Vec<Commit> {
    let mut head = Checkpoint::default();
    let mut commits = Vec::new();
    while head != log.head().await.unwrap() {
        for record in log.read(head.position, 1000).await.unwrap() {
            commits.push(record.verify(&head).unwrap());
            head = record.head();
        }
    }
    commits
}

pub async fn a_new_log_is_empty(backend: impl Backend) {
    let log = backend.connect().await;
    assert_eq!(log.head().await.unwrap(), Checkpoint::default());
    assert_eq!(log.read(Position::ZERO, 10).await.unwrap(), []);
}

pub async fn appended_commits_are_read_back_after_reopening(backend: impl Backend) {
    let log = backend.connect().await;
    let all = records(Checkpoint::default(), &["text"; 700]);
    log.append(Position::ZERO, &all[..1]).await.unwrap();
    log.append(Position(1), &all[1..]).await.unwrap();
    log.close().await;
    let log = backend.connect().await;
    assert_eq!(log.head().await.unwrap(), all[699].head());
    assert_eq!(log.read(Position::ZERO, 1000).await.unwrap(), all);
    assert_eq!(log.read(Position(3), 2).await.unwrap(), all[3..5]);
    assert_eq!(log.read(Position(700), 5).await.unwrap(), []);
    assert_eq!(log.read(Position::MAX, usize::MAX).await.unwrap(), []);
}

pub async fn an_append_must_follow_the_head(backend: impl Backend) {
    let log = backend.connect().await;
    let all = records(Checkpoint::default(), &["text"; 600]);
    log.append(Position::ZERO, &all[..2]).await.unwrap();
    for (after, end) in [(0, 1), (1, 5), (1, 600), (3, 4)] {
        let outcome =
            log.append(Position(after as u64), &records(Checkpoint::default(), &["other"; 600])[after..end]).await;
        assert!(matches!(outcome, Err(LogError::Conflict { .. })), "after {after}: {outcome:?}");
    }
    assert_eq!(log.read(Position::ZERO, 10).await.unwrap(), all[..2]);
    log.append(Position(2), &all[2..3]).await.unwrap();
}

pub async fn a_misnumbered_group_stores_nothing(backend: impl Backend) {
    let log = backend.connect().await;
    let all = records(Checkpoint::default(), &["a", "b", "c"]);
    for group in [vec![all[0].clone(), all[2].clone()], vec![all[1].clone()], vec![]] {
        assert!(matches!(
            log.append(Position::ZERO, &group).await,
            Err(LogError::Misnumbered { expected: Position(1) })
        ));
    }
    assert_eq!(log.head().await.unwrap().position, Position::ZERO);
}

pub async fn of_racing_appends_one_wins(backend: impl Backend) {
    let logs = join_all((0..4).map(|_| backend.connect())).await;
    for round in 0..10 {
        let head = logs[0].head().await.unwrap();
        let groups: Vec<_> = logs.iter().map(|_| records(head, &["a", "b"])).collect();
        let outcomes = join_all(logs.iter().zip(&groups).map(|(log, group)| log.append(head.position, group))).await;
        let conflicts = outcomes.iter().filter(|outcome| matches!(outcome, Err(LogError::Conflict { .. })));
        assert_eq!(conflicts.count(), 3, "round {round}: {outcomes:?}");
        let winner = outcomes.iter().position(Result::is_ok).unwrap();
        assert_eq!(logs[1].read(head.position, 10).await.unwrap(), groups[winner]);
    }
    assert_eq!(verified(&*logs[2]).await.len(), 20);
}

pub async fn large_commits_are_read_in_bounded_pieces(backend: impl Backend) {
    let log = backend.connect().await;
    let text = "x".repeat(900_000);
    for record in records(Checkpoint::default(), &[text.as_str(); 8]) {
        log.append(record.position - 1, &[record]).await.unwrap();
    }
    assert!((1..8).contains(&log.read(Position::ZERO, 1000).await.unwrap().len()));
    assert_eq!(verified(&*log).await.len(), 8);
}

pub async fn a_follower_hears_of_another_connections_append(backend: impl Backend) {
    let writer = backend.connect().await;
    let follower = backend.connect().await;
    let all = records(Checkpoint::default(), &["a", "b"]);
    writer.append(Position::ZERO, &all[..1]).await.unwrap();
    assert_eq!(follower.wait_past(Position::ZERO).await.unwrap(), Position(1));
    let following = async {
        follower.wait_past(Position(1)).await.unwrap();
        follower.head().await.unwrap()
    };
    let (seen, appended) = tokio::join!(following, writer.append(Position(1), &all[1..]));
    appended.unwrap();
    assert_eq!(seen, all[1].head());
}

pub async fn redaction_drops_one_owners_content_and_keeps_the_chain(backend: impl Backend) {
    let log = backend.connect().await;
    let all = records(Checkpoint::default(), &["one", "two", "three"]);
    log.append(Position::ZERO, &all).await.unwrap();
    for _ in 0..2 {
        log.redact(&annal_log::Redaction::of([1]), &[1, 3, 99].map(Position)).await.unwrap();
    }
    let commits = verified(&*backend.connect().await).await;
    let text = |commit: usize, entry: usize| commits[commit].entries[entry].content.as_ref().unwrap().body.bytes();
    if !log.capabilities().can_redact {
        return assert_eq!(log.read(Position::ZERO, 10).await.unwrap(), all);
    }
    assert_eq!([text(0, 0), text(1, 0), text(2, 0)], [None, Some(&b"two"[..]), None]);
    assert_eq!(text(0, 1), Some(&b"kept"[..]));
    let has_request: Vec<bool> =
        commits.iter().map(|c| c.receipt.as_ref().unwrap().request.bytes().is_some()).collect();
    assert_eq!(has_request, [false, true, false]);
    assert_eq!(log.head().await.unwrap(), all[2].head());
    log.append(Position(3), &records(all[2].head(), &["four"])).await.unwrap();
}

pub async fn the_side_store_compares_before_it_sets(backend: impl Backend) {
    let log = backend.connect().await;
    let store = log.side_store();
    let one = Some(&b"1"[..]);
    let two = Some(&b""[..]);
    let steps = [
        ("a/x", one, two, false),
        ("a/x", None, one, true),
        ("a/x", None, two, false),
        ("a/x", None, None, false),
        ("a/x", one, two, true),
        ("a/x", one, None, false),
        ("a/gone", None, one, true),
        ("a/gone", one, None, true),
        ("a/b", None, one, true),
        ("a_b", None, one, true),
    ];
    for (key, expected, new, is_set) in steps {
        assert_eq!(store.compare_and_set(key, expected, new).await.unwrap(), is_set, "{key} {expected:?} {new:?}");
    }
    let other = backend.connect().await;
    assert_eq!(other.side_store().get("a/gone").await.unwrap(), None);
    assert_eq!(other.side_store().list("a/").await.unwrap(), [("a/b".into(), b"1".into()), ("a/x".into(), vec![])]);
    assert_eq!(other.head().await.unwrap().position, Position::ZERO);
}

pub async fn of_racing_side_store_writes_one_wins(backend: impl Backend) {
    let logs = join_all((0..4).map(|_| backend.connect())).await;
    let claims = logs.iter().map(|log| log.side_store().compare_and_set("lease", None, Some(b"mine")));
    assert_eq!(join_all(claims).await.into_iter().filter(|won| *won.as_ref().unwrap()).count(), 1);
}

pub async fn chosen_commits_are_read_with_the_hash_before_each(backend: impl Backend) {
    let log = backend.connect().await;
    let large = "x".repeat(900_000);
    let all = records(Checkpoint::default(), &[&["a", "b", "c"][..], &[large.as_str(); 7]].concat());
    for record in all.chunks(1) {
        log.append(record[0].position - 1, record).await.unwrap();
    }
    assert_eq!(
        log.read_each(&[3, 99, 1].map(Position)).await.unwrap(),
        [(all[1].hash, all[2].clone()), ([0; 32], all[0].clone())]
    );
    let some = log.read_each(&[10, 9, 8, 7, 6, 5, 4].map(Position)).await.unwrap();
    assert!(some.len() < 7 && some[0] == (all[8].hash, all[9].clone()));
}

pub async fn an_append_in_a_turn_is_conditional_too_and_a_turn_ends(backend: impl Backend) {
    let log = backend.connect().await;
    let other = backend.connect().await;
    let all = records(Checkpoint::default(), &["a"; 4]);
    let append = async |after: usize, records: &[Record]| match log.lock_appends().await.unwrap() {
        Some(turn) => turn.append(Position(after as u64), &records[after..=after]).await,
        None => log.append(Position(after as u64), &records[after..=after]).await,
    };
    append(0, &all).await.unwrap();
    assert!(matches!(append(0, &records(Checkpoint::default(), &["b"])).await, Err(LogError::Conflict { .. })));
    drop(log.lock_appends().await.unwrap());
    other.append(Position(1), &all[1..2]).await.unwrap();
    if let Some(turn) = log.lock_appends().await.unwrap() {
        turn.release().await;
    }
    other.append(Position(2), &all[2..3]).await.unwrap();
    append(3, &all).await.unwrap();
    assert_eq!(other.read(Position::ZERO, 10).await.unwrap(), all);
}

pub async fn the_side_store_stays_right_over_many_changes(backend: impl Backend) {
    let log = backend.connect().await;
    let idle = backend.connect().await;
    for key in ["gone", "kept"] {
        assert!(idle.side_store().compare_and_set(key, None, Some(b"1")).await.unwrap());
    }
    assert_eq!(idle.side_store().list("").await.unwrap().len(), 2);
    assert!(log.side_store().compare_and_set("gone", Some(b"1"), None).await.unwrap());
    for count in 0..600u32 {
        let old = count.checked_sub(1).map(u32::to_be_bytes);
        let new = count.to_be_bytes();
        assert!(log.side_store().compare_and_set("count", old.as_ref().map(|old| &old[..]), Some(&new)).await.unwrap());
    }
    for reader in [idle, backend.connect().await] {
        let expected = [("count".into(), 599u32.to_be_bytes().into()), ("kept".into(), b"1".into())];
        assert_eq!(reader.side_store().list("").await.unwrap(), expected);
    }
}
