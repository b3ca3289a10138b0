//! Languages, time zones, and the locale of a request.

use std::sync::Arc;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::time::Timestamp;

/// A language code in lower case, such as `en` or `pt-br`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Language(pub(crate) Arc<str>);

impl Language {
    pub fn parse(text: &str) -> Result<Self, String> {
        let code = text.trim().to_ascii_lowercase().replace('_', "-");
        let mut parts = code.split('-');
        let is_language = |part: &str| (2..=3).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_lowercase());
        let is_variant = |part: &str| (2..=8).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphanumeric());
        match code.len() <= 35 && parts.next().is_some_and(is_language) && parts.all(is_variant) {
            true => Ok(Self(code.into())),
            false => Err(format!("{} is not a language code such as en or pt-br", crate::text::quoted(text))),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns the code without its variant: `pt` for `pt-br`.
    pub fn base(code: &str) -> &str {
        code.split('-').next().unwrap_or(code)
    }
}

/// A named time zone from the bundled database; the host's is never consulted.
#[derive(Clone, Debug)]
pub struct Zone(TimeZone);

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    pub fn parse(name: &str) -> Result<Self, String> {
        if name == "UTC" {
            return Ok(Self::UTC);
        }
        let zone = jiff::tz::db().get(name.trim()).ok().filter(|zone| zone.iana_name().is_some());
        zone.map(Self).ok_or_else(|| format!("{} is not a time zone such as Europe/Oslo", crate::text::quoted(name)))
    }

    pub fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    /// Returns when this zone's clocks show `civil`. A skipped or repeated time takes the offset before the change.
    pub fn instant(&self, civil: DateTime) -> Timestamp {
        let offset = match self.0.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
        };
        Timestamp::from_utc(civil).plus_seconds(-i64::from(offset.seconds()))
    }

    /// Returns what this zone's clocks show at `instant`.
    pub fn civil(&self, instant: Timestamp) -> DateTime {
        let offset = jiff::Timestamp::from_microsecond(instant.0).map_or(0, |at| self.0.to_offset(at).seconds());
        instant.plus_seconds(offset.into()).to_utc()
    }

    /// Returns the zone's short name at `instant`, such as `CET`.
    pub fn abbreviation(&self, instant: Timestamp) -> String {
        let at = jiff::Timestamp::from_microsecond(instant.0).unwrap_or(jiff::Timestamp::MAX);
        self.0.to_offset_info(at).abbreviation().to_owned()
    }
}

#[derive(Clone, Debug)]
pub struct Locale {
    pub language: Language,
    pub zone: Zone,
}
