//! The value of a property.
//!
//! Invariant: these types are stored, so variants are only appended.

use annal_ids::Id;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::site::Site;
use crate::locale::Language;
use crate::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    /// Occurs only inside a list or map: a property that is null is not stored.
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    Date(Timestamp),
    Trans(Translations),
    List(Vec<Value>),
    /// The entries are sorted by key.
    Map(Vec<(String, Value)>),
}

/// Texts by language code, sorted by code.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Translations(Vec<(String, String)>);

impl Translations {
    pub fn get(&self, language: &str) -> Option<&str> {
        self.iter().find(|(code, _)| *code == language).map(|(_, text)| text)
    }

    pub fn set(&mut self, language: &str, text: String) {
        match self.0.binary_search_by(|(code, _)| code.as_str().cmp(language)) {
            Ok(at) => self.0[at].1 = text,
            Err(at) => self.0.insert(at, (language.to_owned(), text)),
        }
    }

    pub fn remove(&mut self, language: &str) {
        self.0.retain(|(code, _)| code != language);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(code, text)| (code.as_str(), text.as_str()))
    }

    pub fn texts_mut(&mut self) -> impl Iterator<Item = &mut String> {
        self.0.iter_mut().map(|(_, text)| text)
    }

    /// Returns the text for a reader of `language`, falling back on the site's default, English, and then any.
    pub fn pick(&self, language: &Language, site: &Site) -> &str {
        let preferred = [language.as_str(), Language::base(language.as_str()), site.language.as_str()];
        preferred.into_iter().find_map(|code| self.get(code)).unwrap_or_else(|| self.fallback())
    }

    /// Returns the English text, or else the first.
    pub fn fallback(&self) -> &str {
        self.get("en").or_else(|| self.iter().next().map(|(_, text)| text)).unwrap_or_default()
    }
}

impl<L: AsRef<str>, T: Into<String>> FromIterator<(L, T)> for Translations {
    fn from_iter<I: IntoIterator<Item = (L, T)>>(texts: I) -> Self {
        let mut all = Self::default();
        texts.into_iter().for_each(|(language, text)| all.set(language.as_ref(), text.into()));
        all
    }
}

impl Value {
    /// Returns whether writing this value removes a property.
    pub fn is_blank(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => text.is_empty(),
            Self::Trans(texts) => texts.iter().all(|(_, text)| text.is_empty()),
            _ => false,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_id(&self) -> Option<Id> {
        match self {
            Self::Int(number) => (*number).try_into().ok(),
            _ => None,
        }
    }

    pub fn items(&self) -> &[Value] {
        match self {
            Self::List(items) => items,
            _ => &[],
        }
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        match self {
            Self::Map(entries) => entries.iter().find(|(name, _)| name == key).map(|(_, value)| value),
            _ => None,
        }
    }

    /// Yields the one text, or each translation with its language.
    pub fn texts(&self) -> impl Iterator<Item = (Option<&str>, &str)> {
        let translations = match self {
            Self::Trans(texts) => Some(texts.iter().map(|(code, text)| (Some(code), text))),
            _ => None,
        };
        self.as_text().map(|text| (None, text)).into_iter().chain(translations.into_iter().flatten())
    }

    /// Returns the single values inside this one, at any depth, in a form in which equal ones are the same.
    pub fn scalars(&self) -> Vec<Self> {
        match self {
            Self::Null => Vec::new(),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => vec![Self::Int(*number as i64)],
            Self::Trans(texts) => texts.iter().map(|(_, text)| text.into()).collect(),
            Self::List(items) => items.iter().flat_map(Self::scalars).collect(),
            Self::Map(entries) => entries.iter().flat_map(|(_, item)| item.scalars()).collect(),
            single => vec![single.clone()],
        }
    }

    /// Calls `visit` for every set of translations, at any depth.
    pub fn each_translation(&self, visit: &mut impl FnMut(&Translations)) {
        match self {
            Self::Trans(texts) => visit(texts),
            Self::List(items) => items.iter().for_each(|item| item.each_translation(visit)),
            Self::Map(entries) => entries.iter().for_each(|(_, item)| item.each_translation(visit)),
            _ => {}
        }
    }

    pub fn has_translations(&self) -> bool {
        let mut has_any = false;
        self.each_translation(&mut |_| has_any = true);
        has_any
    }

    /// Changes a text or each translation, and leaves other values as they are.
    pub fn map_texts<E>(self, mut change: impl FnMut(String) -> Result<String, E>) -> Result<Self, E> {
        Ok(match self {
            Self::Text(text) => Self::Text(change(text)?),
            Self::Trans(texts) => Self::Trans(
                texts.0.into_iter().map(|(code, text)| Ok((code, change(text)?))).collect::<Result<_, E>>()?,
            ),
            other => other,
        })
    }

    /// Returns the value's JSON form. With a reader's language, translations become one text.
    pub fn as_json<'a>(&'a self, reader: Option<(&'a Language, &'a Site)>) -> impl Serialize + 'a {
        AsJson { value: self, reader }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

struct AsJson<'a> {
    value: &'a Value,
    reader: Option<(&'a Language, &'a Site)>,
}

impl Serialize for AsJson<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let nested = |value| AsJson { value, reader: self.reader };
        match (self.value, self.reader) {
            (Value::Null, _) => out.serialize_unit(),
            (Value::Bool(flag), _) => out.serialize_bool(*flag),
            (Value::Int(number), _) => out.serialize_i64(*number),
            (Value::Float(number), _) => out.serialize_f64(*number),
            (Value::Text(text), _) => out.serialize_str(text),
            (Value::Date(date), _) => out.serialize_str(&date.to_string()),
            (Value::Trans(texts), Some((language, site))) => out.serialize_str(texts.pick(language, site)),
            (Value::Trans(texts), None) => {
                let mut map = out.serialize_map(Some(2))?;
                map.serialize_entry("_type", "trans")?;
                map.serialize_entry("tr", &texts.iter().collect::<std::collections::BTreeMap<_, _>>())?;
                map.end()
            }
            (Value::List(items), _) => out.collect_seq(items.iter().map(nested)),
            (Value::Map(entries), _) => out.collect_map(entries.iter().map(|(key, value)| (key, nested(value)))),
        }
    }
}
