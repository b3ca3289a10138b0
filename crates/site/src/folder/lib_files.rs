//! The files in the site's `lib/`, which are public.

use std::fs::File;
use std::path::Path;

use super::built_in::lib_files;
use super::files::{inside, list};
use super::handle::SiteFolder;

pub enum LibFile {
    Site(File),
    BuiltIn(&'static str),
}

impl SiteFolder {
    /// Opens a public file, and blocks to do so. Paths outside `lib/` and names that start with a dot are not found.
    pub fn lib_file(&self, path: &str) -> Option<LibFile> {
        lib_file(&self.path, path)
    }
}

pub(crate) fn lib_file(root: &Path, path: &str) -> Option<LibFile> {
    if path.split('/').any(|part| part.is_empty() || part.starts_with('.') || part.contains(['\\', ':'])) {
        return None;
    }
    let own = inside(root, &root.join("lib")).and_then(|lib| inside(&lib, &lib.join(path)));
    let own = own.ok().filter(|real| real.is_file()).and_then(|real| File::open(real).ok());
    let built_in = || lib_files().find(|(name, _)| *name == path).map(|(_, text)| LibFile::BuiltIn(text));
    own.map(LibFile::Site).or_else(built_in)
}

pub(crate) fn lib_names(root: &Path) -> Vec<String> {
    let mut names: Vec<String> = lib_files().map(|(name, _)| name.to_owned()).collect();
    list(root, &root.join("lib"), "", "", &mut |name, _| names.push(name));
    names
}
