//! The built-in projections. To add one, define it here and list it in [`BUILT_IN`].

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use annal_audit::AuditTable;
use annal_domain::text::quoted;
use annal_domain::{Checkpoint, Commit, Kind, Projection, ProjectionError, Refusal, Site};
use annal_graph::{Graph, GraphTable};
use annal_pivot::{PivotTable, RowRenderer, Rows};
use annal_resources::{ResourceTable, Resources};
use annal_search::{Indexer, TextIndex, TextRenderer};
use annal_store::{Database, Mode};
use annal_tlog::TileTable;
use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;

use super::versions;
use crate::journal::{AUDIT_INDEX, Journal};

pub(crate) const BUILT_IN: [Definition; 7] = [RESOURCES, GRAPH, PIVOT, SEARCH, AUDIT, VERSIONS, TLOG];

/// The names of the built-in projections.
pub static PROJECTIONS: LazyLock<Vec<&str>> = LazyLock::new(|| BUILT_IN.map(|definition| definition.name).into());

/// Tables whose lag shows in no answer pause this long between saves. A save rewrites whole pages, and appends to the
/// log would wait for the disk behind those.
const LONG_PAUSE: Duration = Duration::from_secs(2);
pub(super) const USUAL_PAUSE: Duration = Duration::from_millis(400);

const RESOURCES: Definition = Definition {
    name: "resources",
    contents: Contents::Facts,
    open: |location| {
        Box::pin(async move {
            let (table, resources) = ResourceTable::open(&location.folder, location.mode).await?;
            Ok(Opened { loaded: Loaded::Resources(resources.into()), ..Opened::new(Box::new(table), LONG_PAUSE) })
        })
    },
};

const GRAPH: Definition = Definition {
    name: "graph",
    contents: Contents::Facts,
    open: |location| {
        Box::pin(async move {
            let (table, graph) = GraphTable::open(&location.folder, location.mode).await?;
            Ok(Opened { loaded: Loaded::Graph(graph), ..Opened::new(Box::new(table), LONG_PAUSE) })
        })
    },
};

pub(super) const PIVOT: Definition = Definition {
    name: "pivot",
    contents: Contents::Columns,
    open: |location| {
        Box::pin(async move {
            let table = PivotTable::open(&location.folder, location.site, location.templates.rows).await?;
            let indexes = SharedIndexes { rows: table.rows(), ..SharedIndexes::default() };
            let pause = if indexes.rows.is_some() { USUAL_PAUSE } else { LONG_PAUSE };
            Ok(Opened { indexes, ..Opened::new(Box::new(table), pause) })
        })
    },
};

pub(super) const SEARCH: Definition = Definition {
    name: "search",
    contents: Contents::Text,
    open: |location| {
        Box::pin(async move {
            let text = Arc::new(TextIndex::open(&location.folder, &location.site, true)?);
            let indexer = Indexer::new(text.clone(), location.templates.text)?;
            let indexes = SharedIndexes { text: Some(text), ..SharedIndexes::default() };
            Ok(Opened { indexes, ..Opened::new(Box::new(indexer), Duration::from_millis(120)) })
        })
    },
};

const AUDIT: Definition = Definition {
    name: AUDIT_INDEX,
    contents: Contents::Table,
    open: |location| {
        Box::pin(async move { Ok(Opened::new(Box::new(AuditTable::open(&location.folder).await?), LONG_PAUSE / 2)) })
    },
};

pub(super) const VERSIONS: Definition = Definition {
    name: "versions",
    contents: Contents::Versions,
    open: |Location { folder, site, journal, .. }| {
        Box::pin(async move { Ok(Opened::new(Box::new(versions::open(&folder, site, journal).await?), LONG_PAUSE)) })
    },
};

pub(super) const TLOG: Definition = Definition {
    name: "tlog",
    contents: Contents::Table,
    open: |location| {
        Box::pin(async move { Ok(Opened::new(Box::new(TileTable::open(&location.folder).await?), LONG_PAUSE / 2)) })
    },
};

#[derive(Clone, Copy)]
pub(crate) struct Definition {
    /// The name is also that of the projection's folder under `derived/`.
    pub name: &'static str,
    pub contents: Contents,
    open: fn(Location) -> BoxFuture<'static, Result<Opened, ProjectionError>>,
}

/// What a projection's files hold, as far as loading, rebuilding and verifying must know.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Contents {
    /// The state in memory is loaded from this SQLite file.
    Facts,
    /// The SQLite file has columns that pivot templates may fill.
    Columns,
    /// The files are a text index, to which pivot templates may add.
    Text,
    /// The SQLite file has all that the site ever had, in pages that depend on when it was saved.
    Versions,
    /// The file is any other SQLite file.
    Table,
}

/// Where a projection is opened, and with what.
#[derive(Clone)]
pub(crate) struct Location {
    pub folder: PathBuf,
    pub mode: Mode,
    pub site: Arc<Site>,
    /// A read model that is built only to be compared has no journal.
    pub journal: Option<Arc<Journal>>,
    pub templates: PivotTemplates,
}

/// One version of a site's pivot templates. A site that has none pays nothing.
#[derive(Clone, Default)]
pub struct PivotTemplates {
    pub rows: Option<Arc<dyn RowRenderer>>,
    pub text: Option<Arc<dyn TextRenderer>>,
}

/// A projection that is ready to follow the log.
pub(crate) struct Opened {
    pub projection: Box<dyn Projection>,
    /// Under steady writes the projection pauses this long between saves, unless a reader waits for it.
    pub pause: Duration,
    pub indexes: SharedIndexes,
    pub loaded: Loaded,
    /// The start has read these commits already.
    pub replayed: Vec<Arc<Commit>>,
}

/// The indexes that searches read from a projection, if it has any.
#[derive(Clone, Default)]
pub(crate) struct SharedIndexes {
    pub text: Option<Arc<TextIndex>>,
    pub rows: Option<Arc<ArcSwap<Rows>>>,
    /// The projection was opened with this version of the pivot templates.
    pub templates: String,
}

/// The part of the state in memory that a projection had saved.
#[derive(Default)]
pub(crate) enum Loaded {
    #[default]
    Nothing,
    Resources(Box<Resources>),
    Graph(Graph),
}

impl Opened {
    pub fn new(projection: Box<dyn Projection>, pause: Duration) -> Self {
        Self { projection, pause, indexes: SharedIndexes::default(), loaded: Loaded::Nothing, replayed: Vec::new() }
    }
}

impl Definition {
    pub fn named(name: &str) -> Result<Self, Refusal> {
        let unknown = || format!("there is no projection {}; there are {}", quoted(name), PROJECTIONS.join(", "));
        BUILT_IN.into_iter().find(|known| known.name == name).ok_or_else(|| Refusal::new(Kind::NotFound, unknown()))
    }

    /// Returns how far the read model in `folder` has come, without loading it.
    pub async fn saved_checkpoint(self, folder: &Path, site: &Site) -> Result<Checkpoint, ProjectionError> {
        match self.contents {
            Contents::Text => Ok(TextIndex::open(folder, site, false)?.checkpoint()),
            _ => Database::checkpoint_in(&folder.join(format!("{}.sqlite", self.name))).await,
        }
    }

    /// Opens the read model, or creates it. That may read every row, so it gets a thread of its own.
    pub async fn open(self, location: Location) -> Result<Opened, ProjectionError> {
        let templates = location.templates.version(self.contents).to_owned();
        let open = move || tokio::runtime::Handle::current().block_on((self.open)(location));
        let opened = tokio::task::spawn_blocking(open).await??;
        Ok(Opened { indexes: SharedIndexes { templates, ..opened.indexes }, ..opened })
    }
}

impl PivotTemplates {
    /// Returns the version of the templates that fill `contents`, or an empty text if none do.
    pub(crate) fn version(&self, contents: Contents) -> &str {
        match (contents, &self.rows, &self.text) {
            (Contents::Columns, Some(rows), _) => rows.version(),
            (Contents::Text, _, Some(text)) => text.version(),
            _ => "",
        }
    }
}
