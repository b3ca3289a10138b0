//! Compares the writes a second of one node and of three on PostgreSQL.

mod bare;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../../tests/servers/postgres.rs"]
mod postgres;
mod support;

use std::time::{Duration, Instant};

use bare::Connection;
use postgres::Postgres;
use support::{Outcome, Server, annal};

const WRITERS: usize = 48;
const ROUNDS: usize = 3;
const ROUND: Duration = Duration::from_secs(4);

fn main() -> Outcome<()> {
    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (nodes, rates) in [1, 3].into_iter().zip(&mut rates) {
            let shares = round(nodes)?;
            println!("{nodes} node(s), writes on each: {shares:?}");
            rates.push(shares.iter().sum::<u32>());
        }
    }
    let [one, three] = rates.map(|mut rates| f64::from(*rates.select_nth_unstable(ROUNDS / 2).1) / ROUND.as_secs_f64());
    println!("median a second: one node {one:.0}, three nodes {three:.0}; ratio {:.2}", three / one);
    Ok(())
}

fn round(count: usize) -> Outcome<Vec<u32>> {
    let postgres = Postgres::start();
    let log = format!("--log {}", postgres.url());
    let folders = (0..count).map(|_| tempfile::tempdir()).collect::<Result<Vec<_>, _>>()?;
    let token = annal(folders[0].path(), &format!("token create --user administrator {log}"))?;
    let servers = folders.iter().map(|folder| Server::start(folder.path(), &log)).collect::<Outcome<Vec<_>>>()?;
    let write = |server: &Server| -> Outcome<u32> {
        let body = r#"{"category": "news", "title": "The story of the day"}"#;
        let head = format!("POST /api/v1/resources HTTP/1.1\r\nHost: annal\r\nAuthorization: Bearer {token}");
        let request = format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        let start = Instant::now();
        let mut connection = Connection::open(&server.address)?;
        let mut done = 0;
        while start.elapsed() < ROUND {
            done += connection.ask(&request).map(|_| 1)?;
        }
        Ok(done)
    };
    std::thread::scope(|scope| {
        let start = |server| scope.spawn(move || write(server).map_err(|cause| cause.to_string()));
        let writers: Vec<_> = servers.iter().cycle().take(WRITERS).map(start).collect();
        let mut shares = vec![0; count];
        for (number, writer) in writers.into_iter().enumerate() {
            shares[number % count] += writer.join().map_err(|_| "a writer failed")??;
        }
        Ok(shares)
    })
}
