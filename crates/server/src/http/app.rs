//! What all handlers share.

use std::sync::Arc;
use std::time::Duration;

use annal_engine::Engine;
use annal_outbound::{Client, Mailer};
use annal_site::Website;
use annal_transfer::Fetcher;
use ipnet::IpNet;
use tokio_util::sync::CancellationToken;

use crate::oidc::Provider;
use crate::tls::Certificates;

#[derive(Clone)]
pub struct Options {
    /// Pages at these origins may call the routes from a browser; `*` is any page.
    pub cors_origins: Vec<String>,
    /// Pages get this policy, with `{nonce}` replaced. An empty policy is not sent.
    pub content_security_policy: String,
    /// If true, the metrics need no token.
    pub has_open_metrics: bool,
    pub webhooks_allow_private: bool,
    pub media_allow_private: bool,
    /// Fetching one file from a URL may take this long.
    pub fetch_time_limit: Duration,
    /// `X-Forwarded-For` is believed only from these networks.
    pub trusted_proxies: Vec<IpNet>,
    pub max_connections: u32,
    /// A client may keep the server waiting this long.
    pub idle_limit: Duration,
    /// With these, HTTP and MQTT are spoken over TLS.
    pub certificates: Option<Certificates>,
    pub mailer: Option<Mailer>,
    pub providers: Vec<Provider>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cors_origins: Vec::new(),
            // A script runs only if a template wrote it, or if such a script loads it.
            content_security_policy: "script-src 'nonce-{nonce}' 'strict-dynamic'; object-src 'self'; base-uri 'self'"
                .into(),
            has_open_metrics: false,
            webhooks_allow_private: false,
            media_allow_private: false,
            fetch_time_limit: Duration::from_secs(60),
            trusted_proxies: Vec::new(),
            max_connections: 10_000,
            idle_limit: Duration::from_secs(60),
            certificates: None,
            mailer: None,
            providers: Vec::new(),
        }
    }
}

impl Options {
    pub fn fetcher(&self) -> Fetcher {
        Fetcher { client: Client::new(self.media_allow_private), time_limit: self.fetch_time_limit }
    }
}

/// Holds one server's engine and settings, and is cheap to clone.
#[derive(Clone)]
pub(crate) struct App(Arc<Shared>);

pub(crate) struct Shared {
    pub website: Website,
    pub engine: Arc<Engine>,
    pub options: Options,
    pub webhook_client: Client,
    pub media_client: Client,
    /// The settings name the identity providers, and no user does, so this client may reach private addresses.
    pub provider_client: Client,
    /// Cancelling this stops new requests, and ends the feeds and MQTT connections that would otherwise stay open.
    pub stopping: CancellationToken,
}

impl App {
    pub fn new(website: Website, options: Options) -> Self {
        Self(Arc::new(Shared {
            engine: website.engine.clone(),
            website,
            webhook_client: Client::new(options.webhooks_allow_private),
            media_client: Client::new(options.media_allow_private),
            provider_client: Client::new(true),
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
