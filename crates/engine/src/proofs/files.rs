//! The key, and the memory of what it has signed. Both are files, out of reach of whoever can only write the log.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use annal_log::file_identity;
use annal_proof::{SecretKey, SignedCheckpoint};
use serde::{Deserialize, Serialize};
use tempfile::{NamedTempFile, PersistError};

use crate::error::Error;
use crate::folder::{DataFolder, create_private, folder_error};

const MEMORY_FILE: &str = "signed.json";

/// Its methods block.
pub(crate) struct SigningFolder {
    path: PathBuf,
    pub(super) key_file: PathBuf,
    /// The log is not in the data folder, so other nodes may sign it too.
    pub(super) is_log_shared: bool,
}

/// The last checkpoint that this data folder signed under each origin, or `None` if that is no longer known.
pub(super) type LastSigned = BTreeMap<String, Option<SignedCheckpoint>>;

/// While this lives, no other process on the data folder signs.
pub(super) struct Memory {
    pub last_signed: LastSigned,
    _lock: File,
}

/// The file names its own identity, and each save makes a new file. So a copy is noticed, and so is an older version
/// that was written over it.
#[derive(Deserialize, Serialize)]
struct Stored {
    file: String,
    last_signed: LastSigned,
}

impl SigningFolder {
    pub fn new(data: &DataFolder, key_file: Option<PathBuf>, is_log_shared: bool) -> Self {
        let path = data.path().join("signing");
        Self { key_file: key_file.unwrap_or_else(|| path.join("key")), path, is_log_shared }
    }

    pub(super) fn lock(&self) -> Result<Memory, Error> {
        create_private(&self.path)?;
        let lock = self.path.join("lock");
        let lock = File::create(&lock).and_then(|file| file.lock().map(|()| file)).map_err(folder_error(&lock))?;
        let path = self.path.join(MEMORY_FILE);
        let read = || {
            let Some(text) = read_if_there(&path)? else { return Ok(LastSigned::new()) };
            let damaged = |cause| io::Error::other(format!("it is damaged, and has to be removed: {cause}"));
            let Stored { file, mut last_signed } = serde_json::from_str(&text).map_err(damaged)?;
            let found = path.metadata()?;
            // The original may have signed more since.
            if file != file_identity(&found) || is_hard_linked(&found) {
                last_signed.values_mut().for_each(|last| *last = None);
            }
            Ok(last_signed)
        };
        Ok(Memory { last_signed: read().map_err(folder_error(&path))?, _lock: lock })
    }

    pub(super) fn save(&self, memory: &Memory) -> Result<(), Error> {
        let text = |file: &File| {
            let stored = Stored { file: file_identity(&file.metadata()?), last_signed: memory.last_signed.clone() };
            Ok(serde_json::to_string_pretty(&stored)?)
        };
        let path = self.path.join(MEMORY_FILE);
        write(&path, NamedTempFile::persist, text).map_err(folder_error(&path))
    }

    pub(super) fn key(&self) -> Result<Option<SecretKey>, Error> {
        let parse = |text: String| SecretKey::parse(&text).map_err(io::Error::other);
        read_if_there(&self.key_file).and_then(|text| text.map(parse).transpose()).map_err(folder_error(&self.key_file))
    }

    /// Makes a key, unless a node that shares the file has just done so.
    pub(super) fn first_key(&self) -> Result<SecretKey, Error> {
        let key = SecretKey::from_random(rand::random());
        match write(&self.key_file, NamedTempFile::persist_noclobber, |_| Ok(key.to_text())) {
            Ok(()) => Ok(key),
            Err(cause) => self.key()?.ok_or_else(|| folder_error(&self.key_file)(cause)),
        }
    }

    pub(super) fn replace_key(&self) -> Result<(), Error> {
        let key = SecretKey::from_random(rand::random());
        write(&self.key_file, NamedTempFile::persist, |_| Ok(key.to_text())).map_err(folder_error(&self.key_file))
    }
}

#[cfg(unix)]
fn is_hard_linked(file: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::nlink(file) > 1
}

#[cfg(not(unix))]
fn is_hard_linked(_: &Metadata) -> bool {
    false
}

fn read_if_there(path: &Path) -> io::Result<Option<String>> {
    match std::fs::read_to_string(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// Puts a new file in place, whole and durably, which only its owner can read.
fn write(
    path: &Path,
    persist: fn(NamedTempFile, PathBuf) -> Result<File, PersistError>,
    text: impl FnOnce(&File) -> io::Result<String>,
) -> io::Result<()> {
    let folder = std::path::absolute(path)?.with_file_name("");
    let mut new = NamedTempFile::new_in(&folder)?;
    new.write_all(text(new.as_file())?.as_bytes())?;
    new.as_file().sync_all()?;
    persist(new, path.to_owned())?;
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(())
}
