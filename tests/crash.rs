//! SIGKILL under concurrent writes.

use std::collections::HashSet;
use std::sync::mpsc::channel;

use serde_json::{Value as Json, json};

use crate::harness::*;

const WRITERS: usize = 8;

/// Two resources and the edge between them: all there, or none.
fn batch(name: &str) -> Json {
    json!({"operations": [
        {"op": "create", "resource": {"name": format!("{name}_a"), "category": "keyword"}},
        {"op": "create", "resource": {"name": format!("{name}_b"), "category": "news", "title": "Survivor"}},
        {"op": "link", "subject": format!("{name}_b"), "predicate": "subject", "object": format!("{name}_a")},
    ]})
}

fn all_names(site: &Site, terms: &str, suffix: &str) -> HashSet<String> {
    let pages =
        (1..).map(|page| site.find(&format!("{terms}&pagelen=1000&page={page}"))).take_while(|names| !names.is_empty());
    pages
        .flat_map(|names| {
            names.split(' ').map(|name| name.strip_suffix(suffix).unwrap().to_owned()).collect::<Vec<_>>()
        })
        .collect()
}

#[test]
fn no_acknowledged_write_is_lost_and_no_batch_is_half_there() {
    let mut site = Site::served();
    let mut expected = HashSet::new();
    for (round, kill_after) in [1, 40, 150, 7, 400, 90].into_iter().enumerate() {
        let (acknowledge, acknowledged) = channel();
        let writers: Vec<_> = (0..WRITERS)
            .map(|writer| {
                let client = Client::clone(&site);
                let acknowledge = acknowledge.clone();
                // Gives the name of the write that got no answer.
                std::thread::spawn(move || {
                    (0..).map(|count| format!("r{round}_w{writer}_{count}")).find(|name| {
                        let reply = client.with("Idempotency-Key", name).try_send(
                            "POST",
                            "batch",
                            batch(name).to_string().as_bytes(),
                        );
                        reply.map(Reply::ok).inspect(|_| acknowledge.send(name.clone()).unwrap()).is_none()
                    })
                })
            })
            .collect();
        drop(acknowledge);
        expected.extend(acknowledged.iter().take(kill_after));
        site.stop();
        let unanswered: Vec<String> = writers.into_iter().filter_map(|writer| writer.join().unwrap()).collect();
        expected.extend(acknowledged);

        site.restart();
        let found = all_names(&site, "cat=keyword", "_a");
        assert!(found.is_superset(&expected), "round {round} lost {:?}", expected.difference(&found));
        for terms in ["cat=news", "hasobject=*,subject", "text=survivor"] {
            assert_eq!(all_names(&site, terms, "_b"), found, "round {round}: {terms}");
        }
        // Whether or not it got through, a retry makes it happen exactly once.
        for name in unanswered {
            site.with("Idempotency-Key", &name).post("batch", batch(&name)).ok();
            expected.insert(name);
        }
        assert_eq!(site.head(), 3 + expected.len() as u64);
    }
}
