//! Subscriptions: an editor of a recipient lets one sender have tickets without work.
//!
//! Their ids are secrets and not history, so they live in the side store, as JSON.

use annal_domain::{Caller, Id, IdSet, Kind, Reference, Refusal, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use super::handle::Tickets;
use super::ticket::{missing, new_id, sender};
use crate::error::Error;
use crate::read::View;

const PREFIX: &str = "upload-subscription/";
const MAX_PER_RECIPIENT: usize = 1000;

/// A subscription as the side store holds it. This is a stored format, so a new field needs a default.
#[derive(Serialize, Deserialize)]
struct Subscription {
    id: String,
    sender: String,
    recipient: Id,
    issuer: Id,
    created: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Subscription)]
pub struct SubscriptionInfo {
    id: String,
    /// This repeats `id`, under the name that a request for a ticket uses.
    subscription_id: String,
    sender: String,
    recipient: Id,
    creator_id: Option<Id>,
    created: String,
}

impl Subscription {
    fn is_managed_by(&self, view: &View) -> bool {
        view.facts().last_known(self.recipient).is_some_and(|recipient| view.access().may_edit(recipient))
    }

    fn info(&self, view: &View) -> SubscriptionInfo {
        SubscriptionInfo {
            id: self.id.clone(),
            subscription_id: self.id.clone(),
            sender: self.sender.clone(),
            recipient: self.recipient,
            creator_id: view.person(Some(self.issuer)),
            created: self.created.to_string(),
        }
    }
}

impl Tickets {
    /// Returns the subscriptions to the recipients that the caller may edit, oldest first.
    pub async fn subscriptions(&self, view: &View) -> Result<Vec<SubscriptionInfo>, Error> {
        view.access().require_user("the list of subscriptions")?;
        let mut all = self.all_subscriptions().await?;
        all.sort_by_key(|subscription| subscription.created);
        Ok(all
            .iter()
            .filter(|subscription| subscription.is_managed_by(view))
            .map(|subscription| subscription.info(view))
            .collect())
    }

    /// Makes a subscription, or returns the same one if the caller has made it already.
    pub async fn subscribe(
        &self,
        view: &View,
        written_sender: Json,
        recipient: &Reference,
    ) -> Result<SubscriptionInfo, Error> {
        view.require_writer()?;
        let issuer = view.access().require_user("a subscription")?;
        let sender = sender(written_sender)?;
        let unknown = || Refusal::of(Kind::UnknownReference, "recipient", format!("there is no resource {recipient}"));
        let recipient = view.access().find(recipient).ok_or_else(unknown)?.id;
        let new = Subscription { id: new_id(), sender, recipient, issuer, created: view.now };
        if !new.is_managed_by(view) {
            return Err(Refusal::of(
                Kind::Forbidden,
                "recipient",
                "a subscription is for those who may edit it to give",
            )
            .into());
        }
        let mut others = self.all_subscriptions().await?;
        others.retain(|other| other.recipient == recipient);
        if let Some(same) = others.iter().find(|other| (other.issuer, &other.sender) == (issuer, &new.sender)) {
            return Ok(same.info(view));
        } else if others.len() >= MAX_PER_RECIPIENT {
            return Err(Refusal::invalid(
                "recipient",
                format!("it has {MAX_PER_RECIPIENT} subscriptions, which is the limit"),
            )
            .into());
        }
        let key = format!("{PREFIX}{}", new.id);
        let value = json!(new).to_string();
        self.journal.log.side_store().compare_and_set(&key, None, Some(value.as_bytes())).await?;
        Ok(new.info(view))
    }

    pub async fn unsubscribe(&self, view: &View, id: &str) -> Result<(), Error> {
        view.require_writer()?;
        let count =
            self.remove_subscriptions(|subscription| subscription.id == id && subscription.is_managed_by(view)).await?;
        if count == 0 {
            return Err(Refusal::new(Kind::NotFound, "there is no such subscription").into());
        }
        self.open.lock().retain(|_, ticket| ticket.subscription.as_deref() != Some(id));
        Ok(())
    }

    pub(crate) async fn forget_subscriptions(&self, erased: &IdSet) -> Result<(), Error> {
        self.remove_subscriptions(|subscription| erased.contains(subscription.recipient)).await.map(drop)
    }

    /// Returns a subscription's recipient, who may be hidden from the sender. A subscription is valid for as long as
    /// its issuer may edit the recipient.
    pub(super) async fn subscribed_recipient(
        &self,
        id: &str,
        sender: Option<&str>,
        recipient: &Reference,
    ) -> Result<Id, Error> {
        let sender = sender.ok_or_else(|| missing("sender"))?;
        let stored = self.journal.log.side_store().get(&format!("{PREFIX}{id}")).await?;
        let is_valid = |subscription: &Subscription| {
            let view = self.reader.view(Caller::user(subscription.issuer));
            subscription.sender == sender
                && view.facts().find(recipient).is_some_and(|found| found.id == subscription.recipient)
                && view.facts().resource(subscription.issuer).is_some()
                && subscription.is_managed_by(&view)
        };
        let found = stored.and_then(|bytes| serde_json::from_slice(&bytes).ok()).filter(is_valid);
        let unknown = || {
            Refusal::of(Kind::Malformed, "subscription_id", "this sender has no such subscription to this recipient")
        };
        Ok(found.ok_or_else(unknown)?.recipient)
    }

    async fn all_subscriptions(&self) -> Result<Vec<Subscription>, Error> {
        let stored = self.journal.log.side_store().list(PREFIX).await?;
        Ok(stored.iter().filter_map(|(_, bytes)| serde_json::from_slice(bytes).ok()).collect())
    }

    async fn remove_subscriptions(&self, is_unwanted: impl Fn(&Subscription) -> bool) -> Result<usize, Error> {
        let store = self.journal.log.side_store();
        let mut count = 0;
        for (key, bytes) in store.list(PREFIX).await? {
            if serde_json::from_slice(&bytes).is_ok_and(|subscription| is_unwanted(&subscription)) {
                count += usize::from(store.compare_and_set(&key, Some(&bytes), None).await?);
            }
        }
        Ok(count)
    }
}
