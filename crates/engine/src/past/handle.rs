//! What reading the past from the log needs, and what single commits say of it.

use std::collections::HashMap;
use std::sync::Arc;

use annal_audit::KeyFilter;
use annal_domain::{Edge, Event, EventKind, Id, IdSet, Position};

use crate::error::Error;
use crate::journal::{Journal, subjects};
use crate::read::Reader;

pub(crate) struct Past {
    pub(crate) journal: Arc<Journal>,
    pub(crate) reader: Arc<Reader>,
}

impl Past {
    /// Returns the wanted edges among those that the commit at `position` removed, each with its subject.
    pub(crate) async fn edges_removed(
        &self,
        position: Position,
        is_wanted: impl Fn(Id, &Edge) -> bool,
    ) -> Result<Vec<(Id, Edge)>, Error> {
        let mut removed = Vec::new();
        for event in self.journal.commit_at(position).await?.events {
            if let Event::EdgesRemoved { subject, edges } = event {
                removed.extend(edges.into_iter().filter(|edge| is_wanted(subject, edge)).map(|edge| (subject, edge)));
            }
        }
        Ok(removed)
    }

    /// Returns, for each of these deleted resources, the last commit up to `until` that deleted it.
    pub(crate) async fn last_deletions(&self, until: Position, ids: &IdSet) -> Result<HashMap<Id, Position>, Error> {
        let keys = subjects(ids);
        let mut found = HashMap::new();
        let mut walk = self.journal.walk(KeyFilter::AnyOf(&keys), Position::FIRST..=until).descending(true);
        while (found.len() as u64) < ids.len()
            && let Some(commit) = walk.next().await?
        {
            let deleted = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceDeleted);
            for id in deleted.filter_map(Event::resource).filter(|id| ids.contains(*id)) {
                found.entry(id).or_insert(commit.position);
            }
        }
        Ok(found)
    }
}
