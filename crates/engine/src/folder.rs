//! The data folder: its lock, and a subfolder of `derived/` for each read model.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use crate::Error;

pub(crate) struct Folder(PathBuf);

impl Folder {
    pub fn create(path: &Path) -> Result<Self, Error> {
        create_private(path)?;
        Ok(Self(path.to_owned()))
    }

    /// The right to write `derived/`, unless another process has it. The system releases it at exit.
    pub fn try_lock(&self) -> Result<Option<File>, Error> {
        let path = self.0.join("lock");
        let file = File::create(&path).map_err(at(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(at(&path)(cause)),
        }
    }

    pub fn derived(&self, name: &str) -> PathBuf {
        self.0.join("derived").join(name)
    }

    pub fn empty_derived(&self, name: &str) -> Result<(), Error> {
        let path = self.derived(name);
        if path.exists() {
            std::fs::remove_dir_all(&path).map_err(at(&path))?;
        }
        create_private(&path)
    }
}

fn create_private(path: &Path) -> Result<(), Error> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(at(path))
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Folder { path: path.to_owned(), cause }
}
