//! Finding the names of someone who is to be erased in other texts.

use std::collections::BTreeSet;

use annal_domain::input::{is_html_key, plain_text};
use annal_domain::{Properties, Value, text};

/// People know a resource by these properties.
const NAMING_KEYS: [&str; 3] = ["title", "name", "email"];
/// A shorter name is as likely to be any other word.
const MIN_NAME_BYTES: usize = 3;

/// The names that a resource has had. Each is stored as its words in lower case, with spaces around them.
#[derive(Default)]
pub(super) struct Names(BTreeSet<String>);

impl Names {
    pub fn add(&mut self, properties: &Properties) {
        let mut values: Vec<Value> = NAMING_KEYS.iter().filter_map(|key| properties.value(key)).collect();
        values.extend(properties.value(annal_search::ALIASES).iter().flat_map(Value::items).cloned());
        let parts =
            ["name_first", "name_surname_prefix", "name_surname"].map(|key| properties.text(key).unwrap_or_default());
        let full_name = (!parts[0].is_empty() && !parts[2].is_empty()).then(|| parts.join(" "));
        let all = values.iter().flat_map(Value::texts).map(|(_, text)| text).chain(full_name.as_deref());
        self.0.extend(all.map(spaced).filter(|name| name.trim().len() >= MIN_NAME_BYTES));
    }

    pub fn are_in(&self, text: &str) -> bool {
        let text = spaced(text);
        self.0.iter().any(|name| text.contains(name))
    }

    /// Returns the first property that has one of the names.
    pub fn key_in<'a>(&self, properties: &'a Properties) -> Option<&'a str> {
        properties
            .iter()
            .find(|(key, value)| self.are_in_value(&value.to_value(), is_html_key(key)))
            .map(|(key, _)| key)
    }

    fn are_in_value(&self, value: &Value, is_html: bool) -> bool {
        match value {
            Value::List(items) => items.iter().any(|item| self.are_in_value(item, is_html)),
            Value::Map(entries) => {
                entries.iter().any(|(key, item)| self.are_in_value(item, is_html || is_html_key(key)))
            }
            _ => value.texts().any(|(_, text)| self.are_in(text) || (is_html && self.are_in(&plain_text(text)))),
        }
    }
}

/// Returns the words of a text in lower case, with spaces around each. `Ada Lovelace` and `new-ada_lovelace` then both
/// contain ` ada lovelace `.
fn spaced(text: &str) -> String {
    annal_domain::query::words(&text::fold(text)).fold(" ".to_owned(), |all, (_, word)| all + word + " ")
}
