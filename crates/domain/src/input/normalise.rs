//! Normalises a property's value according to its key.

use serde_json::Value as Json;

use super::date::DateInput;
use super::html::sanitise;
use crate::clean_url::{SCRIPT_REMOVED, clean_url};
use crate::locale::{Language, Zone};
use crate::model::{Translations, Value};
use crate::text::{self, quoted};
use crate::time::Timestamp;
use crate::upload_limits::UploadLimits;

const MAX_NESTING: usize = 32;
/// These words mean true. They include what browsers send for a ticked box.
const YES: [&str; 8] = ["1", "true", "t", "y", "yes", "on", "checked", "enabled"];
const MAX_NAME_LENGTH: usize = 80;

pub fn is_html_key(key: &str) -> bool {
    key.starts_with("body") || key.ends_with("_html")
}

pub fn is_url_key(key: &str) -> bool {
    key == "website" || key.ends_with("_url") || key.ends_with("_uri")
}

pub fn is_flag_key(key: &str) -> bool {
    key.starts_with("is_") || key.starts_with("date_is_") || matches!(key, "seo_noindex" | "custom_slug")
}

pub fn is_date_key(key: &str) -> bool {
    let is_named_so = key.starts_with("date_") || key.ends_with("_date");
    (is_named_so && !is_flag_key(key) && !is_html_key(key) && key != "date_remarks")
        || matches!(key, "publication_start" | "publication_end" | "org_pubdate")
}

/// Reads text as a flag.
pub fn is_true(text: &str) -> bool {
    !["", "0", "false", "f", "n", "no", "off", "disabled"].iter().any(|no| text.trim().eq_ignore_ascii_case(no))
}

pub(crate) fn from_json(json: Json, depth: usize) -> Result<Value, String> {
    if depth > MAX_NESTING {
        return Err(format!("the value is nested more than {MAX_NESTING} levels deep"));
    }
    Ok(match json {
        Json::Null => Value::Null,
        Json::Bool(flag) => Value::Bool(flag),
        Json::Number(number) => match (number.as_i64(), number.as_f64()) {
            (Some(whole), _) => Value::Int(whole),
            (None, Some(float)) if number.is_f64() => Value::Float(float),
            _ => return Err(format!("{number} is too large for an integer; send it as text")),
        },
        Json::String(text) => Value::Text(text),
        Json::Array(items) => {
            Value::List(items.into_iter().map(|item| from_json(item, depth + 1)).collect::<Result<_, _>>()?)
        }
        Json::Object(mut map) if map.get("_type").is_some_and(|tag| tag == "trans") => {
            Value::Trans(translations(map.remove("tr"))?)
        }
        Json::Object(mut map) => {
            map.sort_keys();
            let entries = map.into_iter().map(|(key, item)| Ok((key, from_json(item, depth + 1)?)));
            Value::Map(entries.collect::<Result<_, String>>()?)
        }
    })
}

fn translations(texts: Option<Json>) -> Result<Translations, String> {
    let Some(Json::Object(texts)) = texts else {
        return Err(r#"a translation looks like {"_type": "trans", "tr": {"en": "Dog"}}"#.into());
    };
    let mut all = Translations::default();
    for (code, text) in texts {
        match text {
            Json::String(text) => all.set(Language::parse(&code)?.as_str(), text),
            Json::Null => {}
            _ => return Err(format!("the translation for {} is not text", quoted(&code))),
        }
    }
    Ok(all)
}

/// Reads a date. Returns `None` for a blank.
pub(super) fn date(value: &Value) -> Result<Option<DateInput>, String> {
    match value {
        Value::Null => Ok(None),
        Value::Text(text) if text.trim().is_empty() => Ok(None),
        Value::Text(text) => DateInput::parse_value(text).map(Some),
        Value::Int(number) => DateInput::parse_value(&number.to_string()).map(Some),
        _ => Err("expected a date, as text or as Unix seconds".into()),
    }
}

/// Returns the stored form of a top-level property other than a date.
pub(super) fn property(key: &str, value: Value) -> Result<Value, String> {
    match key {
        _ if value == Value::Null => Ok(value),
        "name" => plain(value).and_then(|written| name(&written)).map(Value::Text),
        "page_path" => textual(value)?.map_texts(|path| Ok(text::page_path(&path))),
        "uri" => clean_url(&plain(value)?).map(Value::Text).ok_or_else(|| "it could run script".into()),
        "slug" | "title_slug" => textual(value)?.map_texts(|slug| Ok(text::slug(&slug))),
        "tz" if !value.is_blank() => Ok(Zone::parse(&plain(value)?)?.name().into()),
        "language" if !value.is_blank() => languages(value),
        "visible_for" | "privacy" => match integer(value)? {
            Value::Int(..0) => Err("expected 0 or more".into()),
            level => Ok(level),
        },
        "acl_upload_size" => match integer(value)? {
            Value::Int(..0) => Err("expected 0 or more MiB".into()),
            size => Ok(size),
        },
        "acl_mime_allowed" => {
            let list = if let Value::List(items) = value { items } else { vec![value] };
            let written = list.into_iter().map(plain).collect::<Result<Vec<_>, _>>()?;
            Ok(Value::Text(UploadLimits::parse_types(&written.join(","))?.join(", ")))
        }
        "location_lat" => coordinate(value, 90.0),
        "location_lng" => coordinate(value, 180.0),
        "blocks" if !value.is_blank() => blocks(value),
        _ => by_pattern(key, value),
    }
}

/// Applies the rules that also hold inside a block.
fn by_pattern(key: &str, value: Value) -> Result<Value, String> {
    match key {
        _ if value == Value::Null => Ok(value),
        _ if is_html_key(key) => sanitised(value, true),
        _ if is_flag_key(key) => flag(value),
        // A summary is prose, and stays as typed.
        "summary" => textual(value)?.map_texts(|text| Ok(if text.trim().is_empty() { String::new() } else { text })),
        "title" | "short_title" | "subtitle" | "chapeau" | "email" => {
            textual(value)?.map_texts(|text| Ok(text.trim().to_owned()))
        }
        _ if is_url_key(key) => {
            textual(value)?.map_texts(|url| Ok(clean_url(&url).unwrap_or_else(|| SCRIPT_REMOVED.into())))
        }
        _ if key.ends_with("_int") => integer(value),
        // `007` stays text: as a number it would lose its zeros.
        _ if key.ends_with("_id") => match value.as_text().and_then(|text| Some((text, text.parse::<i64>().ok()?))) {
            Some((text, number)) if number.to_string() == text => Ok(Value::Int(number)),
            _ => sanitised(value, false),
        },
        _ if key.ends_with("_list") && !matches!(value, Value::List(_)) && !value.is_blank() => {
            sanitised(Value::List(vec![value]), false)
        }
        _ => sanitised(value, false),
    }
}

pub(crate) fn flag(value: Value) -> Result<Value, String> {
    Ok(Value::Bool(match value {
        Value::Bool(flag) => flag,
        Value::Int(number) => number != 0,
        Value::Float(number) => number != 0.0,
        Value::Text(text) if !is_true(&text) => false,
        Value::Text(text) if YES.iter().any(|yes| text.trim().eq_ignore_ascii_case(yes)) => true,
        Value::Text(text) => return Err(format!("{} is neither true nor false", quoted(&text))),
        _ => return Err("expected true or false".into()),
    }))
}

/// Sanitises every text that stands under an HTML key, at any depth.
pub(crate) fn sanitised(value: Value, is_html: bool) -> Result<Value, String> {
    match value {
        Value::List(items) => {
            items.into_iter().map(|item| sanitised(item, is_html)).collect::<Result<_, _>>().map(Value::List)
        }
        Value::Map(entries) => map_entries(entries, |key, item| sanitised(item, is_html || is_html_key(key))),
        text if is_html => text.map_texts(|html| sanitise(&html)),
        other => Ok(other),
    }
}

fn map_entries(
    entries: Vec<(String, Value)>,
    change: impl Fn(&str, Value) -> Result<Value, String>,
) -> Result<Value, String> {
    let changed = entries.into_iter().map(|(key, item)| match change(&key, item) {
        Ok(item) => Ok((key, item)),
        Err(cause) => Err(format!("{}: {cause}", text::shortened(&key))),
    });
    changed.collect::<Result<_, _>>().map(Value::Map)
}

fn blocks(value: Value) -> Result<Value, String> {
    let Value::List(blocks) = value else { return Err("expected a list of objects".into()) };
    let field = |key: &str, item: Value| match is_date_key(key) {
        // Blocks have no zone of their own, and are read before the present is known.
        true => match date(&item)? {
            Some(clock @ DateInput::Clock(..)) => clock.instant(&Zone::UTC, Timestamp::default()).map(Value::Date),
            Some(DateInput::FromNow(..)) => Err("a date in a block cannot be relative".into()),
            None => Ok(Value::Null),
        },
        false => by_pattern(key, item),
    };
    let mut kept = Vec::new();
    for (number, block) in (1..).zip(blocks) {
        let has_type = block.get("type").is_some_and(|kind| !kind.is_blank());
        match block {
            Value::Map(entries) if has_type => {
                kept.push(map_entries(entries, field).map_err(|cause| format!("block {number}: {cause}"))?)
            }
            // Forms send an empty block after the last one.
            Value::Map(entries) if entries.iter().all(|(_, item)| item.is_blank()) => {}
            Value::Null => {}
            _ => return Err(format!("block {number} is not an object with a `type`")),
        }
    }
    Ok(Value::List(kept))
}

/// Accepts text or translations. A number becomes text, which is what a title such as 1984 means.
fn textual(value: Value) -> Result<Value, String> {
    match value {
        Value::Text(_) | Value::Trans(_) => Ok(value),
        Value::Int(number) => Ok(Value::Text(number.to_string())),
        Value::Float(number) => Ok(Value::Text(number.to_string())),
        _ => Err(r#"expected text, or a translation such as {"_type": "trans", "tr": {"en": "Dog"}}"#.into()),
    }
}

fn plain(value: Value) -> Result<String, String> {
    match textual(value) {
        Ok(Value::Text(text)) => Ok(text),
        _ => Err("expected text".into()),
    }
}

fn name(written: &str) -> Result<String, String> {
    let name = text::name(written);
    match text::is_digits(&name) {
        _ if name.is_empty() && !written.trim().is_empty() => {
            Err(format!("{} has no letter or digit", quoted(written)))
        }
        true => Err(format!("{} has only digits, and would read as an id", quoted(written))),
        false => within_length(name, MAX_NAME_LENGTH),
    }
}

pub(crate) fn within_length<T: AsRef<str>>(text: T, limit: usize) -> Result<T, String> {
    let length = text.as_ref().chars().count();
    if length <= limit {
        return Ok(text);
    }
    Err(format!("it has {length} characters, and the limit is {limit}"))
}

pub(crate) fn integer(value: Value) -> Result<Value, String> {
    match value {
        Value::Int(_) => Ok(value),
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => Ok(Value::Int(number as i64)),
        Value::Text(text) if text.trim().is_empty() => Ok(Value::Null),
        Value::Text(text) => {
            text.trim().parse().map(Value::Int).map_err(|_| format!("{} is not an integer", quoted(&text)))
        }
        _ => Err("expected an integer".into()),
    }
}

fn coordinate(value: Value, limit: f64) -> Result<Value, String> {
    let degrees = match &value {
        Value::Text(text) if text.trim().is_empty() => return Ok(Value::Null),
        Value::Text(text) => text.trim().parse().ok(),
        Value::Int(degrees) => Some(*degrees as f64),
        Value::Float(degrees) => Some(*degrees),
        _ => None,
    };
    let degrees = degrees.filter(|degrees: &f64| degrees.abs() <= limit);
    degrees.map(Value::Float).ok_or_else(|| format!("expected a number from -{limit} to {limit}"))
}

fn languages(value: Value) -> Result<Value, String> {
    let codes = if let Value::List(codes) = value { codes } else { vec![value] };
    let codes = codes.into_iter().filter(|code| !code.is_blank()).map(|code| Language::parse(&plain(code)?));
    let sorted: std::collections::BTreeSet<Language> = codes.collect::<Result<_, _>>()?;
    Ok(Value::List(sorted.iter().map(|code| code.as_str().into()).collect()))
}
