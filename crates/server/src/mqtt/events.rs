//! Publishes the models' events, the matches of live queries, and word that the site has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Caller, Id};
use annal_engine::{ModelEvents, View};
use annal_mqtt::QoS;
use serde_json::json;
use tokio::sync::mpsc;

use super::live::Live;
use super::messages::{JSON, Message, Note};

/// This many groups of saved resources may wait for the live queries.
const BACKLOG: usize = 4096;
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// A message here says no more than that a page may look different now.
const CHANGE_TOPIC: &str = "$annal/change";
/// Each page renders its live parts again on such a message, so the more pages there are, the longer is the pause.
const PAGES_PER_SECOND: usize = 200;
/// A page can also depend on the time alone, as a list of upcoming events does.
const LONGEST_SILENCE_SECONDS: i64 = 60;

impl Live {
    /// Publishes until the future is dropped. A live query may be slow, so events and matches run side by side.
    pub(crate) async fn announce(self: Arc<Self>) {
        let _only_one = self.announcing.lock().await;
        let (saves, saved) = mpsc::channel(BACKLOG);
        futures_util::future::join3(self.announce_events(saves), self.announce_matches(saved), self.announce_changes())
            .await;
    }

    /// No event tells a visitor of what they can no longer see, or of the clock, so live pages listen to this too.
    async fn announce_changes(&self) {
        let moment = |view: &View| (view.position(), view.now());
        let (mut position, mut time) = moment(&self.engine.view(Caller::ANONYMOUS));
        loop {
            let pages = || self.broker.subscribers(CHANGE_TOPIC).len();
            tokio::time::sleep(Duration::from_secs(1 + (pages() / PAGES_PER_SECOND) as u64)).await;
            let view = self.engine.view(Caller::ANONYMOUS);
            if pages() == 0
                || time.plus_seconds(LONGEST_SILENCE_SECONDS) <= view.now()
                || view.has_changed_since(position, time)
            {
                (position, time) = moment(&view);
                _ = self.broker.publish(Message::new(CHANGE_TOPIC.to_owned(), JSON, "{}", QoS::AtMostOnce), None);
            }
        }
    }

    async fn announce_events(&self, saves: mpsc::Sender<Vec<Id>>) {
        let mut source = ModelEvents::new(self.engine.journal.clone());
        loop {
            let events = match source.next(|| self.broker.is_watched("model")).await {
                Ok(events) => events,
                Err(cause) => {
                    tracing::error!("the events for MQTT cannot be read: {cause}");
                    tokio::time::sleep(RETRY_PAUSE).await;
                    continue;
                }
            };
            let saved: Vec<Id> = events.iter().filter_map(|event| event.saved).collect();
            for event in events {
                let message = Message::new(event.topic.clone(), JSON, event.whole_payload(), QoS::AtMostOnce);
                _ = self.broker.publish(Message { note: Some(Note::Event(event)), ..message }, None);
                tokio::task::coop::consume_budget().await;
            }
            if !saved.is_empty() && saves.try_send(saved).is_err() {
                tracing::error!("live queries are too far behind, and miss some saves");
            }
        }
    }

    async fn announce_matches(&self, mut saves: mpsc::Receiver<Vec<Id>>) {
        let mut groups = Vec::new();
        while saves.recv_many(&mut groups, BACKLOG).await > 0 {
            let saved: Vec<Id> = groups.drain(..).flatten().collect();
            for query_id in self.engine.search.live_queries(&self.engine.view(Caller::ADMINISTRATOR)) {
                self.announce_matches_of(query_id, &saved).await;
            }
        }
    }

    /// The query runs as each subscriber, so that a match tells them nothing that their own search would not.
    async fn announce_matches_of(&self, query_id: Id, saved: &[Id]) {
        let topic = format!("model/search/event/{query_id}/match");
        let users: BTreeSet<Option<Id>> =
            self.broker.subscribers(&topic).iter().map(|client| client.identity.caller().user).collect();
        let mut users_by_match = BTreeMap::<Id, BTreeSet<Option<Id>>>::new();
        for user in users {
            let view = self.engine.view(Caller { user, ..Caller::ANONYMOUS });
            match self.engine.search.matching(view, query_id, saved.to_vec()).await {
                Ok(ids) => ids.into_iter().for_each(|id| _ = users_by_match.entry(id).or_default().insert(user)),
                Err(cause) => tracing::warn!("live query {query_id} cannot run: {cause}"),
            }
        }
        for (id, users) in users_by_match {
            let message = Message::new(
                topic.clone(),
                JSON,
                json!({"query_id": query_id, "match_id": id}).to_string(),
                QoS::AtMostOnce,
            );
            _ = self.broker.publish(Message { note: Some(Note::Match { id, users }), ..message }, None);
        }
    }
}
