//! The settings of the lines on stderr.

use clap::{Args, ValueEnum};
use serde::Deserialize;
use tracing_subscriber::prelude::*;

#[derive(Args, Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Logging {
    /// The form of the lines on stderr [default: text]
    #[arg(long = "logging-format", id = "logging_format", global = true, env = "ANNAL_LOGGING_FORMAT")]
    #[arg(value_name = "FORMAT")]
    format: Option<Format>,
    /// With debug, each request has a line [default: info]
    #[arg(long = "logging-level", id = "logging_level", global = true, env = "ANNAL_LOGGING_LEVEL")]
    #[arg(value_name = "LEVEL")]
    level: Option<Level>,
}

#[derive(Clone, Copy, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Level {
    Error,
    Warn,
    Info,
    Debug,
}

impl Logging {
    pub(super) fn or(self, other: Self) -> Self {
        Self { format: self.format.or(other.format), level: self.level.or(other.level) }
    }

    /// Sets up logging for the whole process. Libraries log only errors, as their other lines may quote user data.
    pub fn start(self) {
        let level = match self.level.unwrap_or(Level::Info) {
            Level::Error => tracing::Level::ERROR,
            Level::Warn => tracing::Level::WARN,
            Level::Info => tracing::Level::INFO,
            Level::Debug => tracing::Level::DEBUG,
        };
        let lines = tracing_subscriber::fmt::layer().with_target(false).with_writer(std::io::stderr);
        // Reporting that a line cannot be written, as on a full disk, would itself panic.
        let lines = lines.log_internal_errors(false);
        let lines = match self.format.unwrap_or(Format::Text) {
            Format::Text => lines.boxed(),
            Format::Json => lines.json().flatten_event(true).boxed(),
        };
        let targets = tracing_subscriber::filter::Targets::new().with_target("annal", level);
        tracing_subscriber::registry().with(lines).with(targets.with_default(tracing::Level::ERROR)).init();
    }
}
