//! Opens the versions, and gives them the facts that their next commit applies to.

use std::path::Path;
use std::sync::Arc;

use annal_domain::{Checkpoint, Event, IdSet, Projection, ProjectionError, Site};
use annal_versions::{Restore, VersionTable};

use crate::journal::Journal;
use crate::state::{MemoryFacts, State};

/// A start reads at most this many commits to learn what the versions lack. If they are further behind, they read all
/// their facts from their own file, which takes more memory but holds up nothing.
const MAX_LAG: u64 = 200;

pub(super) async fn open(
    folder: &Path,
    site: Arc<Site>,
    journal: Option<Arc<Journal>>,
) -> Result<VersionTable, ProjectionError> {
    let present = journal.as_ref().map(|journal| journal.current.load()).unwrap_or_default();
    let table = VersionTable::open(folder, site, present.facts.resources.erased()).await?;
    let changed = match journal {
        Some(journal) => changed_since(&journal, table.checkpoint(), &present).await,
        None => None,
    };
    let restore: Restore = match changed {
        Some(changed) => Box::new(move |past| Box::new(present.facts.clone().turned_into(past, &changed))),
        None => Box::new(|past| Box::new(MemoryFacts::default().turned_into(past, &(past.all() | past.deleted())))),
    };
    Ok(table.restored_by(restore))
}

async fn changed_since(journal: &Journal, saved: Checkpoint, present: &State) -> Option<IdSet> {
    if saved == Checkpoint::default() || present.head.position.ahead_of(saved.position) > MAX_LAG {
        return None;
    }
    let mut changed = IdSet::new();
    let mut batches = journal.batches(saved, present.head.position);
    while let Some(commits) = batches.next().await.ok()? {
        changed.extend(commits.iter().flat_map(|commit| &commit.events).filter_map(Event::resource));
    }
    Some(changed)
}
