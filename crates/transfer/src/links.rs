//! References inside properties. An id means nothing on another site, so a file has a name or a URI in its place:
//! `{"_type": "ref", "ref": REF}` as a value, `<!-- z-media REF … -->` in HTML, and `<REF>` in a stored query.

use annal_domain::Id;
use annal_domain::input::{MEDIA_MARKER as MARKER, is_html_key};
use annal_domain::text::is_digits;
use serde_json::{Value as Json, json};

use crate::fields::without_language;

/// A field that is declared as HTML is treated as this key is.
pub(crate) const HTML_KEY: &str = "body";

/// The query terms whose numbers are ids.
const TERMS_WITH_IDS: &str = "id id_exclude cat cat_exact cat_exclude content_group creator_id modifier_id query_id hasobject \
    hassubject hasanyobject hasanysubject hasobjectpredicate hassubjectpredicate match_objects match_object_ids";

pub(crate) fn link(reference: &str) -> Json {
    json!({"_type": "ref", "ref": reference})
}

pub(crate) fn marker(reference: &str) -> String {
    format!("{MARKER}{reference} -->")
}

pub(crate) fn has_links(key: &str, value: &Json) -> bool {
    match value {
        Json::String(text) if key == "query" => query_lines(text).any(|(_, terms)| terms.contains('<')),
        Json::String(text) => text.split(MARKER).skip(1).any(|rest| !is_digits(marker_target(rest))),
        Json::Array(items) => items.iter().any(|item| has_links("", item)),
        Json::Object(fields) => value["_type"] == "ref" || fields.values().any(|item| has_links("", item)),
        _ => false,
    }
}

/// Replaces references by ids. A reference that leads nowhere becomes null, or the id 0.
pub(crate) fn resolve(key: &str, value: &mut Json, find: &mut impl FnMut(&str) -> Option<Id>) {
    if let ("query", Json::String(text)) = (key, &mut *value) {
        let mut resolved = |terms: &str| -> String {
            let mut parts = terms.split('<');
            let first = parts.next().map(str::to_owned);
            let others = parts.map(|part| {
                part.split_once('>').map_or(format!("<{part}"), |(written, rest)| {
                    format!("{}{rest}", find(written).unwrap_or(Id::NONE))
                })
            });
            first.into_iter().chain(others).collect()
        };
        *text = query_lines(text).map(|(start, terms)| start.to_owned() + &resolved(terms)).collect();
        return;
    }
    each_html(key, value, false, &mut |html| {
        replace_marker_targets(html, |written| {
            (!is_digits(written)).then(|| find(written).unwrap_or(Id::NONE).to_string())
        })
    });
    resolve_values(value, find);
}

fn resolve_values(value: &mut Json, find: &mut impl FnMut(&str) -> Option<Id>) {
    match value {
        Json::Object(fields) if fields.get("_type").is_some_and(|kind| kind == "ref") => {
            *value = find(value["ref"].as_str().unwrap_or_default()).into();
        }
        Json::Object(fields) => fields.values_mut().for_each(|item| resolve_values(item, find)),
        Json::Array(items) => items.iter_mut().for_each(|item| resolve_values(item, find)),
        _ => {}
    }
}

/// Replaces the ids in media markers and in a stored query by references. A marker whose id has none gets 0.
pub(crate) fn replace_ids(key: &str, value: &mut Json, name: &impl Fn(Id) -> Option<String>) {
    let named = |written: &str| name(written.parse().ok().filter(|_| is_digits(written))?);
    if let ("query", Json::String(text)) = (key, &mut *value) {
        let is_in_word = |c: char| !"[]=, \t\r\n'\"".contains(c);
        let word = |piece: &str| {
            let word = piece.trim_end_matches(|c| !is_in_word(c));
            named(word).map_or(piece.to_owned(), |reference| format!("<{reference}>{}", &piece[word.len()..]))
        };
        *text = query_lines(text)
            .map(|(start, terms)| {
                start.to_owned() + &terms.split_inclusive(|c| !is_in_word(c)).map(word).collect::<String>()
            })
            .collect();
    }
    each_html(key, value, false, &mut |html| {
        replace_marker_targets(html, |written| Some(named(written).unwrap_or_else(|| "0".into())))
    });
}

/// Splits each line of a stored query in two parts, of which only the second may have ids.
fn query_lines(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split_inclusive('\n').map(|line| {
        let key = line.split(['=', '[']).next().unwrap_or_default();
        let has_ids = TERMS_WITH_IDS.split_whitespace().any(|term| term == key.trim());
        line.split_at(if has_ids { key.len() } else { line.len() })
    })
}

fn marker_target(after_marker: &str) -> &str {
    after_marker.split(' ').next().unwrap_or_default()
}

fn replace_marker_targets(html: &mut String, mut new: impl FnMut(&str) -> Option<String>) {
    let mut pieces = html.split(MARKER);
    let mut changed = pieces.next().unwrap_or_default().to_owned();
    for (old, rest) in pieces.map(|piece| piece.split_at(marker_target(piece).len())) {
        changed.extend([MARKER, new(old).as_deref().unwrap_or(old), rest]);
    }
    *html = changed;
}

fn each_html(key: &str, value: &mut Json, is_inside: bool, visit: &mut impl FnMut(&mut String)) {
    let is_html = is_inside || is_html_key(without_language(key));
    match value {
        Json::String(html) if is_html => visit(html),
        Json::Array(items) => items.iter_mut().for_each(|item| each_html("", item, is_html, visit)),
        Json::Object(fields) => fields.iter_mut().for_each(|(key, item)| each_html(key, item, is_html, visit)),
        _ => {}
    }
}
