//! Signed checkpoints, tiles, proofs of resources, and `annal watch`.

mod go;
mod origins;
mod resources;
mod rights;

use std::path::Path;

use serde_json::{Value as Json, json};
use sqlx::Connection;

use crate::harness::*;

impl Site {
    pub fn verifier_key(&self) -> String {
        self.folder.run("proof key").trim().to_owned()
    }

    pub fn checkpoint(&self) -> String {
        let reply = self.anonymous().get("/tlog/checkpoint");
        assert_eq!(reply.status, 200, "{}", reply.text);
        reply.text
    }

    pub fn origin(&self) -> String {
        self.checkpoint().lines().next().unwrap().to_owned()
    }
}

impl Folder {
    fn sql(&self, file: &str, statement: &str) {
        let url = format!("sqlite://{}", self.data().join(file).display());
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let mut connection = sqlx::SqliteConnection::connect(&url).await.unwrap();
            sqlx::raw_sql(sqlx::AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
            connection.close().await.unwrap();
        });
    }
}

pub fn check(proof: &Json, key: &str) -> Result<Json, String> {
    let proved = annal_proof::check(proof.to_string().as_bytes(), &key.parse().unwrap());
    proved.map(|proved| json!(proved)).map_err(|cause| cause.to_string())
}

/// An auditor's machine, which has no site.
struct Auditor(Folder);

impl Auditor {
    fn watch(&self, site: &Site, key: &str) -> Output {
        self.0.try_run(&format!("watch {} --key {key} --state seen --once", site.url))
    }

    #[track_caller]
    fn is_content(&self, site: &Site, key: &str) {
        let done = self.watch(site, key);
        assert_eq!(done.code, 0, "{}", done.stderr);
        assert_eq!(self.seen(), site.checkpoint());
    }

    #[track_caller]
    fn is_alarmed(&self, site: &Site, key: &str, cause: &str) {
        let before = self.seen();
        let done = self.watch(site, key);
        assert!(done.code == 1 && done.stderr.contains("ALARM") && done.stderr.contains(cause), "{}", done.stderr);
        assert_eq!(self.seen(), before);
    }

    fn seen(&self) -> String {
        std::fs::read_to_string(self.0.0.path().join("seen")).unwrap()
    }
}

fn write(site: &Site, word: &str, count: usize) {
    (0..count).for_each(|number| _ = site.create(&format!("{word}{number}"), "text", json!({"title": word})));
}

/// Copies files over those that are there, as `cp -R` does.
fn copy_files(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy_files(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// Returns a site with the log of `honest` up to `position`, whose owner has the key and gets round Annal's care, so
/// that it signs under the same origin.
fn forged(honest: &Site, position: u64) -> Site {
    let folder = Folder::new();
    honest.folder.run(&format!("copy-log --until {position} --to sqlite://{}/log.sqlite", folder.data().display()));
    let key = std::fs::read(honest.folder.data().join("signing/key")).unwrap();
    let public_key = annal_proof::SecretKey::parse(str::from_utf8(&key).unwrap()).unwrap().public_hex();
    folder.write("data/signing/key", key);
    folder.write("data/annal.toml", "log = 'sqlite://data/log.sqlite'");
    let log = annal_log::file_identity(&folder.data().join("log.sqlite").metadata().unwrap());
    let origin = hex::encode(json!({"name": honest.origin(), "log": log, "public_key": public_key}).to_string());
    folder.sql("log.sqlite", &format!("INSERT INTO side_store VALUES ('origin', x'{origin}')"));
    let site = Site::on(folder, "");
    assert_eq!(site.origin(), honest.origin());
    site
}
