use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use annal_notifier::{Fold, Notification, Notifier, Observer, Owner, Reply, Timeout};

#[derive(PartialEq)]
struct Ping(u32);
impl Notification for Ping {
    type Answer = u32;
}

struct Spell;
impl Fold for Spell {
    type Accumulator = String;
}

struct Approve;
impl Fold for Approve {
    type Accumulator = Result<(), String>;
    fn after_panic(_: Self::Accumulator, observer: &Observer) -> Self::Accumulator {
        Err(format!("{} failed", observer.name()))
    }
}

/// Adds observers that report their name and the message.
fn recorders(owner: &Owner, observers: &[(&'static str, i32)]) -> Receiver<(&'static str, u32)> {
    let (sender, seen) = channel();
    for &(name, priority) in observers {
        let sender = sender.clone();
        owner.observe(name, priority, move |ping: &Ping| sender.send((name, ping.0)).unwrap());
    }
    seen
}

fn names(observers: Vec<Observer>) -> Vec<String> {
    observers.iter().map(|o| format!("{}/{}/{}", o.priority(), o.name(), o.owner())).collect()
}

#[test]
fn observers_run_by_priority_then_arrival() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    let seen = recorders(&owner, &[("z", 500), ("a", 500), ("early", 1)]);
    notifier.notify_sync(Ping(1));
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [("early", 1), ("z", 1), ("a", 1)]);
}

#[test]
fn the_same_name_and_owner_replaces_the_entry() {
    let notifier = Notifier::new();
    let one = notifier.owner("one");
    let two = notifier.owner("two");
    one.observe("a", 1, |_: &Ping| ());
    two.observe("a", 5, |_: &Ping| ());
    one.observe("a", 9, |_: &Ping| ());
    assert_eq!(names(notifier.get_observers::<Ping>()), ["5/a/two", "9/a/one"]);
}

#[test]
fn detaching_touches_one_owner_only() {
    let notifier = Notifier::new();
    let one = notifier.owner("one");
    let two = notifier.owner("two");
    for owner in [&one, &two] {
        owner.observe("ping", 1, |_: &Ping| ());
        owner.observe_fold("spell", 1, |_: &Spell, text| text);
    }
    one.detach::<Ping>();
    assert_eq!(names(notifier.get_all_observers()), ["1/ping/two", "1/spell/one", "1/spell/two"]);
    two.detach_all();
    assert_eq!(names(notifier.get_all_observers()), ["1/spell/one"]);
    drop(one);
    assert!(notifier.get_all_observers().is_empty());
}

#[test]
fn notifiers_are_independent() {
    let first = Notifier::new();
    let second = Notifier::new();
    let owner = first.owner("m");
    let seen = recorders(&owner, &[("a", 1)]);
    second.notify_sync(Ping(1));
    first.clone().notify_sync(Ping(2));
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [("a", 2)]);
}

#[test]
fn notify_returns_before_observers_finish_and_keeps_order() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    let gate = Arc::new(Barrier::new(2));
    let waiting = gate.clone();
    owner.observe("gate", 0, move |ping: &Ping| {
        if ping.0 == 1 {
            waiting.wait();
        }
    });
    let seen = recorders(&owner, &[("a", 1), ("b", 2)]);
    notifier.notify(Ping(1));
    notifier.notify(Ping(2));
    gate.wait();
    assert_eq!(seen.iter().take(4).collect::<Vec<_>>(), [("a", 1), ("b", 1), ("a", 2), ("b", 2)]);
}

#[test]
fn notify1_reaches_the_first_observer_only() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    let seen = recorders(&owner, &[("b", 2), ("a", 1)]);
    notifier.notify1(Ping(1));
    notifier.notify(Ping(2));
    assert_eq!(seen.iter().take(3).collect::<Vec<_>>(), [("a", 1), ("a", 2), ("b", 2)]);
}

#[test]
fn a_transaction_sends_at_its_commit_or_never() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    let seen = recorders(&owner, &[("a", 1)]);
    let mut kept = notifier.transaction();
    let mut dropped = notifier.transaction();
    dropped.notify(Ping(1));
    kept.notify(Ping(2));
    kept.notify1(Ping(3));
    drop(dropped);
    notifier.notify(Ping(4));
    kept.commit();
    assert_eq!(seen.iter().take(3).map(|(_, n)| n).collect::<Vec<_>>(), [4, 2, 3]);
}

#[tokio::test]
async fn first_and_map_survive_a_panic_and_first_follows_continue() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    owner.observe("broken", 1, |_: &Ping| -> Reply<Ping> { panic!("on purpose") });
    owner.observe("double", 2, |ping: &Ping| Reply::Continue(Ping(ping.0 * 2)));
    owner.observe("echo", 3, |ping: &Ping| Reply::Answer(ping.0));
    owner.observe("late", 4, |_: &Ping| Reply::Answer(0));
    assert_eq!(notifier.first(Ping(21)).await, Some(42));
    assert_eq!(notifier.map(Ping(21)).await, [None, None, Some(21), Some(0)]);
    let echo = &notifier.get_observers::<Ping>()[2];
    assert!(matches!(notifier.notify_observer(echo, Ping(5)).await, Reply::Answer(5)));
}

#[test]
fn a_panic_keeps_the_value_unless_the_fold_can_veto() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    owner.observe_fold("a", 1, |_: &Spell, text| text + "a");
    owner.observe_fold("broken", 2, |_: &Spell, _| panic!("on purpose"));
    owner.observe_fold("b", 3, |_: &Spell, text| text + "b");
    owner.observe_fold("checker", 1, |_: &Approve, _| panic!("on purpose"));
    assert_eq!(notifier.foldl(&Spell, String::new()), "ab");
    assert_eq!(notifier.foldr(&Spell, String::new()), "ba");
    assert_eq!(notifier.foldr(&Approve, Ok(())), Err("checker failed".into()));
}

#[test]
fn an_observer_may_detach_itself() {
    let notifier = Notifier::new();
    let owner = Arc::new(notifier.owner("m"));
    let inner = owner.clone();
    owner.observe("once", 1, move |_: &Ping| inner.detach_all());
    drop(owner);
    notifier.notify_sync(Ping(1));
    assert!(notifier.get_all_observers().is_empty());
}

#[test]
fn a_full_mailbox_misses_messages_and_blocks_nobody() {
    let notifier = Notifier::new();
    let owner = notifier.owner("m");
    let mut mailbox = owner.observe_mailbox::<Ping>("slow", 1, 2);
    (1..=5).for_each(|n| notifier.notify_sync(Ping(n)));
    let received: Vec<u32> = std::iter::from_fn(|| mailbox.try_recv()).map(|d| d.message.0).collect();
    assert_eq!(received, [1, 2]);
}

#[tokio::test]
async fn await_answers_a_call_and_detaches() {
    let notifier = Notifier::new();
    let waiting = notifier.await_exact(Ping(2), None);
    assert_eq!(names(notifier.get_observers::<Ping>()), ["1/await/await"]);
    assert_eq!(notifier.first(Ping(1)).await, None);
    let answering = async { waiting.await.unwrap().reply.unwrap().send(Reply::Answer(9)) };
    assert_eq!(tokio::join!(notifier.first(Ping(2)), answering).0, Some(9));
    assert!(notifier.get_all_observers().is_empty());
}

#[tokio::test]
async fn await_times_out_and_detaches() {
    let notifier = Notifier::new();
    assert_eq!(notifier.r#await::<Ping>(Some(Duration::ZERO)).await.err(), Some(Timeout));
    assert!(notifier.get_all_observers().is_empty());
}
