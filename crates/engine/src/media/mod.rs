//! Files: taking them in, giving them out, and removing those that nothing names.

mod downloads;
mod named;
mod removal;
mod uploads;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use annal_log::EventLog;
use annal_media::{Blanker, Blobs, Claimant, Classes, Links, Magick, Painter, Previews};
use parking_lot::Mutex;

pub use self::downloads::{Download, Original};
pub(crate) use self::named::NamedFiles;
pub use self::uploads::{Destination, Received};
use crate::engine::Running;
use crate::folder::{Folder, at};
use crate::{Engine, Error, Options};

pub(crate) const BLOB_FOLDER: &str = "media";
/// Where files wait on their way to a bucket.
pub(crate) const STAGING_FOLDER: &str = "staging";
/// In the side store: the key that signs the URLs of previews.
const SIGNING_KEY: &str = "key/previews";
/// In the side store: what tells this log from its copies, in a store that they share.
pub(crate) const STORE_KEY: &str = "key/store";
const CLASS_FILE: &str = "mediaclass.config";
const RELOAD_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct MediaSettings {
    /// A folder, or `s3://BUCKET/PREFIX`. By default `media` in the data folder.
    pub blobs: Option<PathBuf>,
    pub max_pixels: u64,
    pub cache_bytes: u64,
    /// ImageMagick's `convert` or `magick`; by default, from the path.
    pub magick: Option<PathBuf>,
    pub magick_time_limit: Duration,
}

impl Default for MediaSettings {
    fn default() -> Self {
        Self {
            blobs: None,
            max_pixels: 100_000_000,
            cache_bytes: 1 << 30,
            magick: None,
            magick_time_limit: Duration::from_secs(30),
        }
    }
}

pub(crate) struct Media {
    pub blobs: Arc<Blobs>,
    pub blanker: Blanker,
    pub previews: Arc<Previews>,
    pub links: Arc<Links>,
    class_file: PathBuf,
    /// That file as it was last read, and what is wrong with it.
    last_read: Mutex<(Vec<u8>, Option<String>)>,
}

impl Options {
    pub(crate) fn blobs(&self) -> Result<Blobs, Error> {
        let place = self.media.blobs.clone().unwrap_or_else(|| self.folder.join(BLOB_FOLDER));
        Ok(Blobs::at(&place, &self.folder.join(STAGING_FOLDER))?)
    }

    pub fn site_folder(&self) -> PathBuf {
        self.site_folder.clone().unwrap_or_else(|| self.folder.join("site"))
    }
}

impl Media {
    pub async fn open(options: &Options, folder: &Folder, log: &dyn EventLog) -> Result<Self, Error> {
        let settings = &options.media;
        let blobs = Arc::new(options.blobs()?.used_by(claimant(options, log).await?));
        let cache = folder.derived("previews");
        let templates = options.site_folder().join("templates");
        let class_file = templates.join(CLASS_FILE);
        let magick = Magick::new(settings.magick.clone(), settings.magick_time_limit, templates, cache.join("work"));
        let painter = Painter { max_pixels: settings.max_pixels, magick };
        let media = Self {
            blanker: Blanker::new(blobs.clone()),
            previews: Arc::new(Previews::new(cache, settings.cache_bytes, blobs.clone(), painter)),
            links: Arc::new(Links::new(crate::open::signing_key(log, SIGNING_KEY).await?)),
            blobs,
            class_file,
            last_read: Mutex::default(),
        };
        media.reload_classes();
        Ok(media)
    }

    /// Says whether there is anything new. A file that is broken leaves the classes as they were.
    fn reload_classes(&self) -> bool {
        let path = &self.class_file;
        let mut last = self.last_read.lock();
        let read = match read_if_there(path) {
            Ok(bytes) if bytes == last.0 && (last.1.is_none() || !bytes.is_empty()) => return false,
            Ok(bytes) => {
                let parsed = Classes::default().with(&bytes).map(|classes| self.links.set_classes(classes));
                (bytes, parsed.err().map(|error| format!("{}:{error}", path.display())))
            }
            Err(cause) => (Vec::new(), Some(format!("{}: {cause}", path.display()))),
        };
        std::mem::replace(&mut *last, read) != *last
    }
}

async fn claimant(options: &Options, log: &dyn EventLog) -> Result<Claimant, Error> {
    let data_folder = options.folder.canonicalize().map_err(at(&options.folder))?;
    if options.media.blobs.is_none() {
        return Ok(Claimant { name: None, data_folder });
    }
    let mut name = blake3::Hasher::new();
    name.update(&crate::open::signing_key(log, STORE_KEY).await?);
    // A data folder that was copied by hand has the same key.
    if !log.capabilities().is_remote {
        name.update(data_folder.as_os_str().as_encoded_bytes());
    }
    Ok(Claimant { name: Some(name.finalize().to_hex()[..16].into()), data_folder })
}

fn read_if_there(path: &Path) -> std::io::Result<Vec<u8>> {
    std::fs::read(path)
        .or_else(|cause| if cause.kind() == std::io::ErrorKind::NotFound { Ok(Vec::new()) } else { Err(cause) })
}

impl Engine {
    /// A store that is out of reach does not keep the site from starting. The next start tries again.
    pub(crate) async fn claim_files(&self) {
        let digests = self.0.core.state.load().ledger.resources.files().map(|file| file.medium.digest).collect();
        if let Err(cause) = self.0.core.media.blobs.claim_all(digests).await {
            tracing::warn!("this site's files cannot be marked as its own in the store: {cause}");
        }
    }

    /// A node that was given the wrong store would otherwise show it only when a file is asked for.
    async fn check_store(&self) {
        let blobs = &self.0.core.media.blobs;
        let state = self.0.core.state.load_full();
        let newest =
            state.ledger.resources.with_medium().max().and_then(|id| state.ledger.resources.get(id)?.medium.clone());
        if let Some(medium) = newest
            && let Err(cause) = blobs.read(&medium.digest, None).await
        {
            tracing::warn!("is {} the right place for `blobs`? {}: {cause}", blobs.place().display(), medium.filename);
        }
    }

    /// Refuses a class file that has a fault, and warns of what the machine lacks for it.
    pub(crate) fn check_media_classes(&self) -> Result<(), Error> {
        let media = &self.0.core.media;
        if media.links.need_magick() && media.previews.painter.magick.program().is_none() {
            tracing::warn!(
                "{} has ImageMagick arguments, but that is not installed: those classes will fail",
                media.class_file.display()
            );
        }
        media.last_read.lock().1.clone().map_or(Ok(()), |fault| Err(Error::Site(fault)))
    }
}

/// Collects what was left by the uploads of a process that was killed, and then follows the class file.
pub(crate) async fn watch(weak: Weak<Running>) {
    if let Some(engine) = weak.upgrade().map(Engine).filter(|engine| engine.0.core.media.blobs.may_have_files()) {
        engine.collect_leftovers().await;
    }
    if let Some(engine) = weak.upgrade().map(Engine) {
        engine.check_store().await;
    }
    while let Some(engine) = weak.upgrade().map(Engine).filter(|engine| !engine.0.core.is_closing()) {
        let reload = move || if engine.0.core.media.reload_classes() { engine.check_media_classes() } else { Ok(()) };
        if let Ok(Err(fault)) = tokio::task::spawn_blocking(reload).await {
            tracing::error!("{fault}; the last sound classes stay in use");
        }
        tokio::time::sleep(RELOAD_PAUSE).await;
    }
}
