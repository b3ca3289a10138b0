use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, RwLock};
use std::time::{Duration, Instant};

use super::*;

const WRITERS: usize = 32;

struct Race {
    clients: [RwLock<Client>; 3],
    /// Each name that was acknowledged, with its writer.
    won: Mutex<Vec<(String, usize)>>,
    wins: [AtomicUsize; 3],
    next: AtomicUsize,
    is_over: AtomicBool,
}

impl Race {
    /// Four in a row ask for the same name, and each then for one of their own.
    fn write(&self, writer: usize) {
        while !self.is_over.load(SeqCst) {
            let number = self.next.fetch_add(1, SeqCst);
            for name in [format!("shared_{}", number / 4), format!("own_{number}")] {
                let body = json!({"name": name, "category": "keyword", "title": format!("Writer {writer}")});
                if self.insist(writer % 3, &format!("{number}/{name}"), body).status == 201 {
                    self.won.lock().unwrap().push((name, writer));
                    self.wins[writer % 3].fetch_add(1, SeqCst);
                }
            }
        }
    }

    fn insist(&self, node: usize, key: &str, body: Json) -> Reply {
        let start = Instant::now();
        loop {
            let client = self.clients[node].read().unwrap().with("Idempotency-Key", key);
            match client.try_send("POST", "resources", body.to_string().as_bytes()) {
                Some(reply) if reply.status == 201 || reply.json["code"] == "taken" => return reply,
                reply => assert!(
                    start.elapsed() < PATIENCE && reply.as_ref().is_none_or(|reply| reply.status == 503),
                    "{reply:?}"
                ),
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// No node is starved, while all are as busy as they can be.
    fn await_wins_on(&self, nodes: &[usize]) {
        let before = self.wins.each_ref().map(|wins| wins.load(SeqCst));
        let start = Instant::now();
        while nodes.iter().any(|node| self.wins[*node].load(SeqCst) < before[*node] + 100) {
            assert!(start.elapsed() < PATIENCE, "{before:?} {:?}", self.wins);
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

struct Finish<'a>(&'a Race);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

/// `trouble` runs between the rounds. Gives how many writes each node had won after the first.
pub fn race(sites: &mut [Site; 3], trouble: impl FnOnce(&dyn Fn())) -> [usize; 3] {
    let race = Race {
        clients: sites.each_ref().map(|site| Client::clone(site).into()),
        won: Mutex::default(),
        wins: Default::default(),
        next: 0.into(),
        is_over: false.into(),
    };
    let shares = std::thread::scope(|scope| {
        let (race, _finish) = (&race, Finish(&race));
        (0..WRITERS).for_each(|writer| _ = scope.spawn(move || race.write(writer)));
        race.await_wins_on(&[0, 1, 2]);
        let shares = race.wins.each_ref().map(|wins| wins.load(SeqCst));
        sites[1].server = None;
        race.await_wins_on(&[0, 2]);
        sites[1].restart();
        *race.clients[1].write().unwrap() = Client::clone(&sites[1]);
        trouble(&|| race.await_wins_on(&[0, 1, 2]));
        race.await_wins_on(&[0, 1, 2]);
        shares
    });
    let won = race.won.into_inner().unwrap();
    let head = sites.iter().map(|site| site.head()).max().unwrap();
    let expected: HashMap<String, String> =
        won.iter().map(|(name, writer)| (name.clone(), format!("Writer {writer}"))).collect();
    assert_eq!(expected.len(), won.len(), "a name was given twice");
    let seen = sites.each_ref().map(|site| {
        let found = site.get(&format!("search?cat=keyword&text=writer&min_position={head}")).ok();
        let export = site.get("export?cat=keyword").text;
        let lines = export.lines().map(|line| serde_json::from_str::<Json>(line).unwrap());
        let titles = lines.map(|line| ["name", "title"].map(|key| line[key].as_str().unwrap().to_owned()).into());
        assert!(titles.collect::<HashMap<_, _>>() == expected && found["total"] == won.len());
        // It walks the chain, and compares each read model with a replay.
        (assert_sound(site)["hash"].take(), export)
    });
    assert!(seen[0] == seen[1] && seen[1] == seen[2]);
    shares
}

#[test]
#[ignore = "needs PostgreSQL"]
fn three_nodes_lose_nothing_through_a_kill_a_restart_and_a_cut_commit() {
    let postgres = Postgres::start();
    let relay = Relay::to(postgres.port);
    let mut sites = nodes([(); 3].map(|()| String::new()), || folder_on(&through(&relay)));
    let first = Client::clone(&sites[0]);
    let shares = race(&mut sites, |await_wins| {
        await_wins();
        postgres.control("restart --mode immediate");
        await_wins();
        *relay.doomed.lock().unwrap() = Some(b"Cut short");
        first.create("cut", "text", json!({"title": "Cut short"}));
        assert!(relay.doomed.lock().unwrap().is_none());
    });
    assert!(shares.iter().all(|share| *share < 400), "{shares:?}");
    assert_eq!(sites[2].find("cat_exact=text"), "cut");
}
