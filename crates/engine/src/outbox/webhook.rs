//! One webhook: what it wants, and how far it has come.

use annal_domain::input::Fields;
use annal_domain::{EventKind, Id, Kind, Position, Reference, Refusal, Timestamp};
use annal_log::LogError;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use crate::read::{Name, View};

const PAUSED_IN_COPY: &str =
    "it was paused when this site was copied; set is_paused to false if this is now the live site";

/// A webhook as the side store holds it. This is a stored format, so a new field needs a default.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Webhook {
    pub id: u64,
    /// Counts the edits. A delivery that began before an edit no longer moves `position`.
    pub revision: u64,
    pub url: String,
    pub secret: [u8; 32],
    pub(super) types: Vec<String>,
    pub(super) categories: Vec<Id>,
    pub is_paused: bool,
    pub(super) created: Timestamp,
    /// The caller, idempotency key and digest of the request that made the webhook.
    pub(super) made_by: Option<(Option<Id>, String, [u8; 32])>,
    /// Every commit up to this position was delivered, or was not wanted.
    pub position: Position,
    pub failures: u32,
    pub(super) error: Option<String>,
    pub next_attempt: Option<Timestamp>,
    pub(super) last_delivery: Option<Timestamp>,
}

/// The settings of a webhook. A field that is left out stays as it is.
#[derive(ToSchema)]
#[schema(as = WebhookInput)]
pub struct WebhookChanges {
    /// A new webhook needs a URL.
    pub url: Option<String>,
    /// Only events of these types are sent. An empty list means all.
    types: Option<Vec<String>>,
    /// Only events about resources in or below these categories are sent. An empty list means all.
    #[schema(value_type = Option<Vec<Name>>)]
    categories: Option<Vec<Reference>>,
    is_paused: Option<bool>,
    /// Delivery continues after this position. A new webhook starts at the present by default.
    after: Option<Position>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Webhook)]
pub struct WebhookStatus {
    id: u64,
    url: String,
    types: Vec<String>,
    categories: Vec<Name>,
    is_paused: bool,
    created: String,
    /// The state is `active`, `failing` or `paused`.
    state: &'static str,
    /// Every commit up to this position was delivered, or was not wanted.
    position: Position,
    lag: u64,
    /// The number of deliveries in a row that have failed.
    failures: u32,
    error: Option<String>,
    next_attempt: Option<String>,
    last_delivery: Option<String>,
    /// Only the first answer to the request that made the webhook has its secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<Option<String>>,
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

    pub(super) fn apply_to(&self, hook: &mut Webhook, view: &View) -> Result<(), Refusal> {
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
        hook.is_paused = self.is_paused.unwrap_or(hook.is_paused);
        hook.position = self.after.unwrap_or(hook.position);
        hook.revision += 1;
        hook.next_attempt = None;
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

    /// Pauses the webhook in a copy of a site, which must not call the live site's receivers. Returns whether the
    /// webhook was running.
    pub(crate) fn pause_in_copy(&mut self) -> bool {
        let was_running = !std::mem::replace(&mut self.is_paused, true);
        self.error = was_running.then(|| PAUSED_IN_COPY.to_owned()).or(self.error.take());
        was_running
    }

    pub fn is_paused_by_copy(&self) -> bool {
        self.error.as_deref() == Some(PAUSED_IN_COPY)
    }

    pub fn status(&self, view: &View) -> WebhookStatus {
        WebhookStatus {
            id: self.id,
            url: self.url.clone(),
            types: self.types.clone(),
            categories: self.categories.iter().map(|id| view.schema_name(*id)).collect(),
            is_paused: self.is_paused,
            created: self.created.to_string(),
            state: if self.is_paused {
                "paused"
            } else if self.failures > 0 {
                "failing"
            } else {
                "active"
            },
            position: self.position,
            lag: view.position().max(self.position) - self.position,
            failures: self.failures,
            error: self.error.clone(),
            next_attempt: self.next_attempt.map(|time| time.to_string()),
            last_delivery: self.last_delivery.map(|time| time.to_string()),
            secret: None,
        }
    }
}
