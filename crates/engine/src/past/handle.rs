//! The whole site as it was, replayed from the nearest state that is at hand.

use std::collections::HashMap;
use std::sync::Arc;

use annal_audit::KeyFilter;
use annal_domain::{Edge, Event, EventKind, Id, IdSet, Position, Zone};

use super::cache::{Purpose, ReplayPermit, StateCache};
use crate::error::Error;
use crate::journal::{Journal, Moment, subjects};
use crate::read::{Reader, View};
use crate::state::State;

pub struct Past {
    pub(crate) journal: Arc<Journal>,
    pub(crate) reader: Arc<Reader>,
    pub(crate) cache: StateCache,
}

impl Past {
    /// Returns the whole site as it was, for the caller of `present`, who must be an administrator.
    pub async fn site_as_of(&self, present: View, moment: Moment, zone: &Zone) -> Result<View, Error> {
        self.site_at(present, ("as_of", moment), zone).await
    }

    /// Works like [`site_as_of`](Self::site_as_of), for a moment that the caller gave in another field.
    pub(crate) async fn site_at(
        &self,
        present: View,
        (field, moment): (&str, Moment),
        zone: &Zone,
    ) -> Result<View, Error> {
        present.require_admin("reading the whole site's past")?;
        let point = present.locate(&self.journal, field, moment, zone).await?;
        let mut found = self.cache.for_query(point.position);
        loop {
            if let Some((state, indexes)) = found {
                return Ok(present.with_past_state(state, point.time, Some(indexes)));
            }
            let permit = self.cache.permit(Purpose::Query).await;
            found = match self.cache.for_query(point.position) {
                None => self.cache.keep(&permit, self.state_at(point.position, &permit).await?),
                replayed_meanwhile => replayed_meanwhile,
            };
        }
    }

    pub(crate) async fn state_at(&self, position: Position, _: &ReplayPermit<'_>) -> Result<Arc<State>, Error> {
        let present = Some(self.reader.current.load()).filter(|present| present.head.position == position);
        match present.or_else(|| self.cache.nearest(position)).unwrap_or_default() {
            exact if exact.head.position == position => Ok(exact),
            earlier => self.journal.replay(earlier.without_pivots(), position, |_| {}).await.map(Arc::new),
        }
    }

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
