//! The language, zone and rights that a template is rendered with, and how values become text, HTML and JSON.

use std::borrow::Cow;
use std::fmt::Write;

use annal_domain::input::plain_text;
use annal_domain::text::push_escaped;
use annal_domain::{Language, Site, Timestamp, Zone};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map as Object, Value as Json, json};

use crate::value::{Entries, Entry, MapKind, Markup, Value};

const DATE_FORMAT: &str = "%Y-%m-%d %H:%M:%S";

const URL_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Clone)]
pub struct RenderContext<'a> {
    pub site: &'a Site,
    pub language: Language,
    pub zone: Zone,
    pub now: Timestamp,
    pub rights: Rights,
}

/// `sudo` and `anondo` ask for other rights. The model decides whether to grant them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rights {
    Caller,
    Administrator,
    Anonymous,
}

pub(crate) fn url_encoded(text: &str) -> String {
    utf8_percent_encode(text, URL_ESCAPES).to_string()
}

impl RenderContext<'_> {
    /// Returns the text as it is stored: HTML with its tags, and other text as typed.
    pub fn text<'v>(&self, value: &'v Value) -> Cow<'v, str> {
        match value {
            Value::Undefined => "".into(),
            Value::Bool(flag) => if *flag { "true" } else { "false" }.into(),
            Value::Int(number) => number.to_string().into(),
            Value::Float(number) => format!("{number:?}").into(),
            Value::Text(text, _) => (&**text).into(),
            Value::Trans(texts, _) => texts.pick(&self.language, self.site).into(),
            Value::Date(date) => self.zone.civil(*date).strftime(DATE_FORMAT).to_string().into(),
            Value::Day(day) => day.to_utc().strftime(DATE_FORMAT).to_string().into(),
            Value::Term(term) => (&*term.name).into(),
            Value::List(_) | Value::Map(_) => match (value.number(), value.items()) {
                (Some(id), _) => self.text(&id).into_owned().into(),
                (_, items) => items.into_iter().flatten().map(|item| self.plain(item)).collect::<String>().into(),
            },
        }
    }

    /// Returns the text as a reader would see it: HTML loses its tags and entities.
    pub fn plain<'v>(&self, value: &'v Value) -> Cow<'v, str> {
        let text = self.text(value);
        if value.markup() == Markup::Html && text.contains(['<', '&']) { plain_text(&text).into() } else { text }
    }

    /// Appends the value to `out` as HTML.
    pub(crate) fn print(&self, value: &Value, out: &mut String) {
        match (value, value.items(), value.markup()) {
            (Value::Int(number), ..) => _ = write!(out, "{number}"),
            (_, Some(items), _) => items.iter().for_each(|item| self.print(item, out)),
            (.., Markup::Html) if Place::after(out) != Place::TextOnly => out.push_str(&self.text(value)),
            (.., Markup::Lines) if Place::after(out) == Place::Content => {
                push_lines(out, &self.text(value), push_escaped)
            }
            _ => push_escaped(out, &self.text(value)),
        }
    }

    pub(crate) fn printed(&self, value: &Value) -> String {
        let mut html = String::new();
        self.print(value, &mut html);
        html
    }

    /// Converts a value to JSON. A translation becomes one text, a date is in UTC, and a resource becomes its id.
    pub fn json(&self, value: &Value) -> Json {
        let object = || value.entries().iter().map(|(key, item)| (key.to_string(), self.json(item)));
        match value {
            Value::Undefined => Json::Null,
            Value::Bool(flag) => (*flag).into(),
            Value::Int(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Text(..) | Value::Trans(..) => self.text(value).into(),
            Value::Date(date) | Value::Day(date) => date.to_string().into(),
            Value::List(items) => items.iter().map(|item| self.json(item)).collect(),
            Value::Map(map) => match (map.kind, value.items()) {
                (MapKind::Resource(id), _) => id.into(),
                (_, Some(rows)) => rows.iter().map(|row| self.json(row)).collect(),
                _ => object().collect::<Object<_, _>>().into(),
            },
            Value::Term(_) => object().collect::<Object<_, _>>().into(),
        }
    }

    /// Converts a postback's arguments to JSON for a delegate.
    /// Repeated arguments become a list, and actions keep a form that the delegate can send back unchanged.
    pub fn arguments_json(&self, arguments: &[Entry]) -> Json {
        let mut gathered: Vec<(&str, Entries)> = Vec::new();
        for entry @ (key, value) in arguments {
            let key = if &**key == "text" && value.markup() == Markup::Html { "html" } else { key };
            match gathered.iter_mut().find(|(known, _)| *known == key) {
                Some((_, entries)) => entries.push(entry.clone()),
                None => gathered.push((key, vec![entry.clone()])),
            }
        }
        let joined = |entries: &Entries| match &entries[..] {
            [(_, one)] => self.message_json(one),
            several => several.iter().map(|(_, value)| self.message_json(value)).collect(),
        };
        gathered.iter().map(|(key, entries)| ((*key).to_owned(), joined(entries))).collect::<Object<_, _>>().into()
    }

    pub fn message_json(&self, value: &Value) -> Json {
        match value {
            Value::Term(term) => json!({&*term.name: self.arguments_json(&term.arguments)}),
            Value::List(items) => items.iter().map(|item| self.message_json(item)).collect(),
            Value::Map(map) if map.kind == MapKind::Plain => {
                map.entries.iter().map(|(key, item)| (key.to_string(), self.message_json(item))).collect()
            }
            other => self.json(other),
        }
    }

    /// Adds arguments to the query of `url`. An undefined one is left out, and a list repeats its key.
    pub fn add_query<'v>(&self, url: &mut String, arguments: impl IntoIterator<Item = (&'v str, &'v Value)>) {
        let fragment = url.split_off(url.find('#').unwrap_or(url.len()));
        for (key, value) in arguments {
            for item in value.each() {
                url.push(if url.contains('?') { '&' } else { '?' });
                url.extend([&url_encoded(key), "=", &url_encoded(&self.plain(item))]);
            }
        }
        url.push_str(&fragment);
    }
}

/// Says where in a page the next text lands. A tag means nothing in a `textarea`, and would be saved with its form.
#[derive(PartialEq)]
enum Place {
    Content,
    InTag,
    TextOnly,
}

impl Place {
    /// Only this much of the page is looked at, so that long texts without tags take no more than linear time.
    const BYTES_SEEN: usize = 1 << 16;

    fn after(html: &str) -> Self {
        let seen = &html[html.floor_char_boundary(html.len().saturating_sub(Self::BYTES_SEEN))..];
        let Some((_, tag)) = seen.rsplit_once('<') else { return Self::Content };
        let name = tag.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap_or_default();
        if !name.is_empty() && !tag.contains('>') {
            Self::InTag
        } else if name.eq_ignore_ascii_case("textarea") {
            Self::TextOnly
        } else {
            Self::Content
        }
    }
}

pub(crate) fn push_lines(out: &mut String, text: &str, push: impl Fn(&mut String, &str)) {
    for (at, line) in text.split('\n').enumerate() {
        if at > 0 {
            out.push_str("<br />");
        }
        push(out, line.trim_end_matches('\r'));
    }
}
