//! The settings of MQTT and live pages.

use std::collections::HashMap;
use std::num::{NonZeroU32, NonZeroUsize};

use annal_server::{Delegate, LiveOptions};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use clap::Args;
use clap::builder::BoolishValueParser;
use serde::Deserialize;

use crate::failure::Failure;

#[derive(Args, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Live {
    /// Let everyone use the MQTT topics public/# and test/#
    #[arg(long = "live-open-topics", global = true, env = "ANNAL_LIVE_OPEN_TOPICS")]
    #[arg(value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_parser = BoolishValueParser::new())]
    open_topics: Option<bool>,
    /// The most MQTT sessions at once [default: 10000]
    #[arg(long = "live-max-sessions", global = true, env = "ANNAL_LIVE_MAX_SESSIONS")]
    #[arg(value_name = "COUNT")]
    max_sessions: Option<NonZeroUsize>,
    /// How long a page's postbacks are taken [default: 86400]
    #[arg(long = "live-postback-seconds", global = true, env = "ANNAL_LIVE_POSTBACK_SECONDS")]
    #[arg(value_name = "SECONDS")]
    pub postback_seconds: Option<NonZeroU32>,
}

/// Each entry of `[delegates]` is `NAME = "URL"`, or `NAME = { url = "URL", secret = "whsec_…" }`.
#[derive(Clone, Default, Deserialize)]
pub(super) struct Delegates(toml::Table);

impl Live {
    pub fn options(&self, file: &Self, delegates: Delegates) -> Result<LiveOptions, Failure> {
        let read = |(name, value): (String, toml::Value)| match delegate(&name, value) {
            Ok(delegate) => Ok((name, delegate)),
            Err(cause) => Err(Failure::Usage(format!("delegates.{name}: {cause}"))),
        };
        Ok(LiveOptions {
            has_open_topics: self.open_topics.or(file.open_topics).unwrap_or(false),
            max_sessions: self
                .max_sessions
                .or(file.max_sessions)
                .map_or(LiveOptions::default().max_sessions, NonZeroUsize::get),
            delegates: delegates.0.into_iter().map(read).collect::<Result<HashMap<_, _>, _>>()?,
        })
    }
}

fn delegate(name: &str, value: toml::Value) -> Result<Delegate, String> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Written {
        url: String,
        secret: Option<String>,
    }
    let Written { url, secret } = match value {
        _ if name == "mod_crud" => return Err("this one is built in".into()),
        toml::Value::String(url) => Written { url, secret: None },
        table => table.try_into().map_err(|cause: toml::de::Error| cause.message().to_owned())?,
    };
    annal_outbound::Client::new(true).parse(&url).map_err(|cause| cause.to_string())?;
    let key = |secret: String| match secret.strip_prefix("whsec_") {
        Some(encoded) => BASE64_STANDARD.decode(encoded).map_err(|_| "a secret has base64 after `whsec_`".to_owned()),
        None => Ok(secret.into_bytes()),
    };
    Ok(Delegate::Url { url, secret: secret.map(key).transpose()? })
}
