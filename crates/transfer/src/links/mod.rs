//! References inside properties. An id means nothing on another site, so a file has a name or a URI in its place:
//! `{"_type": "ref", "ref": REF}` as a value, `<!-- z-media REF … -->` in HTML, `<REF>` in a stored query, and
//! `/id/ref:REF` in an address.

mod addresses;
mod queries;

use annal_domain::Id;
use annal_domain::input::{MEDIA_MARKER as MARKER, is_html_key};
use annal_domain::text::is_digits;
use serde_json::{Value as Json, json};

pub(crate) use self::addresses::{fall_back, file_address, page_address, with_fallback, without_fallback};
pub(crate) use self::queries::replace_ids as replace_query_ids;
use crate::fields::without_language;

/// A field that is declared as HTML is treated as this key is.
pub(crate) const HTML_KEY: &str = "body";

pub(crate) fn link(reference: &str) -> Json {
    json!({"_type": "ref", "ref": reference})
}

pub(crate) fn marker(reference: &str) -> String {
    format!("{MARKER}{reference} -->")
}

pub(crate) fn has_links(key: &str, value: &Json) -> bool {
    match value {
        Json::String(text) if key == "query" => queries::has_links(text),
        Json::String(text) => {
            addresses::has_links(text) || text.split(MARKER).skip(1).any(|rest| !is_digits(marker_target(rest)))
        }
        Json::Array(items) => items.iter().any(|item| has_links("", item)),
        Json::Object(fields) => value["_type"] == "ref" || fields.values().any(|item| has_links("", item)),
        _ => false,
    }
}

/// Returns whether a value has the address of a file that is still to be fetched.
pub(crate) fn awaits_files(value: &Json) -> bool {
    match value {
        Json::String(text) => addresses::has_fallbacks(text),
        Json::Array(items) => items.iter().any(awaits_files),
        Json::Object(fields) => fields.values().any(awaits_files),
        _ => false,
    }
}

/// Visits the texts that may have addresses in them: all HTML, and a `website`.
pub(crate) fn each_with_addresses(key: &str, value: &mut Json, mut visit: impl FnMut(&mut String)) {
    each_html(key, value, key == "website", &mut visit);
}

/// Replaces references by ids. A reference that leads nowhere becomes null, or the id 0.
pub(crate) fn resolve(key: &str, value: &mut Json, find: &mut impl FnMut(&str) -> Option<Id>) {
    match (key, &mut *value) {
        ("query", Json::String(text)) => *text = queries::resolve(text, find),
        ("website", Json::String(address)) => addresses::resolve(address, find),
        _ => {}
    }
    each_html(key, value, false, &mut |html| {
        addresses::resolve(html, find);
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

/// Replaces the ids in media markers, addresses, a stored query and a menu's tree by references. A marker or an address
/// whose id has none gets 0.
pub(crate) fn replace_ids(key: &str, value: &mut Json, name: &impl Fn(Id) -> Option<String>) {
    let named = |written: &str| name(written.parse().ok().filter(|_| is_digits(written))?);
    match (key, &mut *value) {
        ("query", Json::String(text)) => {
            *text = queries::replace_ids(text, |term, id| queries::is_built_in(term).then(|| name(id))?);
        }
        ("website", Json::String(address)) => addresses::replace_ids(address, name),
        ("menu", tree) => replace_menu_ids(tree, &named),
        _ => {}
    }
    each_html(key, value, false, &mut |html| {
        addresses::replace_ids(html, name);
        replace_marker_targets(html, |written| Some(named(written).unwrap_or_else(|| "0".into())))
    });
}

fn replace_menu_ids(tree: &mut Json, named: &impl Fn(&str) -> Option<String>) {
    for node in tree.as_array_mut().into_iter().flatten().filter(|node| node["tree"].is_array()) {
        if node["id"].is_u64() {
            node["id"] = named(&node["id"].to_string()).map_or(Json::Null, |reference| link(&reference));
        }
        replace_menu_ids(&mut node["tree"], named);
    }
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
