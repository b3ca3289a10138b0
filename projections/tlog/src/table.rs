//! Writes the tiles from the log.

use std::path::Path;

use annal_domain::{Checkpoint, Commit, Facts, Projection, ProjectionError, Timestamp};
use annal_store::{Database, Mode, insert_rows, summed};
use async_trait::async_trait;

use crate::reader::{TileReader, row_id};
use crate::tile::Tile;
use crate::tree::Tree;
use crate::{FILE, VERSION};

/// Each row has a checksum, since a changed byte would be signed as another tree.
const SCHEMA: &str = "CREATE TABLE tile (id INTEGER PRIMARY KEY, hashes BLOB NOT NULL);";
/// Saving at this many full tiles keeps memory flat during a long replay.
const MAX_UNSAVED: usize = 1000;

pub struct TileTable {
    database: Database,
    tree: Tree,
    unsaved: Vec<(Tile, Vec<u8>)>,
}

impl TileTable {
    pub async fn open(folder: &Path) -> Result<Self, ProjectionError> {
        let database = Database::open(&folder.join(FILE), Mode::Write, VERSION, SCHEMA).await?;
        let tree = TileReader::open(folder)?.tree(database.checkpoint().position.0, [])?;
        Ok(Self { database, tree, unsaved: Vec::new() })
    }

    async fn flush(&mut self, checkpoint: Checkpoint) -> Result<(), ProjectionError> {
        let mut tiles = std::mem::take(&mut self.unsaved);
        tiles.extend(self.tree.partial_tiles());
        let mut transaction = self.database.write(checkpoint).await?;
        insert_rows(&mut transaction, "tile", tiles.into_iter(), |row, (tile, hashes)| {
            row.push_bind(row_id(tile)).push_bind(summed(hashes));
        })
        .await?;
        Ok(transaction.commit().await?)
    }
}

#[async_trait]
impl Projection for TileTable {
    fn checkpoint(&self) -> Checkpoint {
        self.database.checkpoint()
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.unsaved.extend(self.tree.push(&commit.hash));
        if self.unsaved.len() > MAX_UNSAVED {
            self.flush(commit.checkpoint()).await?;
        }
        Ok(())
    }

    async fn save(
        &mut self,
        _facts: &dyn Facts,
        checkpoint: Checkpoint,
        _now: Timestamp,
    ) -> Result<(), ProjectionError> {
        self.flush(checkpoint).await
    }

    async fn close(self: Box<Self>) {
        self.database.close().await;
    }
}
