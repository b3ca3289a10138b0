//! The `mqtt_ticket` model: one HTTP post, made as an MQTT client.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Kind, Refusal};
use annal_engine::{Datum, ModelError, Verb};
use parking_lot::Mutex;
use rand::distr::{Alphanumeric, SampleString};

use super::Client;

const LIFETIME: Duration = Duration::from_secs(30);
const MAX_PER_CLIENT: usize = 100;
const MAX_OPEN: usize = 10_000;

pub(crate) struct Tickets<C = Client>(Mutex<HashMap<String, (Arc<C>, Instant)>>);

impl<C> Default for Tickets<C> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<C> Tickets<C> {
    /// Over HTTP there is no `client`.
    pub fn model(&self, client: Option<&Arc<C>>, verb: Verb, path: &[String]) -> Result<Datum, ModelError> {
        let no_client =
            || ModelError::Named("no_client", Refusal::new(Kind::Malformed, "a ticket is given only over MQTT"));
        match (verb, path) {
            (Verb::Post, [new]) if new == "new" => {
                Ok(self.issue(client.ok_or_else(no_client)?, Instant::now())?.into())
            }
            (Verb::Delete, [ticket]) => {
                let spent = self.spend(ticket, Instant::now());
                Ok(spent.map(|_| "".into()).ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such ticket"))?)
            }
            _ => Err(ModelError::UnknownPath),
        }
    }

    fn issue(&self, client: &Arc<C>, now: Instant) -> Result<String, Refusal> {
        let mut open = self.0.lock();
        open.retain(|_, (_, end)| now < *end);
        if open.len() >= MAX_OPEN
            || open.values().filter(|(holder, _)| Arc::ptr_eq(holder, client)).count() >= MAX_PER_CLIENT
        {
            return Err(Refusal::new(Kind::RateLimited, "too many tickets are open"));
        }
        let ticket = Alphanumeric.sample_string(&mut rand::rng(), 32);
        open.insert(ticket.clone(), (client.clone(), now + LIFETIME));
        Ok(ticket)
    }

    pub fn spend(&self, ticket: &str, now: Instant) -> Option<Arc<C>> {
        self.0.lock().remove(ticket).filter(|(_, end)| now < *end).map(|(client, _)| client)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_lasts_thirty_seconds() {
        let (tickets, client, start) = (Tickets::default(), Arc::new(7), Instant::now());
        let spent_after =
            |seconds| tickets.spend(&tickets.issue(&client, start).unwrap(), start + Duration::from_secs(seconds));
        assert_eq!([29, 30].map(spent_after), [Some(client.clone()), None]);
    }
}
