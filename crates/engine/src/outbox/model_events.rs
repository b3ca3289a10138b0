//! The events of the `rsc`, `media` and `edge` models, made from the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::{Commit, Event, Facts, Id, IdSet};
use bytes::Bytes;
use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::journal::Journal;
use crate::read::{View, medium_json};
use crate::state::State;

/// Follows the log at its own pace, so the writer never waits for it.
pub struct ModelEvents {
    journal: Arc<Journal>,
    state: Arc<State>,
}

pub struct ModelEvent {
    pub topic: String,
    /// The resource, if it was inserted or updated.
    pub saved: Option<Id>,
    payload: Bytes,
    /// An event about edges has one item for each edge, with the id of its far end.
    items: Vec<(Id, Json)>,
}

impl ModelEvents {
    /// Starts at the present.
    pub fn new(journal: Arc<Journal>) -> Self {
        Self { state: journal.current.load(), journal }
    }

    /// Returns the events of the next few commits. While `is_wanted` returns `false`, commits are skipped.
    pub async fn next(&mut self, is_wanted: impl Fn() -> bool) -> Result<Vec<ModelEvent>, Error> {
        self.journal.current.reach(self.state.head.position.next()).await?;
        let present = self.journal.current.load();
        if !is_wanted() {
            self.state = present;
            return Ok(Vec::new());
        }
        let commits = self.journal.batches(self.state.head, present.head.position).next().await?.unwrap_or_default();
        let mut state = self.state.without_pivots();
        let work = move || (commits.iter().flat_map(|commit| apply_commit(&mut state, commit)).collect(), state);
        let (events, state) = tokio::task::spawn_blocking(work).await?;
        self.state = if state.head == present.head { present } else { Arc::new(state) };
        Ok(events)
    }
}

/// Applies a commit, and returns one event for each resource and each list of edges that it changes.
fn apply_commit(state: &mut State, commit: &Commit) -> Vec<ModelEvent> {
    let before = state.facts.clone();
    state.replay(commit);
    let sides: [&dyn Facts; 2] = [&before, &state.facts];
    let mut events = Vec::new();
    for id in commit.events.iter().filter_map(Event::written_resource).collect::<IdSet>() {
        let [was, is] = sides.map(|facts| Some(facts.category_names(facts.resource(id)?.header.category)));
        let (verb, payload) = match (&was, &is) {
            (None, None) => continue,
            (_, None) => ("delete", json!({"id": id, "pre_is_a": was})),
            (None, _) => ("insert", json!({"id": id, "pre_is_a": [], "post_is_a": is})),
            _ => ("update", json!({"id": id, "pre_is_a": was, "post_is_a": is})),
        };
        events.push(ModelEvent {
            saved: is.map(|_| id),
            ..ModelEvent::new(format!("model/rsc/event/{id}/{verb}"), &payload)
        });
        let (verb, payload) = match sides.map(|facts| facts.resource(id)?.medium.as_ref()) {
            [old, new] if old == new => continue,
            [_, None] => ("delete", json!({"id": id})),
            [_, Some(medium)] => {
                // None of these has a character that the model API would escape.
                let record = medium_json(id, medium, false);
                let keys = ["id", "size", "width", "height", "orientation", "mime", "filename"];
                ("update", keys.into_iter().map(|key| (key, record[key].clone())).collect())
            }
        };
        events.push(ModelEvent::new(format!("model/media/event/{id}/{verb}"), &payload));
    }
    events.extend(edge_events(&state.facts, commit));
    events
}

fn edge_events(facts: &dyn Facts, commit: &Commit) -> impl Iterator<Item = ModelEvent> {
    let mut lists = BTreeMap::<String, Vec<(Id, Json)>>::new();
    for event in &commit.events {
        let ends = || event.edges().iter().map(|edge| (edge.predicate, edge.object, edge.id)).collect::<Vec<_>>();
        let (kind, subject, edges) = match event {
            Event::EdgesAdded { subject, .. } => ("edge_insert", *subject, ends()),
            Event::EdgesRemoved { subject, .. } => ("edge_delete", *subject, ends()),
            Event::EdgesReordered { subject, predicate, moves } => {
                ("edge_update", *subject, moves.iter().map(|moved| (*predicate, moved.object, moved.edge)).collect())
            }
            _ => continue,
        };
        for (predicate, object, edge_id) in edges {
            let name = facts.last_known(predicate).and_then(|predicate| predicate.name()).unwrap_or_default();
            let item = json!({"_type": kind, "subject_id": subject, "predicate": name, "object_id": object, "edge_id": edge_id});
            for (near, side, far) in [(subject, 'o', object), (object, 's', subject)] {
                lists.entry(format!("model/edge/event/{near}/{side}/{name}")).or_default().push((far, item.clone()));
            }
        }
    }
    lists.into_iter().map(|(topic, items)| {
        let whole = items.iter().map(|(_, item)| item.clone()).collect();
        ModelEvent { items, ..ModelEvent::new(topic, &whole) }
    })
}

impl ModelEvent {
    fn new(topic: String, payload: &Json) -> Self {
        Self { topic, saved: None, payload: payload.to_string().into(), items: Vec::new() }
    }

    pub fn whole_payload(&self) -> Bytes {
        self.payload.clone()
    }

    /// Returns the payload for one subscriber, without the edges whose far end is hidden, or `None` if none is left.
    pub fn payload_for(&self, view: &View) -> Option<Bytes> {
        let shown: Vec<&Json> = self.items.iter().filter(|(far, _)| view.knows(*far)).map(|(_, item)| item).collect();
        if shown.len() == self.items.len() {
            Some(self.whole_payload())
        } else {
            shown.first().map(|_| json!(shown).to_string().into())
        }
    }
}
