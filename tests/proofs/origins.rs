use super::*;

#[test]
fn anyone_gets_the_checkpoint_and_the_hash_tiles_and_nothing_else() {
    let site = Site::new();
    write(&site, "story", 3);
    let size = site.head();
    let visitor = site.anonymous();
    assert_eq!(site.checkpoint().lines().nth(1).unwrap(), size.to_string());
    assert_eq!(visitor.get("/tlog/checkpoint").header("content-type"), "text/plain; charset=utf-8");
    let whole = visitor.get(&format!("/tlog/tile/0/000.p/{size}"));
    assert_eq!((whole.header("content-type"), whole.bytes.len() as u64), ("application/octet-stream", 32 * size));
    assert_eq!(visitor.get("/tlog/tile/0/000.p/2").bytes, whole.bytes[..64]);
    for path in [&format!("0/000.p/{}", size + 1), "0/000", "1/000.p/1", "entries/000.p/1", "data/000.p/1", "0/0.p/1"] {
        assert_eq!(visitor.get(&format!("/tlog/tile/{path}")).status, 404, "{path}");
    }
}

#[test]
fn every_commit_has_a_salt_so_that_its_public_hash_confirms_no_guess() {
    let site = Site::new();
    write(&site, "story", 1);
    let position = site.delete("resources/story0").position();
    assert_eq!(site.get(&format!("log/{position}")).ok()["reason"], Json::Null);
    let stored = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let log = annal_log::open(&format!("sqlite://{}/log.sqlite", site.folder.data().display())).await.unwrap();
        log.read(annal_log::Position(position - 1), 1).await.unwrap()[0].decode().unwrap()
    });
    assert_eq!(stored.reason.unwrap().text(), Some(""));
}

#[test]
fn a_watcher_follows_growth_restarts_rebuilds_and_a_new_key() {
    let mut site = Site::served();
    let auditor = Auditor(Folder::new());
    let key = site.verifier_key();
    auditor.is_content(&site, &key);
    write(&site, "story", 300);
    auditor.is_content(&site, &key);
    site.post("resources/story0/erase", json!({})).ok();
    site.rebuild("tlog");
    auditor.is_content(&site, &key);
    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    auditor.is_content(&site, &key);
    assert!(!auditor.0.data().exists());

    let secret = std::fs::read_to_string(site.folder.data().join("signing/key")).unwrap();
    site.folder.run("backup copy");
    let backup = Folder::new();
    copy_files(&site.folder.0.path().join("copy"), &backup.data());
    assert!(!backup.holds(secret.trim().as_bytes()) && !backup.holds(&hex::decode(secret.trim()).unwrap()));

    let origin = site.origin();
    let new_key = site.folder.run("proof replace-key");
    assert_eq!((site.origin(), site.verifier_key()), (origin, new_key.trim().to_owned()));
    auditor.is_alarmed(&site, &key, "not signed with this key");
    write(&site, "later", 1);
    auditor.is_content(&site, &new_key);
}

#[test]
fn a_watcher_and_verify_catch_a_rollback_and_a_fork() {
    let site = Site::served();
    let auditor = Auditor(Folder::new());
    let key = site.verifier_key();
    write(&site, "story", 6);
    auditor.is_content(&site, &key);
    let verify = |site: &Site| {
        site.folder.write("kept", auditor.seen().replace('\n', "\r\n"));
        let by_route = site.post("verify", json!({"expect_checkpoint": auditor.seen()})).ok();
        let done = site.folder.try_run("verify --expect-checkpoint kept");
        assert_eq!(by_route["is_ok"], done.code == 0);
        done.stderr
    };
    assert_eq!(verify(&site), "");

    let forged = forged(&site, site.head() - 3);
    auditor.is_alarmed(&forged, &key, "rolled back");
    assert!(verify(&forged).contains("its tail was cut"));
    for (word, count) in [("same", site.head() - forged.head()), ("more", 2)] {
        write(&forged, word, count as usize);
        auditor.is_alarmed(&forged, &key, "forked");
        assert!(verify(&forged).contains("was rewritten"));
    }

    site.post("verify", json!({"expect_checkpoint": "9"})).refused(422, "invalid_value", "expect_checkpoint: it is no");
    auditor.0.write("seen", "cut sh");
    assert!(auditor.watch(&site, &key).stderr.contains("seen: it is no checkpoint"));
}

#[test]
fn a_watcher_that_keeps_running_reports_each_new_checkpoint() {
    let site = Site::served();
    let auditor = Folder::new();
    let arguments = format!("watch {}/tlog/ --key {} --state seen --every 1 --json", site.url, site.verifier_key());
    let mut watcher = Running::start(auditor.command(&arguments));
    let mut next = || serde_json::from_str::<Json>(&watcher.line()).unwrap();
    let size = site.head();
    assert_has(&next(), json!({"size": size, "previous_size": null}));
    write(&site, "story", 1);
    assert_has(&next(), json!({"size": size + 1, "previous_size": size}));
}

#[test]
fn every_kind_of_copy_takes_a_new_origin_and_a_move_does_not() {
    let mut site = Site::served();
    let auditor = Auditor(Folder::new());
    let (key, origin) = (site.verifier_key(), site.origin());
    write(&site, "story", 3);
    auditor.is_content(&site, &key);
    let [backup, restored, copied, moved] = [(); 4].map(|()| Folder::new());
    site.folder.run(&format!("backup {}", backup.data().display()));
    site.folder.run(&format!("copy-log --until 3 --to sqlite://{}/log.sqlite", restored.data().display()));
    site.stop();
    copy_files(&site.folder.data(), &copied.data());
    std::fs::rename(site.folder.data(), moved.data()).unwrap();

    let [backup, restored, copied, moved] = [backup, restored, copied, moved].map(|folder| Site::on(folder, ""));
    assert_eq!((moved.origin(), moved.verifier_key()), (origin.clone(), key.clone()));
    for copy in [&backup, &restored, &copied] {
        assert_ne!(copy.origin(), origin);
        auditor.is_alarmed(copy, &key, "restored, copied or rewritten");
    }
    auditor.is_alarmed(&restored, &restored.verifier_key(), "rolled back");
    auditor.is_content(&backup, &backup.verifier_key());
}

#[test]
fn older_files_put_back_in_place_take_a_new_origin() {
    for restores_signing in [false, true] {
        let folder = Folder::new();
        folder.run("token create --user administrator");
        let key = folder.run("proof key");
        let older = Folder::new();
        copy_files(&folder.data(), &older.data());
        folder.run("token create --user administrator");
        assert_eq!(folder.run("proof key"), key);

        std::fs::remove_dir_all(folder.data().join("derived")).unwrap();
        if !restores_signing {
            std::fs::remove_dir_all(older.data().join("signing")).unwrap();
        }
        copy_files(&older.data(), &folder.data());
        (0..2).for_each(|_| _ = folder.run("token create --user administrator"));
        let done = folder.try_run("proof key");
        assert_ne!(done.stdout.split('+').next(), key.split('+').next());
        assert!(done.stderr.contains(if restores_signing { "is a copy" } else { "rewritten" }), "{}", done.stderr);
        assert_eq!(folder.run("proof key"), done.stdout);
    }
}

#[test]
fn a_damaged_tile_is_never_signed() {
    let mut site = Site::served();
    write(&site, "story", 3);
    let before = site.checkpoint();
    site.stop();
    site.folder.sql("derived/tlog/tlog.sqlite", "UPDATE tile SET hashes = zeroblob(length(hashes))");
    site.restart();
    assert_eq!(site.checkpoint(), before);
}

#[test]
fn another_key_is_refused_until_it_is_asked_for_and_a_hard_link_is_a_copy() {
    let folder = Folder::new();
    folder.run("token create --user administrator");
    let key = folder.run("proof key");
    assert!(folder.try_run("proof key --signing-key mistyped").stderr.contains("lacks the log's signing key"));
    assert!(!folder.0.path().join("mistyped").exists());
    assert_eq!(folder.run("proof key"), key);

    let memory = folder.data().join("signing/signed.json");
    std::fs::hard_link(&memory, folder.0.path().join("linked")).unwrap();
    assert!(folder.try_run("proof key").stderr.contains("is a copy"));
    std::fs::write(&memory, "{").unwrap();
    assert!(folder.try_run("proof key").stderr.contains("signed.json: it is damaged, and has to be removed"));
}
