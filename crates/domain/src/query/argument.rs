//! The value of a term, from a URL, a command line or JSON.

use std::iter::Peekable;
use std::str::Chars;

use serde_json::Value as Json;

use crate::model::Reference;

const MAX_NESTING: usize = 16;

#[derive(Clone, Debug, PartialEq)]
pub enum Argument {
    Null,
    /// Holds numbers and flags too: the term decides how to read the text.
    Text(String),
    List(Vec<Argument>),
    Map(Vec<(String, Argument)>),
}

impl Argument {
    /// Parses text, as a list if it has a comma or a bracket. Brackets around the whole are the list itself.
    pub fn parse(text: &str) -> Result<Self, String> {
        if !text.contains([',', '[']) {
            return Ok(if text.trim() == "{}" { Self::Map(Vec::new()) } else { Self::Text(text.trim().to_owned()) });
        }
        let mut items = list(&mut text.chars().peekable(), 0)?;
        Ok(match items.as_mut_slice() {
            [only] => std::mem::replace(only, Self::Null),
            _ => Self::List(items),
        })
    }

    pub fn from_json(json: &Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::String(text) => Self::Text(text.clone()),
            Json::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Json::Object(map) => {
                Self::Map(map.iter().map(|(key, item)| (key.clone(), Self::from_json(item))).collect())
            }
            other => Self::Text(other.to_string()),
        }
    }

    pub fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Text(text) => text
                .parse()
                .ok()
                .filter(|json: &Json| json.is_i64() || json.is_boolean())
                .unwrap_or_else(|| text.as_str().into()),
            Self::List(items) => items.iter().map(Self::to_json).collect(),
            Self::Map(entries) => entries.iter().map(|(key, item)| (key, item.to_json())).collect(),
        }
    }

    /// Returns whether a term with this value is left out, as the empty field of a form is.
    pub fn is_blank(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => text.trim().is_empty(),
            Self::List(items) => items.is_empty(),
            Self::Map(_) => false,
        }
    }

    /// Returns whether no value was known. An empty text is different: it means that someone left a field empty.
    pub(super) fn is_unknown(&self) -> bool {
        self.is_blank() && !matches!(self, Self::Text(_))
    }

    /// Returns the items of a list, or else the one value.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        let Self::Map(entries) = self else { return None };
        entries.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    pub fn text(&self) -> Result<&str, String> {
        if let Self::Text(text) = self { Ok(text) } else { Err(self.instead_of("a single value")) }
    }

    pub fn reference(&self) -> Result<Reference, String> {
        self.text().map(Reference::parse).map_err(|_| self.instead_of("an id or a name"))
    }

    fn instead_of(&self, expected: &str) -> String {
        if self.get("operator").is_some() {
            "this term takes no operator".into()
        } else {
            format!("expected {expected}")
        }
    }
}

/// Reads items up to the bracket that closes this level, or at depth 0 to the end.
fn list(chars: &mut Peekable<Chars>, depth: usize) -> Result<Vec<Argument>, String> {
    if depth > MAX_NESTING {
        return Err(format!("the list is nested more than {MAX_NESTING} levels deep"));
    }
    let mut items = Vec::new();
    loop {
        match chars.peek().copied() {
            None if depth == 0 => return Ok(items),
            None => return Err("a `[` is not closed".into()),
            Some(']') if depth == 0 => return Err("a `]` has no `[`".into()),
            Some(c) if matches!(c, ']' | '[' | ',' | '\'' | '"' | '`') || c.is_whitespace() => match chars.next() {
                Some(']') => return Ok(items),
                Some('[') => items.push(Argument::List(list(chars, depth + 1)?)),
                Some(quote @ ('\'' | '"' | '`')) => items.push(Argument::Text(quoted(chars, quote)?)),
                _ => {}
            },
            Some(_) => {
                let word: String = std::iter::from_fn(|| chars.next_if(|c| !matches!(c, ',' | '[' | ']'))).collect();
                items.push(match word.trim() {
                    "null" => Argument::Null,
                    "{}" => Argument::Map(Vec::new()),
                    word => Argument::Text(word.to_owned()),
                });
            }
        }
    }
}

fn quoted(chars: &mut Peekable<Chars>, quote: char) -> Result<String, String> {
    let mut text = String::new();
    loop {
        match chars.next() {
            Some(c) if c == quote => return Ok(text),
            Some('\\') => text.extend(chars.next()),
            Some(c) => text.push(c),
            None => return Err(format!("a {quote} is not closed")),
        }
    }
}
