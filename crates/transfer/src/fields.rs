//! A record in the JSON form, which every format is read into, and how its keys are spelled.

use annal_domain::NUMBERED_KEYS;
use annal_domain::text::lower_composed;
use serde_json::{Map, Value as Json};

use crate::cells::trimmed;

pub(crate) type Fields = Map<String, Json>;

/// The key under which an export lists the objects of those membership edges that share nothing private.
pub(crate) const UNVOUCHED: &str = "unvouched";
/// The column of an exported table whose JSON object holds the properties that no header can name.
pub(crate) const OTHER_PROPERTIES: &str = "other_properties";
/// The keys that Annal knows besides `NUMBERED_KEYS`.
pub(crate) const OTHER_KEYS: [&str; 7] =
    ["category", "content_group", "creator_id", "parent", "created", "modified", "category_id"];

/// Spells a column's name as a key: `Date Start` and `dateStart` give `date_start`.
pub(crate) fn canonical(written: &str) -> String {
    let lower = lower_composed(trimmed(written));
    let (base, rest) = lower.split_at(lower.find(['$', ':']).unwrap_or(lower.len()));
    let base =
        base.split('.').map(|part| part.split_whitespace().collect::<Vec<_>>().join("_")).collect::<Vec<_>>().join(".");
    let letters = |text: &str| text.replace(['_', '-'], "");
    let known = NUMBERED_KEYS.into_iter().chain(OTHER_KEYS).find(|known| letters(known) == letters(&base));
    format!("{}{}", known.unwrap_or(&base), rest.replace(char::is_whitespace, ""))
}

/// Returns `title` for `title$nl`.
pub(crate) fn without_language(key: &str) -> &str {
    key.split('$').next().unwrap_or(key)
}

pub(crate) fn is_blank(value: &Json) -> bool {
    match value {
        Json::Array(items) => items.iter().all(is_blank),
        Json::Object(fields) => fields.iter().all(|(key, item)| key == "_type" || is_blank(item)),
        _ => value.is_null() || value == "",
    }
}
