//! Compares a header with the names of properties, and makes a key of it.

use annal_domain::NUMBERED_KEYS;
use annal_domain::schema::DeclaredField;
use annal_domain::text::lower_composed;
use serde_json::Value as Json;

use crate::fields::{OTHER_KEYS, canonical};

/// Leaves room within the length of a field's name for `_value` and a number.
const MAX_KEY_BYTES: usize = 64;

/// Drops letter case, spaces and punctuation. Signs such as `$` and `%` stay, since they tell columns apart.
pub(super) fn loosely(text: &str) -> String {
    let lower = lower_composed(text);
    let words = lower.split(|c: char| c.is_whitespace() || "_-–.,:;/()[]{}'’\"?*".contains(c));
    words.fold(String::new(), |mut joined, word| {
        let joins_digits = joined.ends_with(char::is_numeric) && word.starts_with(char::is_numeric);
        joined.extend([if joins_digits { "_" } else { "" }, word]);
        joined
    })
}

pub(super) fn is_alike(one: &str, other: &str) -> bool {
    let loose = loosely(one);
    !loose.is_empty() && loose == loosely(other)
}

/// Returns the installed key that a header names, such as `date_start` for `Date Start`.
pub(super) fn installed_key(header: &str) -> Option<&'static str> {
    let loose = loosely(header);
    NUMBERED_KEYS.into_iter().chain(OTHER_KEYS).find(|key| key.chars().filter(|c| *c != '_').eq(loose.chars()))
}

/// Returns a field's label in each of its languages.
pub(super) fn labels(field: &DeclaredField) -> Vec<&str> {
    match &field.label {
        Some(Json::String(label)) => vec![label],
        Some(translated) => {
            translated["tr"].as_object().into_iter().flatten().filter_map(|(_, label)| label.as_str()).collect()
        }
        None => Vec::new(),
    }
}

pub(super) fn is_named_by(field: &DeclaredField, header: &str) -> bool {
    labels(field).into_iter().chain([field.name.as_str()]).any(|name| is_alike(name, header))
}

/// Makes a field's name of any header: `Height [cm]` gives `height_cm`, and `2031` gives `field_2031`.
pub(super) fn key_for(header: &str) -> String {
    let lower = canonical(header);
    let words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let lead = words.first().is_none_or(|word| !word.starts_with(char::is_alphabetic)).then_some("field");
    let key = lead.into_iter().chain(words).collect::<Vec<_>>().join("_");
    key[..key.floor_char_boundary(MAX_KEY_BYTES)].trim_end_matches('_').to_owned()
}
