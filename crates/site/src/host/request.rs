//! The request that a page is rendered for.

use std::collections::{BTreeMap, BTreeSet};

use annal_domain::{Language, Locale, Position, Site, Zone};
use annal_engine::View;
use annal_template::{RenderContext, Rights, Value};

#[derive(Clone)]
pub struct PageRequest {
    pub view: View,
    /// The path is as it was sent, with its percent signs.
    pub path: String,
    pub parameters: Vec<(String, String)>,
    /// A postback brings these, and they take the place of parameters that have their names.
    pub fields: Vec<(String, String)>,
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
    pub(super) fn given(&self) -> impl Iterator<Item = (&str, &str)> {
        let replaced: BTreeSet<&str> = self.fields.iter().map(|(key, _)| key.as_str()).collect();
        let kept = self.parameters.iter().filter(move |(key, _)| !replaced.contains(key.as_str()));
        kept.chain(&self.fields).map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub(crate) fn parameter(&self, name: &str) -> Option<&str> {
        self.given().filter(|(key, _)| *key == name).last().map(|(_, value)| value)
    }

    /// Returns the parameters that are search terms once their `q` is taken off.
    pub(super) fn qargs(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_term =
            |key: &str| key.starts_with('q') && !matches!(key.trim_end_matches("[]"), "q" | "qargs" | "query_id");
        self.given().filter(move |(key, value)| is_term(key) && !value.is_empty())
    }

    /// Returns what templates see as `q`. The parameters named `key[]` gather into a list.
    pub(crate) fn arguments(&self, variables: Vec<(&str, String)>) -> Value {
        let mut lists = BTreeMap::<&str, Vec<Value>>::new();
        let mut entries: Vec<(&str, Value)> = Vec::new();
        for (key, value) in self.given() {
            match key.strip_suffix("[]") {
                Some(list) => lists.entry(list).or_default().push(value.into()),
                None => entries.push((key, value.into())),
            }
        }
        entries.extend(lists.into_iter().map(|(key, items)| (key, items.into_iter().collect())));
        Value::map(entries.into_iter().chain(variables.into_iter().map(|(key, value)| (key, value.into()))))
    }
}

/// Splits off the language that a path starts with, on a site that has several.
pub(crate) fn without_language<'a>(site: &Site, path: &'a str) -> (Option<Language>, &'a str) {
    let prefixed = site.languages().filter(|_| !site.other_languages.is_empty()).find_map(|language| {
        let rest = path.strip_prefix('/')?.strip_prefix(language.as_str())?;
        (rest.is_empty() || rest.starts_with('/')).then_some((language.clone(), rest))
    });
    prefixed.map_or((None, path), |(language, rest)| (Some(language), if rest.is_empty() { "/" } else { rest }))
}

/// Returns how a template reads values for the caller of `view`.
pub(crate) fn reading_for(view: &View, Locale { language, zone }: Locale) -> RenderContext<'_> {
    RenderContext { site: &view.site, language, zone, now: view.now(), rights: Rights::Caller }
}
