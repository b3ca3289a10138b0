//! The tickets that are open: giving them out, proving and cancelling them.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use annal_domain::access::{Action, Target};
use annal_domain::installed::MEDIA;
use annal_domain::{Caller, Kind, Reference, Refusal, Timestamp};
use parking_lot::Mutex;
use serde_json::Value as Json;

use super::settings::TicketSettings;
use super::ticket::{Credentials, Ticket, TicketInfo, TicketRequest, missing, new_id};
use super::work::{Work, offered};
use crate::error::Error;
use crate::journal::Journal;
use crate::read::{Reader, View};

const LIFETIME_SECONDS: i64 = 1800;
/// One user, or the guests from one address, may hold at most one in this many of all tickets.
const SHARES: usize = 10;

pub struct Tickets {
    pub(super) journal: Arc<Journal>,
    pub(super) reader: Arc<Reader>,
    settings: TicketSettings,
    works: Vec<Box<dyn Work>>,
    pub(super) open: Mutex<HashMap<String, Ticket>>,
}

impl Tickets {
    pub(crate) fn new(journal: Arc<Journal>, reader: Arc<Reader>, settings: TicketSettings) -> Self {
        Self { journal, reader, works: offered(&settings), settings, open: Mutex::default() }
    }

    /// Gives out a ticket. An `address` is the default recipient, and only a signed-in user may give one.
    pub async fn request(
        &self,
        caller: Caller,
        from: IpAddr,
        address: Option<Reference>,
        request: TicketRequest,
    ) -> Result<TicketInfo, Error> {
        let view = self.reader.view(caller);
        let unknown = |field, reference: &Reference| {
            Refusal::of(Kind::Malformed, field, format!("there is no resource {reference}"))
        };
        if address.is_some() || caller.user.is_some() {
            view.require_writer()?;
            self.is_delivery(&view)?;
        } else if !self.settings.guest_uploads {
            let cause = "this site takes no uploads from guests (the setting tickets.guest_uploads)";
            return Err(Refusal::new(Kind::Forbidden, cause).into());
        } else if request.sender.is_none() {
            return Err(missing("sender").into());
        }
        if let Some(address) = address.as_ref().filter(|address| view.access().find(address).is_none()) {
            return Err(unknown("address", address).into());
        }
        let recipient = request.recipient.or(address).ok_or_else(|| missing("recipient"))?;
        let recipient = match &request.subscription {
            Some(id) => self.subscribed_recipient(id, request.sender.as_deref(), &recipient).await?,
            None => view.access().find(&recipient).ok_or_else(|| unknown("recipient", &recipient))?.id,
        };
        let place = |name: &String| self.works.iter().position(|work| work.name() == name);
        let work = request.preference.iter().find_map(place).unwrap_or(0);
        let needs_work = caller.user.is_none() && request.subscription.is_none();
        let ticket = Ticket {
            caller,
            credentials: caller.user.map(|user| Credentials::of(view.facts(), user)),
            holder: annal_limits::Requester::of(caller.user, from),
            sender: request.sender,
            recipient,
            expires: view.now.plus_seconds(LIFETIME_SECONDS).min(caller.expires.unwrap_or(Timestamp::FOREVER)),
            unproven: needs_work.then(|| (work, self.works[work].challenge())),
            subscription: request.subscription,
            is_in_use: false,
            failed_uploads: 0,
        };
        Ok(self.add(ticket, view.now)?)
    }

    /// Checks a proof of work. A wrong proof gets a new challenge, but no more time.
    pub fn prove(&self, id: &str, proof: &Json) -> Result<TicketInfo, Refusal> {
        let now = self.reader.view(Caller::ANONYMOUS).now;
        let mut open = self.open.lock();
        let ticket = open.get_mut(id).filter(|ticket| ticket.expires > now).ok_or_else(no_ticket)?;
        if let Some((work, challenge)) = ticket.unproven.take() {
            match (challenge.is_met_by)(&proof[self.works[work].name()]["result"]) {
                true => ticket.expires = now.plus_seconds(LIFETIME_SECONDS),
                false => ticket.unproven = Some((work, self.works[work].challenge())),
            }
        }
        Ok(ticket.info(id, &self.works))
    }

    pub fn cancel(&self, id: &str) -> Result<(), Refusal> {
        self.open.lock().remove(id).map(drop).ok_or_else(no_ticket)
    }

    /// Says whether the caller uploads as a guest, and not with rights of their own.
    pub(super) fn is_delivery(&self, view: &View) -> Result<bool, Refusal> {
        match (may_add_media(view), self.settings.guest_uploads) {
            (false, false) => {
                Err(Refusal::new(Kind::Forbidden, "you may not add media, and this site takes no uploads from guests"))
            }
            (may_add, _) => Ok(!may_add),
        }
    }

    fn add(&self, ticket: Ticket, now: Timestamp) -> Result<TicketInfo, Refusal> {
        let mut open = self.open.lock();
        let limit = self.settings.max_open;
        open.retain(|_, ticket| ticket.is_in_use || ticket.expires > now);
        let too_many =
            |cause: &str| Refusal::new(Kind::RateLimited, format!("{cause}; use or cancel one, or let it expire"));
        let share = limit.div_ceil(SHARES);
        if open.values().filter(|other| other.holder == ticket.holder).count() >= share {
            return Err(too_many(&format!("you hold too many open tickets (the limit is {share})")));
        } else if open.len() >= limit {
            // Asking costs nothing, so tickets that nobody has worked for must not keep others out.
            let oldest =
                open.iter().filter(|(_, other)| other.unproven.is_some()).min_by_key(|(_, other)| other.expires);
            let id = oldest.map(|(id, _)| id.clone());
            open.remove(&id.ok_or_else(|| too_many(&format!("too many tickets are open (the limit is {limit})")))?);
        }
        let id = new_id();
        let info = ticket.info(&id, &self.works);
        open.insert(id, ticket);
        Ok(info)
    }
}

fn may_add_media(view: &View) -> bool {
    let access = view.access();
    let groups = view.facts().groups_for_content();
    let may_insert = |category, content_group| {
        access.is_allowed(Action::Insert, &Target { category, content_group, visible_for: 0, is_owned: true })
    };
    let categories = view.facts().tree().subtree(Some(MEDIA));
    categories.into_iter().any(|category| groups.iter().any(|group| may_insert(category, group)))
}

fn no_ticket() -> Refusal {
    Refusal::new(Kind::NotFound, "there is no such ticket: it may have expired, or been used")
}
