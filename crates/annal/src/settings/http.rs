//! The settings of connections.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use annal_domain::text::quoted;
use clap::Args;
use clap::builder::BoolishValueParser;
use ipnet::IpNet;
use serde::Deserialize;

use crate::failure::Failure;

const MAX_CONNECTIONS: u32 = 10_000;
const IDLE_SECONDS: u32 = 60;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Http {
    /// Addresses or networks whose X-Forwarded-For is believed [default: none]
    #[arg(
        long = "http-trusted-proxies",
        id = "http_trusted_proxies",
        global = true,
        env = "ANNAL_HTTP_TRUSTED_PROXIES"
    )]
    #[arg(value_name = "LIST", value_delimiter = ',')]
    trusted_proxies: Option<Vec<String>>,
    /// The most connections at once [default: 10000]
    #[arg(
        long = "http-max-connections",
        id = "http_max_connections",
        global = true,
        env = "ANNAL_HTTP_MAX_CONNECTIONS"
    )]
    #[arg(value_name = "COUNT")]
    max_connections: Option<NonZeroU32>,
    /// How long a client may keep the server waiting [default: 60]
    #[arg(long = "http-idle-seconds", id = "http_idle_seconds", global = true, env = "ANNAL_HTTP_IDLE_SECONDS")]
    #[arg(value_name = "SECONDS")]
    idle_seconds: Option<NonZeroU32>,
    /// Let anyone read /metrics, without a token
    #[arg(long = "http-open-metrics", id = "http_open_metrics", global = true, env = "ANNAL_HTTP_OPEN_METRICS")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    open_metrics: Option<bool>,
}

impl Http {
    pub fn has_open_metrics(&self, other: &Self) -> bool {
        self.open_metrics.or(other.open_metrics).unwrap_or(false)
    }

    pub fn trusted_proxies(&self, other: &Self) -> Result<Vec<IpNet>, Failure> {
        let network = |written: &String| {
            let parsed = written.trim().parse().or_else(|_| written.trim().parse::<IpAddr>().map(IpNet::from));
            parsed.map_err(|_| {
                let cause = "is not an address, or a network such as 10.0.0.0/8";
                Failure::Usage(format!("http.trusted_proxies: {} {cause}", quoted(written)))
            })
        };
        self.trusted_proxies.as_ref().or(other.trusted_proxies.as_ref()).into_iter().flatten().map(network).collect()
    }

    pub fn max_connections(&self, other: &Self) -> u32 {
        self.max_connections.or(other.max_connections).map_or(MAX_CONNECTIONS, NonZeroU32::get)
    }

    pub fn idle_limit(&self, other: &Self) -> Duration {
        Duration::from_secs(self.idle_seconds.or(other.idle_seconds).map_or(IDLE_SECONDS, NonZeroU32::get).into())
    }
}
