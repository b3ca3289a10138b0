use std::process::Command;

use super::*;

#[test]
#[ignore = "needs Go, with golang.org/x/mod as Debian installs it"]
fn the_code_of_gos_checksum_database_accepts_the_log_and_rejects_a_forged_one() {
    let auditor = Folder::new();
    let program = auditor.0.path().join("check");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/go/check.go");
    let cache = concat!(env!("CARGO_TARGET_TMPDIR"), "/go");
    let variables = [("GO111MODULE", "off"), ("GOPATH", "/usr/share/gocode"), ("GOCACHE", cache)];
    let built = output(Command::new("go").args(["build", "-o"]).arg(&program).arg(source).envs(variables));
    assert_eq!(built.code, 0, "{}", built.stderr);

    let site = Site::served();
    let key = site.verifier_key();
    let run = |site: &Site, old: &str, commits: &[String]| {
        auditor.write("old", old);
        output(Command::new(&program).args([&site.url, &key, "old"]).args(commits).current_dir(auditor.0.path()))
    };
    let hash = |position: u64| site.get(&format!("log/{position}")).ok()["hash"].as_str().unwrap().to_owned();
    let mut earlier = vec![site.checkpoint()];
    for size in [9, 255, 256, 257, 520] {
        write(&site, &format!("upto{size}x"), (size - site.head()) as usize);
        let commits = [1, size / 2, size].map(|position| format!("{position}:{}", hash(position)));
        earlier.push(site.checkpoint());
        for old in &earlier {
            let done = run(&site, old, &commits);
            assert_eq!(done.stdout, format!("{size} extends {}\n", old.lines().nth(1).unwrap()), "{}", done.stderr);
        }
    }
    let last = site.checkpoint();
    assert!(run(&site, &last, &[format!("7:{}", hash(8))]).stderr.contains("commit 7 is not in the log"));
    assert!(run(&site, &last.replace("\n520\n", "\n519\n"), &[]).stderr.contains("invalid signature"));

    let forged = forged(&site, 515);
    write(&forged, "forged", 10);
    assert_eq!(run(&forged, &earlier[4], &[]).code, 0);
    assert!(run(&forged, &last, &[]).stderr.contains("the log does not extend the old checkpoint"));
}
