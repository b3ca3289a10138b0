//! MQTT, and the live pages that run on it.

mod delegates;
mod events;
mod host;
mod postbacks;
mod requests;
mod ticket_post;
mod tickets;
mod transports;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use annal_domain::{Caller, Locale};
use annal_engine::{Credential, Engine};
use annal_mqtt::Broker;

pub use self::delegates::{Delegate, Event, File, Handler, ModelFailure};
pub use self::postbacks::Audience;
pub(crate) use self::ticket_post::spend;
use self::tickets::Tickets;
pub(crate) use self::transports::websocket;

const JSON: &str = "application/json";

#[derive(Clone)]
pub struct LiveOptions {
    /// Whether `public/#` and `test/#` are for everyone.
    pub has_open_topics: bool,
    pub max_sessions: usize,
    pub delegates: HashMap<String, Delegate>,
}

/// The broker, with the engine behind it.
pub struct Live {
    engine: Engine,
    options: LiveOptions,
    broker: Broker<Self>,
    pub(crate) tickets: Tickets,
    /// The settings name the delegates, so they may be at private addresses.
    delegate_client: annal_outbound::Client,
    /// Held by the one task that publishes the models' events.
    announcing: tokio::sync::Mutex<()>,
}

/// Who is behind a session, and how they read.
pub struct Visitor {
    credential: Credential,
    locale: Locale,
    address: IpAddr,
}

type Client = annal_mqtt::Client<Visitor>;
type Message = annal_mqtt::Message<events::Note>;

impl Live {
    pub fn new(engine: Engine, options: LiveOptions) -> Arc<Self> {
        Arc::new(Self {
            engine,
            broker: Broker::new(options.max_sessions),
            options,
            tickets: Tickets::default(),
            delegate_client: annal_outbound::Client::new(true),
            announcing: tokio::sync::Mutex::default(),
        })
    }
}

impl Visitor {
    fn caller(&self) -> Caller {
        self.credential.caller
    }
}
