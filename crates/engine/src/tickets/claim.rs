//! Using a ticket for an upload.

use std::sync::Arc;

use annal_domain::input::{EdgeWrite, Input};
use annal_domain::installed::RELATION;
use annal_domain::{Caller, Direction, Id, Kind, Operation, Refusal, Upload, Value};

use super::handle::Tickets;

/// A refused file may be tried again on the same ticket, but one proof of work must not buy endless uploads.
const MAX_FAILED_UPLOADS: u8 = 3;

/// The exclusive use of a ticket. Dropping the claim counts as a failed upload, and frees the ticket.
pub struct Claim {
    tickets: Arc<Tickets>,
    id: String,
    /// The upload is made as this caller, no matter who sends the request.
    pub caller: Caller,
    sender: Option<String>,
    recipient: Id,
    /// Whether the upload is a guest's, and not one with the user's own rights.
    is_delivery: bool,
}

impl Tickets {
    /// Claims a ticket for an upload, which may then end after the ticket has expired.
    pub fn claim(self: &Arc<Self>, id: &str) -> Result<Claim, Refusal> {
        let now = self.reader.view(Caller::ANONYMOUS).now;
        let refused = |cause| Refusal::of(Kind::Unauthenticated, "Annal-Ticket", cause);
        let mut open = self.open.lock();
        let ticket = open.get_mut(id).filter(|ticket| ticket.expires > now && !ticket.is_in_use);
        let ticket = ticket.ok_or_else(|| refused("it is unknown, has expired, or was used"))?;
        let view = self.reader.view(ticket.caller);
        if ticket.unproven.is_some() {
            return Err(refused("its work has not been proven"));
        } else if ticket.caller.user.is_some_and(|user| view.facts().resource(user).is_none()) {
            return Err(refused("its user was deleted"));
        } else if ticket.credentials.as_ref().is_some_and(|credentials| !credentials.are_unchanged(view.facts())) {
            return Err(refused("its user's password was changed, or a token revoked"));
        }
        let is_delivery = self.is_delivery(&view)?;
        ticket.is_in_use = true;
        let caller = ticket.caller;
        let sender = ticket.sender.clone();
        let recipient = ticket.recipient;
        Ok(Claim { tickets: self.clone(), id: id.to_owned(), caller, sender, recipient, is_delivery })
    }
}

impl Claim {
    /// Returns the operation that stores the upload. A `sender` or `recipient` in the upload must match the ticket.
    pub(crate) fn operation(&self, mut upload: Upload) -> Result<Operation, Refusal> {
        let input = &mut upload.input;
        let view = self.tickets.reader.view(self.caller);
        let differs = |field: &str| Refusal::of(Kind::Malformed, field, "it is not that of the ticket");
        let named = input.references("recipient").transpose()?.unwrap_or_default();
        if named.iter().any(|named| view.facts().find(named).is_none_or(|found| found.id != self.recipient)) {
            return Err(differs("recipient"));
        }
        for (key, input) in input.properties.extract_if(.., |(key, _)| matches!(&**key, "sender" | "recipient")) {
            if &*key == "sender" && !matches!(input, Input::Value(sent) if sent.as_text() == self.sender.as_deref()) {
                return Err(differs("sender"));
            }
        }
        input
            .properties
            .extend(self.sender.as_deref().map(|sender| ("sender".into(), Input::Value(Value::from(sender)))));
        if self.is_delivery {
            return Ok(Operation::Deliver { upload, recipient: self.recipient });
        }
        input.edges.push(EdgeWrite {
            direction: Direction::Out,
            predicate: RELATION.into(),
            others: vec![self.recipient.into()],
            is_whole: false,
        });
        Ok(Operation::InsertMedium(upload))
    }

    pub(crate) fn spend(self) {
        _ = self.tickets.cancel(&self.id);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut open = self.tickets.open.lock();
        if let Some(ticket) = open.get_mut(&self.id) {
            ticket.is_in_use = false;
            ticket.failed_uploads += 1;
            if ticket.failed_uploads >= MAX_FAILED_UPLOADS {
                open.remove(&self.id);
            }
        }
    }
}
