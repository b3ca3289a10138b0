//! Reads the fields of a JSON object one by one.

use serde_json::{Map, Value as Json};

use crate::model::Reference;
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;

/// A JSON object whose every field must be used. A null is a field left out.
#[derive(Default)]
pub struct Fields(Map<String, Json>);

impl Fields {
    pub fn of(json: Json) -> Result<Self, Refusal> {
        if let Json::Object(fields) = json {
            Ok(Self(fields))
        } else {
            Err(Refusal::new(Kind::Malformed, "expected a JSON object"))
        }
    }

    pub fn optional(&mut self, key: &str) -> Option<Json> {
        self.0.remove(key).filter(|value| !value.is_null())
    }

    pub fn take(&mut self, key: &str) -> Result<Json, Refusal> {
        self.optional(key).ok_or_else(|| missing(key))
    }

    pub fn optional_reference(&mut self, key: &str) -> Result<Option<Reference>, Refusal> {
        self.optional(key)
            .map(|json| Reference::from_json(&json).map_err(|cause| Refusal::of(Kind::Malformed, key, cause)))
            .transpose()
    }

    pub fn reference(&mut self, key: &str) -> Result<Reference, Refusal> {
        self.optional_reference(key)?.ok_or_else(|| missing(key))
    }

    pub fn optional_text(&mut self, key: &str) -> Result<Option<String>, Refusal> {
        self.optional_as(key, "text")
    }

    pub fn text(&mut self, key: &str) -> Result<String, Refusal> {
        self.optional_text(key)?.ok_or_else(|| missing(key))
    }

    /// Takes a field of any type. In the error, `what` completes "expected …".
    pub fn optional_as<T: serde::de::DeserializeOwned>(&mut self, key: &str, what: &str) -> Result<Option<T>, Refusal> {
        let read = |json| {
            serde_json::from_value(json).map_err(|_| Refusal::of(Kind::Malformed, key, format!("expected {what}")))
        };
        self.optional(key).map(read).transpose()
    }

    /// Takes a flag, which is false if it is left out.
    pub fn flag(&mut self, key: &str) -> Result<bool, Refusal> {
        self.optional_as(key, "true or false").map(Option::unwrap_or_default)
    }

    pub fn finish(self) -> Result<(), Refusal> {
        self.0
            .keys()
            .next()
            .map_or(Ok(()), |key| Err(Refusal::new(Kind::Malformed, format!("unknown field {}", quoted(key)))))
    }
}

fn missing(key: &str) -> Refusal {
    Refusal::of(Kind::Malformed, key, "it is missing")
}
