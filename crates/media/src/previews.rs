//! The cache of previews. Each is made once however many ask, off the request threads, and few at a time.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Digest, Medium};
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, RwLock, Semaphore};
use tokio::task::spawn_blocking;

use crate::blobs::{Blobs, create_private};
use crate::error::MediaError;
use crate::links::Preview;
use crate::picture::PreviewRenderer;

/// A failure of ImageMagick is repeated to all who ask for this long, since it may have taken the whole time limit.
const FAILURE_MEMORY: Duration = Duration::from_secs(30);
/// What a file takes on disk is a multiple of this.
const BLOCK_BYTES: u64 = 4096;

type Outcome = Result<Bytes, MediaError>;

pub struct Previews {
    folder: PathBuf,
    max_bytes: u64,
    blobs: Arc<Blobs>,
    pub painter: PreviewRenderer,
    workers: Semaphore,
    /// The index is read from the folder on first use.
    index: OnceCell<Mutex<Index>>,
    in_progress: Mutex<HashMap<String, Shared<BoxFuture<'static, Outcome>>>>,
    /// Previews that are being made share this lock, so that none is stored after its file was erased.
    erasure_lock: RwLock<()>,
}

struct Index {
    /// The least recently used preview comes first.
    sizes: LruCache<String, u64>,
    bytes: u64,
}

impl Previews {
    pub fn new(folder: PathBuf, max_bytes: u64, blobs: Arc<Blobs>, painter: PreviewRenderer) -> Self {
        let workers = Semaphore::new(std::thread::available_parallelism().map_or(2, usize::from));
        let (index, in_progress, erasure_lock) = Default::default();
        Self { folder, max_bytes, blobs, painter, workers, index, in_progress, erasure_lock }
    }

    /// Returns a preview that is in the cache, or waits for one that is being made.
    pub async fn existing(&self, name: &str) -> Option<Outcome> {
        let in_progress = self.in_progress.lock().get(name).cloned();
        match in_progress {
            Some(outcome) => Some(outcome.await),
            None => self.cached(name).await.transpose(),
        }
    }

    /// Makes a preview, unless another caller has begun. `turn` is kept until the work ends.
    pub async fn make(self: &Arc<Self>, medium: Arc<Medium>, preview: Preview, turn: impl Send + 'static) -> Outcome {
        let outcome = {
            let mut in_progress = self.in_progress.lock();
            let key = preview.name.clone();
            let start = |name: &String| {
                let previews = self.clone();
                let name = name.clone();
                // The work gets its own task, since it must finish and leave the list even if all who asked hang up.
                let task = tokio::spawn(async move {
                    let outcome = previews.paint_and_store(medium, preview).await;
                    drop(turn);
                    let pause =
                        if matches!(outcome, Err(MediaError::Magick(_))) { FAILURE_MEMORY } else { Duration::ZERO };
                    previews.forget_after(name, pause);
                    outcome
                });
                task.map(|joined| joined?).boxed().shared()
            };
            in_progress.entry(key).or_insert_with_key(start).clone()
        };
        outcome.await
    }

    /// Runs other work on pictures, taking turns with the previews.
    pub async fn run_limited<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, MediaError> + Send + 'static,
    ) -> Result<T, MediaError> {
        let _permit = self.workers.acquire().await;
        spawn_blocking(work).await?
    }

    /// Removes the previews of files not in `kept`, and what a killed ImageMagick left. Remove those files first.
    pub async fn retain(&self, kept: impl FnOnce() -> HashSet<Digest>) -> Result<(), MediaError> {
        let _exclusive_lock = self.erasure_lock.write().await;
        let mut index = self.index().await?.lock();
        let kept = kept();
        let is_kept = |name: &str| {
            name.get(..64)
                .and_then(|digest| hex::decode(digest).ok()?.try_into().ok())
                .is_some_and(|digest: Digest| kept.contains(&digest))
        };
        let unwanted: Vec<String> =
            index.sizes.iter().map(|(name, _)| name).filter(|name| !is_kept(name)).cloned().collect();
        unwanted.iter().try_for_each(|name| index.remove(&self.folder, name))
    }

    fn forget_after(self: Arc<Self>, name: String, pause: Duration) {
        if pause.is_zero() {
            self.in_progress.lock().remove(&name);
        } else {
            tokio::spawn(tokio::time::sleep(pause).map(move |()| _ = self.in_progress.lock().remove(&name)));
        }
    }

    async fn cached(&self, name: &str) -> Result<Option<Bytes>, MediaError> {
        let Some(size) = self.index().await?.lock().sizes.get(name).copied() else { return Ok(None) };
        // A preview whose file was removed or cut short is made again.
        Ok(tokio::fs::read(cache_path(&self.folder, name))
            .await
            .ok()
            .filter(|bytes| size > 0 && bytes.len() as u64 == size)
            .map(Bytes::from))
    }

    async fn paint_and_store(self: &Arc<Self>, medium: Arc<Medium>, preview: Preview) -> Outcome {
        // Another task may have finished the preview since the caller looked.
        if let Some(bytes) = self.cached(&preview.name).await? {
            return Ok(bytes);
        }
        let _permit = self.workers.acquire().await;
        let _shared_lock = self.erasure_lock.read().await;
        let file = self.blobs.open(&medium.digest).await?;
        let previews = self.clone();
        let work = move || {
            let bytes = previews.painter.paint(file, &medium, &preview.recipe)?;
            if let Err(cause) = previews.store(preview.name, &bytes) {
                tracing::warn!("a preview cannot be cached: {cause}");
            }
            Ok(bytes.into())
        };
        spawn_blocking(work).await?
    }

    fn store(&self, name: String, bytes: &[u8]) -> Result<(), MediaError> {
        let path = cache_path(&self.folder, &name);
        let size = bytes.len() as u64;
        let (Some(index), Some(shard)) = (self.index.get(), path.parent()) else { return Ok(()) };
        create_private(shard)?;
        let mut file = tempfile::NamedTempFile::new_in(shard)?;
        file.write_all(bytes).and_then(|()| file.as_file().sync_data()).map_err(MediaError::at(&path))?;
        let mut index = index.lock();
        file.persist(&path).map_err(|failure| MediaError::at(&path)(failure.error))?;
        index.add(name, size);
        index.shrink(&self.folder, self.max_bytes)
    }

    async fn index(&self) -> Result<&Mutex<Index>, MediaError> {
        let folder = &self.folder;
        let max_bytes = self.max_bytes;
        let load = async || {
            let folder = folder.clone();
            spawn_blocking(move || Index::load(&folder, max_bytes).map(Mutex::new)).await?
        };
        self.index.get_or_try_init(load).await
    }
}

impl Index {
    fn load(folder: &Path, max_bytes: u64) -> Result<Self, MediaError> {
        let mut index = Self { sizes: LruCache::new_unbounded(), bytes: 0 };
        let mut files = Vec::new();
        let entries = |folder: &Path| folder.read_dir().into_iter().flatten().flatten();
        for entry in entries(folder).flat_map(|shard| entries(&shard.path())) {
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = entry.path();
            match entry.metadata() {
                Ok(found) if path == cache_path(folder, &name) => {
                    files.push((found.modified().ok(), name, found.len()))
                }
                // A killed process was writing these.
                Ok(found) if found.is_dir() => _ = std::fs::remove_dir_all(path),
                _ => _ = std::fs::remove_file(path),
            }
        }
        files.sort_unstable();
        files.into_iter().for_each(|(_, name, size)| index.add(name, size));
        index.shrink(folder, max_bytes).map(|()| index)
    }

    fn add(&mut self, name: String, size: u64) {
        self.bytes += size.next_multiple_of(BLOCK_BYTES);
        self.bytes -= self.sizes.insert(name, size).unwrap_or(0).next_multiple_of(BLOCK_BYTES);
    }

    fn shrink(&mut self, folder: &Path, max_bytes: u64) -> Result<(), MediaError> {
        while let Some(oldest) =
            self.sizes.iter().next().filter(|_| self.bytes > max_bytes).map(|(name, _)| name.clone())
        {
            self.remove(folder, &oldest)?;
        }
        Ok(())
    }

    fn remove(&mut self, folder: &Path, name: &str) -> Result<(), MediaError> {
        let path = cache_path(folder, name);
        std::fs::remove_file(&path)
            .or_else(|cause| if path.exists() { Err(MediaError::at(&path)(cause)) } else { Ok(()) })?;
        self.bytes -= self.sizes.remove(name).unwrap_or(0).next_multiple_of(BLOCK_BYTES);
        Ok(())
    }
}

fn cache_path(folder: &Path, name: &str) -> PathBuf {
    folder.join(name.get(..2).unwrap_or_default()).join(name)
}
