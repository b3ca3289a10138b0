//! Reads `templates/` and `translations/`, and keeps the last valid version of each file.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_domain::Language;
use annal_template::{Catalog, Library, Origin, Template};

const MAX_FILE_BYTES: u64 = 4 << 20;
/// The depth is limited because symbolic links may form a cycle.
const MAX_FOLDER_DEPTH: usize = 16;

#[derive(Default)]
pub(super) struct Files(BTreeMap<(Kind, String), File>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Template,
    Catalog,
}

#[derive(Default)]
struct File {
    last_valid: Option<Parsed>,
    fault: Option<String>,
}

enum Parsed {
    Template(Arc<Template>),
    Catalog(Language, Arc<Catalog>),
}

/// Returns the real path of a file, and fails if symbolic links lead out of `root`.
pub(super) fn inside(root: &Path, file: &Path) -> std::io::Result<PathBuf> {
    let real = file.canonicalize()?;
    if real.starts_with(root.canonicalize()?) {
        Ok(real)
    } else {
        Err(std::io::Error::other("it leads out of the site folder"))
    }
}

impl Files {
    pub fn rescan(&mut self, root: &Path) {
        let mut found = BTreeMap::new();
        for (kind, folder, extension) in [(Kind::Template, "templates", ".tpl"), (Kind::Catalog, "translations", ".po")]
        {
            list(root, &root.join(folder), "", extension, &mut |name, path| _ = found.insert((kind, name), path));
        }
        self.0.retain(|key, _| found.contains_key(key));
        for ((kind, name), path) in found {
            let bytes = read(root, &path).map_err(|cause| format!("{}: {cause}", path.display()));
            let parsed = bytes.and_then(|bytes| parse(kind, &name, &bytes));
            let file = self.0.entry((kind, name)).or_default();
            file.fault = parsed.map(|parsed| file.last_valid = Some(parsed)).err();
        }
    }

    pub fn add_to(&self, library: &mut Library) {
        for parsed in self.0.values().filter_map(|file| file.last_valid.as_ref()) {
            match parsed {
                Parsed::Template(template) => library.add(template.clone()),
                Parsed::Catalog(language, catalog) => library.add_catalog(language.clone(), catalog.clone()),
            }
        }
    }

    pub fn faults(&self) -> impl Iterator<Item = String> {
        self.0.values().filter_map(|file| file.fault.clone())
    }
}

/// Calls `found` for each file with this extension, and for a folder that cannot be listed, so that its fault is
/// reported. Names that start with a dot are skipped, since text editors use them for temporary files.
fn list(root: &Path, folder: &Path, prefix: &str, extension: &str, found: &mut impl FnMut(String, PathBuf)) {
    let entries = match inside(root, folder).and_then(std::fs::read_dir) {
        Ok(entries) => entries.flatten(),
        Err(cause) if cause.kind() == ErrorKind::NotFound => return,
        Err(_) => return found(prefix.to_owned(), folder.to_owned()),
    };
    for entry in entries {
        let path = entry.path();
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') {
            continue;
        } else if !path.is_dir() {
            if name.ends_with(extension) {
                found(format!("{prefix}{name}"), path);
            }
        } else if prefix.matches('/').count() < MAX_FOLDER_DEPTH && !leads_back(&path, folder) {
            list(root, &path, &format!("{prefix}{name}/"), extension, found);
        }
    }
}

fn leads_back(link: &Path, folder: &Path) -> bool {
    link.is_symlink() && inside(link, folder).is_ok()
}

fn read(root: &Path, path: &Path) -> std::io::Result<Vec<u8>> {
    let real = inside(root, path)?;
    let mut bytes = Vec::new();
    if !real.is_file() {
        return Err(std::fs::read_dir(real).err().unwrap_or_else(|| std::io::Error::other("it is not a file")));
    }
    match std::fs::File::open(real)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 {
        ..=MAX_FILE_BYTES => Ok(bytes),
        _ => Err(std::io::Error::other(format!("it is over the limit of {} MiB", MAX_FILE_BYTES >> 20))),
    }
}

fn parse(kind: Kind, name: &str, bytes: &[u8]) -> Result<Parsed, String> {
    let parsed = match kind {
        Kind::Template => Template::parse(name, Origin::Site, bytes).map(|template| Parsed::Template(template.into())),
        Kind::Catalog => {
            let file = format!("translations/{name}");
            let language = Language::parse(name.trim_end_matches(".po")).map_err(|cause| format!("{file}: {cause}"))?;
            Catalog::parse(&file, bytes).map(|catalog| Parsed::Catalog(language, catalog.into()))
        }
    };
    parsed.map_err(|fault| fault.to_string())
}
