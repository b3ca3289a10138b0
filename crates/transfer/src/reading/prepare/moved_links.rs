//! Points the links of an import at the pages that it moved off the server's paths.

use std::collections::HashMap;
use std::sync::LazyLock;

use annal_domain::Value;
use annal_domain::input::{Input, is_html_key};
use annal_domain::text::{decoded_path, page_path};
use regex::{Captures, Regex};

use crate::links::each_with_addresses;
use crate::row::Row;

/// Matches the path of an address on this site that is the whole text, or the target of a link.
static PATH: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"(^|\bhref=["'])(/[^/"'?#<>][^"'?#<>]*)"#).expect("the pattern is sound"));

/// `moves` has the new path for each normalised old one.
pub(super) fn follow(row: &mut Row, moves: &HashMap<String, String>) {
    let moved = |found: &Captures| match moves.get(&page_path(&decoded_path(&found[2]))) {
        Some(path) => format!("{}{path}", &found[1]),
        None => found[0].to_owned(),
    };
    let change = |text: &mut String| *text = PATH.replace_all(text, moved).into_owned();
    for (key, value) in row.linked.iter_mut().flat_map(|linked| linked.iter_mut()) {
        each_with_addresses(key, value, change);
    }
    for (key, input) in &mut row.input.properties {
        let has_addresses = &**key == "website" || is_html_key(key);
        match input {
            Input::Value(value) => each_text(value, has_addresses, &change),
            Input::Cleaned(both) => {
                each_text(&mut both.0, has_addresses, &change);
                each_text(&mut both.1, has_addresses, &change);
            }
            Input::Translation(_, text) if has_addresses => *text = PATH.replace_all(text, moved).into(),
            _ => {}
        }
    }
}

fn each_text(value: &mut Value, has_addresses: bool, change: &impl Fn(&mut String)) {
    match value {
        Value::Text(text) if has_addresses => change(text),
        Value::Trans(texts) if has_addresses => texts.texts_mut().for_each(change),
        Value::List(items) => items.iter_mut().for_each(|item| each_text(item, has_addresses, change)),
        Value::Map(fields) => {
            fields.iter_mut().for_each(|(key, item)| each_text(item, has_addresses || is_html_key(key), change))
        }
        _ => {}
    }
}
