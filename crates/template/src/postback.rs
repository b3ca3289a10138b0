//! What a page sends back when a wire fires.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};

use crate::value::Entry;
use crate::{Entries, MapKind, Markup, Reading, Value};

#[derive(Serialize, Deserialize)]
pub struct Postback {
    pub scene: Scene,
    pub errand: Errand,
}

/// Where on the page something happens. Each is an element's id, or a selector.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scene {
    pub trigger: Option<String>,
    /// What actions affect, unless they name another.
    pub target: Option<String>,
    pub is_submit: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Errand {
    Delegate {
        name: String,
        message: Value,
    },
    /// An action with a template, which is rendered when it runs.
    Perform(Value),
}

impl Value {
    /// Reads `{name a=1}`, and how JSON spells that: `{"name": {"a": 1}}`, or `"name"`.
    pub fn as_call(&self) -> Option<(&str, &[Entry])> {
        match (self, self.entries()) {
            (Self::Term(term), arguments) => Some((&term.name, arguments)),
            (Self::Text(name, _), _) => Some((name, &[])),
            (Self::Map(_), [(name, inner @ (Self::Map(_) | Self::Undefined))]) => Some((name, inner.entries())),
            _ => None,
        }
    }

    /// Those of a term's arguments that have this name, lists spread out.
    pub fn every(&self, name: &str) -> impl Iterator<Item = &Self> {
        let arguments = self.as_call().map_or(&[][..], |(_, arguments)| arguments);
        arguments.iter().filter(move |(key, _)| **key == *name).flat_map(|(_, value)| value.each())
    }
}

impl Reading<'_> {
    /// A postback's arguments for a delegate. Those that repeat are a list, and actions can be sent back as they are.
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
        gathered.iter().map(|(key, entries)| ((*key).to_owned(), joined(entries))).collect::<Map<_, _>>().into()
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
}
