//! Reads tiles, also while another thread or process writes them.

use std::path::Path;

use annal_domain::Position;
use rusqlite::{Connection, OpenFlags, OptionalExtension};
use tlog_tiles::HASH_SIZE;

use crate::FILE;
use crate::tile::Tile;
use crate::tree::{Tree, TreeError};

/// A tile only ever grows, so the reads need no transaction. They block.
pub struct TileReader {
    connection: Connection,
    /// The file has at least the commits up to this one.
    pub position: Position,
}

impl TileReader {
    pub fn open(folder: &Path) -> Result<Self, TreeError> {
        let connection = Connection::open_with_flags(folder.join(FILE), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        let position: i64 = connection.query_row("SELECT position FROM checkpoint", [], |row| row.get(0))?;
        Ok(Self { connection, position: Position(position as u64) })
    }

    pub fn tile(&self, tile: Tile) -> Result<Vec<u8>, TreeError> {
        let mut select = self.connection.prepare_cached("SELECT hashes FROM tile WHERE id = ?")?;
        let row: Option<Vec<u8>> = select.query_row([row_id(tile)], |row| row.get(0)).optional()?;
        let row = row.ok_or(TreeError::BadTile(tile))?;
        let hashes = annal_store::checked(&row)?.get(..tile.width as usize * HASH_SIZE);
        Ok(hashes.ok_or(TreeError::BadTile(tile))?.to_vec())
    }

    /// Returns the tree of the first `size` commits, with the tiles for proofs about these positions.
    pub fn tree(&self, size: u64, positions: impl IntoIterator<Item = u64>) -> Result<Tree, TreeError> {
        let mut tree = Tree::of_size(size);
        for position in positions.into_iter().chain([size]) {
            tree.missing_for(position).into_iter().try_for_each(|tile| tree.insert(tile, self.tile(tile)?))?;
        }
        Ok(tree)
    }
}

pub(crate) fn row_id(tile: Tile) -> i64 {
    (tile.number << 3 | u64::from(tile.level)) as i64
}
