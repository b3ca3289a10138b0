//! The values that expressions evaluate to. Cloning a value is cheap.
//!
//! Postback tokens hold values by position, so variants and fields are only ever appended.

use std::sync::Arc;

use annal_domain::{Id, Timestamp, Translations};
use serde::{Deserialize, Serialize};

pub type Entry = (Arc<str>, Value);
/// Entries keep their order, and a name may repeat.
pub type Entries = Vec<Entry>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Value {
    #[default]
    Undefined,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Arc<str>, Markup),
    Trans(Arc<Translations>, Markup),
    Date(Timestamp),
    /// An all-day date is kept as it was written, and reads the same in every zone.
    Day(Timestamp),
    List(Arc<[Value]>),
    Map(Arc<Map>),
    Term(Arc<Term>),
}

/// Says how a text is written into HTML. Escaping waits until the text is printed, so that it happens once.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Markup {
    Plain,
    /// The text is plain, and its line breaks are printed as `<br />`.
    Lines,
    /// The text is plain, and is escaped even after the `safe` filter.
    Escaped,
    /// The text is printed without escaping.
    Html,
    /// Templates escape the text as they do plain text, and the model API does not.
    Raw,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Map {
    pub entries: Entries,
    pub kind: MapKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum MapKind {
    Plain,
    /// The map stands for this resource's id, and keys that the map lacks are looked up in the resource.
    Resource(Id),
    /// The map is a search result, and stands for the list in its `result`.
    Rows,
    /// The map is a tuple as the model API shows one, and stands for the list in its `_list`.
    Tuple,
}

/// A term is written `{name key=value}` in a template.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    pub name: Arc<str>,
    pub arguments: Entries,
}

impl Term {
    /// Returns a `growl` action that shows `text` as an error.
    pub fn error_growl(text: Value) -> Value {
        Value::Term(Arc::new(Self {
            name: "growl".into(),
            arguments: vec![("text".into(), text), ("type".into(), "error".into())],
        }))
    }
}

/// Returns the value of the last entry with this name.
pub(crate) fn entry<'a>(entries: &'a [Entry], name: &str) -> Option<&'a Value> {
    entries.iter().rev().find(|(key, _)| **key == *name).map(|(_, value)| value)
}

impl Value {
    pub fn html(text: impl Into<Arc<str>>) -> Self {
        Self::Text(text.into(), Markup::Html)
    }

    pub fn map<K: Into<Arc<str>>>(entries: impl IntoIterator<Item = (K, Self)>) -> Self {
        Self::map_of(MapKind::Plain, entries)
    }

    pub fn map_of<K: Into<Arc<str>>>(kind: MapKind, entries: impl IntoIterator<Item = (K, Self)>) -> Self {
        Self::Map(Arc::new(Map { entries: entries.into_iter().map(|(key, item)| (key.into(), item)).collect(), kind }))
    }

    pub fn tuple(items: impl IntoIterator<Item = Self>) -> Self {
        Self::map_of(MapKind::Tuple, [("_type", "_tuple".into()), ("_list", items.into_iter().collect())])
    }

    /// Returns a map with these entries added, or put in the place of those that have their names.
    pub fn with<const N: usize>(mut self, more: [(&str, Self); N]) -> Self {
        if let Self::Map(map) = &mut self {
            let entries = &mut Arc::make_mut(map).entries;
            entries.retain(|(key, _)| more.iter().all(|(other, _)| **key != **other));
            entries.extend(more.map(|(key, value)| (key.into(), value)));
        }
        self
    }

    pub fn is_true(&self) -> bool {
        match self {
            Self::Undefined => false,
            Self::Bool(flag) => *flag,
            Self::Int(number) => *number != 0,
            Self::Float(number) => *number != 0.0,
            Self::Text(text, _) => !matches!(&**text, "" | "0"),
            Self::Trans(texts, _) => texts.iter().any(|(_, text)| !text.is_empty()),
            Self::Date(_) | Self::Day(_) | Self::Term(_) => self.is_defined(),
            Self::List(_) | Self::Map(_) => {
                self.items().map_or_else(|| !self.entries().is_empty(), |items| !items.is_empty())
            }
        }
    }

    /// Returns false for `Undefined`, and for a date in the year 9999, which stands for "never".
    pub fn is_defined(&self) -> bool {
        match self {
            Self::Undefined => false,
            Self::Date(date) | Self::Day(date) => date.to_utc().year() < 9999,
            _ => true,
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        if matches!(self, Self::Undefined) { other } else { self }
    }

    /// Returns the items of a list, a search result or a tuple.
    pub fn items(&self) -> Option<&[Self]> {
        match self {
            Self::List(items) => Some(items),
            Self::Map(map) if map.kind == MapKind::Rows => entry(&map.entries, "result")?.items(),
            Self::Map(map) if map.kind == MapKind::Tuple => entry(&map.entries, "_list")?.items(),
            _ => None,
        }
    }

    /// Returns the entries of a map, or the arguments of a term.
    pub fn entries(&self) -> &[Entry] {
        match self {
            Self::Map(map) => &map.entries,
            Self::Term(term) => &term.arguments,
            _ => &[],
        }
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        entry(self.entries(), name)
    }

    /// Returns the name and arguments of `{name a=1}`, or of its JSON forms `{"name": {"a": 1}}` and `"name"`.
    pub fn as_call(&self) -> Option<(&str, &[Entry])> {
        match (self, self.entries()) {
            (Self::Term(term), arguments) => Some((&term.name, arguments)),
            (Self::Text(name, _), _) => Some((name, &[])),
            (Self::Map(_), [(name, inner @ (Self::Map(_) | Self::Undefined))]) => Some((name, inner.entries())),
            _ => None,
        }
    }

    /// Returns the values of a term's arguments that have this name, with lists flattened.
    pub fn every(&self, name: &str) -> impl Iterator<Item = &Self> {
        let arguments = self.as_call().map_or(&[][..], |(_, arguments)| arguments);
        arguments.iter().filter(move |(key, _)| **key == *name).flat_map(|(_, value)| value.each())
    }

    /// Returns a list's items, nothing for `Undefined`, and otherwise the value itself.
    pub fn each(&self) -> &[Self] {
        match self {
            Self::Undefined => &[],
            _ => self.items().unwrap_or(std::slice::from_ref(self)),
        }
    }

    /// Converts the value to an `Int` or a `Float`. A text is parsed, and a resource gives its id.
    pub(crate) fn number(&self) -> Option<Self> {
        match self {
            Self::Int(_) | Self::Float(_) => Some(self.clone()),
            Self::Text(text, _) => match text.trim().parse() {
                Ok(number) => Some(Self::Int(number)),
                Err(_) => text.trim().parse().ok().filter(|number: &f64| number.is_finite()).map(Self::Float),
            },
            Self::Map(map) => match map.kind {
                MapKind::Resource(id) => Some(id.into()),
                _ => None,
            },
            _ => None,
        }
    }

    pub(crate) fn float(&self) -> Option<f64> {
        match self.number()? {
            Self::Int(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// Converts the value to an integer, rounding any fraction.
    pub fn integer(&self) -> Option<i64> {
        match self.number()? {
            Self::Int(number) => Some(number),
            Self::Float(number) => (number.abs() < i64::MAX as f64).then(|| number.round() as i64),
            _ => None,
        }
    }

    pub(crate) fn markup(&self) -> Markup {
        match self {
            Self::Text(_, markup) | Self::Trans(_, markup) => *markup,
            _ => Markup::Plain,
        }
    }

    /// Subtracts the value's size from `budget`. Returns `None` if that runs out or nesting is deeper than `depth`.
    pub(crate) fn charge_size(&self, depth: usize, budget: &mut u64) -> Option<()> {
        let text_bytes = match self {
            Self::Text(text, _) => text.len(),
            Self::Trans(texts, _) => texts.iter().map(|(_, text)| text.len()).sum(),
            _ => 0,
        };
        *budget = budget.checked_sub(1 + (text_bytes / BYTES_PER_STEP) as u64)?;
        let items = if let Self::List(items) = self { &items[..] } else { &[] };
        let mut inner = items.iter().chain(self.entries().iter().map(|(_, item)| item));
        inner.try_for_each(|item| item.charge_size(depth.checked_sub(1)?, budget))
    }
}

/// Processing this many bytes of text costs about as much as evaluating one expression.
pub(crate) const BYTES_PER_STEP: usize = 64;

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

impl From<Id> for Value {
    fn from(id: Id) -> Self {
        Self::Int(id.into())
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Int(count as i64)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into(), Markup::Plain)
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text.into(), Markup::Plain)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(maybe: Option<T>) -> Self {
        maybe.map_or(Self::Undefined, Into::into)
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl From<&serde_json::Value> for Value {
    fn from(json: &serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::Undefined,
            Json::Bool(flag) => Self::Bool(*flag),
            Json::Number(number) => number.as_i64().map(Self::Int).or(number.as_f64().map(Self::Float)).into(),
            Json::String(text) => text.as_str().into(),
            Json::Array(items) => items.iter().collect(),
            Json::Object(entries) => Self::map(entries.iter().map(|(key, item)| (key.as_str(), item.into()))),
        }
    }
}
