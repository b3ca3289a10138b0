//! The request that a page is rendered for.

use std::collections::BTreeMap;

use annal_domain::{Language, Locale, Position, Zone};
use annal_engine::View;
use annal_template::{RenderContext, Rights, Value};

#[derive(Clone)]
pub struct PageRequest {
    pub view: View,
    /// The path is as it was sent, with its percent signs.
    pub path: String,
    pub parameters: Vec<(String, String)>,
    /// The visitor's languages, with the preferred one first.
    pub languages: Vec<Language>,
    pub zone: Zone,
    /// The page's searches wait for this position.
    pub min_position: Position,
    /// The page's own scripts carry this nonce, which has only letters and digits.
    pub nonce: String,
    /// With a status, the error page is rendered whatever the path is.
    pub error: Option<u16>,
}

impl PageRequest {
    pub(super) fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().rev().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Returns the parameters that are search terms once their `q` is taken off.
    pub(super) fn qargs(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_term =
            |key: &str| key.starts_with('q') && !matches!(key.trim_end_matches("[]"), "q" | "qargs" | "query_id");
        let given = self.parameters.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        given.filter(move |(key, value)| is_term(key) && !value.is_empty())
    }

    /// Returns what templates see as `q`. The parameters named `key[]` gather into a list.
    pub(crate) fn arguments(&self, variables: Vec<(&str, String)>) -> Value {
        let mut lists = BTreeMap::<&str, Vec<Value>>::new();
        let mut entries: Vec<(&str, Value)> = Vec::new();
        for (key, value) in &self.parameters {
            match key.strip_suffix("[]") {
                Some(list) => lists.entry(list).or_default().push(value.as_str().into()),
                None => entries.push((key, value.as_str().into())),
            }
        }
        entries.extend(lists.into_iter().map(|(key, items)| (key, items.into_iter().collect())));
        Value::map(entries.into_iter().chain(variables.into_iter().map(|(key, value)| (key, value.into()))))
    }
}

/// Returns how a template reads values for the caller of `view`.
pub(crate) fn reading_for(view: &View, Locale { language, zone }: Locale) -> RenderContext<'_> {
    RenderContext { site: &view.site, language, zone, now: view.now(), rights: Rights::Caller }
}
