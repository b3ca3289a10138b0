//! Times how long 100 updates take to reach each of 1,000 MQTT subscribers, and to reach a single one.
//!
//! A delay runs from before the HTTP request that makes the update, so it includes the durable write.

mod support;

use std::time::{Duration, Instant};

use support::{Outcome, Server, annal};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

const UPDATES: u32 = 100;
const PACE: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(60);
/// In MQTT 3.1.1, anonymously.
const CONNECT_AND_SUBSCRIBE: &[u8] =
    b"\x10\x0c\0\x04MQTT\x04\x02\0\0\0\0\x82\x20\0\x01\0\x1bmodel/rsc/event/1000/update\0";

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("site.jsonl"), r#"{"category": "text", "is_published": true}"#)?;
    annal(folder.path(), "import site.jsonl")?;
    let token = annal(folder.path(), "token create --user administrator")?;
    let mqtt = std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
    let server = Server::start(folder.path(), &format!("--mqtt {mqtt}"))?;
    let mut tails = Vec::new();
    for subscribers in [1, 1000] {
        let mut delays = tokio::time::timeout(PATIENCE, run(&server.address, &mqtt, &token, subscribers)).await??;
        delays.sort_unstable();
        let [median, p99, most] =
            [50, 99, 100].map(|percent| delays[(delays.len() - 1) * percent / 100].as_secs_f64() * 1000.0);
        println!(
            "{subscribers:4} subscribers, {:6} deliveries: median {median:.1} ms, p99 {p99:.1} ms, most {most:.1} ms",
            delays.len()
        );
        tails.push(p99);
    }
    println!("ratio of the p99s: {:.1}", tails[1] / tails[0]);
    Ok(())
}

async fn run(http: &str, mqtt: &str, token: &str, subscribers: usize) -> Outcome<Vec<Duration>> {
    let mut listeners = Vec::new();
    for _ in 0..subscribers {
        let mut stream = BufReader::new(TcpStream::connect(mqtt).await?);
        let mut acknowledgements = [0; 9];
        stream.write_all(CONNECT_AND_SUBSCRIBE).await?;
        stream.read_exact(&mut acknowledgements).await?;
        assert_eq!(acknowledgements, [0x20, 2, 0, 0, 0x90, 3, 0, 1, 0]);
        listeners.push(tokio::spawn(arrivals(stream)));
    }
    let url = format!("http://{http}/api/v1/resources/1000");
    let bearer = format!("Bearer {token}");
    let write = move || {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        let update = |number| {
            std::thread::sleep(PACE);
            let start = Instant::now();
            let request = agent.patch(&url).header("Authorization", &bearer);
            request.send(format!(r#"{{"title": "{subscribers} {number}"}}"#))?.body_mut().read_to_vec().map(|_| start)
        };
        (0..UPDATES).map(update).collect::<Result<Vec<_>, _>>()
    };
    let starts = tokio::task::spawn_blocking(write).await??;
    let mut delays = Vec::new();
    for listener in listeners {
        delays.extend(listener.await??.into_iter().zip(&starts).map(|(arrival, start)| arrival - *start));
    }
    Ok(delays)
}

async fn arrivals(mut stream: BufReader<TcpStream>) -> std::io::Result<Vec<Instant>> {
    let mut times = Vec::new();
    let mut body = [0; 127];
    for _ in 0..UPDATES {
        let [kind, length] = stream.read_u16().await?.to_be_bytes();
        assert_eq!(kind, 0x30);
        stream.read_exact(&mut body[..length.into()]).await?;
        times.push(Instant::now());
    }
    Ok(times)
}
