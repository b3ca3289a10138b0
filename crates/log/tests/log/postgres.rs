#[path = "../../../../tests/servers/postgres.rs"]
mod server;

use std::sync::Arc;

use annal_log::{Checkpoint, EventLog, LogError, Position};

use self::server::Postgres;
use crate::contract::{Backend, records};

impl Backend for Postgres {
    async fn create() -> Self {
        Self::start()
    }

    async fn connect(&self) -> Arc<dyn EventLog> {
        annal_log::open(&self.url()).await.unwrap()
    }
}

contract_tests!(Postgres, ignore = "needs PostgreSQL");

#[tokio::test]
#[ignore = "needs PostgreSQL and OpenSSL"]
async fn tls_checks_the_certificate() {
    let server = Postgres::start();
    for name in ["server", "other"] {
        server.run(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.crt -subj /CN={name} \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        ));
    }
    let trusting =
        |name| format!("{}?sslmode=verify-full&sslrootcert={}/{name}.crt", server.url(), server.path().display());
    assert!(annal_log::open(&trusting("server")).await.is_err());
    server.control("restart --options=-l");
    assert!(annal_log::open(&trusting("other")).await.is_err());
    assert_eq!(annal_log::open(&trusting("server")).await.unwrap().head().await.unwrap(), Checkpoint::default());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_node_that_stalls_in_its_turn_loses_it() {
    let server = Postgres::start();
    let stalled = server.connect().await;
    let other = server.connect().await;
    let turn = stalled.lock_appends().await.unwrap().unwrap();
    other.append(Position::ZERO, &records(Checkpoint::default(), &["first"])).await.unwrap();
    assert!(matches!(
        turn.append(Position::ZERO, &records(Checkpoint::default(), &["late"])).await,
        Err(LogError::Unreachable(_))
    ));
}

#[tokio::test]
async fn a_server_that_is_not_there_is_named_without_the_password() {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for url in [format!("postgres://ada:hunter2@127.0.0.1:{port}/x"), "postgres://ada:hunter2@127.0.0.1:x/x".into()] {
        let error = annal_log::open(&url).await.err().unwrap().to_string();
        assert!(error.starts_with("the log") && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_redaction_leaves_nothing_in_the_files_of_the_database() {
    let server = Postgres::start();
    let log = server.connect().await;
    let sql = |statement: &str| server.run(&format!("psql {} -c {statement}", server.url()));
    let holds = || {
        sql("CHECKPOINT");
        let grep = std::process::Command::new("grep").args(["-rq", "Quillon"]).arg(server.path().join("base")).status();
        grep.unwrap().success()
    };
    log.append(Position::ZERO, &records(Checkpoint::default(), &["Quillon"; 40])).await.unwrap();
    sql("ANALYZE");
    assert!(holds());
    log.redact(&annal_log::Redaction::of([1]), &Vec::from_iter((1..=40).map(Position))).await.unwrap();
    assert!(!holds());
}
