//! The settings of HTTP connections.

use std::net::IpAddr;
use std::num::NonZeroU32;

use annal_domain::text::quoted;
use annal_server::Options;
use clap::Args;
use clap::builder::BoolishValueParser;
use ipnet::IpNet;
use serde::Deserialize;

use super::tables::duration;
use crate::failure::Failure;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Http {
    /// Addresses or networks whose X-Forwarded-For is believed [default: none]
    #[arg(long = "http-trusted-proxies", global = true, env = "ANNAL_HTTP_TRUSTED_PROXIES")]
    #[arg(value_name = "LIST", value_delimiter = ',')]
    trusted_proxies: Option<Vec<String>>,
    /// The most connections at once [default: 10000]
    #[arg(long = "http-max-connections", global = true, env = "ANNAL_HTTP_MAX_CONNECTIONS")]
    #[arg(value_name = "COUNT")]
    max_connections: Option<NonZeroU32>,
    /// How long a client may keep the server waiting [default: 60]
    #[arg(long = "http-idle-seconds", global = true, env = "ANNAL_HTTP_IDLE_SECONDS")]
    #[arg(value_name = "SECONDS")]
    idle_seconds: Option<NonZeroU32>,
    /// Let anyone read /api/v1/metrics, without a token
    #[arg(long = "http-open-metrics", global = true, env = "ANNAL_HTTP_OPEN_METRICS")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    open_metrics: Option<bool>,
}

impl Http {
    /// Returns the server's options with these settings, or else those of `file`, and the rest at their defaults.
    pub fn options(&self, file: &Self) -> Result<Options, Failure> {
        let default = Options::default();
        Ok(Options {
            has_open_metrics: self.open_metrics.or(file.open_metrics).unwrap_or(default.has_open_metrics),
            trusted_proxies: self.trusted_proxies(file)?,
            max_connections: self
                .max_connections
                .or(file.max_connections)
                .map_or(default.max_connections, NonZeroU32::get),
            idle_limit: self.idle_seconds.or(file.idle_seconds).map_or(default.idle_limit, duration),
            ..default
        })
    }

    fn trusted_proxies(&self, file: &Self) -> Result<Vec<IpNet>, Failure> {
        let network = |written: &String| {
            let parsed = written.trim().parse().or_else(|_| written.trim().parse::<IpAddr>().map(IpNet::from));
            parsed.map_err(|_| {
                let cause = "is not an address, or a network such as 10.0.0.0/8";
                Failure::Usage(format!("http.trusted_proxies: {} {cause}", quoted(written)))
            })
        };
        self.trusted_proxies.as_ref().or(file.trusted_proxies.as_ref()).into_iter().flatten().map(network).collect()
    }
}
