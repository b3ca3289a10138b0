//! The larger crates list their modules in an order in which each uses only those before it.

use std::path::{Path, PathBuf};

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension != "rs") => Vec::new(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn a_module_uses_only_those_that_are_listed_before_it() {
    for name in ["engine", "site", "server"] {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src");
        let listing = std::fs::read_to_string(folder.join("lib.rs")).unwrap();
        let modules: Vec<&str> =
            listing.lines().filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';')).collect();
        assert!(modules.len() > 5, "{name} lists {modules:?}");
        for (at, module) in modules.iter().enumerate() {
            for file in sources(folder.join(module)) {
                let text = std::fs::read_to_string(&file).unwrap();
                for rest in text.split("crate::").skip(1) {
                    let used = match rest.strip_prefix('{') {
                        Some(list) => list.split('}').next().unwrap(),
                        None => rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap(),
                    };
                    let is_allowed = used.split(',').all(|used| modules[..=at].contains(&used.trim()));
                    assert!(is_allowed, "{} uses crate::{used}", file.display());
                }
            }
        }
    }
}
