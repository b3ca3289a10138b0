//! What a visitor prefers: a format, a language and a time zone.

use annal_domain::text::decoded_path;
use annal_domain::{Language, Locale, Zone};
use axum::http::{HeaderMap, header};

use super::call::Call;
use super::identity::cookie;

/// A script on the site may store the visitor's time zone in this cookie.
const ZONE_COOKIE: &str = "z.tz";
const MAX_LANGUAGES: usize = 20;

pub(crate) fn wants_json(headers: &HeaderMap) -> bool {
    html_or_json(headers).is_some_and(|kind| kind != "text/html")
}

pub(crate) fn wants_html(headers: &HeaderMap) -> bool {
    html_or_json(headers) == Some("text/html")
}

/// Returns which of the two the client prefers, if it names either.
fn html_or_json(headers: &HeaderMap) -> Option<&str> {
    let accepted = headers.get(header::ACCEPT).and_then(|list| list.to_str().ok()).unwrap_or_default();
    preferred(accepted).into_iter().find(|kind| *kind == "text/html" || kind.ends_with("json"))
}

impl Call {
    pub fn visitors_locale(&self) -> Locale {
        Locale {
            language: self.engine.site().language_for(&self.visitors_languages()).clone(),
            zone: self.visitors_zone(),
        }
    }

    pub fn visitors_zone(&self) -> Zone {
        let stored = cookie(&self.parts, ZONE_COOKIE).and_then(|name| Zone::parse(&decoded_path(name)).ok());
        stored.unwrap_or_else(|| self.locale.zone.clone())
    }

    pub fn visitors_languages(&self) -> Vec<Language> {
        let accepted = self.header("Accept-Language").unwrap_or_default();
        preferred(&accepted).into_iter().filter_map(|code| Language::parse(code).ok()).take(MAX_LANGUAGES).collect()
    }
}

/// Returns the items of an `Accept` header, the most wanted first.
fn preferred(list: &str) -> Vec<&str> {
    let weighed = list.split(',').filter_map(|item| {
        let mut parts = item.split(';').map(str::trim);
        let name = parts.next()?;
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        Some((name, weight.unwrap_or(1.0))).filter(|(_, weight)| *weight > 0.0)
    });
    let mut weighed: Vec<(&str, f32)> = weighed.collect();
    weighed.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    weighed.into_iter().map(|(name, _)| name).collect()
}
