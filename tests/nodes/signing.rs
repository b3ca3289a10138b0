use super::*;
use crate::proofs::check;

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_share_a_key_and_an_origin_and_a_copy_of_the_database_gets_another() {
    let postgres = Postgres::start();
    postgres.sql("CREATE ROLE plain LOGIN");
    postgres.sql("CREATE DATABASE site OWNER plain");
    let url = |database: &str| {
        let url = postgres.url().replace("annal@", "plain@");
        format!("{url}{}dbname={database}", if url.contains('?') { '&' } else { '?' })
    };
    let secrets = Folder::new();
    let key_file = secrets.0.path().join("key");
    let with_key = |database: &str| {
        let folder = Folder::new();
        folder.write("data/annal.toml", format!("log = '{}'\nsigning_key = '{}'", url(database), key_file.display()));
        folder
    };
    let [one, two] = nodes([String::new(), String::new()], || with_key("site"));
    let key = one.verifier_key();
    one.create("story", "news", json!({"title": "Whale"}));
    assert_eq!(two.checkpoint(), one.checkpoint());
    assert_eq!(check(&two.get("resources/story/proof").ok(), &key).unwrap()["resource"]["title"], "Whale");
    let secret = std::fs::read_to_string(&key_file).unwrap();
    let dump = output(&mut postgres.command(&format!("pg_dump {}", url("site")))).stdout;
    assert!(dump.contains("annal_side_store") && !dump.contains(secret.trim()));
    assert!(!dump.contains(&hex::encode(secret.trim())));

    let keyless = Site::on(folder_on(&url("site")), "");
    keyless.get("/tlog/checkpoint").refused(503, "unavailable", "this node lacks the");
    let new_key = one.folder.run("proof replace-key");
    assert!(new_key.trim() != key && new_key.trim() == two.verifier_key());
    keyless.folder.write("data/signing/key", std::fs::read(&key_file).unwrap());
    assert_eq!(keyless.checkpoint(), two.checkpoint());

    let origin = one.origin();
    drop((one, two, keyless));
    postgres.sql("CREATE DATABASE staging TEMPLATE site OWNER plain");
    assert_ne!(Site::on(with_key("staging"), "").origin(), origin);
    assert_eq!(Site::on(with_key("site"), "").origin(), origin);
}
