//! What a model gives.

use annal_domain::input::is_html_key;
use annal_domain::{Id, Language, Site, Timestamp, Translations, Value};
use serde_json::{Value as Json, json};

/// Text is as typed, with a note of how to put it into HTML. Each door escapes it once, on the way out.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Datum {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String, Markup),
    Trans(Translations, Markup),
    Date(Timestamp),
    /// An all-day date as it was written, which no zone shifts.
    Day(Timestamp),
    List(Vec<Datum>),
    Map(Vec<(String, Datum)>),
    Tuple(Vec<Datum>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Markup {
    Plain,
    /// Plain, and its line breaks matter.
    Lines,
    /// Sanitised.
    Html,
    /// Plain, and asked for unescaped by name. It is not safe in HTML.
    Raw,
}

impl Datum {
    pub(super) fn of_property(key: &str, value: Value) -> Self {
        Self::of(
            value,
            if key == "summary" {
                Markup::Lines
            } else if is_html_key(key) {
                Markup::Html
            } else {
                Markup::Plain
            },
        )
    }

    /// For what a caller wrote: none of it is HTML.
    pub(super) fn of_json(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => flag.into(),
            Json::Number(number) => {
                number.as_i64().map_or_else(|| Self::Float(number.as_f64().unwrap_or_default()), Self::Int)
            }
            Json::String(text) => text.into(),
            Json::Array(items) => items.into_iter().map(Self::of_json).collect(),
            Json::Object(entries) => Self::map(entries.into_iter().map(|(key, item)| (key, Self::of_json(item)))),
        }
    }

    fn of(value: Value, markup: Markup) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(flag),
            Value::Int(number) => Self::Int(number),
            Value::Float(number) => Self::Float(number),
            Value::Text(text) => Self::Text(text, markup),
            Value::Trans(texts) => Self::Trans(texts, markup),
            Value::Date(date) => Self::Date(date),
            Value::List(items) => items.into_iter().map(|item| Self::of(item, markup)).collect(),
            Value::Map(entries) => Self::map(entries.into_iter().map(|(key, item)| {
                let datum = if markup == Markup::Html { Self::of(item, markup) } else { Self::of_property(&key, item) };
                (key, datum)
            })),
        }
    }

    pub(crate) fn map<K: Into<String>>(entries: impl IntoIterator<Item = (K, Self)>) -> Self {
        Self::Map(entries.into_iter().map(|(key, datum)| (key.into(), datum)).collect())
    }

    /// A map with these entries added, or put in the place of those it has.
    pub(crate) fn with<const N: usize>(mut self, more: [(&str, Self); N]) -> Self {
        if let Self::Map(entries) = &mut self {
            entries.retain(|(key, _)| more.iter().all(|(other, _)| key != other));
            entries.extend(more.map(|(key, datum)| (key.to_owned(), datum)));
        }
        self
    }

    /// As Zotonic gives it: text escaped for HTML, and dates in whole seconds.
    pub fn escaped(&self) -> Json {
        self.to_json(None, &escape)
    }

    /// As `/api/v1` gives it. With a reader's language, translations become one text.
    pub fn plain(&self, reader: Option<(&Language, &Site)>) -> Json {
        self.to_json(reader, &|text, _| text.to_owned())
    }

    fn to_json(&self, reader: Option<(&Language, &Site)>, show: &dyn Fn(&str, Markup) -> String) -> Json {
        let all = |items: &[Self]| items.iter().map(|item| item.to_json(reader, show)).collect::<Json>();
        match self {
            Self::Null => Json::Null,
            Self::Bool(flag) => json!(flag),
            Self::Int(number) => json!(number),
            Self::Float(number) => json!(number),
            Self::Text(text, markup) => show(text, *markup).into(),
            Self::Trans(texts, markup) => {
                json!(
                    Value::Trans(texts.iter().map(|(code, text)| (code, show(text, *markup))).collect())
                        .as_json(reader)
                )
            }
            Self::Date(date) | Self::Day(date) => date.whole_seconds().to_string().into(),
            Self::List(items) => all(items),
            Self::Map(entries) => entries.iter().map(|(key, item)| (key.clone(), item.to_json(reader, show))).collect(),
            Self::Tuple(items) => json!({"_type": "_tuple", "_list": all(items)}),
        }
    }
}

fn escape(text: &str, markup: Markup) -> String {
    if matches!(markup, Markup::Html | Markup::Raw) {
        return text.to_owned();
    }
    let escaped = annal_domain::text::escaped(text);
    if markup == Markup::Lines { escaped.replace("\r\n", "\n").replace('\n', "<br />") } else { escaped }
}

impl From<bool> for Datum {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

impl From<Id> for Datum {
    fn from(id: Id) -> Self {
        Self::Int(id.into())
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Self {
        Self::Text(text, Markup::Plain)
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(maybe: Option<T>) -> Self {
        maybe.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Datum>> FromIterator<T> for Datum {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}
