//! The `mqtt_ticket` model. A ticket lets one HTTP post act as the MQTT client that asked for it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Kind, Refusal};
use annal_limits::Requester;
use annal_site::{ModelError, Value, Verb};
use parking_lot::Mutex;
use rand::distr::{Alphanumeric, SampleString};

use super::messages::Client;

const LIFETIME: Duration = Duration::from_secs(30);
const MAX_PER_CLIENT: usize = 100;
const MAX_PER_HOLDER: usize = 1000;
const MAX_OPEN: usize = 10_000;

struct Ticket<C> {
    client: Arc<C>,
    holder: Requester,
    end: Instant,
}

pub(crate) struct Tickets<C = Client>(Mutex<HashMap<String, Ticket<C>>>);

impl<C> Default for Tickets<C> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl Tickets {
    /// Issues or deletes a ticket. `client` is `None` for a call over HTTP.
    pub fn model(&self, client: Option<&Arc<Client>>, verb: Verb, path: &[String]) -> Result<Value, ModelError> {
        let no_client =
            || ModelError::Named("no_client", Refusal::new(Kind::Malformed, "a ticket is given only over MQTT"));
        match (verb, path) {
            (Verb::Post, [new]) if new == "new" => {
                let client = client.ok_or_else(no_client)?;
                Ok(self.issue(client, client.identity.requester(), Instant::now())?.into())
            }
            (Verb::Delete, [ticket]) => {
                let spent = self.spend(ticket, Instant::now());
                Ok(spent.map(|_| "".into()).ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such ticket"))?)
            }
            _ => Err(ModelError::UnknownPath),
        }
    }
}

impl<C> Tickets<C> {
    fn issue(&self, client: &Arc<C>, holder: Requester, now: Instant) -> Result<String, Refusal> {
        let mut open = self.0.lock();
        open.retain(|_, ticket| now < ticket.end);
        let counts = [
            (
                open.values().filter(|ticket| Arc::ptr_eq(&ticket.client, client)).count(),
                MAX_PER_CLIENT,
                "for a client",
            ),
            (open.values().filter(|ticket| ticket.holder == holder).count(), MAX_PER_HOLDER, "for a user or address"),
            (open.len(), MAX_OPEN, "in all"),
        ];
        if let Some((_, limit, whose)) = counts.into_iter().find(|(count, limit, _)| count >= limit) {
            return Err(Refusal::new(Kind::RateLimited, format!("the limit is {limit} open tickets {whose}")));
        }
        let id = Alphanumeric.sample_string(&mut rand::rng(), 32);
        open.insert(id.clone(), Ticket { client: client.clone(), holder, end: now + LIFETIME });
        Ok(id)
    }

    pub fn spend(&self, id: &str, now: Instant) -> Option<Arc<C>> {
        self.0.lock().remove(id).filter(|ticket| now < ticket.end).map(|ticket| ticket.client)
    }
}

#[cfg(test)]
mod tests {
    use annal_domain::Id;

    use super::*;

    #[test]
    fn a_ticket_lasts_thirty_seconds() {
        let tickets = Tickets::default();
        let client = Arc::new(7);
        let start = Instant::now();
        let issue = || tickets.issue(&client, Requester::User(Id(1)), start).unwrap();
        let spent_after = |seconds| tickets.spend(&issue(), start + Duration::from_secs(seconds));
        assert_eq!([29, 30].map(spent_after), [Some(client.clone()), None]);
    }

    #[test]
    fn many_sessions_from_one_address_leave_tickets_for_others() {
        let tickets = Tickets::default();
        let now = Instant::now();
        let issue = |holder| tickets.issue(&Arc::new(()), holder, now).map_err(|refusal| refusal.to_string());
        let greedy = Requester::at([192, 0, 2, 1].into());
        assert!((0..1000).all(|_| issue(greedy).is_ok()));
        assert_eq!(issue(greedy).unwrap_err(), "the limit is 1000 open tickets for a user or address");
        assert!(issue(Requester::User(Id(1))).is_ok() && issue(Requester::at([192, 0, 2, 2].into())).is_ok());
    }
}
