//! Upload tickets: the right to leave one file for a recipient.
//!
//! They live in this process's memory. A restart ends them, which costs a guest one more proof.

mod claim;
mod subscriptions;
mod work;

use std::collections::HashMap;
use std::net::IpAddr;

use annal_domain::input::Fields;
use annal_domain::{Caller, Id, Kind, Reference, Refusal, Timestamp};
use parking_lot::Mutex;
use serde_json::{Value as Json, json};

pub use self::claim::Claim;
use self::claim::Credentials;
use self::work::{Challenge, Work};
use crate::{Engine, Error};

const LIFETIME_SECONDS: i64 = 1800;
const MAX_SENDER_BYTES: usize = 255;
/// One user, or one address of guests, may hold this part of all tickets.
const SHARES: usize = 10;

#[derive(Clone)]
pub struct TicketSettings {
    pub guest_uploads: bool,
    pub pow_bits: u8,
    pub math: bool,
    pub max_open: usize,
}

impl Default for TicketSettings {
    fn default() -> Self {
        Self { guest_uploads: false, pow_bits: 22, math: false, max_open: 10_000 }
    }
}

pub struct TicketRequest {
    sender: Option<String>,
    recipient: Option<Reference>,
    subscription: Option<String>,
    preference: Vec<String>,
}

pub(crate) struct Tickets {
    settings: TicketSettings,
    works: Vec<Box<dyn Work>>,
    open: Mutex<HashMap<String, Ticket>>,
}

struct Ticket {
    /// Anonymous for a guest.
    caller: Caller,
    /// The user's, at its issue. It ends with any of them.
    credentials: Option<Credentials>,
    subscription: Option<String>,
    holder: Holder,
    sender: Option<String>,
    recipient: Id,
    expires: Timestamp,
    /// The place of its work among those offered, and what is asked; `None` once it is valid.
    unproven: Option<(usize, Challenge)>,
    is_in_use: bool,
    failed_uploads: u8,
}

/// Whose share a ticket counts against. Anyone can open many sessions, so it is never a session.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    User(Id),
    Guest(IpAddr),
}

impl Holder {
    pub fn of(caller: Caller, from: IpAddr) -> Self {
        caller.user.map_or(Self::Guest(crate::attempts::network(from)), Self::User)
    }
}

impl TicketRequest {
    /// Also takes BitMaelum's other spellings.
    pub fn from_fields(mut fields: Fields) -> Result<Self, Refusal> {
        let sender = fields.optional("sender").or(fields.optional("sender-hash")).map(sender).transpose()?;
        let request = Self {
            sender,
            recipient: fields.optional_reference("recipient")?.or(fields.optional_reference("recipient-hash")?),
            subscription: fields
                .optional_text("subscription_id")?
                .or(fields.optional_text("subscription-id")?)
                .filter(|id| !id.is_empty()),
            preference: fields.optional_as("preference", "a list of work types")?.unwrap_or_default(),
        };
        fields.finish().map(|()| request)
    }
}

fn sender(json: Json) -> Result<String, Refusal> {
    let text = json.as_str().map(str::to_owned).or(json.as_u64().map(|id| id.to_string()));
    let unreadable =
        || Refusal::of(Kind::Malformed, "sender", format!("expected text of 1 to {MAX_SENDER_BYTES} bytes"));
    text.filter(|text| (1..=MAX_SENDER_BYTES).contains(&text.len())).ok_or_else(unreadable)
}

fn missing(field: &str) -> Refusal {
    Refusal::of(Kind::Malformed, field, "it is missing")
}

fn new_id() -> String {
    uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string()
}

impl Tickets {
    pub fn new(settings: TicketSettings) -> Self {
        Self { works: work::offered(&settings), settings, open: Mutex::default() }
    }

    fn shown(&self, id: &str, ticket: &Ticket) -> Json {
        let mut json = json!({"ticket_id": id, "valid": ticket.unproven.is_none(), "expires": ticket.expires.0.div_euclid(1_000_000)});
        if let Some((work, challenge)) = &ticket.unproven {
            let name = self.works[*work].name();
            (json["worktype"], json[name]) = (name.into(), challenge.shown.clone());
        }
        json
    }

    fn add(&self, ticket: Ticket, now: Timestamp) -> Result<Json, Refusal> {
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
            let id = oldest
                .map(|(id, _)| id.clone())
                .ok_or_else(|| too_many(&format!("too many tickets are open (the limit is {limit})")))?;
            open.remove(&id);
        }
        let id = new_id();
        let shown = self.shown(&id, &ticket);
        open.insert(id, ticket);
        Ok(shown)
    }
}

impl Engine {
    /// With an `address` it is for users only, and that is the recipient unless the request names one.
    pub async fn request_ticket(
        &self,
        caller: Caller,
        from: IpAddr,
        address: Option<Reference>,
        request: TicketRequest,
    ) -> Result<Json, Error> {
        let view = self.view(caller);
        let tickets = &self.0.tickets;
        let unknown = |field, reference: &Reference| {
            Refusal::of(Kind::Malformed, field, format!("there is no resource {reference}"))
        };
        if address.is_some() || caller.user.is_some() {
            view.require_writer()?;
            self.is_delivery(&view)?;
        } else if !tickets.settings.guest_uploads {
            return Err(Refusal::new(
                Kind::Forbidden,
                "this site takes no uploads from guests (the setting tickets.guest_uploads)",
            )
            .into());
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
        let place = |name: &String| tickets.works.iter().position(|work| work.name() == name);
        let work = request.preference.iter().find_map(place).unwrap_or(0);
        let ticket = Ticket {
            caller,
            credentials: caller.user.map(|user| Credentials::of(view.facts(), user)),
            holder: Holder::of(caller, from),
            sender: request.sender,
            recipient,
            expires: view.now.plus_seconds(LIFETIME_SECONDS).min(caller.expires.unwrap_or(Timestamp::FOREVER)),
            unproven: (caller.user.is_none() && request.subscription.is_none())
                .then(|| (work, tickets.works[work].challenge())),
            subscription: request.subscription,
            is_in_use: false,
            failed_uploads: 0,
        };
        Ok(tickets.add(ticket, view.now)?)
    }

    /// A wrong proof gets a new challenge, and no more time.
    pub fn prove_ticket(&self, id: &str, proof: &Json) -> Result<Json, Refusal> {
        let tickets = &self.0.tickets;
        let now = self.view(Caller::ANONYMOUS).now;
        let mut open = tickets.open.lock();
        let ticket = open.get_mut(id).filter(|ticket| ticket.expires > now).ok_or_else(no_ticket)?;
        if let Some((work, challenge)) = ticket.unproven.take() {
            match (challenge.is_met_by)(&proof[tickets.works[work].name()]["result"]) {
                true => ticket.expires = now.plus_seconds(LIFETIME_SECONDS),
                false => ticket.unproven = Some((work, tickets.works[work].challenge())),
            }
        }
        Ok(tickets.shown(id, ticket))
    }

    pub fn cancel_ticket(&self, id: &str) -> Result<(), Refusal> {
        self.0.tickets.open.lock().remove(id).map(drop).ok_or_else(no_ticket)
    }
}

fn no_ticket() -> Refusal {
    Refusal::new(Kind::NotFound, "there is no such ticket: it may have expired, or been used")
}
