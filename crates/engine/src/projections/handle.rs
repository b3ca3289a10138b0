//! The projections that this process keeps, and what searches read from them.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Checkpoint, Position, Projection, Refusal};
use annal_limits::Requester;
use annal_pivot::Rows;
use annal_search::TextIndex;
use annal_store::Mode;
use annal_versions::{VersionError, VersionReader, is_outdated};
use parking_lot::Mutex;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::loading::Loader;
use super::registry::{Definition, Opened, PIVOT, PivotTemplates, SEARCH, TLOG, USUAL_PAUSE, VERSIONS};
use super::runner_handle::RunnerHandle;
use super::slot::ProjectionSlot;
use super::status::{ProjectionState, ProjectionStatus};
use crate::error::Error;
use crate::folder::DataFolder;
use crate::journal::{Journal, codec};
use crate::read::{READ_TIMEOUT, View};
use crate::writer::Writer;

/// A process that does not keep an index looks for a later save this often.
pub(super) const POLLING_PAUSE: Duration = Duration::from_millis(50);
/// A read waits this long for the versions or the tiles, which a first start builds from the whole log.
pub(super) const BUILDING_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Projections {
    pub(super) journal: Arc<Journal>,
    pub(super) writer: Arc<Writer>,
    pub(super) stopping: CancellationToken,
    pub(crate) folder: DataFolder,
    pub(super) templates: Mutex<PivotTemplates>,
    /// A process that does not keep `derived/` has no slots.
    pub(super) slots: Vec<ProjectionSlot>,
    pub(super) opened_at: Position,
    /// A rebuild, an erasure or a verification holds this lock, so that none of them removes files that another uses.
    pub(crate) files_lock: Arc<tokio::sync::Mutex<()>>,
    /// No file is opened during a swap, which could pair it with the write-ahead file of the other generation.
    pub(super) swap_lock: Arc<tokio::sync::RwLock<()>>,
}

impl Projections {
    /// Starts a runner for each projection. `custom` has those of a program that embeds Annal.
    pub(crate) fn start(
        loader: &Loader,
        built_in: Vec<(Definition, Opened)>,
        custom: Vec<(String, Box<dyn Projection>)>,
        journal: Arc<Journal>,
        writer: Arc<Writer>,
        stopping: CancellationToken,
    ) -> Result<Self, Error> {
        let built_in =
            built_in.into_iter().map(|(definition, opened)| (definition.name.to_owned(), Some(definition), opened));
        let custom = custom.into_iter().filter(|_| loader.mode == Mode::Write);
        let custom = custom.map(|(name, projection)| (name, None, Opened::new(projection, USUAL_PAUSE)));
        let slot = |(name, definition, opened): (String, _, _)| {
            Ok(ProjectionSlot::new(definition, RunnerHandle::start(&name, opened, &journal, writer.notifier())?))
        };
        Ok(Self {
            opened_at: journal.current.position(),
            slots: built_in.chain(custom).map(slot).collect::<Result<_, Error>>()?,
            folder: loader.folder.clone(),
            templates: loader.templates.clone().into(),
            files_lock: Default::default(),
            swap_lock: Default::default(),
            journal,
            writer,
            stopping,
        })
    }

    /// Says whether this is the one process that keeps `derived/` up to date.
    pub fn is_keeper(&self) -> bool {
        !self.slots.is_empty()
    }

    pub(crate) fn templates(&self) -> PivotTemplates {
        self.templates.lock().clone()
    }

    /// Returns the status of every projection. Only administrators may ask.
    pub fn statuses(&self, view: &View) -> Result<Vec<ProjectionStatus>, Refusal> {
        view.require_admin("the state of projections")?;
        Ok(self.slots.iter().map(|slot| slot.status(self.opened_at, self.journal.current.position())).collect())
    }

    /// Returns the projections that have failed, or have not caught up since the start. The present is served without
    /// the versions and the tiles, so those may take their time.
    pub fn unready(&self) -> Vec<ProjectionStatus> {
        let serving = self.slots.iter().map(|slot| slot.serving(self.opened_at, self.journal.current.position()));
        let is_unready = |status: &ProjectionStatus| match status.state {
            ProjectionState::Live => false,
            ProjectionState::Rebuilding => ![VERSIONS.name, TLOG.name].contains(&status.name.as_str()),
            ProjectionState::Failed => true,
        };
        serving.filter(is_unready).collect()
    }

    /// Waits until every projection has saved all that is committed now.
    pub(crate) async fn settle(&self) -> Result<(), Error> {
        let position = self.journal.current.position();
        self.slots.iter().for_each(|slot| slot.runner().hurry());
        for slot in &self.slots {
            slot.reach(position).await?;
        }
        Ok(())
    }

    /// Returns the text index, once it has `position`.
    pub(crate) async fn text_from(&self, position: Position) -> Result<Arc<TextIndex>, Error> {
        let position = position.max(self.opened_at);
        let waiting = async {
            match self.slot(SEARCH) {
                Some(slot) => slot.reach(position).await?.indexes.text.clone().ok_or_else(Error::closed),
                None => self.keepers_text_from(position).await,
            }
        };
        let behind = |_| Error::Unavailable(format!("the text index has not reached position {position} yet"));
        timeout(READ_TIMEOUT, waiting).await.map_err(behind)?
    }

    /// Reads the index that another process keeps.
    async fn keepers_text_from(&self, position: Position) -> Result<Arc<TextIndex>, Error> {
        loop {
            if let Ok(text) = TextIndex::open(&self.folder.derived(SEARCH.name), &self.journal.current.site, false)
                && text.checkpoint().position >= position
                && codec::is_in_log(&*self.journal.log, text.checkpoint()).await?
            {
                return Ok(Arc::new(text));
            }
            sleep(POLLING_PAUSE).await;
        }
    }

    /// Returns the versions, once they have `position` and lack all that is erased in the `present`.
    pub(crate) async fn versions_from(&self, position: Position, present: &View) -> Result<VersionReader, Error> {
        let erased = present.state.facts.resources.erased();
        let is_usable = |reader: &VersionReader| {
            reader.checkpoint.position >= position
                && erased.is_subset(&reader.erased)
                && !is_outdated(&reader.version, &present.site)
        };
        let slot = self.slot(VERSIONS);
        let waiting = async {
            let mut wanted = position;
            loop {
                if let Some(slot) = slot {
                    slot.reach(wanted).await?;
                }
                let opened = match self.open_versions().await? {
                    Err(cause) if slot.is_some() => return Err(Error::projection(VERSIONS.name)(cause.into())),
                    opened => opened.ok().filter(is_usable),
                };
                if let Some(reader) = opened
                    && self.is_of_this_log(reader.checkpoint).await?
                {
                    return Ok(reader);
                }
                // A later commit may have erased something.
                if std::mem::replace(&mut wanted, present.position()) == wanted {
                    self.stopping.run_until_cancelled(sleep(POLLING_PAUSE)).await.ok_or_else(Error::closed)?;
                }
            }
        };
        // A command may have to build them first, and has nobody to hold up.
        if slot.is_some() && present.requester == Requester::Program {
            return waiting.await;
        }
        let behind =
            |_| Error::Unavailable(format!("the past is being indexed, and has not reached position {position} yet"));
        timeout(BUILDING_TIMEOUT, waiting).await.map_err(behind)?
    }

    async fn open_versions(&self) -> Result<Result<VersionReader, VersionError>, Error> {
        let folder = self.folder.derived(VERSIONS.name);
        let no_swap = self.swap_lock.clone().read_owned().await;
        Ok(spawn_blocking(move || (VersionReader::open(&folder), no_swap).0).await?)
    }

    /// The keeper checked its own files at the start.
    async fn is_of_this_log(&self, checkpoint: Checkpoint) -> Result<bool, Error> {
        Ok(self.is_keeper() || codec::is_in_log(&*self.journal.log, checkpoint).await?)
    }

    /// Returns the columns that templates fill, as they are now.
    pub(crate) fn rows(&self) -> Option<Arc<Rows>> {
        self.slot(PIVOT)?.runner().indexes.rows.as_ref().map(|rows| rows.load_full())
    }

    /// Returns the columns that templates fill, once they have `position`.
    pub(crate) async fn rows_from(&self, position: Position) -> Result<Option<Arc<Rows>>, Error> {
        let position = position.max(self.opened_at);
        let Some(slot) = self.slot(PIVOT) else { return Ok(None) };
        let behind = |_| Error::Unavailable(format!("the pivot templates have not reached position {position} yet"));
        let runner = timeout(READ_TIMEOUT, slot.reach(position)).await.map_err(behind)??;
        Ok(runner.indexes.rows.as_ref().map(|rows| rows.load_full()))
    }

    pub(super) fn slot(&self, wanted: Definition) -> Option<&ProjectionSlot> {
        self.slots.iter().find(|slot| slot.definition.is_some_and(|definition| definition.name == wanted.name))
    }

    /// Gives up any rebuild, and lets every projection save.
    pub(crate) async fn close(&self) {
        self.slots.iter().for_each(ProjectionSlot::abandon);
        let _files = self.files_lock.lock().await;
        drop(self.journal.index.close().await);
        self.slots.iter().for_each(|slot| slot.runner().stop());
        for slot in &self.slots {
            slot.runner().stopped().await;
        }
    }
}
