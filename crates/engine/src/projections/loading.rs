//! Opens the saved read models at start, and replays what they lack.

use std::sync::Arc;

use annal_domain::{Checkpoint, Commit, Position, ProjectionError, Timestamp};
use annal_store::Mode;
use futures_util::future::try_join_all;

use super::registry::{BUILT_IN, Contents, Definition, Loaded, Location, Opened, PivotTemplates};
use crate::error::Error;
use crate::folder::DataFolder;
use crate::journal::{Erased, Journal, codec};
use crate::state::{MemoryFacts, State};

pub(crate) struct Loader<'a> {
    pub folder: &'a DataFolder,
    pub journal: &'a Arc<Journal>,
    pub mode: Mode,
    pub templates: &'a PivotTemplates,
    pub rebuild: &'a [String],
    pub accepts_loss: bool,
}

/// The projections get this many batches of the replay, of about 4 MiB each, and need not decode them again.
/// That makes a rebuild about a quarter quicker.
const SHARED_BATCHES: usize = 16;

impl Loader<'_> {
    /// Publishes the present state, and returns the projections that this process is to keep.
    ///
    /// Nothing is thrown away until the replay has succeeded: if the log is damaged, `derived/` has the last copy.
    pub async fn load(&self) -> Result<Vec<(Definition, Opened)>, Error> {
        let (with_facts, others): (Vec<_>, Vec<_>) =
            BUILT_IN.into_iter().partition(|definition| definition.contents == Contents::Facts);
        let mut found = try_join_all(with_facts.iter().map(|definition| self.find(*definition))).await?;
        let (state, replayed) = self.replay(found.iter_mut().flatten()).await?;
        self.journal.current.publish(Arc::new(state));
        if self.mode == Mode::ReadOnly {
            for opened in found.into_iter().flatten() {
                opened.projection.close().await;
            }
            return Ok(Vec::new());
        }
        for definition in &others {
            found.push(self.find(*definition).await?);
        }
        let mut all = Vec::new();
        for (definition, opened) in with_facts.into_iter().chain(others).zip(found) {
            let opened = match opened {
                Some(opened) => opened,
                None => {
                    self.folder.empty_derived(definition.name)?;
                    self.open(definition).await.map_err(Error::projection(definition.name))?
                }
            };
            all.push((definition, Opened { replayed: replayed.clone(), ..opened }));
        }
        Ok(all)
    }

    /// The resources and the graph are saved apart, so each gets only the commits after its own checkpoint.
    async fn replay(&self, found: impl Iterator<Item = &mut Opened>) -> Result<(State, Vec<Arc<Commit>>), Error> {
        let mut facts = MemoryFacts::default();
        let [mut resources, mut graph] = [Checkpoint::default(); 2];
        for opened in found {
            match std::mem::take(&mut opened.loaded) {
                // Every read model is written from these facts, so a rebuild of any trusts only the log.
                _ if !self.rebuild.is_empty() => {}
                Loaded::Resources(loaded) => (facts.resources, resources) = (*loaded, opened.projection.checkpoint()),
                Loaded::Graph(loaded) => (facts.graph, graph) = (loaded, opened.projection.checkpoint()),
                Loaded::Nothing => {}
            }
        }
        let log = &*self.journal.log;
        let head = log.head().await?;
        let start = std::cmp::min_by_key(resources, graph, |saved| saved.position);
        let mut batches = self.journal.batches(start, head.position);
        let mut shared = Vec::new();
        while let Some(commits) = batches.next().await? {
            for commit in commits.iter().filter(|commit| commit.position > resources.position) {
                commit.events.iter().for_each(|event| facts.resources.apply(event, commit.stamp));
                facts.resources.apply_key(commit);
            }
            let unseen = commits.iter().filter(|commit| commit.position > graph.position);
            unseen.flat_map(|commit| &commit.events).for_each(|event| facts.graph.apply(event));
            if shared.len() < SHARED_BATCHES {
                shared.push(commits);
            }
        }
        let last = codec::read_stored(log, head.position).await?;
        let state =
            State { head, time: Timestamp(last.time), set_back_at: Some(last.ordered_from), facts, ..State::default() };
        // These commits were decoded before the erasures among them were known.
        let erased = Erased::in_state(&state);
        let shared = shared.into_iter().flatten().map(|commit| Arc::new(erased.strip(commit))).collect();
        Ok((state, shared))
    }

    /// Opens a saved read model. Returns `None` if it is missing, unusable, or to be rebuilt.
    async fn find(&self, definition: Definition) -> Result<Option<Opened>, Error> {
        let name = definition.name;
        if self.mode == Mode::ReadOnly {
            return Ok(self.open_checked(definition).await?.ok());
        }
        self.folder.tidy_after_rebuild(name)?;
        let path = self.folder.derived(name);
        if self.rebuild.iter().any(|other| other == name) {
            // A read model that is ahead of the log must stop a rebuild too.
            if let Ok(checkpoint) = definition.saved_checkpoint(&path, &self.journal.current.site).await {
                self.check_against_log(checkpoint).await?;
            }
            return Ok(None);
        }
        let found = if path.exists() { Some(self.open_checked(definition).await?) } else { None };
        let is_at_start = |opened: &Opened| opened.projection.checkpoint() == Checkpoint::default();
        let is_empty = found.as_ref().is_none_or(|found| found.as_ref().is_ok_and(is_at_start));
        if is_empty && self.journal.log.head().await?.position > Position::FIRST {
            tracing::info!("building the {name} projection from the log: {} has none", path.display());
        }
        let warn = |cause| tracing::warn!("rebuilding the {name} projection from the log: {cause}");
        Ok(found.and_then(|found| found.map_err(warn).ok()))
    }

    /// The inner error says why the projection must be rebuilt. The outer one stops the start.
    async fn open_checked(&self, definition: Definition) -> Result<Result<Opened, ProjectionError>, Error> {
        let opened = match self.open(definition).await {
            Ok(opened) => opened,
            Err(cause) => return Ok(Err(cause)),
        };
        match self.check_against_log(opened.projection.checkpoint()).await {
            Ok(true) => Ok(Ok(opened)),
            outcome => {
                opened.projection.close().await;
                outcome.map(|_| Err("it belongs to another log, or is ahead of this one".into()))
            }
        }
    }

    /// Says whether the log has this checkpoint. It is an error if not, unless the loss is accepted.
    async fn check_against_log(&self, checkpoint: Checkpoint) -> Result<bool, Error> {
        match codec::is_in_log(&*self.journal.log, checkpoint).await? {
            false if !self.accepts_loss => {
                Err(Error::LogBehind { folder: self.folder.path().to_owned(), position: checkpoint.position })
            }
            is_in_log => Ok(is_in_log),
        }
    }

    async fn open(&self, definition: Definition) -> Result<Opened, ProjectionError> {
        let folder = self.folder.derived(definition.name);
        let site = self.journal.current.site.clone();
        let journal = Some(self.journal.clone());
        definition.open(Location { folder, mode: self.mode, site, journal, templates: self.templates.clone() }).await
    }
}
