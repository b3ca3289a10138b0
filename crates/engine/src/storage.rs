//! The first step of a start: locking the data folder, and opening the log and the file store.
//!
//! This is a separate step because the projections need the pivot templates, which need the file store's links.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use annal_domain::{Checkpoint, Commit, Position, Site, Stamp, Timestamp, installed};
use annal_log::{EventLog, LogError};

use crate::error::Error;
use crate::folder::{DataFolder, LOG_FILE};
use crate::journal::codec;
use crate::journal::side_store::secret_key;
use crate::maintenance::{Check, ExpectedHead, Verification};
use crate::options::{Options, Role};
use crate::projections::{BUILT_IN, Contents, Definition, PivotTemplates};
use crate::state::State;
use crate::uploads::MediaStore;

pub struct Storage {
    pub(crate) options: Options,
    pub(crate) folder: DataFolder,
    /// Only the process that keeps `derived/` has the lock.
    pub(crate) lock: Option<File>,
    pub(crate) log: Arc<dyn EventLog>,
    pub site: Arc<Site>,
    pub media: Arc<MediaStore>,
}

impl Storage {
    /// Starts a new site if the folder has none.
    pub async fn open(options: Options) -> Result<Self, Error> {
        for name in &options.rebuild {
            Definition::named(name)?;
        }
        if (!options.rebuild.is_empty() && options.lacks_log()) || options.is_unfinished_backup() {
            return Err(options.no_site());
        }
        let folder = DataFolder::create(&options.folder)?;
        let lock = if options.role == Role::Guest { None } else { folder.try_lock()? };
        if lock.is_none() && options.role == Role::Keeper {
            return Err(Error::FolderInUse(options.folder));
        }
        // `derived/` may be all that is left of a site. A new, empty log would also be in the way of a restore.
        let has_derived = BUILT_IN
            .iter()
            .any(|definition| definition.contents == Contents::Facts && folder.derived(definition.name).exists());
        let has_log_file = options.folder.join(LOG_FILE).metadata().is_ok_and(|file| file.len() > 0);
        if has_derived && options.log.is_none() && !has_log_file {
            return Err(Error::LogGone(options.folder));
        }
        let log = options.open_log().await?;
        options.check_finished(&*log).await?;
        if log.head().await? == Checkpoint::default() {
            if has_derived {
                log.close().await;
                return Err(Error::LogGone(options.folder));
            }
            tracing::info!("starting a new site in {}", options.folder.display());
            install(&*log, (options.clock)()).await?;
        }
        Self::with_log(log, options, lock).await
    }

    /// Opens a site that exists, and takes no lock. A server may be running on it.
    pub async fn existing(options: Options) -> Result<Self, Error> {
        Self::with_log(options.open_existing_log().await?, options, None).await
    }

    /// Uses a log that is already open. The log is not checked, so it may be an unfinished copy.
    pub(crate) async fn with_log(log: Arc<dyn EventLog>, options: Options, lock: Option<File>) -> Result<Self, Error> {
        let folder = DataFolder::create(&options.folder)?;
        let media = MediaStore::open(&options.media, &folder, options.site_folder().join("templates"), &*log).await?;
        Ok(Self { site: Arc::new(options.site.clone()), media: Arc::new(media), options, folder, lock, log })
    }

    pub fn site_folder(&self) -> PathBuf {
        self.options.site_folder()
    }

    /// Returns a key that all nodes share. It is drawn on first use.
    pub async fn secret_key(&self, name: &str) -> Result<Vec<u8>, Error> {
        Ok(secret_key(&*self.log, name).await?)
    }

    /// Verifies the site without starting it, so this also works on a damaged log.
    pub async fn verify(
        self,
        templates: PivotTemplates,
        expected: Option<ExpectedHead>,
        on_progress: impl Fn(Position, Position) + Send + 'static,
    ) -> Result<Verification, Error> {
        let Self { folder, log, site, media, .. } = self;
        let check =
            Check { blobs: media.blobs.clone(), log: log.clone(), folder, site, templates, expected, memory: None };
        let outcome = check.run_on_own_thread(on_progress).await;
        log.close().await;
        outcome
    }
}

/// Writes commit 1, unless another process gets there first.
async fn install(log: &dyn EventLog, now: Timestamp) -> Result<(), LogError> {
    let mut commit = Commit {
        position: Position::FIRST,
        hash: [0; 32],
        stamp: Stamp { by: None, at: now },
        reason: None,
        run: None,
        idempotency_key: None,
        is_reason_erasable: true,
        events: installed::events(rand::random(), now),
    };
    match log.append(Position::ZERO, &[codec::encode(&mut commit, None, &State::default())]).await {
        Err(LogError::Conflict { .. }) => Ok(()),
        outcome => outcome,
    }
}
