//! From stored values to those of models and templates, and from those to JSON.
//!
//! A text stays as it was typed, with a note of how to put it into HTML. Each door escapes it once, on the way out.

use annal_domain::input::is_html_key;
use annal_domain::schema::{CategorySchema, DeclaredField, FieldType};
use annal_domain::{Language, Site, Value as Stored};
use annal_pivot::Cell;
use annal_template::{Markup, Value};
use serde_json::{Value as Json, json};

/// Returns a resource's property. Its declaration says whether it is HTML, or else its name does.
pub(super) fn of_field(schema: &CategorySchema, key: &str, value: Stored) -> Value {
    match schema.own_field(key) {
        Some(field) => of_declared(Some(field), value),
        None => of_property(key, value),
    }
}

fn of_declared(field: Option<&DeclaredField>, value: Stored) -> Value {
    match value {
        Stored::List(items) => items.into_iter().map(|item| of_declared(field, item)).collect(),
        Stored::Map(entries) => Value::map(entries.into_iter().map(|(key, item)| {
            let value = of_declared(field.and_then(|group| group.part(&key)), item);
            (key, value)
        })),
        single if field.is_some_and(|field| field.kind == FieldType::Html) => with_markup(single, Markup::Html),
        single => with_markup(single, Markup::Plain),
    }
}

pub(super) fn of_property(key: &str, value: Stored) -> Value {
    let markup = match key {
        "summary" => Markup::Lines,
        _ if is_html_key(key) => Markup::Html,
        _ => Markup::Plain,
    };
    with_markup(value, markup)
}

fn with_markup(value: Stored, markup: Markup) -> Value {
    match value {
        Stored::Null => Value::Undefined,
        Stored::Bool(flag) => Value::Bool(flag),
        Stored::Int(number) => Value::Int(number),
        Stored::Float(number) => Value::Float(number),
        Stored::Text(text) => Value::Text(text.into(), markup),
        Stored::Trans(texts) => Value::Trans(texts.into(), markup),
        Stored::Date(date) => Value::Date(date),
        Stored::List(items) => items.into_iter().map(|item| with_markup(item, markup)).collect(),
        Stored::Map(entries) => Value::map(entries.into_iter().map(|(key, item)| {
            let value = if markup == Markup::Html { with_markup(item, markup) } else { of_property(&key, item) };
            (key, value)
        })),
    }
}

pub(crate) fn of_cell(cell: &Cell) -> Value {
    match cell {
        Cell::Bool(flag) => Value::Bool(*flag),
        Cell::Int(number) => Value::Int(*number),
        Cell::Float(number) => Value::Float(*number),
        Cell::Date(date) => Value::Date(*date),
        Cell::Text(text) => (&**text).into(),
    }
}

/// Returns a value as Zotonic gives it: with text escaped for HTML, and dates in whole seconds.
pub fn escaped(value: &Value) -> Json {
    to_json(value, None, &escape)
}

/// Returns a value as `/api/v1` gives it. With a reader's language, translations become one text.
pub fn plain(value: &Value, reader: Option<(&Language, &Site)>) -> Json {
    to_json(value, reader, &|text, _| text.to_owned())
}

fn to_json(value: &Value, reader: Option<(&Language, &Site)>, show: &dyn Fn(&str, Markup) -> String) -> Json {
    match value {
        Value::Undefined => Json::Null,
        Value::Bool(flag) => json!(flag),
        Value::Int(number) => json!(number),
        Value::Float(number) => json!(number),
        Value::Text(text, markup) => show(text, *markup).into(),
        Value::Trans(texts, markup) => {
            json!(Stored::Trans(texts.iter().map(|(code, text)| (code, show(text, *markup))).collect()).as_json(reader))
        }
        Value::Date(date) | Value::Day(date) => date.whole_seconds().to_string().into(),
        Value::List(items) => items.iter().map(|item| to_json(item, reader, show)).collect(),
        Value::Map(_) | Value::Term(_) => {
            value.entries().iter().map(|(key, item)| (&**key, to_json(item, reader, show))).collect()
        }
    }
}

fn escape(text: &str, markup: Markup) -> String {
    match markup {
        Markup::Html | Markup::Raw => text.to_owned(),
        Markup::Lines => annal_domain::text::escaped(text).replace("\r\n", "\n").replace('\n', "<br />"),
        Markup::Plain | Markup::Escaped => annal_domain::text::escaped(text),
    }
}
