//! Compares the rate of a page that lists 20 search results and their authors with that of the same search as JSON.

mod bare;
mod support;

use std::time::{Duration, Instant};

use serde_json::json;
use support::{Outcome, Server, annal};

const ROUNDS: usize = 7;
const ROUND: Duration = Duration::from_secs(1);
const CONNECTIONS: usize = 8;
const JSON: &str = "/api/v1/search?cat=article&sort=-publication_start&pagelen=20&expand=author";
const TEMPLATE: &str = r#"{% extends "base.tpl" %}{% block content %}<ul>
{% for id in m.search[{query cat="article" sort="-publication_start" pagelen=20}] %}
<li><a href="{{ id.page_url }}">{{ id.title }}</a>
{% for author in id.o.author %}<a href="{{ author.page_url }}">{{ author.title }}</a>{% endfor %}
{% endfor %}</ul>{% endblock %}"#;

fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    let person = |n: u32| json!({"name": format!("p{n}"), "category": "person", "title": format!("Author {n}"), "is_published": true});
    let article = |n: u32| {
        let authors = [format!("p{}", n % 500), format!("p{}", (n + 7) % 500)];
        json!({"category": "article", "title": format!("The story of day {n}"), "is_published": true, "o": {"author": authors}})
    };
    let lines: String = (0..500).map(person).chain((0..20_000).map(article)).map(|line| format!("{line}\n")).collect();
    std::fs::write(folder.path().join("site.jsonl"), lines)?;
    std::fs::create_dir_all(folder.path().join("site/templates"))?;
    std::fs::write(folder.path().join("site/templates/home.tpl"), TEMPLATE)?;
    annal(folder.path(), "import site.jsonl")?;
    let server = Server::start(folder.path(), "")?;
    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (path, rates) in [JSON, "/"].into_iter().zip(&mut rates) {
            let count = std::thread::scope(|scope| {
                let ask =
                    |_| scope.spawn(|| answers_in_a_round(&server.address, path).map_err(|cause| cause.to_string()));
                let clients: Vec<_> = (0..CONNECTIONS).map(ask).collect();
                clients.into_iter().map(|client| client.join().map_err(|_| "a client failed")?).sum::<Result<u32, _>>()
            });
            rates.push(count?);
        }
    }
    let [json, page] = rates.map(|mut rates| f64::from(*rates.select_nth_unstable(ROUNDS / 2).1) / ROUND.as_secs_f64());
    println!("median a second: JSON {json:.0}, page {page:.0}; ratio {:.2}", page / json);
    Ok(())
}

fn answers_in_a_round(address: &str, path: &str) -> Outcome<u32> {
    let request = format!("GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n");
    let start = Instant::now();
    let mut connection = bare::Connection::open(address)?;
    let mut count = 1;
    assert_eq!(str::from_utf8(connection.ask(&request)?)?.matches("Author ").count(), 40);
    while start.elapsed() < ROUND {
        count += connection.ask(&request).map(|_| 1)?;
    }
    Ok(count)
}
