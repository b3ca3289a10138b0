//! The data folder: its lock, and a subfolder of `derived/` for each read model.

use std::fs::{DirBuilder, DirEntry, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use crate::error::Error;

pub(crate) const LOG_FILE: &str = "log.sqlite";
pub(crate) const BLOB_FOLDER: &str = "media";
/// Files wait in this subfolder on their way to a bucket.
pub(crate) const STAGING_FOLDER: &str = "staging";
/// A backup is made in this subfolder, and moved up when it is whole.
pub(crate) const UNFINISHED_BACKUP: &str = "partial";
const SCRATCH_LIFETIME: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone)]
pub(crate) struct DataFolder(PathBuf);

impl DataFolder {
    pub fn create(path: &Path) -> Result<Self, Error> {
        create_private(path)?;
        Ok(Self(path.to_owned()))
    }

    /// Takes the right to write `derived/`, or returns `None` if another process has it. The lock ends at exit.
    pub fn try_lock(&self) -> Result<Option<File>, Error> {
        let path = self.0.join("lock");
        let file = File::create(&path).map_err(folder_error(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(folder_error(&path)(cause)),
        }
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn derived(&self, name: &str) -> PathBuf {
        self.0.join("derived").join(name)
    }

    pub fn empty_derived(&self, name: &str) -> Result<PathBuf, Error> {
        let path = self.derived(name);
        remove(&path).and_then(|()| create_private(&path)).map(|()| path)
    }

    /// Returns an empty folder in which a read model can be rebuilt beside the one in use.
    pub fn empty_next(&self, name: &str) -> Result<PathBuf, Error> {
        self.empty_derived(&format!("{name}.next"))
    }

    pub fn swap_in_next(&self, name: &str) -> Result<(), Error> {
        let [current, next, old] = self.generations(name);
        remove(&old)?;
        if current.exists() {
            std::fs::rename(&current, &old).map_err(folder_error(&current))?;
        }
        std::fs::rename(&next, &current).map_err(folder_error(&next)).and(self.tidy_after_rebuild(name))
    }

    /// Removes what a rebuild left behind, and puts the old read model back if the swap was interrupted.
    pub fn tidy_after_rebuild(&self, name: &str) -> Result<(), Error> {
        let [current, next, old] = self.generations(name);
        if old.exists() && !current.exists() {
            std::fs::rename(&old, &current).map_err(folder_error(&old))?;
        }
        remove(&next).and(remove(&old))
    }

    /// Returns a temporary folder. An erasure removes all of these, since they may hold content.
    pub fn scratch(&self) -> Result<TempDir, Error> {
        let path = self.derived("scratch");
        create_private(&path)?;
        // A process that was killed leaves its temporary folder behind.
        let is_stale = |entry: &DirEntry| {
            entry
                .metadata()
                .and_then(|found| found.modified())
                .is_ok_and(|time| time.elapsed().is_ok_and(|age| age > SCRATCH_LIFETIME))
        };
        path.read_dir()
            .map_err(folder_error(&path))?
            .flatten()
            .filter(is_stale)
            .try_for_each(|entry| remove(&entry.path()))?;
        TempDir::new_in(&path).map_err(folder_error(&path))
    }

    pub fn remove_scratch(&self) -> Result<(), Error> {
        remove(&self.derived("scratch"))
    }

    /// Returns how many erasures the read models have been scrubbed for.
    pub fn scrubbed_erasures(&self) -> u64 {
        std::fs::read_to_string(self.derived("erasures")).ok().and_then(|count| count.parse().ok()).unwrap_or(0)
    }

    pub fn set_scrubbed_erasures(&self, count: u64) -> Result<(), Error> {
        let path = self.derived("erasures");
        std::fs::write(&path, count.to_string()).map_err(folder_error(&path))
    }

    fn generations(&self, name: &str) -> [PathBuf; 3] {
        ["", ".next", ".old"].map(|suffix| self.derived(&format!("{name}{suffix}")))
    }
}

fn remove(path: &Path) -> Result<(), Error> {
    if path.exists() { std::fs::remove_dir_all(path).map_err(folder_error(path)) } else { Ok(()) }
}

pub(crate) fn create_private(path: &Path) -> Result<(), Error> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(folder_error(path))
}

pub(crate) fn folder_error(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Folder { path: path.to_owned(), cause }
}
