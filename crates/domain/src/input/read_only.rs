//! The keys that responses have and writes cannot set. A response may be sent back; any other value is refused.

use serde_json::Value as Json;

use super::date::DateInput;
use crate::locale::Zone;
use crate::model::Resource;
use crate::refusal::Refusal;
use crate::time::Timestamp;

/// The kind of value that a response has under a read-only key.
#[derive(Clone, Copy, PartialEq)]
enum ResponseValue {
    Header,
    Medium,
    FileUrl,
    Text,
    /// The value is a flag, a number, a list or a map.
    NoText,
    Nothing,
}

fn response_value(key: &str) -> Option<ResponseValue> {
    Some(match key {
        "id" | "version" | "created" | "modified" | "import_key" => ResponseValue::Header,
        "medium" | "depiction" => ResponseValue::Medium,
        "medium_url" | "depiction_url" | "preview_url" | "image_url" | "image_url_abs" | "thumbnail_url"
        | "thumbnail_url_abs" => ResponseValue::FileUrl,
        "short_url"
        | "page_url"
        | "page_url_abs"
        | "default_page_url"
        | "alternate_page_url"
        | "alternate_page_url_abs"
        | "email_raw"
        | "uri_raw" => ResponseValue::Text,
        "modifier_id" | "edge_id" | "exists" | "op" | "sp" | "predicates_edit" | "media" | "day_start" | "day_end"
        | "is_a" | "is_cat" | "is_published_date" | "is_visible" | "is_editable" | "is_deletable" | "is_linkable"
        | "is_me" | "is_ingroup" => ResponseValue::NoText,
        _ if key == "props" || ["computed_", "pivot_", "*"].iter().any(|prefix| key.starts_with(prefix)) => {
            ResponseValue::Nothing
        }
        _ => return None,
    })
}

pub fn is_read_only(key: &str) -> bool {
    response_value(key).is_some()
}

/// Suggests a writable key for a value that came under a read-only key.
pub fn free_key(read_only: &str) -> String {
    let key = format!("{read_only}_value");
    if is_read_only(&key) { format!("own_{}", read_only.trim_start_matches('*')) } else { key }
}

/// The values that a write has under read-only keys.
#[derive(Clone, Debug, Default)]
pub struct ReadOnlyValues(Vec<(Box<str>, Json)>);

impl ReadOnlyValues {
    pub(super) fn add(&mut self, key: &str, json: Json) {
        self.0.extend((!json.is_null() && json != "").then(|| (key.into(), json)));
    }

    pub(super) fn extend(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    /// Returns whether the values come from a whole resource, as some site returned it.
    pub(crate) fn are_from_whole_response(&self) -> bool {
        self.get("version").is_some_and(Json::is_u64)
            && ["created", "modified"].iter().all(|key| self.get(key).and_then(time).is_some())
    }

    /// Refuses the first value that came neither from a response about `current` nor from a whole other resource.
    pub(crate) fn check(&self, current: Option<&Resource>) -> Result<(), Refusal> {
        let is_own = current.is_some_and(|resource| self.get("id").is_some_and(|id| id == resource.id.0));
        let is_response = is_own || self.are_from_whole_response();
        let is_of_another = is_response && !is_own && (current.is_none() || self.get("id").is_some());
        let is_from_response = |key: &str, json: &Json| match response_value(key) {
            Some(ResponseValue::Header) => {
                is_of_another || current.is_some_and(|resource| had_value(resource, key, json))
            }
            Some(ResponseValue::Medium) => json["digest"].is_string() && json["filename"].is_string(),
            Some(ResponseValue::FileUrl) => is_response && json.as_str().is_some_and(is_file_url),
            Some(ResponseValue::Text) => is_response,
            Some(ResponseValue::NoText) => is_response && !json.is_string(),
            _ => false,
        };
        self.0.iter().find(|(key, json)| !is_from_response(key, json)).map_or(Ok(()), |(key, _)| {
            let cause = format!(
                "Annal sets it; leave it out, or keep your value under another key, such as `{}`",
                free_key(key)
            );
            Err(Refusal::invalid(key, cause))
        })
    }

    fn get(&self, wanted: &str) -> Option<&Json> {
        self.0.iter().find(|(key, _)| **key == *wanted).map(|(_, json)| json)
    }
}

/// Returns whether the resource has this value, or may have had it when it was read. A form sends a number as text.
fn had_value(resource: &Resource, key: &str, json: &Json) -> bool {
    let header = &resource.header;
    let number = json.as_u64().or_else(|| json.as_str()?.parse().ok());
    let [created, modified] = [header.created, header.modified].map(|stamp| stamp.at.whole_seconds());
    match key {
        "id" => number == Some(resource.id.0.into()),
        "version" => number.is_some_and(|version| (1..=header.version.into()).contains(&version)),
        "created" => time(json) == Some(created),
        "modified" => time(json).is_some_and(|time| (created.min(modified)..=modified).contains(&time)),
        _ => json.as_str().is_some_and(|text| resource.properties.text(key) == Some(text)),
    }
}

/// Reads a time in whole seconds, as the model API gives it.
fn time(json: &Json) -> Option<Timestamp> {
    let date = DateInput::parse(json.as_str().filter(|text| text.ends_with('Z'))?).ok()?;
    Some(date.instant(&Zone::UTC, Timestamp::default()).ok()?.whole_seconds())
}

fn is_file_url(url: &str) -> bool {
    let path = url.split_once("://").and_then(|(_, rest)| Some(&rest[rest.find('/')?..])).unwrap_or(url);
    path.starts_with("/image/") || path.starts_with("/media/inline/")
}
