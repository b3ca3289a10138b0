//! The passages in which a search found its words.

use annal_domain::input::{is_html_key, plain_text};
use annal_domain::schema::{DeclaredField, FieldType, SearchWeight};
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
    let schema = found.view.facts().schema_of(resource);
    let is_searched = |field: &DeclaredField| field.weight_within(field) != SearchWeight::None;
    let installed = HIGHLIGHTED.into_iter().filter(|key| schema.field(key).is_none_or(is_searched));
    let declared = schema.fields.iter().filter(|field| !field.is_installed && is_searched(field));
    let others = resource.properties.iter().map(|(key, _)| key);
    let is_other = |key: &str| schema.field(key).is_none() && annal_search::is_other_text(key);
    let others = others.filter(|key| is_other(key));
    let keys = installed.chain(declared.map(|field| field.name.as_str())).chain(others);
    let highlight = |key: &str| {
        let is_html = |inner| schema.own_field(key).map_or(is_html_key(inner), |field| field.kind == FieldType::Html);
        found.view.budget().check().ok()?;
        let value = resource.properties.value(key)?;
        let mut versions = annal_search::texts_within(key, &value, is_other(key));
        versions.sort_by_key(|(_, language, _)| *language != Some(reader));
        let html = versions.into_iter().find_map(|(inner, language, text)| {
            let steps = texts.iter().map(|query| annal_search::steps_to_find(query, text.len())).sum();
            found.view.budget().spend(steps).ok()?;
            let words = if is_html(inner) { plain_text(text) } else { text.to_owned() };
            annal_search::highlight(&texts, &words, Language::base(language.unwrap_or(&own_language)))
        });
        Some((key.to_owned(), html?))
    };
    keys.filter(|key| found.view.access().may_read(resource, key)).filter_map(highlight).collect()
}
