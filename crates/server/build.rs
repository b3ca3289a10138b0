//! Bundles the console's editor from the locked packages of `editor/`. Without npm the console edits bodies as HTML source.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const SOURCES: [&str; 3] = ["package.json", "package-lock.json", "src"];
const STAND_IN: &str = "console/prose.js";

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    println!("cargo::rerun-if-changed={STAND_IN}");
    for source in SOURCES {
        println!("cargo::rerun-if-changed=editor/{source}");
        copy(&Path::new("editor").join(source), &out.join(source))?;
    }
    let bundled =
        npm(&out, "ci --ignore-scripts --no-audit --no-fund --prefer-offline").and_then(|()| npm(&out, "run bundle"));
    if let Err(cause) = bundled {
        println!(
            "cargo::warning=The console will edit bodies as HTML source, since npm could not build its editor: {cause}"
        );
        println!("cargo::warning=Once npm works, run `touch crates/server/console/prose.js` and build again.");
        fs::copy(STAND_IN, out.join("prose.js"))?;
    }
    Ok(())
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if from.is_file() {
        return fs::copy(from, to).map(drop);
    }
    fs::create_dir_all(to)?;
    fs::read_dir(from)?.try_for_each(|entry| entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name()))))
}

fn npm(folder: &Path, arguments: &str) -> io::Result<()> {
    let done = Command::new("npm").args(arguments.split(' ')).current_dir(folder).output()?;
    let cause = || io::Error::other(String::from_utf8_lossy(&done.stderr).replace('\n', " "));
    done.status.success().then_some(()).ok_or_else(cause)
}
