//! Opens the parts, hands them out, and stops them in order.

use std::fs::File;
use std::sync::Arc;

use annal_domain::{Caller, Position, Site};
use annal_notifier::Notifier;
use annal_store::Mode;
use parking_lot::Mutex;
use tempfile::TempDir;
use tokio_util::sync::DropGuard;

use crate::as_of::AsOf;
use crate::auth::Auth;
use crate::bulk::Bulk;
use crate::error::Error;
use crate::folder::DataFolder;
use crate::history::History;
use crate::journal::{CommitIndex, Journal, Reachability};
use crate::maintenance::Maintenance;
use crate::options::Options;
use crate::outbox::{LiveQueries, Webhooks};
use crate::past::Past;
use crate::projections::{Loader, PivotTemplates, Projections};
use crate::proofs::{Proofs, SigningFolder};
use crate::read::{Reader, View};
use crate::search::Search;
use crate::state::CurrentState;
use crate::storage::Storage;
use crate::tasks::Tasks;
use crate::tickets::Tickets;
use crate::uploads::Uploads;
use crate::work_queue::WorkQueues;
use crate::workspaces::Workspaces;
use crate::writer::Writer;

/// An open site. Call [`close`](Self::close) at the end, or the next start replays more.
pub struct Engine {
    pub journal: Arc<Journal>,
    pub reader: Arc<Reader>,
    pub as_of: Arc<AsOf>,
    pub writer: Arc<Writer>,
    pub projections: Arc<Projections>,
    pub search: Arc<Search>,
    pub auth: Auth,
    pub history: History,
    pub proofs: Proofs,
    pub bulk: Bulk,
    pub workspaces: Workspaces,
    pub webhooks: Webhooks,
    pub tickets: Arc<Tickets>,
    pub uploads: Uploads,
    pub maintenance: Arc<Maintenance>,
    pub queues: Arc<WorkQueues>,
    pub tasks: Arc<Tasks>,
    pub notifier: Notifier,
    folder: DataFolder,
    lock: Mutex<Option<File>>,
    /// An engine that is dropped without being closed still ends its tasks.
    _stops_tasks: DropGuard,
}

impl Engine {
    /// Opens a site that has no pivot templates.
    pub async fn open(options: Options) -> Result<Arc<Self>, Error> {
        Self::start(Storage::open(options).await?, PivotTemplates::default()).await
    }

    /// Loads what was saved, replays the rest, and starts the writer and the projections.
    pub async fn start(storage: Storage, templates: PivotTemplates) -> Result<Arc<Self>, Error> {
        let Storage { options, folder, lock, log, site, media } = storage;
        let Options { notifier, .. } = options;
        let tasks = Arc::<Tasks>::default();
        let stopping = tasks.stopping.clone();
        let stops_tasks = stopping.clone().drop_guard();
        let queues = Arc::<WorkQueues>::default();

        let current = Arc::new(CurrentState::new(site, options.clock, stopping.clone()));
        let reachability = Reachability::new(log.capabilities().is_remote.then_some(options.cut_off_after));
        let journal = Arc::new(Journal::new(log, current.clone(), reachability, CommitIndex::new(&folder)));
        let loader = Loader {
            folder: &folder,
            journal: &journal,
            mode: if lock.is_some() { Mode::Write } else { Mode::ReadOnly },
            templates: &templates,
            rebuild: &options.rebuild,
            accepts_loss: options.accepts_loss,
        };
        let built_in = loader.load().await?;

        let reader = Arc::new(Reader { current, links: media.links.clone(), overlays: Default::default() });
        let past = Arc::new(Past { journal: journal.clone(), reader: reader.clone() });
        let writer = Writer::start(past.clone(), notifier.clone(), &tasks);
        let projections = Arc::new(Projections::start(
            &loader,
            built_in,
            options.projections,
            journal.clone(),
            writer.clone(),
            stopping.clone(),
        )?);
        let as_of =
            Arc::new(AsOf { journal: journal.clone(), projections: projections.clone(), queues: queues.clone() });
        let search = Arc::new(Search {
            reader: reader.clone(),
            writer: writer.clone(),
            projections: projections.clone(),
            queues: queues.clone(),
        });
        let tickets = Arc::new(Tickets::new(journal.clone(), reader.clone(), options.tickets));
        let uploads = Uploads {
            journal: journal.clone(),
            reader: reader.clone(),
            writer: writer.clone(),
            store: media,
            queues: queues.clone(),
            stopping,
        };
        let signing = SigningFolder::new(&folder, options.signing_key, options.log.is_some());
        let engine = Self {
            proofs: Proofs::new(journal.clone(), reader.clone(), projections.clone(), signing),
            auth: Auth::new(journal.clone(), reader.clone(), writer.clone(), queues.clone()),
            history: History::new(past.clone(), as_of.clone(), writer.clone(), queues.clone()),
            webhooks: Webhooks::new(past.clone()),
            workspaces: Workspaces { reader: reader.clone(), past: past.clone(), writer: writer.clone() },
            maintenance: Arc::new(Maintenance::new(
                past.clone(),
                projections.clone(),
                tickets.clone(),
                uploads.clone(),
            )),
            bulk: Bulk { search: search.clone(), writer: writer.clone(), queues: queues.clone() },
            search,
            journal,
            reader,
            as_of,
            writer,
            projections,
            tickets,
            uploads,
            queues,
            tasks,
            notifier,
            folder,
            lock: Mutex::new(lock),
            _stops_tasks: stops_tasks,
        };
        engine.start_tasks().await;
        Ok(Arc::new(engine))
    }

    async fn start_tasks(&self) {
        self.tasks.spawn("log follower", &self.writer, Writer::follow_log);
        self.tasks.spawn("live queries", &LiveQueries::observe(self.search.clone()), LiveQueries::run);
        if self.journal.capabilities().is_remote {
            self.tasks.spawn("log probe", &self.writer, Writer::probe_log);
        }
        if self.projections.is_keeper() {
            self.uploads.claim_files().await;
            self.tasks.spawn("store check", &self.uploads, Uploads::check_store);
            self.tasks.spawn("erasures", &self.maintenance, Maintenance::watch_erasures);
        }
    }

    pub fn site(&self) -> &Site {
        self.reader.site()
    }

    pub fn position(&self) -> Position {
        self.reader.position()
    }

    /// Returns the present, as `caller` may see it.
    pub fn view(&self, caller: Caller) -> View {
        self.reader.view(caller)
    }

    /// Returns a temporary folder inside the data folder, which content must not leave.
    pub fn scratch_folder(&self) -> Result<TempDir, Error> {
        self.folder.scratch()
    }

    /// Waits until every projection has saved all that is committed now, and every erasure is carried out.
    pub async fn settle(&self) -> Result<(), Error> {
        self.projections.settle().await?;
        if self.projections.is_keeper() { self.maintenance.finish_erasures().await } else { Ok(()) }
    }

    /// Finishes the writes in flight, lets the projections save, and releases the folder. A rebuild is given up.
    pub async fn close(&self) {
        self.tasks.stop().await;
        self.projections.close().await;
        self.journal.log.close().await;
        self.lock.lock().take();
    }
}
