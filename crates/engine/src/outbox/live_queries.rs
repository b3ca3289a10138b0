//! Live queries: tells observers when a resource that was saved matches one.
//!
//! This runs beside the writer and not in it, since a query may be slow or wait for the text index.

use std::sync::Arc;

use annal_domain::{Caller, Event, EventKind, Id};
use annal_notifier::{DEFAULT_PRIORITY, Owner};
use tokio::sync::mpsc;

use crate::read::View;
use crate::search::Search;
use crate::writer::Committed;
use crate::writer::notifications::RscQueryItem;

/// This many groups of commits may wait to be checked.
const BACKLOG: usize = 4096;

pub(crate) struct LiveQueries {
    search: Arc<Search>,
    /// Each item has a state, and the resources that were saved to reach it.
    backlog: tokio::sync::Mutex<mpsc::Receiver<(View, Vec<Id>)>>,
    _observing: Owner,
}

impl LiveQueries {
    pub fn observe(search: Arc<Search>) -> Arc<Self> {
        let (saves, backlog) = mpsc::channel(BACKLOG);
        let observing = search.writer.notifier().owner("live queries");
        let reader = search.reader.clone();
        let notifier = search.writer.notifier().clone();
        observing.observe("saves", DEFAULT_PRIORITY, move |Committed(commits): &Committed| {
            if notifier.get_observers::<RscQueryItem>().is_empty() {
                return;
            }
            let events = commits.iter().flat_map(|commit| &commit.events);
            let writes = events.filter(|event| event.kind() != EventKind::ResourceDeleted);
            let saved: Vec<Id> = writes.filter_map(Event::written_resource).collect();
            if !saved.is_empty() && saves.try_send((reader.view(Caller::ADMINISTRATOR), saved)).is_err() {
                tracing::error!("live queries are too far behind, and miss some saves");
            }
        });
        Arc::new(Self { search, backlog: backlog.into(), _observing: observing })
    }

    pub async fn run(self: Arc<Self>) {
        let notifier = self.search.writer.notifier();
        let mut backlog = self.backlog.lock().await;
        while let Some((view, saved)) = backlog.recv().await {
            for query_id in self.search.live_queries(&view) {
                match self.search.matching(view.clone(), query_id, saved.clone()).await {
                    Ok(ids) => ids
                        .into_iter()
                        .for_each(|id| notifier.notify_sync(RscQueryItem { query_id: query_id.0, match_id: id.0 })),
                    Err(cause) => tracing::warn!("live query {query_id} cannot run: {cause}"),
                }
            }
        }
    }
}
