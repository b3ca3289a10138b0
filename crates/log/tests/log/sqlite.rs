use std::sync::Arc;

use annal_log::{Checkpoint, EventLog, LogError, Position};
use tempfile::TempDir;

use crate::contract::{Backend, records};

struct Folder(TempDir);

impl Folder {
    fn url(&self) -> String {
        format!("sqlite://{}/log.sqlite", self.0.path().display())
    }

    fn holds(&self, text: &str) -> bool {
        let mut files = self.0.path().read_dir().unwrap().map(|file| std::fs::read(file.unwrap().path()).unwrap());
        files.any(|bytes| bytes.windows(text.len()).any(|window| window == text.as_bytes()))
    }
}

impl Backend for Folder {
    async fn create() -> Self {
        Self(TempDir::new().unwrap())
    }

    async fn connect(&self) -> Arc<dyn EventLog> {
        annal_log::open(&self.url()).await.unwrap()
    }
}

contract_tests!(Folder);

#[tokio::test]
async fn redacted_content_is_in_no_file() {
    let folder = Folder::create().await;
    let log = folder.connect().await;
    let long = "a secret that overflows its page ".repeat(500);
    let texts: Vec<&str> = (0..200).map(|n| ["a secret", "public", &long, "public"][n % 4]).collect();
    for record in records(Checkpoint::default(), &texts) {
        log.append(record.position - 1, &[record]).await.unwrap();
    }
    assert!(folder.holds("secret"));
    log.redact(&annal_log::Redaction::of([1]), &(1..=200).step_by(2).map(Position).collect::<Vec<_>>()).await.unwrap();
    assert!(!folder.holds("secret"));
    assert!(folder.holds("public"));
}

#[tokio::test]
async fn a_log_from_a_newer_version_is_refused() {
    let folder = Folder::create().await;
    folder.connect().await.close().await;
    let database = sqlx::SqlitePool::connect(&folder.url()).await.unwrap();
    let later = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 VALUES (999, 'later', true, x'', 0)";
    sqlx::query(later).execute(&database).await.unwrap();
    assert!(matches!(annal_log::open(&folder.url()).await, Err(LogError::Newer { .. })));
}

#[tokio::test]
async fn an_unsupported_url_is_refused_without_repeating_its_password() {
    let error = annal_log::open("mysql://ada:hunter2@localhost/x").await.err().unwrap().to_string();
    assert_eq!(error, "unsupported log URL (scheme `mysql`); use sqlite://PATH, postgres://… or kurrentdb://…");
}
