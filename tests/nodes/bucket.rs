use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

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

#[test]
#[ignore = "needs moto_server"]
fn an_upload_may_take_longer_than_the_limit_on_silence_while_the_store_answers() {
    let s3 = S3::start();
    let (mut folder, relay) = s3.folder_behind_relay();
    folder.1.push(("AWS_READ_TIMEOUT", "3s".into()));
    let site = Site::on(folder, &format!("--blobs {BLOBS}"));
    relay.upload_rate.store(500_000, SeqCst);
    site.add("tables.txt", &vec![b'a'; 3 << 20]);
}

#[test]
#[ignore = "needs moto_server"]
fn the_next_start_drops_the_parts_that_a_killed_upload_left() {
    let s3 = S3::start();
    let (folder, relay) = s3.folder_behind_relay();
    let mut site = Site::on(folder, &format!("--blobs {BLOBS}"));
    let start = Instant::now();
    let wait_until = |is_so: &dyn Fn() -> bool| {
        while !is_so() {
            assert!(start.elapsed() < PATIENCE);
        }
    };
    relay.upload_rate.store(500_000, SeqCst);
    let uploader = Client::clone(&site);
    let upload = std::thread::spawn(move || uploader.try_send("POST", "media?filename=a.txt", &vec![b'a'; 9 << 20]));
    // The marker of the upload is empty until it has the id.
    wait_until(&|| s3.ask("GET", "?prefix=site/incoming/").split("<Size>").skip(1).any(|size| !size.starts_with('0')));
    site.stop();
    assert!(upload.join().unwrap().is_none() && s3.open_uploads() == 1);

    relay.upload_rate.store(0, SeqCst);
    site.restart();
    wait_until(&|| s3.open_uploads() == 0);
}

#[test]
fn a_profile_is_not_passed_over() {
    let folder = Folder(Folder::new().0, vec![("AWS_PROFILE", "museum".into()), ("AWS_ACCESS_KEY_ID", "".into())]);
    // Were it passed over, the client would go no further than this name.
    let nowhere = ["AWS_ENDPOINT", "AWS_METADATA_ENDPOINT"].map(|name| (name, "http://annal.invalid".into()));
    let folder = Folder(folder.0, [folder.1, nowhere.into()].concat());
    let refusal = folder.try_run(&format!("token create --user 1 --blobs {BLOBS}")).stderr;
    assert!(refusal.contains("AWS_PROFILE is set, but Annal reads no profiles"), "{refusal}");
}
