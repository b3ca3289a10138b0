//! The properties and edges of one write.

use annal_ids::Id;
use serde_json::Value as Json;

use super::date::DateInput;
use super::installed_keys::{is_installed, is_managed};
use super::normalise::{self, is_date_key, is_html_key};
use super::read_only::{ReadOnlyValues, is_read_only};
use crate::installed_ids::META;
use crate::locale::Language;
use crate::model::{Direction, Facts, Properties, Reference, UniqueKey, Value};
use crate::refusal::{Kind, Refusal};
use crate::time::Timestamp;

const MAX_KEY_BYTES: usize = 255;

/// A resource as a caller wrote it: the body of a create or an update, or a line of an import.
#[derive(Clone, Debug, Default)]
pub struct ResourceInput {
    /// Comes from `category` and `category_id`. A caller who edits a response and sends it back may send both.
    pub category: Vec<Reference>,
    pub content_group: Vec<Reference>,
    /// The name `self` is the resource itself.
    pub creator: Option<Reference>,
    pub properties: Vec<(Box<str>, Input)>,
    pub edges: Vec<EdgeWrite>,
    pub echoes: ReadOnlyValues,
    /// Says whether the values are copied from another resource, and not written by the caller.
    pub is_copy: bool,
    /// A duplicate starts with these values of its original, and `properties` go over them.
    pub copied: Properties,
    /// Says whether an export wrote the values. They are then whole and exact, and get no defaults.
    pub is_exported: bool,
    /// Only an import sets these three: the resource that the line is known to be, and the times that its source gave.
    pub id: Option<Id>,
    pub created: Option<Timestamp>,
    pub modified: Option<Timestamp>,
    /// Only an import sets this: the other ends of the memberships that nobody had vouched for in its source.
    pub unvouched: Vec<Reference>,
    /// Only an import sets this: the version that the resource had when the line was made to fit it.
    pub expected_version: Option<u32>,
}

#[derive(Clone, Debug)]
pub enum Input {
    /// A blank value removes the property.
    Value(Value),
    /// Holds the sent and the clean value. Cleaning is not always repeatable, so a sent value that is stored stays.
    Cleaned(Box<(Value, Value)>),
    /// Holds one language of a translated property, from a key such as `title$nl`.
    Translation(Language, Box<str>),
    Date(DateInput),
    ByName(Box<ByName>),
}

/// A value that its key's name would change or refuse. Whether the name counts is known only once the category is.
#[derive(Clone, Debug)]
pub struct ByName {
    pub sent: Value,
    /// This is set for a key such as `note$nl`.
    pub language: Option<Language>,
    pub reading: Result<Input, String>,
}

impl Input {
    /// Returns the input as it is read where no schema declares its key.
    pub fn by_name(&self) -> Result<&Self, &str> {
        if let Self::ByName(both) = self { both.reading.as_ref().map_err(String::as_str) } else { Ok(self) }
    }

    /// Returns the value as it was sent, unless it is one translation or an installed date.
    pub fn sent(&self) -> Option<&Value> {
        match self {
            Self::Value(value) => Some(value),
            Self::Cleaned(both) => Some(&both.0),
            Self::ByName(both) if both.language.is_none() => Some(&both.sent),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct EdgeWrite {
    pub direction: Direction,
    pub predicate: Reference,
    pub others: Vec<Reference>,
    /// Says whether `others` is the whole list, or is added to the list.
    pub is_whole: bool,
}

impl EdgeWrite {
    /// Returns the field name that errors use for this write, such as `o.author`.
    pub fn field(&self) -> String {
        let side = if self.direction == Direction::Out { 'o' } else { 's' };
        format!("{side}.{}", self.predicate.to_string().trim_matches('`'))
    }
}

impl ResourceInput {
    pub fn from_json(json: Json) -> Result<Self, Refusal> {
        let Json::Object(fields) = json else {
            return Err(Refusal::new(Kind::Malformed, "a resource must be a JSON object"));
        };
        let mut input = Self { properties: Vec::with_capacity(fields.len()), ..Self::default() };
        for (key, value) in fields {
            match key.split_once('.').map_or((key.as_str(), None), |(side, predicate)| (side, Some(predicate))) {
                (side @ ("o" | "s"), None) => input.read_edge_map(side, value)?,
                (side @ ("o" | "s"), Some(predicate)) => input.read_edges(side, predicate, &value, value.is_array())?,
                _ => input.read_field(&key, value).map_err(|cause| Refusal::invalid(&key, cause))?,
            }
        }
        input.properties.shrink_to_fit();
        Ok(input)
    }

    /// Yields the references under which an import knows this resource, the strongest first.
    pub fn identities(&self) -> impl Iterator<Item = Reference> {
        let by_key =
            [UniqueKey::Name, UniqueKey::Uri, UniqueKey::ImportKey].into_iter().filter_map(|unique| {
                match self.properties.iter().rfind(|(key, _)| **key == *unique.property())? {
                    (_, Input::Value(Value::Text(text))) if !text.is_empty() => {
                        Some(Reference::Unique(unique, text.as_str().into()))
                    }
                    _ => None,
                }
            });
        self.id.map(Reference::Id).into_iter().chain(by_key)
    }

    /// Returns whether the input gives this property a value. A form also sends the fields that were left empty.
    pub fn gives(&self, key: &str) -> bool {
        let is_given = |input: &Input| !input.sent().is_some_and(Value::is_blank);
        self.properties.iter().any(|(other, input)| **other == *key && is_given(input))
    }

    /// Returns whether the input says nothing about the resource itself.
    pub(crate) fn has_only_edges(&self) -> bool {
        self.properties.is_empty()
            && self.category.is_empty()
            && self.content_group.is_empty()
            && self.creator.is_none()
    }

    /// Returns whether the input replaces a whole list of edges.
    pub fn replaces_lists(&self) -> bool {
        self.edges.iter().any(|write| write.is_whole)
    }

    /// Yields the resources that the input gives an edge to its own resource.
    pub fn subjects(&self) -> impl Iterator<Item = &Reference> {
        self.edges.iter().filter(|write| write.direction == Direction::In).flat_map(|write| &write.others)
    }

    /// Reads a property as references, if it was written. What `parent` means depends on the category.
    pub fn references(&self, key: &str) -> Option<Result<Vec<Reference>, Refusal>> {
        let json = match self.properties.iter().rfind(|(written, _)| **written == *key)? {
            (_, Input::Value(value)) => serde_json::to_value(value.as_json(None)).unwrap_or_default(),
            _ => Json::Bool(false),
        };
        Some(Reference::list_from_json(&json).map_err(|cause| Refusal::invalid(key, cause)))
    }

    /// Yields the resources that must exist before this input can be saved, apart from the ends of its edges.
    pub fn prerequisites(&self, facts: &dyn Facts) -> impl Iterator<Item = Reference> {
        let category = match self.category.first() {
            Some(category) => facts.find(category).map(|category| category.id),
            None => self.identities().find_map(|identity| Some(facts.find(&identity)?.header.category)),
        };
        let is_meta = category.is_some_and(|category| facts.tree().is_within(category, META));
        let keys = ["parent", "before", "subject_categories", "object_categories"].into_iter().filter(move |_| is_meta);
        let listed = keys.filter_map(|key| self.references(key)?.ok()).flatten();
        let creator = self.creator.iter().filter(|creator| !creator.is_self());
        self.category.iter().chain(&self.content_group).chain(creator).cloned().chain(listed)
    }

    /// Adds a later write to the same resource, which wins where they differ.
    pub fn absorb(&mut self, later: Self) {
        for (mine, theirs) in [(&mut self.category, later.category), (&mut self.content_group, later.content_group)] {
            if !theirs.is_empty() {
                *mine = theirs;
            }
        }
        self.creator = later.creator.or(self.creator.take());
        (self.created, self.modified) = (later.created.or(self.created), later.modified.or(self.modified));
        self.properties.extend(later.properties);
        self.echoes.extend(later.echoes);
        self.unvouched.extend(later.unvouched);
        for write in later.edges {
            let is_same =
                |earlier: &EdgeWrite| earlier.direction == write.direction && earlier.predicate == write.predicate;
            match self.edges.iter_mut().find(|earlier| is_same(earlier)) {
                Some(earlier) if write.is_whole => *earlier = write,
                Some(earlier) => earlier.others.extend(write.others),
                None => self.edges.push(write),
            }
        }
    }

    fn read_field(&mut self, key: &str, json: Json) -> Result<(), String> {
        match key {
            _ if key.is_empty() || key.len() > MAX_KEY_BYTES => {
                return Err(format!("a key has 1 to {MAX_KEY_BYTES} bytes"));
            }
            _ if is_read_only(key) => self.echoes.add(key, json),
            "category" | "category_id" => self.category.push(Reference::from_json(&json)?),
            "content_group" | "content_group_id" => self.content_group.extend(Reference::optional_from_json(&json)?),
            "creator_id" => self.creator = Reference::optional_from_json(&json)?,
            _ => {
                let value = normalise::from_json(json, 0)?;
                let translated = key.rsplit_once('$').filter(|(key, _)| !key.is_empty());
                let (key, input) = match translated {
                    Some((key, code)) if is_installed(key) => (key, translation(key, code, value)?),
                    // An import finds its resources by these keys before it knows their categories.
                    None if is_managed(key) || UniqueKey::of_property(key).is_some() => (key, input(key, value)?),
                    None if is_installed(key) => {
                        let unreadable = |cause| ByName { sent: value.clone(), language: None, reading: Err(cause) };
                        (
                            key,
                            input(key, value.clone())
                                .unwrap_or_else(|cause| Input::ByName(Box::new(unreadable(cause)))),
                        )
                    }
                    Some((key, code)) => {
                        let (language, reading) = (Some(Language::parse(code)?), translation(key, code, value.clone()));
                        (key, Input::ByName(Box::new(ByName { sent: value, language, reading })))
                    }
                    None => match input(key, value.clone()) {
                        Ok(input) if input.sent() == Some(&value) => (key, input),
                        reading => (key, Input::ByName(Box::new(ByName { sent: value, language: None, reading }))),
                    },
                };
                self.properties.push((key.into(), input));
            }
        }
        Ok(())
    }

    fn read_edge_map(&mut self, side: &str, json: Json) -> Result<(), Refusal> {
        match json {
            Json::Object(lists) => {
                lists.iter().try_for_each(|(predicate, others)| self.read_edges(side, predicate, others, true))
            }
            Json::Null => Ok(()),
            _ => Err(Refusal::invalid(side, r#"expected lists by predicate, such as {"author": ["ada"]}"#)),
        }
    }

    fn read_edges(&mut self, side: &str, predicate: &str, json: &Json, is_whole: bool) -> Result<(), Refusal> {
        let others =
            Reference::list_from_json(json).map_err(|cause| Refusal::invalid(&format!("{side}.{predicate}"), cause))?;
        let direction = if side == "o" { Direction::Out } else { Direction::In };
        // Incoming edges belong to their subjects, so a write can only add to them.
        let is_whole = is_whole && direction == Direction::Out;
        self.edges.push(EdgeWrite { direction, predicate: Reference::parse(predicate), others, is_whole });
        Ok(())
    }
}

fn input(key: &str, value: Value) -> Result<Input, String> {
    if is_date_key(key) {
        return Ok(normalise::date(&value)?.map_or(Input::Value(Value::Null), Input::Date));
    }
    let may_hold_html = is_html_key(key) || matches!(value, Value::List(_) | Value::Map(_));
    let sent = (may_hold_html || key == "page_path").then(|| value.clone());
    let clean = normalise::property(key, value)?;
    Ok(match sent {
        Some(sent) if sent != clean => Input::Cleaned(Box::new((sent, clean))),
        _ => Input::Value(clean),
    })
}

fn translation(key: &str, code: &str, value: Value) -> Result<Input, String> {
    let language = Language::parse(code)?;
    let text = match &value {
        Value::Null => "",
        Value::Text(text) => text.trim(),
        _ => return Err("expected text".into()),
    };
    let mut probe = ResourceInput::default();
    probe.read_field(key, serde_json::json!({"_type": "trans", "tr": {language.as_str(): text}}))?;
    let clean = match probe.properties.first().map(|(_, input)| input.by_name()).transpose()? {
        Some(Input::Value(clean)) => clean,
        Some(Input::Cleaned(both)) => &both.1,
        _ => &Value::Null,
    };
    let Value::Trans(clean) = clean else { return Err("this property cannot be translated".into()) };
    Ok(Input::Translation(language, clean.fallback().into()))
}
