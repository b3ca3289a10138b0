//! A backup is made in a subfolder, and moved up when it is whole. The log goes last.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use annal_domain::{Kind, Position, Refusal};
use annal_log::SqliteLog;
use annal_media::Blobs;

use super::log::{Copied, copy_between};
use crate::error::Error;
use crate::folder::{BLOB_FOLDER, LOG_FILE, UNFINISHED_BACKUP, create_private, folder_error};
use crate::options::Options;

/// Makes `target` a data folder with the log, the side store and the files. `add_others` puts the other files in the
/// folder that it is given.
pub async fn backup(
    source: Options,
    target: &Path,
    add_others: impl FnOnce(&Path) -> std::io::Result<()>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let log = source.open_existing_log().await?;
    let partial = target.join(UNFINISHED_BACKUP);
    // Only the leftovers of an interrupted backup may be removed from the target.
    let is_unfinished = partial.is_dir() && !target.join(LOG_FILE).exists();
    let is_left_over = |path: &PathBuf| {
        is_unfinished
            && [UNFINISHED_BACKUP, BLOB_FOLDER, "site", "annal.toml", "log.sqlite-wal"]
                .iter()
                .any(|name| path.ends_with(name))
    };
    if !entries(target).iter().all(is_left_over) {
        return Err(Refusal::new(Kind::InUse, format!("{} is not empty; name a new folder", target.display())).into());
    }
    create_private(&partial)?;
    for path in entries(target).into_iter().filter(|path| *path != partial).chain(entries(&partial)) {
        if path.is_dir() { std::fs::remove_dir_all(&path) } else { std::fs::remove_file(&path) }
            .map_err(folder_error(&path))?;
    }
    let copy = Arc::new(SqliteLog::open(&partial.join(LOG_FILE)).await?);
    let copied =
        copy_between(&source, log, (copy, Some(Blobs::new(partial.join(BLOB_FOLDER)))), None, on_progress).await?;
    add_others(&partial).map_err(folder_error(&partial))?;
    let mut made = entries(&partial);
    made.retain(|path| path.extension().is_none_or(|extension| extension != "sqlite-shm"));
    made.sort_by_key(|path| path.ends_with(LOG_FILE));
    for path in made {
        std::fs::rename(&path, target.join(path.file_name().unwrap_or_default())).map_err(folder_error(target))?;
    }
    std::fs::remove_dir_all(&partial).map_err(folder_error(&partial))?;
    #[cfg(unix)]
    std::fs::File::open(target).and_then(|folder| folder.sync_all()).map_err(folder_error(target))?;
    Ok(copied)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}
