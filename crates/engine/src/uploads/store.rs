//! Where files and their previews are kept.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_log::EventLog;
use annal_media::{Blanker, Blobs, Claimant, Links, Magick, PreviewRenderer, Previews};

use crate::error::Error;
use crate::folder::{BLOB_FOLDER, DataFolder, STAGING_FOLDER, folder_error};
use crate::journal::side_store::{STORE_KEY, secret_key};

/// This entry of the side store has the key that signs the URLs of previews.
const SIGNING_KEY: &str = "key/previews";

#[derive(Clone)]
pub struct MediaSettings {
    /// The file store is a folder, or `s3://BUCKET/PREFIX`. It defaults to `media` in the data folder.
    pub blobs: Option<PathBuf>,
    pub max_pixels: u64,
    pub cache_bytes: u64,
    /// The path of ImageMagick's `convert` or `magick`. By default the program is looked up in `PATH`.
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

impl MediaSettings {
    /// Returns the store that these settings name for a data folder.
    pub(crate) fn blobs(&self, folder: &Path) -> Result<Blobs, Error> {
        let place = self.blobs.clone().unwrap_or_else(|| folder.join(BLOB_FOLDER));
        Ok(Blobs::at(&place, &folder.join(STAGING_FOLDER))?)
    }
}

pub struct MediaStore {
    pub(crate) blobs: Arc<Blobs>,
    pub(super) blanker: Blanker,
    pub(super) previews: Arc<Previews>,
    pub links: Arc<Links>,
}

impl MediaStore {
    /// Opens the store and the cache of previews. ImageMagick may read files in `templates`.
    pub(crate) async fn open(
        settings: &MediaSettings,
        folder: &DataFolder,
        templates: PathBuf,
        log: &dyn EventLog,
    ) -> Result<Self, Error> {
        let blobs = Arc::new(settings.blobs(folder.path())?.used_by(claimant(settings, folder.path(), log).await?));
        let cache = folder.derived("previews");
        let magick = Magick::new(settings.magick.clone(), settings.magick_time_limit, templates, cache.join("work"));
        let painter = PreviewRenderer { max_pixels: settings.max_pixels, magick };
        Ok(Self {
            blanker: Blanker::new(blobs.clone()),
            previews: Arc::new(Previews::new(cache, settings.cache_bytes, blobs.clone(), painter)),
            links: Arc::new(Links::new(secret_key(log, SIGNING_KEY).await?)),
            blobs,
        })
    }

    /// Says whether a media class needs ImageMagick while ImageMagick is not installed.
    pub fn lacks_magick(&self) -> bool {
        self.links.need_magick() && self.previews.painter.magick.program().is_none()
    }
}

async fn claimant(settings: &MediaSettings, folder: &Path, log: &dyn EventLog) -> Result<Claimant, Error> {
    let data_folder = folder.canonicalize().map_err(folder_error(folder))?;
    if settings.blobs.is_none() {
        return Ok(Claimant { name: None, data_folder });
    }
    let mut name = blake3::Hasher::new();
    name.update(&secret_key(log, STORE_KEY).await?);
    // A data folder that was copied by hand has the same key, so its path tells the two apart.
    if !log.capabilities().is_remote {
        name.update(data_folder.as_os_str().as_encoded_bytes());
    }
    Ok(Claimant { name: Some(name.finalize().to_hex()[..16].into()), data_folder })
}
