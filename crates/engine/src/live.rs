//! Live queries: tells observers when a resource that was saved matches one.
//!
//! This runs beside the writer and not in it, since a query may be slow or wait for the text index.

use std::sync::{Arc, Weak};

use annal_domain::installed::QUERY;
use annal_domain::query::{Argument, Query};
use annal_domain::{Caller, Commit, Event, Id, Resource};
use tokio::sync::mpsc;

use crate::engine::{Core, Running};
use crate::observers::RscQueryItem;
use crate::state::State;
use crate::{Engine, Error, View};

/// Groups of commits that may wait to be checked.
pub(crate) const BACKLOG: usize = 4096;

/// A state, and the resources that were saved to reach it.
pub(crate) type Saves = (Arc<State>, Vec<Id>);

pub(crate) fn announce(core: &Core, commits: &[Arc<Commit>]) {
    if core.observers.has::<RscQueryItem>() {
        let events = commits
            .iter()
            .flat_map(|commit| &commit.events)
            .filter(|event| !matches!(event, Event::ResourceDeleted { .. }));
        let saved: Vec<Id> = events.filter_map(Event::written_resource).collect();
        if !saved.is_empty() && core.saves.try_send((core.state.load_full(), saved)).is_err() {
            tracing::error!("live queries are too far behind, and miss some saves");
        }
    }
}

pub(crate) async fn run(engine: Weak<Running>, mut saves: mpsc::Receiver<Saves>) {
    while let Some((state, saved)) = saves.recv().await {
        let Some(engine) = engine.upgrade().map(Engine) else { return };
        let view = View::new(&engine.0.core, state, Caller::ADMINISTRATOR);
        for query_id in view.live_queries() {
            match engine.matching(view.clone(), query_id, saved.clone()).await {
                Ok(ids) => ids
                    .into_iter()
                    .for_each(|match_id| engine.notifier().notify_sync(RscQueryItem { query_id, match_id })),
                Err(cause) => tracing::warn!("live query {query_id} cannot run: {cause}"),
            }
        }
    }
}

impl View {
    /// With no access check.
    pub fn live_queries(&self) -> Vec<Id> {
        let is_live =
            |query: &&Resource| query.properties.flag("is_query_live") && query.properties.get("query").is_some();
        let stored = self.facts().members_within(QUERY);
        let queries = stored.iter().filter_map(|id| self.facts().resource(id));
        queries.filter(is_live).map(|query| query.id).collect()
    }
}

impl Engine {
    /// Those of `saved` that the query finds for the view's caller.
    pub async fn matching(&self, view: View, query_id: Id, mut saved: Vec<Id>) -> Result<Vec<Id>, Error> {
        let mut query = Query::default();
        query.add("query_id", Argument::Text(query_id.to_string()))?;
        let (query, rows) = self.resolve(query, &view, view.position()).await?;
        let text = if query.texts().is_empty() {
            None
        } else {
            Some(self.text_for(Caller::ANONYMOUS, view.position()).await?)
        };
        let work = move || {
            let matches = view
                .scope(&query, &view.site.locale(), text.as_deref(), rows.as_deref())
                .among(&saved.iter().collect())?;
            saved.retain(|id| matches.contains(*id));
            Ok(saved)
        };
        tokio::task::spawn_blocking(work).await?
    }
}
