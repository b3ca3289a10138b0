//! What the sanitiser will take out of a record's HTML.

use std::collections::BTreeMap;

use annal_domain::input::{is_html_key, sanitise};
use serde_json::Value as Json;

use crate::fields::without_language;

/// Returns the notes of [`html_losses`] for each language of a value, if its key's name makes it HTML.
pub(crate) fn losses_by_name(key: &str, value: &Json) -> Vec<String> {
    let texts: Vec<&str> = match value {
        _ if !is_html_key(without_language(key)) => return Vec::new(),
        Json::String(html) => vec![html],
        other => other["tr"].as_object().into_iter().flatten().filter_map(|(_, html)| html.as_str()).collect(),
    };
    texts.into_iter().flat_map(|html| html_losses(key, html)).collect()
}

/// Returns a note for each kind of tag that the sanitiser removes.
pub(crate) fn html_losses(key: &str, html: &str) -> Vec<String> {
    let Some(clean) = sanitise(html).ok().filter(|clean| clean != html) else { return Vec::new() };
    let kept = tags(&clean);
    let lost = tags(html).into_iter().filter(|(name, count)| kept.get(name).is_none_or(|left| left < count));
    lost.map(|(name, _)| format!("{key}: a <{name}> is left out, as it is not safe or not HTML")).collect()
}

fn tags(html: &str) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for rest in html.split('<').skip(1).filter(|rest| rest.starts_with(|c: char| c.is_ascii_alphabetic())) {
        let name: String = rest.chars().take_while(char::is_ascii_alphanumeric).take(20).collect();
        *counts.entry(name.to_ascii_lowercase()).or_default() += 1;
    }
    counts
}
