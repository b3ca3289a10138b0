//! Tells a file from its copies.

use std::fs::Metadata;
use std::time::UNIX_EPOCH;

/// Returns a text that stays the same when a file is changed or renamed, and is another for a copy. The number of
/// the device is left out, since a restart may change it.
pub fn file_identity(file: &Metadata) -> String {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(file);
    #[cfg(not(unix))]
    let inode = 0;
    let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default();
    format!("{inode}/{}", born.as_nanos())
}
