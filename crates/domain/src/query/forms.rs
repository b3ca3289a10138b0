//! The ways a query arrives: pairs from a URL or a command line, JSON, and stored text.

use serde_json::{Map, Value as Json};

use super::argument::Argument;
use super::entries::entries;
use super::syntax::{Query, refusal};
use super::terms::MAX_TERMS;
use crate::refusal::{Kind, Refusal};

/// The size is limited, since each item of a list takes a hundred bytes once it is read, and some work.
const MAX_BYTES: usize = 256 << 10;

fn check_size(bytes: usize) -> Result<(), Refusal> {
    let too_long = || Refusal::new(Kind::InvalidQuery, format!("a query has at most {} KiB", MAX_BYTES >> 10));
    if bytes > MAX_BYTES { Err(too_long()) } else { Ok(()) }
}

/// Estimates the size of JSON. The estimate is no more than the JSON took as text.
fn size(json: &Json) -> usize {
    match json {
        Json::String(text) => text.len() + 2,
        Json::Array(items) => items.iter().map(size).sum::<usize>() + 2,
        Json::Object(fields) => size_of_fields(fields),
        _ => 2,
    }
}

fn size_of_fields(fields: &Map<String, Json>) -> usize {
    fields.iter().map(|(key, value)| key.len() + size(value)).sum::<usize>() + 2
}

impl Query {
    /// Call this before reading any part of terms that come from outside, if they do not go straight into a query.
    pub fn check_size_of(json: &Map<String, Json>, pairs: &[(String, String)]) -> Result<(), Refusal> {
        check_size(size_of_fields(json) + pairs.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>())
    }

    pub fn from_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Refusal> {
        Self::default().with_pairs(pairs)
    }

    /// Reads JSON, or a `key=value` on each line, where a bare key is true.
    pub fn from_stored(text: &str) -> Result<Self, Refusal> {
        check_size(text.len())?;
        if !text.trim_start().starts_with(['{', '[']) {
            let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
            return Self::from_pairs(
                lines
                    .map(|line| line.split_once('=').map_or((line, "true"), |(key, value)| (key.trim(), value.trim()))),
            );
        }
        match serde_json::from_str(text)
            .map_err(|cause| Refusal::new(Kind::InvalidQuery, format!("not JSON: {cause}")))?
        {
            Json::Object(terms) => Self::default().with_json(&terms),
            list => Self::default().with_json(&Map::from_iter([("q".to_owned(), list)])),
        }
    }

    /// Adds terms. The terms named `key[]` gather into one list.
    pub fn with_pairs<'a>(mut self, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, Refusal> {
        let mut terms = Vec::<(&str, Argument)>::new();
        let mut bytes = 0;
        for (key, value) in pairs {
            bytes += key.len() + value.len();
            check_size(bytes)?;
            // `hasanyobject[[1,author]]` lacks its `=`.
            let (key, value) = key
                .find('[')
                .filter(|_| !key.ends_with("[]") && matches!(value, "" | "true"))
                .map_or((key, value), |at| key.split_at(at));
            let argument = match key {
                "text" | "qs" | "qtext" | "q" => Argument::Text(value.to_owned()),
                "anyof" | "allof" | "noneof" => Argument::from_json(
                    &serde_json::from_str(value).map_err(|_| refusal(key, "expected a JSON list of terms".into()))?,
                ),
                _ => Argument::parse(value).map_err(|cause| refusal(key, cause))?,
            };
            match terms.iter_mut().take(MAX_TERMS).find(|(earlier, _)| key.ends_with("[]") && *earlier == key) {
                Some((_, Argument::List(items))) => items.push(argument),
                _ if key.ends_with("[]") => terms.push((key, Argument::List(vec![argument]))),
                _ => terms.push((key, argument)),
            }
        }
        terms.into_iter().try_for_each(|(key, argument)| self.add(key.trim_end_matches("[]"), argument)).map(|()| self)
    }

    /// Adds a flat object of terms, in which `q` may hold more: another such object, or a list.
    pub fn with_json(mut self, object: &Map<String, Json>) -> Result<Self, Refusal> {
        check_size(size_of_fields(object))?;
        let whole = Argument::Map(object.iter().map(|(key, json)| (key.clone(), Argument::from_json(json))).collect());
        for (key, argument) in entries(&whole).map_err(|cause| refusal("q", cause))? {
            self.add(&key, argument)?;
        }
        Ok(self)
    }
}
