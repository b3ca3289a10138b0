//! Start-up: open the log, load what was saved, replay the rest, and start the writer and the followers.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use annal_domain::{Commit, Kind, Projection, Refusal, Site, Stamp, Timestamp, installed};
use annal_log::{EventLog, LogError, SqliteLog};
use annal_notifier::Notifier;
use annal_store::Mode;
use arc_swap::ArcSwap;

use crate::built_in::{self, Opened, PROJECTIONS};
use crate::contact::{self, Contact};
use crate::engine::Core;
use crate::folder::Folder;
use crate::loading::Loader;
use crate::media::{self, Media};
use crate::observers::Observers;
use crate::past::Past;
use crate::site::{self, Seal, SiteFolder};
use crate::state::State;
use crate::tickets::Tickets;
use crate::{CustomPivot, Engine, Error, MediaSettings, TicketSettings, codec, erasure, live};

pub(crate) const LOG_FILE: &str = "log.sqlite";

/// The subfolder in which a backup is made.
pub(crate) const UNFINISHED_BACKUP: &str = "partial";
/// In the side store of a log that is being copied to.
pub(crate) const UNFINISHED_COPY: &str = "copying";

pub type Clock = Arc<dyn Fn() -> Timestamp + Send + Sync>;

/// Only one process at a time keeps `derived/` up to date. Any number may read and write the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Keeps it, or fails to open.
    Keeper,
    KeeperIfFree,
    /// Reads what is there, and catches up in memory.
    Guest,
}

pub struct Options {
    pub folder: PathBuf,
    /// By default the SQLite file in the folder.
    pub log: Option<Arc<dyn EventLog>>,
    pub site: Site,
    pub role: Role,
    /// Projections to throw away, once the whole log has been replayed.
    pub rebuild: Vec<String>,
    /// Whether to throw away projections that have commits which the log lacks.
    pub accepts_loss: bool,
    /// Further projections to run, by name.
    pub projections: Vec<(String, Box<dyn Projection>)>,
    pub custom_pivots: Vec<CustomPivot>,
    pub notifier: Notifier,
    pub clock: Clock,
    /// How many whole past states to keep in memory.
    pub past_states: usize,
    /// Holds `templates/`, `translations/` and `lib/`. By default `site` in the data folder.
    pub site_folder: Option<PathBuf>,
    pub media: MediaSettings,
    pub tickets: TicketSettings,
    /// How long after a page is rendered its postbacks are taken.
    pub postback_seconds: i64,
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
            custom_pivots: Vec::new(),
            notifier: Notifier::new(),
            clock: Arc::new(clock),
            site_folder: None,
            media: MediaSettings::default(),
            tickets: TicketSettings::default(),
            past_states: 3,
            postback_seconds: 24 * 3600,
            cut_off_after: Duration::from_secs(60),
        }
    }

    pub async fn with_log_url(mut self, url: &str) -> Result<Self, Error> {
        // The log may be meant to lie in the folder.
        Folder::create(&self.folder)?;
        self.log = Some(annal_log::open(url).await?);
        Ok(self)
    }

    pub(crate) async fn open_log(&self) -> Result<Arc<dyn EventLog>, Error> {
        Ok(match &self.log {
            Some(log) => log.clone(),
            None => Arc::new(SqliteLog::open(&self.folder.join(LOG_FILE)).await?),
        })
    }

    /// For the commands that would make no sense on a new site.
    pub(crate) async fn open_existing_log(&self) -> Result<Arc<dyn EventLog>, Error> {
        if self.lacks_log() {
            return Err(self.no_site());
        }
        let log = self.open_log().await?;
        self.check_finished(&*log).await?;
        if log.head().await?.position == 0 { Err(self.no_site()) } else { Ok(log) }
    }

    /// Half a copy would pass for an older site.
    async fn check_finished(&self, log: &dyn EventLog) -> Result<(), Error> {
        if log.side_store().get(UNFINISHED_COPY).await?.is_some() {
            log.close().await;
            return Err(Error::UnfinishedCopy(self.folder.clone()));
        }
        Ok(())
    }

    fn is_unfinished_backup(&self) -> bool {
        self.lacks_log() && self.folder.join(UNFINISHED_BACKUP).is_dir()
    }

    fn lacks_log(&self) -> bool {
        self.log.is_none() && !self.folder.join(LOG_FILE).exists()
    }

    fn no_site(&self) -> Error {
        if self.is_unfinished_backup() {
            return Error::UnfinishedCopy(self.folder.clone());
        }
        let cause = format!("there is no site in {}: its log is missing or empty", self.folder.display());
        Refusal::new(Kind::NotFound, cause).into()
    }
}

impl Engine {
    pub async fn open(options: Options) -> Result<Self, Error> {
        Self::open_as(options, false).await
    }

    /// Only the one who `is_copying` opens a copy that is not finished.
    pub(crate) async fn open_as(options: Options, is_copying: bool) -> Result<Self, Error> {
        if let Some(unknown) = options.rebuild.iter().find(|name| !PROJECTIONS.contains(&name.as_str())) {
            return Err(built_in::unknown(unknown).into());
        }
        if (!options.rebuild.is_empty() && options.lacks_log()) || options.is_unfinished_backup() {
            return Err(options.no_site());
        }
        let folder = Folder::create(&options.folder)?;
        let lock = if options.role == Role::Guest { None } else { folder.try_lock()? };
        if lock.is_none() && options.role == Role::Keeper {
            return Err(Error::FolderInUse(options.folder));
        }
        // What was derived may be all that is left of a site. A new, empty log would also be in the way of a restore.
        let has_derived = folder.derived("resources").exists();
        let is_blank = |file: PathBuf| !file.metadata().is_ok_and(|file| file.len() > 0);
        if has_derived && options.log.is_none() && is_blank(options.folder.join(LOG_FILE)) {
            return Err(Error::LogGone(options.folder));
        }
        let log = options.open_log().await?;
        if !is_copying {
            options.check_finished(&*log).await?;
        }
        match log.head().await?.position {
            0 if has_derived => {
                log.close().await;
                return Err(Error::LogGone(options.folder));
            }
            0 => {
                tracing::info!("starting a new site in {}", options.folder.display());
                install(&*log, (options.clock)()).await?
            }
            _ => {}
        }
        let media = Media::open(&options, &folder, &*log).await?;
        let mode = if lock.is_some() { Mode::Write } else { Mode::ReadOnly };
        let site = Arc::new(options.site.clone());
        let site_folder = SiteFolder::open(&options, site.clone(), media.links.clone())?;
        let loader =
            Loader { folder: &folder, log: &log, mode, rebuild: &options.rebuild, accepts_loss: options.accepts_loss };
        let (state, mut projections) = loader.load_state().await?;
        if mode == Mode::Write {
            for name in ["pivot", "search", "audit"] {
                let open = |path: PathBuf| {
                    let site = site.clone();
                    let pivot_templates = site_folder.pivot_templates();
                    async move {
                        built_in::open(name, &path, &site, &pivot_templates)
                            .await
                            .map(|opened| (opened.projection, opened.served))
                    }
                };
                let (projection, served) = loader.keep(name, open).await?;
                projections.opened.push((name.into(), Opened { projection, served }));
            }
            projections
                .opened
                .extend(options.projections.into_iter().map(|(name, projection)| (name, projection.into())));
        }
        let (saves, saved) = tokio::sync::mpsc::channel(live::BACKLOG);
        let core = Core {
            seal: Seal::open(&*log, options.postback_seconds).await?,
            contact: Contact::new(log.capabilities().is_remote.then_some(options.cut_off_after)),
            log,
            site,
            folder,
            past: Past::new(&state, options.past_states),
            state: ArcSwap::from_pointee(state),
            observers: Observers(options.notifier),
            clock: options.clock,
            saves,
            media,
            site_folder,
            has_erased: Default::default(),
            is_closing: Default::default(),
        };
        let engine = Engine::start(Arc::new(core), projections, Tickets::new(options.tickets), lock)?;
        tokio::spawn(live::run(Arc::downgrade(&engine.0), saved));
        if engine.log_capabilities().is_remote {
            tokio::spawn(contact::watch(Arc::downgrade(&engine.0)));
        }
        if engine.is_keeper() {
            engine.claim_files().await;
            tokio::spawn(erasure::watch(Arc::downgrade(&engine.0)));
            tokio::spawn(media::watch(Arc::downgrade(&engine.0)));
            tokio::spawn(site::watch(Arc::downgrade(&engine.0)));
        }
        Ok(engine)
    }
}

/// From the side store. It is drawn on first use.
pub(crate) async fn signing_key(log: &dyn EventLog, name: &str) -> Result<Vec<u8>, LogError> {
    loop {
        if let Some(key) = log.side_store().get(name).await? {
            return Ok(key);
        }
        log.side_store().compare_and_set(name, None, Some(&rand::random::<[u8; 32]>())).await?;
    }
}

/// Writes commit 1, unless another process gets there first.
async fn install(log: &dyn EventLog, now: Timestamp) -> Result<(), LogError> {
    let mut commit = Commit {
        position: 1,
        hash: [0; 32],
        stamp: Stamp { by: None, at: now },
        reason: None,
        run: None,
        idempotency_key: None,
        is_reason_erasable: true,
        events: installed::events(rand::random(), now),
    };
    match log.append(0, &[codec::seal(&mut commit, None, &State::default())]).await {
        Err(LogError::Conflict { .. }) => Ok(()),
        outcome => outcome,
    }
}
