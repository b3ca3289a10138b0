use super::*;
use crate::media::png;
use crate::servers::s3::{BLOBS, S3};

#[test]
#[ignore = "needs PostgreSQL and moto_server"]
fn nodes_share_a_bucket() {
    let postgres = Postgres::start();
    let s3 = S3::start();
    let [one, two] = nodes([String::new(), String::new()], || {
        let folder = s3.folder();
        folder.write("data/annal.toml", format!("log = '{}'\nblobs = '{BLOBS}'", postgres.url()));
        folder
    });
    let files = || s3.keys().into_iter().filter(|key| !key.contains("sweeping") && !key.contains("/logs/")).count();
    // It goes up in parts.
    let long = "Tide tables. ".repeat(1 << 20).into_bytes();
    one.add("tables.txt", &long);
    let position = one.upload("a.png", &png(40, 20), &[("name", "photo")]).position();
    let url =
        two.get(&format!("resources/tables_txt?fields=medium_url&min_position={position}")).ok()["medium_url"].take();
    let url = url.as_str().unwrap().trim_start_matches(&two.url);
    assert!(two.get(url).bytes == long && two.with("Range", "bytes=5-10").get(url).text == "tables");
    assert_eq!(two.get(two.get("resources/photo/image?width=10").ok()["url"].as_str().unwrap()).status, 200);
    assert_eq!((two.upload("b.png", &png(2, 2), &[("name", "photo")]).status, files()), (409, 2));
    assert_eq!(assert_sound(&two)["files"], 2);

    let copy = s3.folder();
    assert_eq!(one.folder.json(&format!("backup {}", copy.data().display()))["files"], 2);
    assert_eq!(copy.json("copy-log --to sqlite://moved/log --to-blobs s3://media/moved")["files"], 2);
    assert_has(
        &copy.json("verify --log sqlite://moved/log --blobs s3://media/moved"),
        json!({"is_ok": true, "files": 2}),
    );

    // Another node is between storing the same bytes and its commit.
    let digest = two.read("photo")["medium"]["digest"].take();
    s3.ask("PUT", &format!("/site/incoming/{}.0.unconfirmed", digest.as_str().unwrap()));
    for name in ["photo", "tables_txt"] {
        two.post(&format!("resources/{name}/erase"), Json::Null).ok();
    }
    let kept: Vec<String> = s3
        .keys()
        .into_iter()
        .filter(|key| key.starts_with("site/") && !key.contains("incoming") && !key.contains("/logs/"))
        .collect();
    assert!(kept.len() == 1 && kept[0].ends_with(digest.as_str().unwrap()), "{kept:?}");
}
