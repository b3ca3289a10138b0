//! Opens the saved read models at start, and replays what they lack.

use std::path::PathBuf;
use std::sync::Arc;

use annal_domain::{Checkpoint, Commit, Projection, ProjectionError, Timestamp};
use annal_graph::GraphTable;
use annal_log::EventLog;
use annal_resources::ResourceTable;
use annal_store::Mode;

use crate::built_in::Opened;
use crate::folder::Folder;
use crate::state::{MemoryFacts, State};
use crate::{Error, codec};

/// The commits of so many reads, of a few megabytes each, are kept for the projections.
const KEPT_READS: usize = 16;

#[derive(Default)]
pub(crate) struct Projections {
    pub opened: Vec<(String, Opened)>,
    /// The first commits that were replayed. A projection that lacks them need not read and check them again.
    pub replayed: Vec<Commit>,
}

/// A projection, and what it gives to readers.
type Loaded<T> = (Box<dyn Projection>, T);

pub(crate) struct Loader<'a> {
    pub folder: &'a Folder,
    pub log: &'a Arc<dyn EventLog>,
    pub mode: Mode,
    pub rebuild: &'a [String],
    pub accepts_loss: bool,
}

impl Loader<'_> {
    /// Nothing is thrown away before the replay has succeeded: beside a damaged log, it is the last copy of the content.
    pub async fn load_state(&self) -> Result<(State, Projections), Error> {
        let open_resources = |path: PathBuf| async move { ResourceTable::open(&path, self.mode).await.map(boxed) };
        let open_graph = |path: PathBuf| async move { GraphTable::open(&path, self.mode).await.map(boxed) };
        let (resources, graph) =
            tokio::try_join!(self.find("resources", open_resources), self.find("graph", open_graph))?;
        let (resource_table, resources) = resources.unzip();
        let (graph_table, graph) = graph.unzip();
        let saved = [&resource_table, &graph_table]
            .map(|table| table.as_ref().map(|table| table.checkpoint()).unwrap_or_default());
        let ledger = MemoryFacts { resources: resources.unwrap_or_default(), graph: graph.unwrap_or_default() };
        // Every read model is written from these facts, so a rebuild of any trusts only the log.
        let (ledger, saved) = if self.rebuild.is_empty() { (ledger, saved) } else { Default::default() };
        let (state, replayed) = self.replay(ledger, saved).await?;
        if self.mode == Mode::ReadOnly {
            for table in [resource_table, graph_table].into_iter().flatten() {
                table.close().await;
            }
            return Ok((state, Projections::default()));
        }
        let resource_table = match resource_table {
            Some(table) => table,
            None => self.start_afresh("resources", open_resources).await?.0,
        };
        let graph_table = match graph_table {
            Some(table) => table,
            None => self.start_afresh("graph", open_graph).await?.0,
        };
        let opened = vec![("resources".into(), resource_table.into()), ("graph".into(), graph_table.into())];
        Ok((state, Projections { opened, replayed }))
    }

    async fn replay(
        &self,
        mut ledger: MemoryFacts,
        [resources, graph]: [Checkpoint; 2],
    ) -> Result<(State, Vec<Commit>), Error> {
        let mut head = std::cmp::min_by_key(resources, graph, |saved| saved.position);
        let last = self.log.head().await?.position;
        // The next commits are read and checked on another core while these are applied.
        let read_ahead = |after: Checkpoint| {
            let log = self.log.clone();
            (after.position < last).then(|| tokio::spawn(async move { codec::read_next(&*log, after, last).await }))
        };
        let mut reading = read_ahead(head);
        let mut kept = Vec::new();
        while let Some(next) = reading {
            let commits = next.await??;
            head = commits.last().ok_or_else(|| codec::missing(head.position + 1))?.checkpoint();
            reading = read_ahead(head);
            for commit in commits.iter().filter(|commit| commit.position > resources.position) {
                commit.events.iter().for_each(|event| ledger.resources.apply(event, commit.stamp));
                ledger.resources.apply_key(commit);
            }
            let unseen = commits.iter().filter(|commit| commit.position > graph.position);
            unseen.flat_map(|commit| &commit.events).for_each(|event| ledger.graph.apply(event));
            if kept.len() < KEPT_READS {
                kept.push(commits);
            }
        }
        let last = codec::read_stored(&**self.log, head.position).await?;
        Ok((
            State {
                head,
                time: Timestamp(last.time),
                set_back_at: Some(last.ordered_from),
                ledger,
                ..State::default()
            },
            kept.into_iter().flatten().collect(),
        ))
    }

    /// For the keeper, which starts afresh what it cannot use.
    pub async fn keep<T, F>(&self, name: &str, open: impl Fn(PathBuf) -> F) -> Result<Loaded<T>, Error>
    where
        F: Future<Output = Result<Loaded<T>, ProjectionError>>,
    {
        match self.find(name, &open).await? {
            Some(loaded) => Ok(loaded),
            None => self.start_afresh(name, open).await,
        }
    }

    /// What is saved, if it can be used and is not to be rebuilt.
    async fn find<T, F>(&self, name: &str, open: impl Fn(PathBuf) -> F) -> Result<Option<Loaded<T>>, Error>
    where
        F: Future<Output = Result<Loaded<T>, ProjectionError>>,
    {
        let path = self.folder.derived(name);
        if self.mode == Mode::ReadOnly {
            return Ok(self.usable(open(path).await).await?.ok());
        }
        self.folder.tidy_after_rebuild(name)?;
        if self.rebuild.iter().any(|other| other == name) {
            // These two have the content itself.
            if matches!(name, "resources" | "graph")
                && path.exists()
                && !self.accepts_loss
                && let Ok((projection, _)) = self.usable(open(path).await).await?
            {
                projection.close().await;
            }
            return Ok(None);
        }
        let found = if path.exists() { Some(self.usable(open(path.clone()).await).await?) } else { None };
        let is_empty =
            found.as_ref().is_none_or(|found| found.as_ref().is_ok_and(|opened| opened.0.checkpoint().position == 0));
        if is_empty && self.log.head().await?.position > 1 {
            tracing::info!("building the {name} projection from the log: {} has none", path.display());
        }
        let warn = |cause| tracing::warn!("rebuilding the {name} projection from the log: {cause}");
        Ok(found.and_then(|found| found.map_err(warn).ok()))
    }

    async fn start_afresh<T, F>(&self, name: &str, open: impl Fn(PathBuf) -> F) -> Result<Loaded<T>, Error>
    where
        F: Future<Output = Result<Loaded<T>, ProjectionError>>,
    {
        open(self.folder.empty_derived(name)?).await.map_err(Error::projection(name))
    }

    async fn usable<T>(
        &self,
        opened: Result<Loaded<T>, ProjectionError>,
    ) -> Result<Result<Loaded<T>, ProjectionError>, Error> {
        let (projection, loaded) = match opened {
            Ok(opened) => opened,
            Err(cause) => return Ok(Err(cause)),
        };
        if codec::is_in_log(&**self.log, projection.checkpoint()).await? {
            return Ok(Ok((projection, loaded)));
        }
        let position = projection.checkpoint().position;
        projection.close().await;
        match self.accepts_loss {
            true => Ok(Err("it belongs to another log, or is ahead of this one".into())),
            false => Err(Error::LogBehind { folder: self.folder.path().to_owned(), position }),
        }
    }
}

fn boxed<T>((projection, loaded): (impl Projection + 'static, T)) -> Loaded<T> {
    (Box::new(projection), loaded)
}
