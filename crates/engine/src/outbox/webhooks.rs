//! Webhooks: what each wants, how far it has come, and what it is sent next. A door does the sending.
//!
//! Webhooks are not history, so they live in the side store, as JSON. A replay does not move their positions.

use std::sync::Arc;

use annal_domain::{Kind, Position, Refusal};
use tokio::sync::Notify;

use super::webhook::{Webhook, WebhookChanges};
use crate::error::Error;
use crate::journal::Journal;
use crate::past::Past;
use crate::read::{Reader, View};
use crate::writer::Idempotency;

pub(crate) const WEBHOOK_PREFIX: &str = "webhook/";
const LAST_ID: &str = "last-webhook";
const MAX_WEBHOOKS: usize = 100;

/// How sending has gone since the last report.
#[derive(Default)]
pub struct Attempt {
    pub position: Position,
    pub has_delivered: bool,
    /// Why the next commit was not delivered, and the seconds until the next try. Without seconds, the webhook pauses.
    pub failure: Option<(String, Option<i64>)>,
}

pub struct Webhooks {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    pub(super) past: Arc<Past>,
    has_changed: Notify,
}

impl Webhooks {
    pub(crate) fn new(past: Arc<Past>) -> Self {
        Self { journal: past.journal.clone(), reader: past.reader.clone(), past, has_changed: Notify::new() }
    }

    /// Lets a door refuse before it looks a host up.
    pub fn require_writer(view: &View) -> Result<(), Refusal> {
        view.require_admin("changing webhooks").and_then(|()| view.require_writer())
    }

    /// Returns the webhooks in order of id. Only administrators may ask.
    pub async fn list(&self, view: &View) -> Result<Vec<Webhook>, Error> {
        view.require_admin("the list of webhooks")?;
        let stored = self.journal.log.side_store().list(WEBHOOK_PREFIX).await?;
        let mut hooks = stored.iter().map(|(_, bytes)| Webhook::decode(bytes)).collect::<Result<Vec<_>, _>>()?;
        hooks.sort_by_key(|hook| hook.id);
        Ok(hooks)
    }

    /// Returns one webhook. Only administrators may ask.
    pub async fn get(&self, view: &View, id: u64) -> Result<Webhook, Error> {
        self.list(view).await?.into_iter().find(|hook| hook.id == id).ok_or_else(|| missing(id))
    }

    /// Adds a webhook. The flag is `false` if this is a retry, and an earlier request made the webhook.
    pub async fn add(
        &self,
        view: &View,
        input: &WebhookChanges,
        retry: Option<Idempotency>,
    ) -> Result<(Webhook, bool), Error> {
        Self::require_writer(view)?;
        let store = self.journal.log.side_store();
        let hooks = self.list(view).await?;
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
        store.compare_and_set(&format!("{WEBHOOK_PREFIX}{}", hook.id), None, Some(&hook.encode())).await?;
        self.has_changed.notify_one();
        Ok((hook, true))
    }

    /// Changes a webhook, or removes it if there is no `input`. Any change ends the wait after a failure.
    pub async fn change(&self, view: &View, id: u64, input: Option<&WebhookChanges>) -> Result<Option<Webhook>, Error> {
        Self::require_writer(view)?;
        let change = |mut hook: Webhook| input.map(|input| input.apply_to(&mut hook, view).map(|()| hook)).transpose();
        let changed = self.replace(id, change).await?;
        self.has_changed.notify_one();
        Ok(changed)
    }

    /// Waits until this process has changed a webhook.
    pub async fn changed(&self) {
        self.has_changed.notified().await;
    }

    /// Saves the outcome of an attempt, unless the webhook was edited meanwhile. Returns the webhook as it is now.
    pub async fn record_attempt(&self, sender: &Webhook, attempt: Attempt) -> Result<Webhook, Error> {
        let now = self.reader.current.clock();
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
        self.replace(sender.id, record).await?.ok_or_else(|| missing(sender.id))
    }

    async fn replace(
        &self,
        id: u64,
        change: impl Fn(Webhook) -> Result<Option<Webhook>, Refusal>,
    ) -> Result<Option<Webhook>, Error> {
        let store = self.journal.log.side_store();
        let key = format!("{WEBHOOK_PREFIX}{id}");
        loop {
            let old = store.get(&key).await?.ok_or_else(|| missing(id))?;
            let new = change(Webhook::decode(&old)?)?;
            if store.compare_and_set(&key, Some(&old), new.as_ref().map(Webhook::encode).as_deref()).await? {
                return Ok(new);
            }
        }
    }
}

fn missing(id: u64) -> Error {
    Refusal::new(Kind::NotFound, format!("there is no webhook {id}")).into()
}
