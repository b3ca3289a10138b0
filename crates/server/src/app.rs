//! What all handlers share.

use std::sync::Arc;
use std::time::Duration;

use annal_engine::Engine;
use annal_outbound::Client;
use annal_transfer::Fetcher;
use ipnet::IpNet;
use tokio::sync::watch;

use crate::Live;
use crate::metrics::Metrics;

#[derive(Clone)]
pub struct Options {
    /// Pages at these origins may call the routes from a browser; `*` is any page.
    pub cors_origins: Vec<String>,
    /// For pages, with `{nonce}` where that goes. An empty one is not sent.
    pub content_security_policy: String,
    /// Whether `/metrics` needs no token.
    pub has_open_metrics: bool,
    pub webhooks_allow_private: bool,
    pub media_allow_private: bool,
    /// For fetching one file from a URL.
    pub fetch_time_limit: Duration,
    /// Those whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    pub max_connections: u32,
    /// How long a client may keep the server waiting.
    pub idle_limit: Duration,
}

impl Options {
    pub fn fetcher(&self) -> Fetcher {
        Fetcher { client: Client::new(self.media_allow_private), time_limit: self.fetch_time_limit }
    }
}

/// One server's engine and settings. Clones share it.
#[derive(Clone)]
pub struct App(Arc<Shared>);

pub struct Shared {
    pub(crate) engine: Engine,
    pub(crate) live: Arc<Live>,
    pub(crate) options: Options,
    pub(crate) metrics: Metrics,
    pub(crate) webhook_client: Client,
    pub(crate) media_client: Client,
    is_stopping: watch::Sender<bool>,
}

impl App {
    pub fn new(engine: Engine, live: Arc<Live>, options: Options) -> Self {
        let [webhook_client, media_client] =
            [options.webhooks_allow_private, options.media_allow_private].map(Client::new);
        Self(Arc::new(Shared {
            metrics: Metrics::new(&engine),
            engine,
            live,
            options,
            webhook_client,
            media_client,
            is_stopping: watch::Sender::new(false),
        }))
    }

    /// Stops taking requests, and ends the feeds and the MQTT connections, which would otherwise stay open.
    pub fn stop(&self) {
        self.is_stopping.send_replace(true);
    }

    pub(crate) async fn stopping(&self) {
        _ = self.is_stopping.subscribe().wait_for(|is_stopping| *is_stopping).await;
    }
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
