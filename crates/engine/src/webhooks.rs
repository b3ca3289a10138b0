//! Webhooks: what each wants, how far it has come, and what it is sent next. A door does the sending.
//!
//! They are working state and not history, so they live in the side store, as JSON. A replay moves no cursor.

use annal_audit::{Key, Wanted};
use annal_domain::input::Fields;
use annal_domain::{
    Caller, Commit, Event, EventKind, Facts, FieldChange, Id, Kind, Position, Reference, Refusal, Timestamp,
};
use annal_log::LogError;
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::audit::commit_json;
use crate::{Engine, Error, Idempotency, View};

pub(crate) const PREFIX: &str = "webhook/";
const LAST_ID: &str = "last-webhook";
const PAUSED_IN_COPY: &str =
    "it was paused when this site was copied; set is_paused to false if this is now the live site";
const MAX_WEBHOOKS: usize = 100;

/// It is stored: a field that is added needs a default.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Webhook {
    pub id: u64,
    /// Counts the changes by its owners, after which what was being sent no longer moves the cursor.
    pub revision: u64,
    pub url: String,
    pub secret: [u8; 32],
    types: Vec<String>,
    categories: Vec<Id>,
    pub is_paused: bool,
    created: Timestamp,
    /// The caller, key and digest of the request that made it.
    made_by: Option<(Option<Id>, String, [u8; 32])>,
    /// All up to here is delivered, or was not wanted.
    pub position: Position,
    pub failures: u32,
    error: Option<String>,
    pub next_attempt: Option<Timestamp>,
    last_delivery: Option<Timestamp>,
}

/// What a caller wrote. What is left out stays as it is.
pub struct WebhookChanges {
    pub url: Option<String>,
    types: Option<Vec<String>>,
    categories: Option<Vec<Reference>>,
    is_paused: Option<bool>,
    after: Option<Position>,
}

/// One commit, with the events that are wanted.
pub struct Delivery {
    pub position: Position,
    /// The same in each attempt.
    pub id: String,
    pub body: Json,
}

/// How sending has gone since the last report.
#[derive(Default)]
pub struct Attempt {
    pub position: Position,
    pub has_delivered: bool,
    /// Why the next commit was not delivered, and in how many seconds to try again; without those, it is paused.
    pub failure: Option<(String, Option<i64>)>,
}

impl WebhookChanges {
    pub fn from_json(json: Json) -> Result<Self, Refusal> {
        let mut fields = Fields::of(json)?;
        let input = Self {
            url: fields.optional_text("url")?,
            types: fields.optional_as("types", "a list of event types")?,
            categories: fields
                .optional("categories")
                .map(|list| Reference::list_from_json(&list))
                .transpose()
                .map_err(|cause| Refusal::invalid("categories", cause))?,
            is_paused: fields.optional_as("is_paused", "true or false")?,
            after: fields.optional_as("after", "a position")?,
        };
        for name in input.types.iter().flatten() {
            EventKind::parse(name).map_err(|cause| Refusal::invalid("types", cause))?;
        }
        fields.finish().map(|()| input)
    }

    fn apply_to(&self, hook: &mut Webhook, view: &View) -> Result<(), Refusal> {
        let category = |reference| {
            let unknown =
                || Refusal::of(Kind::UnknownReference, "categories", format!("there is no category {reference}"));
            view.facts().find_category(reference).map(|category| category.id).ok_or_else(unknown)
        };
        if let Some(categories) = &self.categories {
            hook.categories = categories.iter().map(category).collect::<Result<_, _>>()?;
        }
        if self.after.is_some_and(|after| after > view.position()) {
            return Err(Refusal::invalid("after", format!("the last commit is {}", view.position())));
        }
        hook.url = self.url.clone().unwrap_or(hook.url.clone());
        hook.types = self.types.clone().unwrap_or(hook.types.clone());
        (hook.is_paused, hook.position) =
            (self.is_paused.unwrap_or(hook.is_paused), self.after.unwrap_or(hook.position));
        (hook.revision, hook.next_attempt) = (hook.revision + 1, None);
        hook.error.take_if(|error| !hook.is_paused && error == PAUSED_IN_COPY);
        Ok(())
    }
}

impl Webhook {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, LogError> {
        serde_json::from_slice(bytes)
            .map_err(|cause| LogError::Storage(format!("a webhook cannot be read: {cause}").into()))
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        json!(self).to_string().into_bytes()
    }

    /// A copy would otherwise tell the live site's receivers of its own changes. Says whether it was running.
    pub(crate) fn pause_in_copy(&mut self) -> bool {
        let was_running = !std::mem::replace(&mut self.is_paused, true);
        self.error = was_running.then(|| PAUSED_IN_COPY.to_owned()).or(self.error.take());
        was_running
    }

    pub fn is_paused_by_copy(&self) -> bool {
        self.error.as_deref() == Some(PAUSED_IN_COPY)
    }

    /// Without the secret.
    pub fn to_json(&self, view: &View) -> Json {
        let time = |time: Option<Timestamp>| time.map(|time| time.to_string());
        json!({
            "id": self.id,
            "url": self.url,
            "types": self.types,
            "categories": self.categories.iter().map(|id| view.schema_name(*id)).collect::<Json>(),
            "is_paused": self.is_paused,
            "created": self.created.to_string(),
            "state": if self.is_paused { "paused" } else if self.failures > 0 { "failing" } else { "active" },
            "position": self.position,
            "lag": view.position().saturating_sub(self.position),
            "failures": self.failures,
            "error": self.error,
            "next_attempt": time(self.next_attempt),
            "last_delivery": time(self.last_delivery),
        })
    }
}

impl View {
    /// Lets a door refuse before it looks a host up.
    pub fn require_webhook_writer(&self) -> Result<(), Refusal> {
        self.access().require_admin("changing webhooks").and_then(|()| self.require_writer())
    }
}

impl Engine {
    /// By id. For administrators.
    pub async fn webhooks(&self, view: &View) -> Result<Vec<Webhook>, Error> {
        view.access().require_admin("the list of webhooks")?;
        let stored = self.0.core.log.side_store().list(PREFIX).await?;
        let mut hooks = stored.iter().map(|(_, bytes)| Webhook::decode(bytes)).collect::<Result<Vec<_>, _>>()?;
        hooks.sort_by_key(|hook| hook.id);
        Ok(hooks)
    }

    /// For administrators.
    pub async fn webhook(&self, view: &View, id: u64) -> Result<Webhook, Error> {
        self.webhooks(view).await?.into_iter().find(|hook| hook.id == id).ok_or_else(|| missing(id))
    }

    /// Also says whether it is new, and not the outcome of an earlier try. It starts at the present, unless told otherwise.
    pub async fn add_webhook(
        &self,
        view: &View,
        input: &WebhookChanges,
        retry: Option<Idempotency>,
    ) -> Result<(Webhook, bool), Error> {
        view.require_webhook_writer()?;
        let store = self.0.core.log.side_store();
        let hooks = self.webhooks(view).await?;
        for (hook, (user, key, digest)) in hooks.iter().filter_map(|hook| Some((hook, hook.made_by.as_ref()?))) {
            if let Some(retry) = retry.as_ref().filter(|retry| (view.caller.user, &retry.key) == (*user, key)) {
                return Ok(retry.check(digest).map(|()| (hook.clone(), false))?);
            }
        }
        input.url.as_ref().ok_or_else(|| Refusal::of(Kind::Malformed, "url", "it is missing"))?;
        if hooks.len() >= MAX_WEBHOOKS {
            return Err(Refusal::new(Kind::InvalidValue, format!("a site has at most {MAX_WEBHOOKS} webhooks")).into());
        }
        let made_by = retry.map(|retry| (view.caller.user, retry.key, retry.digest));
        let mut hook = Webhook {
            secret: rand::random(),
            created: view.now,
            position: view.position(),
            made_by,
            ..Webhook::default()
        };
        input.apply_to(&mut hook, view)?;
        while hook.id == 0 {
            let last = store.get(LAST_ID).await?;
            let id = last.as_deref().and_then(|last| serde_json::from_slice::<u64>(last).ok()).unwrap_or(0) + 1;
            if store.compare_and_set(LAST_ID, last.as_deref(), Some(id.to_string().as_bytes())).await? {
                hook.id = id;
            }
        }
        store.compare_and_set(&format!("{PREFIX}{}", hook.id), None, Some(&hook.encode())).await?;
        self.0.has_changed_webhooks.notify_one();
        Ok((hook, true))
    }

    /// Without a draft, removes it. Any change ends the wait after a failure.
    pub async fn change_webhook(
        &self,
        view: &View,
        id: u64,
        input: Option<&WebhookChanges>,
    ) -> Result<Option<Webhook>, Error> {
        view.require_webhook_writer()?;
        let change = |mut hook: Webhook| input.map(|input| input.apply_to(&mut hook, view).map(|()| hook)).transpose();
        let changed = self.replace_webhook(id, change).await?;
        self.0.has_changed_webhooks.notify_one();
        Ok(changed)
    }

    /// Returns when this process has changed one.
    pub async fn webhooks_changed(&self) {
        self.0.has_changed_webhooks.notified().await;
    }

    /// Saves how far `sender` has come, unless it was changed meanwhile, and gives it as it is now.
    pub async fn record_attempt(&self, sender: &Webhook, attempt: Attempt) -> Result<Webhook, Error> {
        let now = (self.0.core.clock)();
        let record = |mut hook: Webhook| {
            if hook.revision == sender.revision {
                if attempt.position > hook.position {
                    (hook.position, hook.failures, hook.error, hook.next_attempt) = (attempt.position, 0, None, None);
                }
                hook.last_delivery = Some(now).filter(|_| attempt.has_delivered).or(hook.last_delivery);
                if let Some((cause, pause)) = &attempt.failure {
                    (hook.failures, hook.error) = (hook.failures.saturating_add(1), Some(cause.clone()));
                    (hook.next_attempt, hook.is_paused) =
                        (pause.map(|seconds| now.plus_seconds(seconds)), pause.is_none());
                }
            }
            Ok(Some(hook))
        };
        self.replace_webhook(sender.id, record).await?.ok_or_else(|| missing(sender.id))
    }

    async fn replace_webhook(
        &self,
        id: u64,
        change: impl Fn(Webhook) -> Result<Option<Webhook>, Refusal>,
    ) -> Result<Option<Webhook>, Error> {
        let store = self.0.core.log.side_store();
        let key = format!("{PREFIX}{id}");
        loop {
            let old = store.get(&key).await?.ok_or_else(|| missing(id))?;
            let new = change(Webhook::decode(&old)?)?;
            if store.compare_and_set(&key, Some(&old), new.as_ref().map(Webhook::encode).as_deref()).await? {
                return Ok(new);
            }
        }
    }

    /// The first commit in `after + 1..=last` that the webhook wants.
    pub async fn next_delivery(
        &self,
        hook: &Webhook,
        after: Position,
        last: Position,
    ) -> Result<Option<Delivery>, Error> {
        let view = self.view(Caller::ADMINISTRATOR);
        let mut walk = self.walk(Wanted::AllOf(&[]), after + 1..=last);
        while let Some(commit) = walk.next().await? {
            let has_type =
                |event: &&Event| hook.types.is_empty() || hook.types.iter().any(|name| name == event.kind().name());
            let mut events: Vec<Event> = commit.events.iter().filter(has_type).cloned().collect();
            if !hook.categories.is_empty() && !events.is_empty() {
                let wanted = self.in_categories(&view, &commit, &hook.categories).await?;
                events.retain(|event| event.resource().is_some_and(|id| wanted.contains(id)));
            }
            if !events.is_empty() {
                let id = format!("msg_{}_{}_{}", hook.id, commit.position, hex::encode(&commit.hash[..8]));
                let body = json!({"type": "commit", "timestamp": commit.stamp.at.to_string(), "data": commit_json(&view, &commit, &events)});
                return Ok(Some(Delivery { position: commit.position, id, body }));
            }
        }
        Ok(None)
    }

    /// The resources of a commit that were in one of these categories just before or just after it.
    async fn in_categories(&self, view: &View, commit: &Commit, categories: &[Id]) -> Result<RoaringBitmap, Error> {
        let facts = view.facts();
        let ids = commit.events.iter().filter_map(Event::resource).collect::<RoaringBitmap>();
        let mut moved_since = RoaringBitmap::new();
        let keys: Vec<Key> =
            [Key::Recategorised].into_iter().chain(ids.min().filter(|_| ids.len() == 1).map(Key::Subject)).collect();
        let mut later = self.walk(Wanted::AllOf(&keys), commit.position + 1..=view.position());
        while let Some(later) = later.next().await? {
            moved_since.extend(
                later
                    .events
                    .iter()
                    .filter(|event| Key::Recategorised.matches_event(&later, event))
                    .filter_map(Event::resource),
            );
        }
        let past = self.fold(facts, &(moved_since & &ids), commit.position).await?;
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

fn missing(id: u64) -> Error {
    Refusal::new(Kind::NotFound, format!("there is no webhook {id}")).into()
}
