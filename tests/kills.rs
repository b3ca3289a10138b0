//! SIGKILL at a seeded moment during writes and one other job. `ANNAL_TEST_KILLS=200` makes more rounds.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value as Json, json};

use crate::harness::*;

const JOBS: [fn(&Client, &str) -> Option<Promise>; 6] = [write, import, rebuild, erase, upload, rename_field];
/// Then a new site keeps `verify` quick.
const ROUNDS_PER_SITE: usize = 10;
const IMPORTED: usize = 1100;
const CARRIED_OVER: usize = 200;

/// What an acknowledgement vouches for.
#[derive(Debug)]
enum Promise {
    Nothing,
    Written(String),
    Imported(String),
    Erased { id: u64, secret: String },
    Uploaded(String),
    Renamed { category: String },
}

/// `None` once the server is gone.
fn post(client: &Client, path: &str, body: impl ToString) -> Option<Json> {
    client.try_send("POST", path, body.to_string().as_bytes()).map(Reply::ok)
}

fn write(client: &Client, name: &str) -> Option<Promise> {
    post(client, "resources", json!({"name": name, "category": "news", "title": name, "o": {"author": [1]}}))?;
    Some(Promise::Written(name.into()))
}

fn lines(name: &str) -> String {
    (0..IMPORTED)
        .map(|n| format!("{}\n", json!({"name": format!("{name}_{n}"), "category": "keyword", "title": name})))
        .collect()
}

fn import(client: &Client, name: &str) -> Option<Promise> {
    post(client, "import", lines(name)).map(|_| Promise::Imported(name.into()))
}

fn rebuild(client: &Client, name: &str) -> Option<Promise> {
    let turn: usize = name.bytes().map(usize::from).sum();
    let name = ["resources", "graph", "pivot", "search", "audit"][turn % 5];
    post(client, &format!("projections/{name}/rebuild"), "").map(|_| Promise::Nothing)
}

fn erase(client: &Client, name: &str) -> Option<Promise> {
    let secret = format!("secret{name}");
    let id = post(client, "resources", json!({"category": "person", "title": secret}))?["id"].as_u64()?;
    post(client, &format!("resources/{id}/erase"), "").map(|_| Promise::Erased { id, secret })
}

fn file(name: &str) -> String {
    format!("{name}\n").repeat(20_000)
}

fn upload(client: &Client, name: &str) -> Option<Promise> {
    let (content_type, body) = crate::media::form("notes.txt", file(name).as_bytes(), &[("name", name)]);
    client.with("Content-Type", &content_type).try_send("POST", "media", &body)?.ok();
    Some(Promise::Uploaded(name.into()))
}

/// The jobs of a round each rename the one field of that round's category.
fn rename_field(client: &Client, name: &str) -> Option<Promise> {
    let (category, turn) = name.split_once('j').unwrap();
    let turn: usize = turn.trim_end_matches('q').parse().unwrap();
    if turn == 0 {
        post(client, "resources", json!({"name": category, "category": "category"}))?;
        post(client, "import", format!("{}\n", json!({"category": category, "field0": 7})).repeat(CARRIED_OVER))?;
    }
    let field =
        json!({"name": format!("field{}", turn + 1), "type": "integer", "renamed_from": format!("field{turn}")});
    let schema = json!({"fields": [field]}).to_string();
    client.try_send("PUT", &format!("categories/{category}/schema"), schema.as_bytes())?.ok();
    Some(Promise::Renamed { category: category.into() })
}

fn assert_kept(site: &Site, promise: &Promise) {
    match promise {
        Promise::Nothing => {}
        Promise::Written(name) => assert_eq!(&site.find(&format!("text={name}&hasobject=1")), name),
        Promise::Imported(name) => assert_eq!(site.get(&format!("search?text={name}")).ok()["total"], IMPORTED),
        Promise::Erased { id, secret } => {
            assert_eq!(site.get(&format!("resources/{id}")).status, 410);
            assert!(!site.folder.holds(secret.as_bytes()));
        }
        Promise::Renamed { category } => {
            let field = site.get(&format!("categories/{category}/schema")).ok()["fields"][0]["name"].take();
            let found = site.get(&format!("search?cat={category}&prop.{}=7", field.as_str().unwrap())).ok();
            assert_eq!(found["total"], CARRIED_OVER);
        }
        Promise::Uploaded(name) => {
            assert!(site.get(site.read(name)["medium_url"].as_str().unwrap()).text == file(name), "{name} differs");
        }
    }
}

#[test]
fn a_kill_at_any_moment_loses_nothing_that_was_acknowledged() {
    let rounds = std::env::var("ANNAL_TEST_KILLS").map_or(JOBS.len(), |count| count.parse().unwrap());
    let mut site = Site::served();
    let mut kept = 0;
    for round in 0..rounds {
        if round > 0 && round % ROUNDS_PER_SITE == 0 {
            site = Site::served();
        }
        let (acknowledged, first_acknowledgements) = mpsc::channel();
        let workers = [(write as fn(&Client, &str) -> _, 'w'), (JOBS[round % JOBS.len()], 'j')].map(|(job, mark)| {
            let client = Client::clone(&site);
            let mut acknowledged = Some(acknowledged.clone());
            let promises = (0..).map_while(move |n| job(&client, &format!("r{round}{mark}{n}q")));
            thread::spawn(move || {
                promises.inspect(|_| _ = acknowledged.take().map(|first| first.send(()))).collect::<Vec<_>>()
            })
        });
        drop(acknowledged);
        assert_eq!(first_acknowledgements.iter().count(), workers.len(), "round {round}: a job was never acknowledged");
        // This waits for nothing: it picks the moment.
        thread::sleep(Duration::from_micros(StdRng::seed_from_u64(round as u64).random_range(0..400_000)));
        site.stop();
        let promises: Vec<Promise> = workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect();
        site.restart();
        site.await_ready();
        promises.iter().for_each(|promise| assert_kept(&site, promise));
        assert_has(&site.post("verify", Json::Null).ok(), json!({"is_ok": true, "problems": []}));
        kept += promises.iter().filter(|promise| !matches!(promise, Promise::Nothing)).count();
    }
    println!("{rounds} kills; {kept} acknowledged requests were checked");
}
