//! Reads the Merkle tree's tiles, from this process's projection or from the keeper's.

use annal_domain::Position;
use annal_tlog::{TileReader, TreeError};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::handle::{BUILDING_TIMEOUT, POLLING_PAUSE, Projections};
use super::registry::TLOG;
use crate::error::Error;

impl Projections {
    /// Runs `read` once the tiles have `position`.
    pub(crate) async fn read_tiles<T: Send + 'static>(
        &self,
        position: Position,
        read: impl FnOnce(&TileReader) -> Result<T, TreeError> + Send + 'static,
    ) -> Result<T, Error> {
        let behind =
            |_| Error::Unavailable(format!("the log's tree is being built, and has not reached {position} yet"));
        let tiles = timeout(BUILDING_TIMEOUT, self.tiles_from(position)).await.map_err(behind)??;
        spawn_blocking(move || read(&tiles)).await?.map_err(damaged)
    }

    async fn tiles_from(&self, position: Position) -> Result<TileReader, Error> {
        loop {
            if let Some(slot) = self.slot(TLOG) {
                slot.reach(position).await?;
            }
            let folder = self.folder.derived(TLOG.name);
            let no_swap = self.swap_lock.clone().read_owned().await;
            match spawn_blocking(move || (TileReader::open(&folder), no_swap).0).await? {
                Ok(tiles) if tiles.position >= position => return Ok(tiles),
                Err(cause) if self.is_keeper() => return Err(damaged(cause)),
                _ => self.stopping.run_until_cancelled(sleep(POLLING_PAUSE)).await.ok_or_else(Error::closed)?,
            }
        }
    }
}

fn damaged(cause: TreeError) -> Error {
    Error::projection(TLOG.name)(format!("it cannot be read, and needs a rebuild: {cause}").into())
}
