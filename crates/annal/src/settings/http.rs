//! The settings of connections.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use annal_domain::text::quoted;
use annal_server::Options;
use clap::Args;
use clap::builder::BoolishValueParser;
use ipnet::IpNet;
use serde::Deserialize;

use crate::failure::Failure;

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
    /// Returns the server's options with these settings, or else those of `other`, and the rest at their defaults.
    pub fn options(&self, other: &Self) -> Result<Options, Failure> {
        let usual = Options::default();
        let idle_seconds = self.idle_seconds.or(other.idle_seconds);
        Ok(Options {
            has_open_metrics: self.open_metrics.or(other.open_metrics).unwrap_or(usual.has_open_metrics),
            trusted_proxies: self.trusted_proxies(other)?,
            max_connections: self
                .max_connections
                .or(other.max_connections)
                .map_or(usual.max_connections, NonZeroU32::get),
            idle_limit: idle_seconds.map_or(usual.idle_limit, |seconds| Duration::from_secs(seconds.get().into())),
            ..usual
        })
    }

    fn trusted_proxies(&self, other: &Self) -> Result<Vec<IpNet>, Failure> {
        let network = |written: &String| {
            let parsed = written.trim().parse().or_else(|_| written.trim().parse::<IpAddr>().map(IpNet::from));
            parsed.map_err(|_| {
                let cause = "is not an address, or a network such as 10.0.0.0/8";
                Failure::Usage(format!("http.trusted_proxies: {} {cause}", quoted(written)))
            })
        };
        self.trusted_proxies.as_ref().or(other.trusted_proxies.as_ref()).into_iter().flatten().map(network).collect()
    }
}
