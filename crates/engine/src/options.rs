//! What a site is opened with.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use annal_domain::{Kind, Position, Projection, Refusal, Site, Timestamp};
use annal_log::{EventLog, SqliteLog};
use annal_media::Blobs;
use annal_notifier::Notifier;

use crate::error::Error;
use crate::folder::{DataFolder, LOG_FILE, UNFINISHED_BACKUP};
use crate::journal::side_store::UNFINISHED_COPY;
use crate::state::Clock;
use crate::tickets::TicketSettings;
use crate::uploads::MediaSettings;

/// Only one process at a time keeps `derived/` up to date. Any number may read and write the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Becomes the keeper of `derived/`, or fails to open.
    Keeper,
    KeeperIfFree,
    /// Loads what the keeper last saved, and catches up in memory.
    Guest,
}

pub struct Options {
    pub folder: PathBuf,
    /// The log defaults to the SQLite file in the data folder.
    pub log: Option<Arc<dyn EventLog>>,
    pub site: Site,
    pub role: Role,
    /// These projections are thrown away and rebuilt, once the whole log has been replayed.
    pub rebuild: Vec<String>,
    /// Whether to throw away projections that have commits which the log lacks.
    pub accepts_loss: bool,
    /// These projections run beside the built-in ones, each under its name.
    pub projections: Vec<(String, Box<dyn Projection>)>,
    pub notifier: Notifier,
    pub clock: Clock,
    /// The site folder holds `templates/`, `translations/` and `lib/`. It defaults to `site` in the data folder.
    pub site_folder: Option<PathBuf>,
    /// The file with the key that signs checkpoints. It defaults to `signing/key` in the data folder.
    pub signing_key: Option<PathBuf>,
    pub media: MediaSettings,
    pub tickets: TicketSettings,
    /// How long a remote log may be out of reach before only anonymous reads are served.
    pub cut_off_after: Duration,
}

impl Options {
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        let clock =
            || Timestamp(SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as i64));
        Self {
            folder: folder.into(),
            log: None,
            site: Site::default(),
            role: Role::Keeper,
            rebuild: Vec::new(),
            accepts_loss: false,
            projections: Vec::new(),
            notifier: Notifier::new(),
            clock: Arc::new(clock),
            site_folder: None,
            signing_key: None,
            media: MediaSettings::default(),
            tickets: TicketSettings::default(),
            cut_off_after: Duration::from_secs(60),
        }
    }

    pub async fn with_log_url(mut self, url: &str) -> Result<Self, Error> {
        // The log may be meant to lie in the folder.
        DataFolder::create(&self.folder)?;
        self.log = Some(annal_log::open(url).await?);
        Ok(self)
    }

    pub fn site_folder(&self) -> PathBuf {
        self.site_folder.clone().unwrap_or_else(|| self.folder.join("site"))
    }

    pub(crate) fn blobs(&self) -> Result<Blobs, Error> {
        self.media.blobs(&self.folder)
    }

    pub(crate) async fn open_log(&self) -> Result<Arc<dyn EventLog>, Error> {
        Ok(match &self.log {
            Some(log) => log.clone(),
            None => Arc::new(SqliteLog::open(&self.folder.join(LOG_FILE)).await?),
        })
    }

    /// Opens the log of a site that must exist already, and never starts a new one.
    pub(crate) async fn open_existing_log(&self) -> Result<Arc<dyn EventLog>, Error> {
        if self.lacks_log() {
            return Err(self.no_site());
        }
        let log = self.open_log().await?;
        self.check_finished(&*log).await?;
        if log.head().await?.position == Position::ZERO { Err(self.no_site()) } else { Ok(log) }
    }

    /// Refuses a log that is still being copied to, since half a copy would pass for an older site.
    pub(crate) async fn check_finished(&self, log: &dyn EventLog) -> Result<(), Error> {
        if log.side_store().get(UNFINISHED_COPY).await?.is_some() {
            log.close().await;
            return Err(Error::UnfinishedCopy(self.folder.clone()));
        }
        Ok(())
    }

    pub(crate) fn is_unfinished_backup(&self) -> bool {
        self.lacks_log() && self.folder.join(UNFINISHED_BACKUP).is_dir()
    }

    pub(crate) fn lacks_log(&self) -> bool {
        self.log.is_none() && !self.folder.join(LOG_FILE).exists()
    }

    pub(crate) fn no_site(&self) -> Error {
        if self.is_unfinished_backup() {
            return Error::UnfinishedCopy(self.folder.clone());
        }
        let cause = format!("there is no site in {}: its log is missing or empty", self.folder.display());
        Refusal::new(Kind::NotFound, cause).into()
    }
}
