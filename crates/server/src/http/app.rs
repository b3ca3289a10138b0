//! What all handlers share.

use std::sync::Arc;
use std::time::Duration;

use annal_engine::Engine;
use annal_outbound::Client;
use annal_site::Website;
use annal_transfer::Fetcher;
use ipnet::IpNet;
use tokio_util::sync::CancellationToken;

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

impl Default for Options {
    fn default() -> Self {
        Self {
            cors_origins: Vec::new(),
            // Scripts run if a template wrote them, or one of those loads them.
            content_security_policy: "script-src 'nonce-{nonce}' 'strict-dynamic'; object-src 'self'; base-uri 'self'"
                .into(),
            has_open_metrics: false,
            webhooks_allow_private: false,
            media_allow_private: false,
            fetch_time_limit: Duration::from_secs(60),
            trusted_proxies: Vec::new(),
            max_connections: 10_000,
            idle_limit: Duration::from_secs(60),
        }
    }
}

impl Options {
    pub fn fetcher(&self) -> Fetcher {
        Fetcher { client: Client::new(self.media_allow_private), time_limit: self.fetch_time_limit }
    }
}

/// One server's engine and settings. Clones share it.
#[derive(Clone)]
pub(crate) struct App(Arc<Shared>);

pub(crate) struct Shared {
    pub website: Website,
    pub engine: Arc<Engine>,
    pub options: Options,
    pub webhook_client: Client,
    pub media_client: Client,
    /// Cancelling this stops new requests, and ends the feeds and the MQTT connections, which would otherwise stay open.
    pub stopping: CancellationToken,
}

impl App {
    pub fn new(website: Website, options: Options) -> Self {
        Self(Arc::new(Shared {
            engine: website.engine.clone(),
            website,
            webhook_client: Client::new(options.webhooks_allow_private),
            media_client: Client::new(options.media_allow_private),
            options,
            stopping: CancellationToken::new(),
        }))
    }
}

impl std::ops::Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}
