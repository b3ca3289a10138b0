use std::collections::BTreeMap;

use rand::prelude::*;
use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::random_history::{commit, seeds};

/// A commit that everyone hears of, so that a reader knows when it has had all.
fn beacon(site: &Site) -> u64 {
    site.patch("text", json!({"beacon": site.head()})).position()
}

#[test]
fn a_feed_resumes_from_any_position_with_no_gap_or_repeat() {
    let mut site = Site::new();
    let mut rng = StdRng::seed_from_u64(7);
    let callers = |site: &Site| [Client::clone(site), site.anonymous()];
    let mut live = callers(&site).map(|client| client.stream(""));
    (0..60).for_each(|_| _ = commit(&site, &mut rng));
    let last = beacon(&site);
    let heard = live.each_mut().map(|stream| stream.until(last));
    assert_eq!(json!(heard[0]), site.get("log?after=3").ok()["items"]);
    assert!((20..60).contains(&heard[1].len()), "{}", heard[1].len());
    site.restart();
    for (client, heard) in callers(&site).iter().zip(heard) {
        for after in (3..last).step_by(7) {
            let expected: Vec<_> =
                heard.iter().filter(|message| message["position"].as_u64() > Some(after)).cloned().collect();
            assert_eq!(client.stream(&format!("after={after}")).until(last), expected);
            assert_eq!(client.with("Last-Event-ID", &after.to_string()).stream("after=0").until(last), expected);
        }
    }
    assert_eq!(site.stream("after=0&resource=text&type=resource_updated").until(last).len(), 1);
    site.anonymous().get("log/stream?actor=1").refused(401, "unauthenticated", "filtering the feed");
    site.with("Last-Event-ID", "x").get("log/stream").refused(
        400,
        "invalid_query",
        "Last-Event-ID: expected a position",
    );
}

const SHAPE: &str = "fields=name,title,version,is_published,category&expand=author,relation";

/// Of the objects, only which they are: a mirror has the rest under their own ids.
fn own_parts(mut items: Json) -> Json {
    for lists in items.as_array_mut().unwrap().iter_mut().filter_map(|item| item["o"].as_object_mut()) {
        lists
            .values_mut()
            .flat_map(|list| list.as_array_mut().unwrap())
            .for_each(|object| *object = object["id"].take());
    }
    items
}

#[test]
fn a_mirror_kept_from_the_feed_equals_a_fresh_query() {
    for (seed, mut rng) in seeds() {
        let site = Site::new();
        let client = if seed % 2 == 0 { site.anonymous() } else { site.user("max", &[]) };
        let mut mirror = BTreeMap::<u64, Json>::new();
        let mut position = 0;
        let mut stream = client.stream("after=0");
        for round in 0..14 {
            (0..5).for_each(|_| _ = commit(&site, &mut rng));
            if round % 5 == 4 {
                site.post(&format!("resources/{}/erase", rng.random_range(1001..1010)), Json::Null);
            }
            if rng.random_bool(0.5) {
                stream = client.with("Last-Event-ID", &position.to_string()).stream("");
            }
            position = beacon(&site);
            for notice in stream.until(position).iter().flat_map(|message| message["events"].as_array().unwrap()) {
                let id = notice["id"].as_u64().unwrap();
                match client.get(&format!("resources/{id}?{SHAPE}")) {
                    Reply { status: 200, json, .. } => mirror.insert(id, json),
                    _ => mirror.remove(&id),
                };
            }
            let fresh = client.get(&format!("search?is_published=all&pagelen=1000&sort=id&{SHAPE}")).ok();
            assert_eq!(
                own_parts(json!(mirror.values().collect::<Vec<_>>())),
                own_parts(fresh["items"].clone()),
                "seed {seed}, round {round}"
            );
        }
    }
}

#[test]
fn others_hear_only_of_what_they_may_see_and_of_what_leaves_their_view() {
    let site = Site::new();
    let mut stream = site.anonymous().stream("");
    site.create("open", "text", json!({"title": "Open"}));
    site.create("draft", "text", json!({"is_published": false, "o.relation": "open"}));
    site.patch("draft", json!({"title": "Secret"})).ok();
    site.put("resources/open/o/relation/draft", Json::Null).ok();
    site.patch("draft", json!({"is_published": true})).ok();
    site.delete("resources/open/o/relation/draft").ok();
    site.patch("open", json!({"is_published": false})).ok();
    site.delete("resources/open").ok();
    site.rule(
        json!({"user_group": "acl_user_group_anonymous", "actions": ["view"], "is_block": true, "category": "text"}),
    );
    let notice =
        |position: u64, r#type: &str, id: u64| json!({"position": position, "events": [{"type": r#type, "id": id}]});
    let mut expected = [
        (4, "resource_created", 1000),
        (8, "edges_added", 1000),
        (9, "edges_removed", 1000),
        (10, "left_view", 1000),
        (12, "left_view", 1001),
    ]
    .map(|(position, r#type, id)| notice(position, r#type, id));
    expected[1]["events"].as_array_mut().unwrap().push(json!({"type": "entered_view", "id": 1001}));
    expected[3]["events"].as_array_mut().unwrap().push(json!({"type": "edges_removed", "id": 1001}));
    assert_eq!(stream.until(12), expected);
}

#[test]
fn a_new_name_of_a_category_and_a_new_sight_of_private_properties_are_updates() {
    let site = Site::new();
    site.create("poem", "category", json!({}));
    site.create("ode", "poem", json!({}));
    site.create("ada", "person", json!({"email": "ada@example.org"}));
    let max = site.user("max", &[]);
    site.create("club", "acl_collaboration_group", json!({"o.hascollabmember": "max"}));
    let mut stream = max.stream("");
    let mut hears = |reply: Reply, id: u64| {
        let events = stream.until(reply.position()).pop().unwrap()["events"].take();
        assert!(events.as_array().unwrap().contains(&json!({"type": "resource_updated", "id": id})), "{events}");
    };
    hears(site.patch("poem", json!({"name": "verse"})), 1001);
    hears(site.put("resources/club/o/hascollabmember/ada", Json::Null), 1002);
}

#[test]
fn a_feed_ends_with_its_token() {
    let site = Site::new();
    let mut stream = site.user("max", &["managers"]).stream("");
    site.delete("tokens/2").ok();
    assert_eq!(stream.next(), None);
}

#[test]
fn a_reader_who_stops_delays_nobody_and_then_misses_nothing() {
    let site = Site::new();
    let mut stalled = site.stream("");
    let mut quick = site.stream("");
    site.create("notes", "text", json!({}));
    // Far more than the sockets between can hold.
    for count in 0..60 {
        let position =
            site.patch("notes?fields=id", json!({"payload": format!("{count:08}").repeat(25_000)})).position();
        assert_eq!(quick.until(position).last().unwrap()["position"], position);
    }
    let positions: Vec<_> = stalled.until(64).iter().map(|commit| commit["position"].as_u64().unwrap()).collect();
    assert_eq!(positions, (4..=64).collect::<Vec<_>>());
}
