//! The built-in projections, by name.

use std::path::Path;
use std::sync::Arc;

use annal_audit::AuditTable;
use annal_domain::text::quoted;
use annal_domain::{Kind, Projection, ProjectionError, Refusal, Site};
use annal_graph::GraphTable;
use annal_pivot::{PivotTable, Rows};
use annal_resources::ResourceTable;
use annal_search::{Indexer, TextIndex};
use annal_store::Mode;
use arc_swap::ArcSwap;

use crate::pivot_templates::PivotTemplates;

pub const PROJECTIONS: [&str; 5] = ["resources", "graph", "pivot", "search", "audit"];

/// A projection that is ready to follow the log.
pub(crate) struct Opened {
    pub projection: Box<dyn Projection>,
    pub served: Served,
}

/// What searches read from a projection, if it keeps that.
#[derive(Clone, Default)]
pub(crate) struct Served {
    pub text: Option<Arc<TextIndex>>,
    pub rows: Option<Arc<ArcSwap<Rows>>>,
    /// The version of the templates that shape it.
    pub templates: String,
}

impl From<Box<dyn Projection>> for Opened {
    fn from(projection: Box<dyn Projection>) -> Self {
        Self { projection, served: Served::default() }
    }
}

/// Opens the read model in `folder` for writing, or creates it there.
pub(crate) async fn open(
    name: &str,
    folder: &Path,
    site: &Arc<Site>,
    pivot_templates: &PivotTemplates,
) -> Result<Opened, ProjectionError> {
    let mut served = Served { templates: pivot_templates.version(name).to_owned(), ..Served::default() };
    let projection: Box<dyn Projection> = match name {
        "resources" => Box::new(ResourceTable::open(folder, Mode::Write).await?.0),
        "graph" => Box::new(GraphTable::open(folder, Mode::Write).await?.0),
        "pivot" => {
            let table = PivotTable::open(folder, site.clone(), pivot_templates.rows.clone()).await?;
            served.rows = table.rows();
            Box::new(table)
        }
        "audit" => Box::new(AuditTable::open(folder).await?),
        "search" => {
            let folder = folder.to_owned();
            let site = site.clone();
            let renderer = pivot_templates.text.clone();
            let open = move || {
                let text = Arc::new(TextIndex::open(&folder, &site, true)?);
                Indexer::new(text.clone(), renderer).map(|indexer| (indexer, text))
            };
            let (indexer, text) = tokio::task::spawn_blocking(open).await??;
            served.text = Some(text);
            Box::new(indexer)
        }
        _ => return Err(unknown(name).into()),
    };
    Ok(Opened { projection, served })
}

pub(crate) fn unknown(name: &str) -> Refusal {
    Refusal::new(
        Kind::NotFound,
        format!("there is no projection {}; there are {}", quoted(name), PROJECTIONS.join(", ")),
    )
}
