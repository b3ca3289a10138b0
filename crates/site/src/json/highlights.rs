//! The passages in which a search found its words.

use annal_domain::input::{is_html_key, plain_text};
use annal_domain::{Language, Resource, Value as Stored};
use annal_engine::SearchResult;
use serde_json::Value as Json;

const HIGHLIGHTED: [&str; 6] = ["title", "subtitle", "chapeau", "summary", "body", "body_extra"];

/// Returns the passages by property. For a translated property, the reader's language is tried first, and then the
/// others.
pub(super) fn highlights(found: &SearchResult, resource: &Resource) -> Json {
    let texts = found.query.texts();
    let reader = found.locale.language.as_str();
    let own_language = match resource.properties.value("language").as_ref().map(Stored::items) {
        Some([Stored::Text(only)]) => only.clone(),
        _ => found.view.site.language.as_str().to_owned(),
    };
    let highlight = |key: &'static str| {
        found.view.budget().check().ok()?;
        let value = resource.properties.value(key)?;
        let mut versions: Vec<_> = value.texts().collect();
        versions.sort_by_key(|(language, _)| *language != Some(reader));
        let html = versions.into_iter().find_map(|(language, text)| {
            let steps = texts.iter().map(|query| annal_search::steps_to_find(query, text.len())).sum();
            found.view.budget().spend(steps).ok()?;
            let words = if is_html_key(key) { plain_text(text) } else { text.to_owned() };
            annal_search::highlight(&texts, &words, Language::base(language.unwrap_or(&own_language)))
        });
        Some((key, html?))
    };
    HIGHLIGHTED.into_iter().filter_map(highlight).collect()
}
