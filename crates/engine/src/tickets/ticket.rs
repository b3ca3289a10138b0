//! One ticket, and what a caller asks for it.

use std::collections::BTreeSet;

use annal_domain::input::Fields;
use annal_domain::{Caller, Facts, Id, Kind, Login, Reference, Refusal, Timestamp, TokenId};
use annal_limits::Requester;
use serde::Serialize;
use serde_json::Value as Json;
use utoipa::ToSchema;

use super::work::{Challenge, Question, Work};
use crate::read::Name;

const MAX_SENDER_BYTES: usize = 255;

#[derive(ToSchema)]
#[schema(as = TicketInput)]
pub struct TicketRequest {
    /// The sender is any text. A guest must give one.
    pub(super) sender: Option<String>,
    #[schema(value_type = Option<Name>)]
    pub(super) recipient: Option<Reference>,
    #[schema(rename = "subscription_id")]
    pub(super) subscription: Option<String>,
    /// The preferred types of work, such as `pow` and `math`, with the most wanted first.
    #[schema(required = false)]
    pub(super) preference: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Ticket)]
pub struct TicketInfo {
    pub ticket_id: String,
    pub valid: bool,
    /// The ticket expires at this Unix time.
    expires: i64,
    /// The type of work, which is also the name of the field that holds the challenge.
    #[serde(skip_serializing_if = "Option::is_none")]
    worktype: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pow: Option<Question>,
    #[serde(skip_serializing_if = "Option::is_none")]
    math: Option<Question>,
}

pub(super) struct Ticket {
    /// A guest is anonymous.
    pub caller: Caller,
    /// The user's credentials when the ticket was given. The ticket ends if one of them is changed or revoked.
    pub credentials: Option<Credentials>,
    pub subscription: Option<String>,
    pub holder: Requester,
    pub sender: Option<String>,
    pub recipient: Id,
    pub expires: Timestamp,
    /// Until the work is proven, this holds its index among the offered kinds of work, and its challenge.
    pub unproven: Option<(usize, Challenge)>,
    pub is_in_use: bool,
    pub failed_uploads: u8,
}

impl Ticket {
    pub fn info(&self, id: &str, works: &[Box<dyn Work>]) -> TicketInfo {
        let work = self.unproven.as_ref().map(|(work, challenge)| (works[*work].name(), &challenge.shown));
        let question = |wanted| work.filter(|(name, _)| *name == wanted).map(|(_, shown)| shown.clone());
        TicketInfo {
            ticket_id: id.to_owned(),
            valid: work.is_none(),
            expires: self.expires.0.div_euclid(1_000_000),
            worktype: work.map(|(name, _)| name),
            pow: question("pow"),
            math: question("math"),
        }
    }
}

impl TicketRequest {
    /// Reads a request. BitMaelum's spellings of the fields, such as `sender-hash`, are accepted too.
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

pub(super) fn sender(json: Json) -> Result<String, Refusal> {
    let text = json.as_str().map(str::to_owned).or(json.as_u64().map(|id| id.to_string()));
    let unreadable =
        || Refusal::of(Kind::Malformed, "sender", format!("expected text of 1 to {MAX_SENDER_BYTES} bytes"));
    text.filter(|text| (1..=MAX_SENDER_BYTES).contains(&text.len())).ok_or_else(unreadable)
}

pub(super) fn missing(field: &str) -> Refusal {
    Refusal::of(Kind::Malformed, field, "it is missing")
}

pub(super) fn new_id() -> String {
    uuid::Builder::from_random_bytes(rand::random()).into_uuid().to_string()
}

pub(super) struct Credentials {
    user: Id,
    login: Option<Login>,
    tokens: BTreeSet<TokenId>,
}

impl Credentials {
    pub fn of(facts: &dyn Facts, user: Id) -> Self {
        let tokens = facts.tokens().iter().filter(|token| token.user == user).map(|token| token.id).collect();
        Self { user, login: facts.login(user).cloned(), tokens }
    }

    pub fn are_unchanged(&self, facts: &dyn Facts) -> bool {
        let now = Self::of(facts, self.user);
        self.tokens.is_subset(&now.tokens) && (self.login.is_none() || self.login == now.login)
    }
}
