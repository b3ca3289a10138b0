//! Runs the commands that the manual shows, on the demo.

use std::path::Path;
use std::process::Command;

use crate::harness::*;

/// A command must succeed, and print what a `# →` comment after it says.
fn run(page: &str) -> usize {
    let site = Site::started(Folder::new(), "--demo");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let text = std::fs::read_to_string(root.join(page)).unwrap().replace("http://127.0.0.1:8000", &site.url);
    let blocks = text.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    // `Site` stands for the first of these, and this test is part of the second.
    let lines = blocks.flat_map(str::lines).filter(|line| !line.starts_with("cargo ") && !line.starts_with("just "));
    let mut script =
        String::from("set -euo pipefail\ncurl() { command curl --noproxy '*' --fail-with-body \"$@\"; }\n");
    let mut expected = Vec::new();
    for line in lines {
        script += &format!("{}\n", line.replace("target/release/annal", env!("CARGO_BIN_EXE_annal")));
        if let Some((_, printed)) = line.split_once("# → ") {
            script += "echo '<end>'\n";
            expected.push(printed);
        }
    }
    let done =
        output(Command::new("bash").args(["-c", &script]).current_dir(site.folder.0.path()).env("ANNAL_DATA", "data"));
    assert_eq!(done.code, 0, "{}\n{}", done.stdout, done.stderr);
    for (printed, expected) in done.stdout.split("<end>").zip(&expected) {
        assert!(printed.contains(expected), "expected {expected} in {printed}");
    }
    expected.len()
}

#[test]
#[ignore = "needs bash and curl"]
fn the_commands_of_the_manual_do_what_they_say() {
    for page in ["README.md", "docs/tutorial.md", "docs/workspaces.md", "docs/proofs.md"] {
        assert!(run(page) >= 3, "{page}");
    }
}
