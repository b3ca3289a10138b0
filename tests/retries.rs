use serde_json::json;

use crate::harness::*;

fn at_once(count: usize, request: impl Fn(usize) -> Reply + Sync) -> Vec<Reply> {
    let gate = std::sync::Barrier::new(count);
    let send = |number| {
        gate.wait();
        request(number)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || send(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn of_many_writes_with_one_if_match_one_wins() {
    let site = Site::new();
    site.create("a", "text", json!({}));
    let replies = at_once(24, |number| site.with("If-Match", "\"1\"").patch("a", json!({"writer": number})));
    let (won, lost): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    lost.iter().for_each(|reply| reply.refused(412, "stale", "If-Match: it has changed, and is now \"1000.2."));
    assert_eq!((won.len(), site.read("a")), (1, won[0].json.clone()));
    site.with("If-Match", "\"1\"").delete("resources/a").refused(412, "stale", "");
    site.with("If-Match", "*").delete("resources/a").ok();
}

#[test]
fn of_many_claims_to_one_name_one_wins() {
    let site = Site::new();
    let mut statuses: Vec<u16> = at_once(16, |_| site.post("resources", json!({"name": "a", "category": "text"})))
        .iter()
        .map(|reply| reply.status)
        .collect();
    statuses.sort();
    assert_eq!(statuses, [&[201][..], &[409; 15]].concat());
}

#[test]
fn a_retried_write_happens_once_and_gets_its_first_answer() {
    let mut site = Site::new();
    let body = json!({"category": "text", "title": "First", "o": {"author": [1]}});
    let create = |site: &Site| site.with("Idempotency-Key", "k").post("resources?expand=author", body.clone());
    let replies = at_once(12, |_| create(&site));
    let outcome = |reply: &Reply| (reply.status, reply.position(), reply.json.clone());
    assert!(replies.iter().all(|reply| outcome(reply) == (201, 4, replies[0].json.clone())));
    site.patch("1000", json!({"title": "Second", "o": {"author": []}})).ok();
    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    assert_eq!(outcome(&create(&site)), outcome(&replies[0]));
    site.with("Idempotency-Key", "k").post("resources", json!({"category": "news"})).refused(
        422,
        "idempotency_key_reused",
        "Idempotency-Key: ",
    );
    assert_eq!(site.head(), 5);
}

#[test]
fn the_retry_of_a_write_that_changed_nothing_changes_nothing() {
    let mut site = Site::new();
    site.create("a", "text", json!({"title": "One"}));
    let first = site.with("Idempotency-Key", "k").patch("a", json!({"title": "One"})).ok();
    site.patch("a", json!({"title": "Two"})).ok();
    site.restart();
    assert_eq!(site.with("Idempotency-Key", "k").patch("a", json!({"title": "One"})).ok(), first);
    assert_eq!(site.read("a")["title"], "Two");
}

#[test]
fn a_retried_delete_or_batch_succeeds_again_and_a_refusal_does_not_spend_the_key() {
    let site = Site::new();
    let batch = json!({"operations": [{"op": "update", "ref": 1, "resource": {}}, {"op": "create", "resource": {"name": "a", "category": "text"}}]});
    site.with("Idempotency-Key", "d").delete("resources/a").refused(404, "not_found", "");
    let first = site.with("Idempotency-Key", "b").post("batch", batch.clone()).ok();
    for _ in 0..2 {
        let deleted = site.with("Idempotency-Key", "d").delete("resources/a");
        assert_eq!((deleted.status, deleted.position()), (204, 5));
        assert_eq!(site.with("Idempotency-Key", "b").post("batch", batch.clone()).ok(), first);
    }
}
