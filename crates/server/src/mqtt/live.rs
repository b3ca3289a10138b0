//! `Live` joins the MQTT broker to the site.

use std::collections::HashMap;
use std::sync::Arc;

use annal_engine::Engine;
use annal_mqtt::Broker;
use annal_site::{Pages, Website};

use super::delegate::Delegate;
use super::tickets::Tickets;

#[derive(Clone)]
pub struct LiveOptions {
    /// If true, everyone may use `public/#` and `test/#`.
    pub has_open_topics: bool,
    pub max_sessions: usize,
    pub delegates: HashMap<String, Delegate>,
}

impl Default for LiveOptions {
    fn default() -> Self {
        Self { has_open_topics: false, max_sessions: 10_000, delegates: HashMap::new() }
    }
}

pub struct Live {
    pub(super) engine: Arc<Engine>,
    pub(super) pages: Pages,
    pub(super) options: LiveOptions,
    pub(super) broker: Broker<Self>,
    pub(super) tickets: Tickets,
    /// Delegates' URLs come from the settings and not from users, so this client may reach private addresses.
    pub(super) delegate_client: annal_outbound::Client,
    /// The task that publishes the models' events holds this lock, so that only one runs.
    pub(super) announcing: tokio::sync::Mutex<()>,
}

impl Live {
    pub fn new(website: &Website, options: LiveOptions) -> Arc<Self> {
        Arc::new(Self {
            engine: website.engine.clone(),
            pages: website.pages.clone(),
            broker: Broker::new(options.max_sessions),
            options,
            tickets: Tickets::default(),
            delegate_client: annal_outbound::Client::new(true),
            announcing: tokio::sync::Mutex::default(),
        })
    }
}
