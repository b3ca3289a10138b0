//! Start-up: open the log, load what was saved, replay the rest, and start the writer and the followers.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use annal_audit::AuditTable;
use annal_domain::{Checkpoint, Commit, Kind, Projection, ProjectionError, Refusal, Site, Stamp, Timestamp, installed};
use annal_graph::GraphTable;
use annal_log::{EventLog, LogError, SqliteLog};
use annal_notifier::Notifier;
use annal_pivot::PivotTable;
use annal_resources::ResourceTable;
use annal_search::{Indexer, TextIndex};
use annal_store::Mode;
use arc_swap::ArcSwap;

use crate::engine::Core;
use crate::folder::Folder;
use crate::observers::Observers;
use crate::state::{Ledger, State};
use crate::{Engine, Error, codec, live};

/// The built-in projections.
pub const PROJECTIONS: [&str; 5] = ["resources", "graph", "pivot", "search", "audit"];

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
    /// Projections to throw away first.
    pub rebuild: Vec<String>,
    /// Further projections to run, by name.
    pub projections: Vec<(String, Box<dyn Projection>)>,
    pub notifier: Notifier,
    pub clock: Clock,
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
            projections: Vec::new(),
            notifier: Notifier::new(),
            clock: Arc::new(clock),
        }
    }

    pub async fn with_log_url(mut self, url: &str) -> Result<Self, Error> {
        // The log may be meant to lie in the folder.
        Folder::create(&self.folder)?;
        self.log = Some(annal_log::open(url).await?);
        Ok(self)
    }
}

impl Engine {
    pub async fn open(options: Options) -> Result<Self, Error> {
        if let Some(unknown) = options.rebuild.iter().find(|name| !PROJECTIONS.contains(&name.as_str())) {
            let cause = format!("there is no projection `{unknown}`; there are {}", PROJECTIONS.join(", "));
            return Err(Refusal::new(Kind::NotFound, cause).into());
        }
        let folder = Folder::create(&options.folder)?;
        let lock = if options.role == Role::Guest { None } else { folder.try_lock()? };
        if lock.is_none() && options.role == Role::Keeper {
            return Err(Error::FolderInUse(options.folder));
        }
        let log = match options.log {
            Some(log) => log,
            None => Arc::new(SqliteLog::open(&options.folder.join("log.sqlite")).await?),
        };
        install(&*log, (options.clock)()).await?;
        let mode = if lock.is_some() { Mode::Write } else { Mode::ReadOnly };
        let (site, opener) =
            (Arc::new(options.site), Opener { folder: &folder, log: &*log, mode, rebuild: &options.rebuild });
        let (state, mut projections) = opener.load_state().await?;
        let mut text = None;
        if mode == Mode::Write {
            text = Some(opener.open_indexes(&site, &mut projections).await?);
            projections.extend(options.projections);
        }
        let (state, (saves, saved)) = (ArcSwap::from_pointee(state), tokio::sync::mpsc::channel(live::BACKLOG));
        let core =
            Core { log, site, folder, state, observers: Observers(options.notifier), clock: options.clock, saves };
        let engine = Engine::start(Arc::new(core), projections, text, lock)?;
        tokio::spawn(live::run(Arc::downgrade(&engine.0), saved));
        Ok(engine)
    }
}

/// Writes commit 1, unless there is one or another process gets there first.
async fn install(log: &dyn EventLog, now: Timestamp) -> Result<(), LogError> {
    if log.head().await?.position > 0 {
        return Ok(());
    }
    let mut commit = Commit {
        position: 1,
        hash: [0; 32],
        stamp: Stamp { by: None, at: now },
        reason: None,
        run: None,
        idempotency_key: None,
        events: installed::events(rand::random(), now),
    };
    match log.append(0, &[codec::seal(&mut commit, None, &Checkpoint::default())]).await {
        Err(LogError::Conflict { .. }) => Ok(()),
        outcome => outcome,
    }
}

pub(crate) type Projections = Vec<(String, Box<dyn Projection>)>;

struct Opener<'a> {
    folder: &'a Folder,
    log: &'a dyn EventLog,
    mode: Mode,
    rebuild: &'a [String],
}

impl Opener<'_> {
    async fn load_state(&self) -> Result<(State, Projections), Error> {
        let (resources, graph) = tokio::try_join!(
            self.open("resources", |path| async move { ResourceTable::open(&path, self.mode).await }),
            self.open("graph", |path| async move { GraphTable::open(&path, self.mode).await }),
        )?;
        let ((resource_table, resources), (graph_table, graph)) = (resources.unzip(), graph.unzip());
        let saved_resources = resource_table.as_ref().map(|table| table.checkpoint()).unwrap_or_default();
        let saved_graph = graph_table.as_ref().map(|table| table.checkpoint()).unwrap_or_default();
        let mut ledger = Ledger { resources: resources.unwrap_or_default(), graph: graph.unwrap_or_default() };
        let mut head = std::cmp::min_by_key(saved_resources, saved_graph, |saved| saved.position);
        let last = self.log.head().await?.position;
        while head.position < last {
            let commits = codec::read_next(self.log, head, last).await?;
            let newest = commits.last().ok_or_else(|| codec::missing(head.position + 1))?;
            head = Checkpoint { position: newest.position, hash: newest.hash };
            for commit in commits.iter().filter(|commit| commit.position > saved_resources.position) {
                commit.events.iter().for_each(|event| ledger.resources.apply(event, commit.stamp));
                ledger.resources.apply_key(commit);
            }
            let unseen = commits.iter().filter(|commit| commit.position > saved_graph.position);
            unseen.flat_map(|commit| &commit.events).for_each(|event| ledger.graph.apply(event));
        }
        let time = Timestamp(codec::read_stored(self.log, head.position).await?.time);
        let mut projections: Projections = Vec::new();
        for (name, table) in [("resources", resource_table), ("graph", graph_table)] {
            match table {
                Some(table) if self.mode == Mode::Write => projections.push((name.into(), table)),
                Some(table) => table.close().await,
                None => {}
            }
        }
        Ok((State { head, time, ledger, ..State::default() }, projections))
    }

    async fn open_indexes(&self, site: &Arc<Site>, projections: &mut Projections) -> Result<Arc<TextIndex>, Error> {
        let pivot =
            self.keep("pivot", |path| async move { Ok((PivotTable::open(&path, site.clone()).await?, ())) }).await?;
        let search = self.keep("search", |path| async move {
            let index = Arc::new(TextIndex::open(&path, site, true)?);
            Ok((Indexer::new(index.clone())?, index))
        });
        let (indexer, text) = search.await?;
        let audit = self.keep("audit", |path| async move { Ok((AuditTable::open(&path).await?, ())) }).await?;
        projections.extend([("pivot".into(), pivot.0), ("search".into(), indexer), ("audit".into(), audit.0)]);
        Ok(text)
    }

    /// A guest does without what it cannot use.
    async fn open<P: Projection + 'static, T, F>(
        &self,
        name: &str,
        open: impl Fn(PathBuf) -> F,
    ) -> Result<Option<Opened<T>>, Error>
    where
        F: Future<Output = Result<(P, T), ProjectionError>>,
    {
        match self.mode {
            Mode::Write => self.keep(name, open).await.map(Some),
            Mode::ReadOnly => Ok(self.usable(open(self.folder.derived(name)).await).await?.ok()),
        }
    }

    /// The keeper starts afresh what it cannot use.
    async fn keep<P: Projection + 'static, T, F>(
        &self,
        name: &str,
        open: impl Fn(PathBuf) -> F,
    ) -> Result<Opened<T>, Error>
    where
        F: Future<Output = Result<(P, T), ProjectionError>>,
    {
        let path = self.folder.derived(name);
        if path.exists() && !self.rebuild.iter().any(|other| other == name) {
            match self.usable(open(path.clone()).await).await? {
                Ok(opened) => return Ok(opened),
                Err(cause) => tracing::warn!("rebuilding the {name} projection from the log: {cause}"),
            }
        }
        self.folder.empty_derived(name)?;
        self.usable(open(path).await).await?.map_err(Error::projection(name))
    }

    async fn usable<P: Projection + 'static, T>(
        &self,
        opened: Result<(P, T), ProjectionError>,
    ) -> Result<Result<Opened<T>, ProjectionError>, LogError> {
        let (projection, loaded): Opened<T> = match opened {
            Ok((projection, loaded)) => (Box::new(projection), loaded),
            Err(cause) => return Ok(Err(cause)),
        };
        if codec::is_in_log(self.log, projection.checkpoint()).await? {
            return Ok(Ok((projection, loaded)));
        }
        projection.close().await;
        Ok(Err("it belongs to another log, or is ahead of this one".into()))
    }
}

/// A projection, and what it gives to readers.
type Opened<T> = (Box<dyn Projection>, T);
