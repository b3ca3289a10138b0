//! Reads buckets from the file, while the projection goes on writing it.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use annal_domain::{Checkpoint, Id, IdSet, Position};
use rusqlite::{Connection, OpenFlags};

use crate::bucket::{Bucket, Shelf};
use crate::page::Packer;

#[derive(Debug, thiserror::Error)]
pub enum VersionError {
    #[error(transparent)]
    Database(#[from] rusqlite::Error),
    #[error(transparent)]
    Page(#[from] std::io::Error),
    #[error("a value cannot be read: {0}")]
    Value(#[from] postcard::Error),
    #[error("a snapshot of bucket {0} is not what the changes before it add up to")]
    WrongSnapshot(String),
}

pub struct VersionReader {
    pub(crate) connection: Connection,
    pub(crate) packer: Packer,
    pub version: String,
    /// The file had come this far when it was opened.
    pub checkpoint: Checkpoint,
    /// The file has none of the content of these resources.
    pub erased: IdSet,
}

pub(crate) fn file_in(folder: &Path) -> PathBuf {
    folder.join("versions.sqlite")
}

impl VersionReader {
    pub fn open(folder: &Path) -> Result<Self, VersionError> {
        Self::of(Connection::open_with_flags(file_in(folder), OpenFlags::SQLITE_OPEN_READ_ONLY)?)
    }

    pub(crate) fn of(connection: Connection) -> Result<Self, VersionError> {
        let (version, position, hash) =
            connection.query_one("SELECT * FROM checkpoint", [], |row| <(String, i64, [u8; 32])>::try_from(row))?;
        let erased = connection
            .prepare("SELECT id FROM erased")?
            .query_map([], |row| row.get(0).map(Id))?
            .collect::<Result<_, _>>()?;
        let checkpoint = Checkpoint { position: Position(position as u64), hash };
        Ok(Self { connection, packer: Packer::default(), version, checkpoint, erased })
    }

    /// Returns a bucket's last snapshot up to `position`, and the changes after that. The last may be of later positions.
    pub(crate) fn read(&mut self, bucket: Bucket, position: Position) -> Result<Vec<u8>, VersionError> {
        let mut select = self.connection.prepare_cached(
            "SELECT is_snapshot, entries FROM page WHERE bucket = ? AND position <= ? ORDER BY position DESC, is_snapshot DESC",
        )?;
        let mut rows = select.query((bucket.0, position.0 as i64))?;
        let mut pages = Vec::new();
        while let Some(row) = rows.next()? {
            pages.push(self.packer.unpack(row.get_ref(1)?.as_blob().map_err(rusqlite::Error::from)?)?);
            if row.get(0)? {
                break;
            }
        }
        pages.reverse();
        Ok(pages.concat())
    }

    pub(crate) fn last_on(&self, shelf: Shelf) -> Result<u32, VersionError> {
        let select = "SELECT coalesce(max(id) - ?1, 0) FROM bucket WHERE id BETWEEN ?1 AND ?2";
        Ok(self.connection.query_one(select, (shelf.bucket(0).0, shelf.bucket(u32::MAX).0), |row| row.get(0))?)
    }

    /// Returns the buckets in a range that have ever had an entry.
    pub(crate) fn buckets(&self, range: RangeInclusive<Bucket>) -> Result<Vec<Bucket>, VersionError> {
        let mut select = self.connection.prepare_cached("SELECT id FROM bucket WHERE id BETWEEN ? AND ?")?;
        let found = select.query_map((range.start().0, range.end().0), |row| row.get(0).map(Bucket))?;
        Ok(found.collect::<Result<_, _>>()?)
    }
}
