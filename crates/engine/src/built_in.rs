//! The built-in projections, by name.

use std::path::Path;
use std::sync::Arc;

use annal_audit::AuditTable;
use annal_domain::text::quoted;
use annal_domain::{Kind, Projection, ProjectionError, Refusal, Site};
use annal_graph::GraphTable;
use annal_pivot::PivotTable;
use annal_resources::ResourceTable;
use annal_search::{Indexer, TextIndex};
use annal_store::Mode;

pub const PROJECTIONS: [&str; 5] = ["resources", "graph", "pivot", "search", "audit"];

/// A projection that is ready to follow the log.
pub(crate) struct Opened {
    pub projection: Box<dyn Projection>,
    /// What searches read, if it is the one that keeps that.
    pub text: Option<Arc<TextIndex>>,
}

impl From<Box<dyn Projection>> for Opened {
    fn from(projection: Box<dyn Projection>) -> Self {
        Self { projection, text: None }
    }
}

/// Opens the read model in `folder` for writing, or creates it there.
pub(crate) async fn open(name: &str, folder: &Path, site: &Arc<Site>) -> Result<Opened, ProjectionError> {
    let projection: Box<dyn Projection> = match name {
        "resources" => Box::new(ResourceTable::open(folder, Mode::Write).await?.0),
        "graph" => Box::new(GraphTable::open(folder, Mode::Write).await?.0),
        "pivot" => Box::new(PivotTable::open(folder, site.clone()).await?),
        "audit" => Box::new(AuditTable::open(folder).await?),
        "search" => {
            let (folder, site) = (folder.to_owned(), site.clone());
            let open = move || {
                let text = Arc::new(TextIndex::open(&folder, &site, true)?);
                Ok(Opened { projection: Box::new(Indexer::new(text.clone())?), text: Some(text) })
            };
            return tokio::task::spawn_blocking(open).await?;
        }
        _ => return Err(unknown(name).into()),
    };
    Ok(projection.into())
}

pub(crate) fn unknown(name: &str) -> Refusal {
    Refusal::new(
        Kind::NotFound,
        format!("there is no projection {}; there are {}", quoted(name), PROJECTIONS.join(", ")),
    )
}
