//! The record of who signed in, and who tried to.
//!
//! It is in the side store and not in the log, since a stranger's guesses must not make a log grow that never shrinks.

use std::net::IpAddr;

use annal_domain::{Id, IdSet, Kind, Refusal, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::handle::Auth;
use super::sessions::sessions;
use crate::error::Error;
use crate::journal::{Expiring, Journal};
use crate::read::View;

const DAY_SECONDS: i64 = 24 * 3600;
const KEPT_DAYS: i64 = 90;
/// Past this many in a day, what a node's strangers cause goes only to the server's log.
const MAX_STRANGERS_ENTRIES: u32 = 2000;
const MAX_AGENT_CHARS: usize = 200;

/// Where a request comes from.
#[derive(Clone)]
pub struct Device {
    pub address: IpAddr,
    /// This is the `User-Agent`, or the name of the protocol.
    pub agent: String,
}

impl Device {
    pub fn new(address: IpAddr, agent: &str) -> Self {
        Self { address, agent: agent.chars().filter(|c| !c.is_control()).take(MAX_AGENT_CHARS).collect() }
    }
}

/// This type is stored by position, so its fields never change.
#[derive(Serialize, Deserialize, ToSchema)]
pub struct SignInEntry {
    /// A username that nobody has is not kept, since it may be a password that was typed in the wrong field.
    user: Option<Id>,
    time: String,
    #[schema(example = "signed_in")]
    outcome: String,
    /// This is `password`, `link`, `invitation`, `mqtt`, `sso:NAME`, or what else the outcome is about.
    method: String,
    address: String,
    agent: String,
}

impl Auth {
    /// Notes what a user, or someone who knows their password, did.
    pub(super) async fn record(&self, user: Id, outcome: &str, method: &str, device: &Device) -> Result<(), Error> {
        self.add_entry(Some(user), outcome, method, device).await
    }

    /// Notes what anyone could have done.
    pub(super) async fn record_of_stranger(
        &self,
        user: Option<Id>,
        outcome: &str,
        method: &str,
        device: &Device,
    ) -> Result<(), Error> {
        let today = day_of(self.reader.current.clock());
        let count = {
            let counted = &mut *self.strangers_entries.lock();
            *counted = (today, if counted.0 == today { counted.1.saturating_add(1) } else { 1 });
            counted.1
        };
        if count > MAX_STRANGERS_ENTRIES {
            tracing::warn!(user = user.map(|user| user.0), client = %device.address, outcome, "today's record of sign-ins is full");
            return Ok(());
        }
        self.add_entry(user, outcome, method, device).await
    }

    async fn add_entry(&self, user: Option<Id>, outcome: &str, method: &str, device: &Device) -> Result<(), Error> {
        let now = self.reader.current.clock();
        let key = format!("{}/{:020}-{:08x}", day_of(now), now.0, rand::random::<u32>());
        let (address, agent) = (device.address.to_string(), device.agent.clone());
        let entry =
            SignInEntry { user, time: now.to_string(), outcome: outcome.into(), method: method.into(), address, agent };
        entries(&self.journal).put(&key, &entry).await
    }

    /// Returns the entries of the last days, the newest first. Only administrators get those of others.
    pub async fn sign_ins(&self, view: &View, user: Option<Id>, days: i64) -> Result<Vec<SignInEntry>, Error> {
        let caller = view.access().require_user("the record of sign-ins")?;
        let user = user.or((!view.access().is_admin()).then_some(caller));
        if user != Some(caller) {
            view.require_admin("listing the sign-ins of others")?;
        }
        if !(1..=KEPT_DAYS).contains(&days) {
            return Err(Refusal::of(Kind::InvalidQuery, "days", format!("expected 1 to {KEPT_DAYS}")).into());
        }
        let mut found = Vec::new();
        for back in 0..days {
            let stored =
                entries(&self.journal).list(&format!("{}/", day_of(self.reader.current.clock()) - back)).await?;
            let of_day = stored.iter().rev().filter_map(|(_, bytes)| postcard::from_bytes::<SignInEntry>(bytes).ok());
            found.extend(of_day.filter(|entry| user.is_none() || entry.user == user));
        }
        Ok(found)
    }
}

/// Removes the addresses and devices that are kept of people who are erased.
pub(crate) async fn forget_sign_ins(journal: &Journal, people: &IdSet) -> Result<(), Error> {
    let is_theirs = |user: Id| people.contains(user);
    entries(journal)
        .sweep(|bytes| postcard::from_bytes::<Option<Id>>(bytes).is_ok_and(|user| user.is_some_and(is_theirs)))
        .await?;
    sessions(journal).sweep(|bytes| postcard::from_bytes(bytes).is_ok_and(is_theirs)).await
}

fn entries(journal: &Journal) -> Expiring<'_> {
    journal.expiring("sign-in/", KEPT_DAYS * DAY_SECONDS)
}

fn day_of(time: Timestamp) -> i64 {
    time.0.div_euclid(DAY_SECONDS * 1_000_000)
}
