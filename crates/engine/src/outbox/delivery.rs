//! What a webhook is sent next.

use annal_audit::{Key, KeyFilter};
use annal_domain::{Caller, Commit, Event, Facts, FieldChange, Id, IdSet, Position};
use serde_json::{Value as Json, json};

use super::webhook::Webhook;
use super::webhooks::Webhooks;
use crate::error::Error;
use crate::history::{Categories, LoggedCommit};
use crate::read::View;

/// One commit, with the events that are wanted.
pub struct Delivery {
    pub position: Position,
    /// The id is the same in each attempt, so that a receiver can drop duplicates.
    pub id: String,
    pub body: Json,
}

impl Webhooks {
    /// Returns the first commit in `after + 1..=last` that the webhook wants.
    pub async fn next_delivery(
        &self,
        hook: &Webhook,
        after: Position,
        last: Position,
    ) -> Result<Option<Delivery>, Error> {
        let view = self.reader.view(Caller::ADMINISTRATOR);
        let mut walk = self.journal.walk(KeyFilter::AllOf(&[]), after + 1..=last);
        while let Some(mut commit) = walk.next().await? {
            let has_type = |event: &Event| {
                let kind = event.kind();
                !kind.is_out_of_sight() && (hook.types.is_empty() || hook.types.iter().any(|name| name == kind.name()))
            };
            self.journal.complete(&mut commit, has_type).await?;
            let mut events: Vec<Event> = commit.events.iter().filter(|event| has_type(event)).cloned().collect();
            if !hook.categories.is_empty() && !events.is_empty() {
                let wanted = self.in_categories(&view, &commit, &hook.categories).await?;
                events.retain(|event| event.resource().is_some_and(|id| wanted.contains(id)));
            }
            for event in &mut events {
                self.withhold_private_fields(&view, event).await?;
                // A note may quote what is staged.
                if let Event::WorkspaceChanged { text, .. } = event {
                    *text = None;
                }
            }
            if !events.is_empty() {
                let id = format!("msg_{}_{}_{}", hook.id, commit.position, hex::encode(&commit.hash[..8]));
                let body = json!({"type": "commit", "timestamp": commit.stamp.at.to_string(), "data": LoggedCommit::new(&view, &commit, &events)});
                return Ok(Some(Delivery { position: commit.position, id, body }));
            }
        }
        Ok(None)
    }

    /// Leaves out the fields that have a `read_by`, since a receiver is no user and in no group.
    async fn withhold_private_fields(&self, view: &View, event: &mut Event) -> Result<(), Error> {
        let written = event.written_values().into_iter().flat_map(|values| values.iter()).map(|(key, _)| key);
        let may_have_any = written.chain(event.updated_keys()).any(|key| view.facts().schemas().restricts(key));
        if let Some(id) = event.resource().filter(|_| may_have_any) {
            let categories = Categories::of(&self.journal, view, id).await?;
            event.retain_keys(|key| !categories.restrict(view, key));
        }
        Ok(())
    }

    /// Returns the resources of a commit that were in one of these categories just before or just after it.
    async fn in_categories(&self, view: &View, commit: &Commit, categories: &[Id]) -> Result<IdSet, Error> {
        let facts = view.facts();
        let ids = commit.events.iter().filter_map(Event::resource).collect::<IdSet>();
        let mut moved_since = IdSet::new();
        let keys: Vec<Key> =
            [Key::Recategorised].into_iter().chain(ids.min().filter(|_| ids.len() == 1).map(Key::Subject)).collect();
        let mut later = self.journal.walk(KeyFilter::AllOf(&keys), commit.position.next()..=view.position());
        while let Some(later) = later.next().await? {
            moved_since.extend(
                later
                    .events
                    .iter()
                    .filter(|event| Key::Recategorised.matches_event(&later, event))
                    .filter_map(Event::resource),
            );
        }
        let past = self.past.fold(facts, &(moved_since & &ids), commit.position).await?;
        let after =
            ids.iter().filter_map(|id| Some((id, past.last_known(id).or(facts.last_known(id))?.header.category)));
        let before = commit.events.iter().flat_map(|event| {
            event.fields().iter().filter_map(|field| {
                if let FieldChange::Category(change) = field { Some((event.resource()?, change.from)) } else { None }
            })
        });
        let is_wanted =
            |(_, category): &(Id, Id)| categories.iter().any(|wanted| facts.tree().is_within(*category, *wanted));
        Ok(after.chain(before).filter(is_wanted).map(|(id, _)| id).collect())
    }
}
