//! Times a 400x400 thumbnail of each picture that is named: by the server, and by ImageMagick's `convert`.
//!
//! The server has no cache here, so each request reads, decodes, scales, encodes and stores. The contenders take
//! turns, so that a change in the machine's speed hits all alike.

mod support;

use std::process::Command;
use std::time::Instant;

use support::{Outcome, Server, annal};

const ROUNDS: usize = 15;
const THUMBNAIL: &str =
    "-auto-orient -thumbnail 400x400^ -gravity center -extent 400x400 -strip -interlace Plane -quality 82";
/// Lets libjpeg scale while it decodes, which is the fastest that `convert` can be.
const HINT: &str = "-define jpeg:size=800x800";

fn main() -> Outcome<()> {
    let pictures: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if pictures.is_empty() {
        return Err("usage: cargo bench --bench thumbnail -- /path/to/PICTURE...".into());
    }
    let folder = tempfile::tempdir()?;
    let token = annal(folder.path(), "token create --user administrator")?;
    let server = Server::start(folder.path(), "--media-cache-mib 0")?;
    println!("{:24} {:>9} {:>11} {:>6} {:>10} {:>6}", "median ms", "annal", "convert", "ratio", "with hint", "ratio");
    pictures.iter().try_for_each(|picture| compare(&format!("http://{}", server.address), &token, picture))
}

fn compare(url: &str, token: &str, picture: &str) -> Outcome<()> {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let upload =
        agent.post(format!("{url}/api/v1/media?filename=picture")).header("Authorization", format!("Bearer {token}"));
    let created: serde_json::Value =
        serde_json::from_slice(&upload.send(std::fs::read(picture)?)?.body_mut().read_to_vec()?)?;
    let thumbnail = format!("{url}{}", created["thumbnail_url"].as_str().unwrap_or_default());
    let convert = |hint: &str| {
        Ok(Command::new("convert")
            .args(hint.split_whitespace())
            .arg(picture)
            .args(THUMBNAIL.split(' '))
            .arg("jpg:-")
            .output()?
            .stdout)
    };
    let contenders: [&dyn Fn() -> Outcome<Vec<u8>>; 3] =
        [&|| Ok(agent.get(&thumbnail).call()?.body_mut().read_to_vec()?), &|| convert(""), &|| convert(HINT)];
    let mut times = [const { Vec::new() }; 3];
    for _ in 0..ROUNDS {
        for (make, times) in contenders.iter().zip(&mut times) {
            let start = Instant::now();
            let bytes = make()?;
            times.push(start.elapsed());
            let made = image::load_from_memory(&bytes)?;
            assert_eq!((made.width(), made.height()), (400, 400));
        }
    }
    let [own, plain, hinted] = times.map(|mut times| times.select_nth_unstable(ROUNDS / 2).1.as_secs_f64() * 1000.0);
    let name = picture.rsplit('/').next().unwrap_or(picture);
    println!("{name:24} {own:9.1} {plain:11.1} {:6.1} {hinted:10.1} {:6.1}", plain / own, hinted / own);
    Ok(())
}
