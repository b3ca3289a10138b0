//! Signs the log as it is now, and hands out its tiles.

use std::sync::Arc;

use annal_domain::{Caller, Position};
use annal_proof::{SecretKey, SignedCheckpoint, Tile, Tree, TreeHead};
use tokio::task::spawn_blocking;
use tokio::time::Instant;

use super::files::{Memory, SigningFolder};
use super::handle::{Proofs, Signed, Signing};
use super::origin::{Origin, Situation};
use crate::error::Error;
use crate::journal::side_store::ORIGIN;

impl Proofs {
    /// Returns a checkpoint that has every commit which any node has acknowledged. Anyone may ask.
    pub async fn checkpoint(&self) -> Result<Arc<Signed>, Error> {
        let asked = Instant::now();
        let mut last = self.last.lock().await;
        // Those who wait together share one signing, so that a crowd costs no more writes to the disk than one.
        if let Some(signing) = last.as_ref().filter(|signing| signing.began > asked) {
            return Ok(signing.signed.clone());
        }
        let began = Instant::now();
        let signed = Arc::new(self.sign(false).await?);
        *last = Some(Signing { began, signed: signed.clone() });
        Ok(signed)
    }

    /// Makes a new key, and signs with it from now on. Only administrators may ask.
    pub async fn replace_key(&self, caller: Caller) -> Result<Signed, Error> {
        self.reader.view(caller).require_admin("replacing the signing key")?;
        self.sign(true).await
    }

    /// Makes the key and the origin at the first start, and says early what keeps this node from signing.
    pub async fn sign_at_start(self) {
        if let Err(cause) = self.checkpoint().await {
            tracing::warn!("no checkpoint can be signed: {cause}");
        }
    }

    /// Returns a tile's hashes, or `None` if the log has not come that far. Anyone may ask.
    pub async fn tile(&self, tile: Tile) -> Result<Option<Vec<u8>>, Error> {
        let last = Position(tile.smallest_tree());
        // Another node may have signed commits that this one has yet to hear of.
        if last > self.reader.position() && last > self.journal.log.head().await?.position {
            return Ok(None);
        }
        self.reader.await_position("tile", last).await?;
        self.projections.read_tiles(last, move |tiles| tiles.tile(tile)).await.map(Some)
    }

    async fn sign(&self, replaces_key: bool) -> Result<Signed, Error> {
        // The head is read under the lock, or another process might sign a later one first.
        let mut memory = self.in_folder(SigningFolder::lock).await?;
        let (tree, head) = self.present_tree(&memory).await?;
        let log = self.journal.log.identity().await?;
        let is_log_shared = self.folder.is_log_shared;
        let situation = Situation { log: &log, is_log_shared, last_signed: &memory.last_signed, tree: &tree, head };
        let (origin, key) = self.origin_and_key(&situation, replaces_key).await?;

        let signer = key.for_origin(&origin)?;
        let checkpoint = SignedCheckpoint::sign(head, &signer)?;
        let before = memory.last_signed.insert(origin, Some(checkpoint.clone())).flatten();
        if before.is_none_or(|before| before.head != head) {
            self.in_folder(move |folder| folder.save(&memory)).await?;
        }
        Ok(Signed { checkpoint, signer })
    }

    /// Returns the tree of the whole log, with the tiles to compare it with what was signed before.
    async fn present_tree(&self, memory: &Memory) -> Result<(Tree, TreeHead), Error> {
        let last = self.journal.log.head().await?;
        self.reader.await_position("checkpoint", last.position).await?;
        let size = last.position.0;
        let signed: Vec<u64> = memory.last_signed.values().flatten().map(|it| it.head.size().min(size)).collect();
        let read = self.projections.read_tiles(last.position, move |tiles| {
            let tree = tiles.tree(size, signed)?;
            let head = tree.head()?;
            Ok(head.includes(size, &last.hash, tree.inclusion(size)?).then_some((tree, head)))
        });
        let changed = || Error::Unavailable("the log is not the one that this node has followed; restart it".into());
        read.await?.ok_or_else(changed)
    }

    /// Returns the log's origin, or a new one if the log must not be signed under that.
    async fn origin_and_key(
        &self,
        situation: &Situation<'_>,
        replaces_key: bool,
    ) -> Result<(String, SecretKey), Error> {
        let store = self.journal.log.side_store();
        if replaces_key {
            self.in_folder(SigningFolder::replace_key).await?;
        }
        loop {
            let stored = store.get(ORIGIN).await?;
            let own_key = self.in_folder(SigningFolder::key).await?;
            let known: Option<Origin> = stored.as_deref().and_then(|json| serde_json::from_slice(json).ok());
            let obstacle = known.as_ref().and_then(|origin| origin.obstacle(situation));
            let usable = known.clone().filter(|_| obstacle.is_none());
            let is_own = |origin: &Origin| own_key.as_ref().is_some_and(|key| key.public_hex() == origin.public_key);
            if !replaces_key && usable.as_ref().is_some_and(|origin| !is_own(origin)) {
                let cause = "this node lacks the log's signing key; give it the key file that the site has used so far, \
                    or make a new one with `annal proof replace-key`";
                return Err(Error::Unavailable(cause.into()));
            }
            let key = match own_key {
                Some(key) => key,
                None => self.in_folder(SigningFolder::first_key).await?,
            };
            let origin = match usable {
                Some(origin) => Origin { public_key: key.public_hex(), ..origin },
                None => Origin::new(&self.reader.site().base_url, situation.log, &key),
            };
            if known.as_ref() == Some(&origin) {
                return Ok((origin.name, key));
            }
            let json = serde_json::to_vec(&origin).map_err(|cause| Error::Internal(cause.to_string()))?;
            if store.compare_and_set(ORIGIN, stored.as_deref(), Some(&json)).await? {
                if let Some(cause) = obstacle {
                    tracing::warn!("{cause}, so checkpoints have a new verifier key, which `annal proof key` prints");
                }
                return Ok((origin.name, key));
            }
        }
    }

    async fn in_folder<T: Send + 'static>(
        &self,
        work: impl FnOnce(&SigningFolder) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let folder = self.folder.clone();
        spawn_blocking(move || work(&folder)).await?
    }
}
