//! Reads `templates/` and `translations/`.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_domain::Language;
use annal_template::{Catalog, Error, Library, Origin, Template};

const MAX_FILE_BYTES: u64 = 4 << 20;
/// The depth is limited because symbolic links may form a cycle.
const MAX_FOLDER_DEPTH: usize = 16;

#[derive(Default)]
pub(crate) struct Files {
    /// A file that has a fault is among these as a template that gives that fault.
    pub templates: Vec<Arc<Template>>,
    /// A catalog that has a fault keeps its last valid version.
    catalogs: BTreeMap<String, (Language, Arc<Catalog>)>,
    pub catalog_faults: Vec<Error>,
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
        let listed = |folder: &str, extension| {
            let mut found = BTreeMap::new();
            list(root, &root.join(folder), "", extension, &mut |name, path| _ = found.insert(name, path));
            found
        };
        let template = |(name, path): (String, PathBuf)| {
            let bytes = read(root, &path).map_err(|cause| Error::new(&name, format!("{}: {cause}", path.display())));
            let parsed = bytes.and_then(|bytes| Template::parse(&name, Origin::Site, &bytes));
            Arc::new(parsed.unwrap_or_else(|fault| Template::broken(&name, fault)))
        };
        self.templates = listed("templates", ".tpl").into_iter().map(template).collect();
        let catalogs = listed("translations", ".po");
        self.catalogs.retain(|name, _| catalogs.contains_key(name));
        self.catalog_faults.clear();
        for (name, path) in catalogs {
            match catalog(root, &name, &path) {
                Ok(catalog) => _ = self.catalogs.insert(name, catalog),
                Err(fault) => self.catalog_faults.push(fault),
            }
        }
    }

    pub fn add_to(&self, library: &mut Library) {
        self.templates.iter().for_each(|template| library.add(template.clone()));
        self.catalogs.values().for_each(|(language, catalog)| library.add_catalog(language.clone(), catalog.clone()));
    }
}

/// Calls `found` for each file with this extension, and for a folder that cannot be listed, so that its fault is
/// reported. Names that start with a dot are skipped, since text editors use them for temporary files.
pub(super) fn list(root: &Path, folder: &Path, prefix: &str, extension: &str, found: &mut impl FnMut(String, PathBuf)) {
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

pub(super) fn read(root: &Path, path: &Path) -> std::io::Result<Vec<u8>> {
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

fn catalog(root: &Path, name: &str, path: &Path) -> Result<(Language, Arc<Catalog>), Error> {
    let file = format!("translations/{name}");
    let language = Language::parse(name.trim_end_matches(".po")).map_err(|cause| Error::new(&file, cause))?;
    let bytes = read(root, path).map_err(|cause| Error::new(&file, cause))?;
    Ok((language, Catalog::parse(&file, &bytes)?.into()))
}
