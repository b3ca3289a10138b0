#[allow(dead_code, reason = "the tests of nodes use the rest")]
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

/// Makes the certificates `server.crt` and `other.crt`, which are both for 127.0.0.1.
fn with_certificates() -> Postgres {
    let server = Postgres::start();
    for name in ["server", "other"] {
        server.run(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.crt -subj /CN={name} \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        ));
    }
    server
}

/// Says whether Annal connects, and checks that psql does the same.
async fn connects(server: &Postgres, parameters: &str) -> bool {
    let url = format!("{}?{}", server.url(), parameters.replace('~', &server.path().to_string_lossy()));
    let outcome = annal_log::open(&url).await.map(drop);
    let psql = server.command(&format!("psql --no-password --command= {url}")).output().unwrap();
    assert_eq!(outcome.is_ok(), psql.status.success(), "{parameters}: {outcome:?}, {psql:?}");
    outcome.is_ok()
}

#[tokio::test]
#[ignore = "needs PostgreSQL and OpenSSL"]
async fn tls_checks_what_libpq_checks() {
    let server = with_certificates();
    assert!(connects(&server, "sslmode=prefer").await && !connects(&server, "sslmode=require").await);
    std::fs::write(server.path().join("pg_hba.conf"), "hostssl all all 127.0.0.1/32 trust").unwrap();
    server.control("restart --options=-l");
    for (parameters, is_accepted) in [
        ("sslmode=disable", false),
        ("sslmode=allow", true),
        ("sslmode=require", true),
        ("sslmode=require&sslrootcert=~/server.crt", true),
        ("sslmode=require&sslrootcert=~/other.crt", false),
        ("sslmode=verify-ca", false),
        ("sslmode=verify-ca&sslrootcert=~/other.crt", false),
        ("sslmode=verify-ca&sslrootcert=~/server.crt&host=annal.invalid&hostaddr=127.0.0.1", true),
        ("sslmode=verify-full&sslrootcert=~/server.crt&host=annal.invalid&hostaddr=127.0.0.1", false),
        ("sslmode=verify-full&sslrootcert=~/server.crt", true),
        ("sslmode=verify-full&sslrootcert=~/missing.crt", false),
        ("sslmode=verify-full", false),
        ("sslmode=required", false),
        ("sslmode=", false),
        ("ssl_mode=require", false),
    ] {
        assert_eq!(connects(&server, parameters).await, is_accepted, "{parameters}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and OpenSSL"]
async fn channel_binding_is_had_or_the_connection_is_refused() {
    let server = with_certificates();
    server.control("restart --options=-l");
    assert!(!connects(&server, "channel_binding=require").await, "the server asks for no password");
    server.sql("ALTER ROLE annal PASSWORD 'se:cret'");
    std::fs::write(server.path().join("pg_hba.conf"), "host all all 127.0.0.1/32 scram-sha-256").unwrap();
    server.control("restart --options=-l");
    assert!(connects(&server, "channel_binding=require&password=se:cret").await);
    assert!(!connects(&server, "channel_binding=require&password=se:cret&sslmode=disable").await);

    std::fs::write(server.path().join("written"), format!("127.0.0.1:{}:*:annal:se\\:cret", server.port)).unwrap();
    server.run("install --mode 600 written passwords");
    assert!(connects(&server, "passfile=~/passwords").await && !connects(&server, "passfile=~/written").await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and OpenSSL"]
async fn certificates_without_extensions_serve_at_both_ends() {
    let server = with_certificates();
    for name in ["server", "annal"] {
        server.run(&format!("openssl req -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.csr -subj /CN={name}"));
        server.run(&format!("openssl req -x509 -key {name}.key -out {name}.root -subj /CN=root"));
        server.run(&format!("openssl x509 -req -in {name}.csr -CA {name}.root -CAkey {name}.key -out {name}.crt"));
    }
    server.sql("ALTER SYSTEM SET ssl_ca_file = 'annal.root'");
    std::fs::write(server.path().join("pg_hba.conf"), "hostssl all all 127.0.0.1/32 cert").unwrap();
    for version in ["TLSv1.2", "TLSv1.3"] {
        server.control(&format!("restart --options=-l --options=--ssl_max_protocol_version={version}"));
        assert!(connects(&server, "sslcert=~/annal.crt&sslkey=~/annal.key").await);
        assert!(!connects(&server, "sslcert=~/other.crt&sslkey=~/other.key").await);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_only_primary_is_read_when_no_host_takes_writes() {
    let server = Postgres::start();
    let log = annal_log::open(&format!("{}?target_session_attrs=read-write", server.url())).await.unwrap();
    log.append(Position::ZERO, &records(Checkpoint::default(), &["first"])).await.unwrap();
    server.control("restart --options=--default_transaction_read_only=on");
    assert!(matches!(log.check_writable().await, Err(LogError::Unwritable(_))));
    assert_eq!(log.read(Position::ZERO, 10).await.unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_works_with_its_defaults() {
    let server = Postgres::start();
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let settings = format!(
        "[databases]\n* = host=127.0.0.1 port={} user=annal\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = any\nlogfile = bouncer.log\npidfile = bouncer.pid\n",
        server.port
    );
    std::fs::write(server.path().join("bouncer.ini"), settings).unwrap();
    server.run("/usr/sbin/pgbouncer --daemon bouncer.ini");
    let through_bouncer = async {
        let start = std::time::Instant::now();
        while std::net::TcpStream::connect(("127.0.0.1", port)).is_err() && start.elapsed().as_secs() < 60 {}
        let log = annal_log::open(&format!("postgres://annal@127.0.0.1:{port}/postgres")).await?;
        log.append(Position::ZERO, &records(Checkpoint::default(), &["first"])).await?;
        log.check_writable().await.and(log.wait_past(Position::ZERO).await)
    };
    let outcome = through_bouncer.await;
    let process = std::fs::read_to_string(server.path().join("bouncer.pid")).unwrap().trim().parse().unwrap();
    rustix::process::kill_process(rustix::process::Pid::from_raw(process).unwrap(), rustix::process::Signal::KILL)
        .unwrap();
    assert_eq!(outcome.unwrap(), Position::FIRST);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_of_a_newer_version_are_refused() {
    let server = Postgres::start();
    server.connect().await;
    server.sql("INSERT INTO annal_migrations VALUES (99, 'later', now(), true, '', 0)");
    assert!(matches!(annal_log::open(&server.url()).await, Err(LogError::Newer { .. })));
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
    let holds = || {
        server.sql("CHECKPOINT");
        let grep = std::process::Command::new("grep").args(["-rq", "Quillon"]).arg(server.path().join("base")).status();
        grep.unwrap().success()
    };
    log.append(Position::ZERO, &records(Checkpoint::default(), &["Quillon"; 40])).await.unwrap();
    server.sql("ANALYZE");
    assert!(holds());
    log.redact(&annal_log::Redaction::of([1]), &Vec::from_iter((1..=40).map(Position))).await.unwrap();
    assert!(!holds());
}
