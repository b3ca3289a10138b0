//! A category's schema as people write it, and as the category stores it.
//!
//! It names categories, predicates and groups by name, so that it means the same on the site that imports it.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use super::resource::Resource;
use super::value::Value;
use crate::installed_ids::CATEGORY;

/// This property of a category has its [`Declaration`].
pub const SCHEMA_KEY: &str = "field_schema";
/// This property of a category has its [`FormerFields`].
pub const FORMER_FIELDS_KEY: &str = "former_fields";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Declaration {
    /// Refuses the keys that are neither declared nor installed.
    #[serde(default)]
    pub is_closed: bool,
    #[serde(default)]
    pub fields: Vec<FieldDeclaration>,
    #[serde(default)]
    pub edges: Vec<EdgeDeclaration>,
}

/// What is left out is as an ancestor of the category declares it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FieldDeclaration {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: FieldType,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<Json>,
    /// A published record must have a value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_required: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_unique: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_list: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_translated: Option<bool>,
    /// A new record gets this value if it is given none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<Json>,
    /// The bounds are numbers, or dates for a field of dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_length: Option<usize>,
    /// This regular expression must be found in the text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub choices: Option<Vec<String>>,
    /// A reference must lead to a resource in one of these.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub categories: Option<Vec<String>>,
    /// These are the parts of a group.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(no_recursion)]
    pub fields: Option<Vec<FieldDeclaration>>,
    /// This is `everyone`, `signed_in`, `editors`, or the name of a user group.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_by: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchWeight>,
    /// The values under this key move to the field. It is not stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub renamed_from: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EdgeDeclaration {
    pub predicate: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<Json>,
    /// A published record must have this many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<usize>,
    /// Each object must be in one of these.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub categories: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FieldType {
    Text,
    Html,
    Integer,
    Number,
    Flag,
    Day,
    Time,
    HistoricalDate,
    Url,
    Email,
    Choice,
    Reference,
    Group,
    Json,
}

/// How much a field's words count in a search by text.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SearchWeight {
    Title,
    Body,
    None,
}

/// What a category remembers of the keys that it declared before. Values and history outlast a declaration.
pub type FormerFields = BTreeMap<String, FormerField>;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FormerField {
    /// The key stays this private until a declaration states another `read_by`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub read_by: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub renamed_to: Option<String>,
}

impl Declaration {
    pub fn field(&self, name: &str) -> Option<&FieldDeclaration> {
        self.fields.iter().find(|field| field.name == name)
    }
}

impl FieldType {
    pub fn name(self) -> String {
        json!(self).as_str().unwrap_or_default().to_owned()
    }

    /// Returns whether a value is stored as text.
    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Html | Self::Url | Self::Email | Self::Choice) || self.is_day_range()
    }

    /// Returns whether a value stands for a [`DayRange`](crate::DayRange).
    pub fn is_day_range(self) -> bool {
        matches!(self, Self::Day | Self::HistoricalDate)
    }
}

impl Resource {
    /// Returns a category's own schema. A value of another form, from before schemas existed, declares nothing.
    pub fn declaration(&self) -> Declaration {
        self.properties.value(SCHEMA_KEY).and_then(parsed).unwrap_or_default()
    }

    /// Returns whether this key has a category's former fields. Those are never reverted or undone.
    pub(crate) fn remembers_fields_under(&self, key: &str) -> bool {
        key == FORMER_FIELDS_KEY && self.header.category == CATEGORY
    }

    pub fn former_fields(&self) -> FormerFields {
        self.properties.value(FORMER_FIELDS_KEY).and_then(parsed).unwrap_or_default()
    }
}

fn parsed<T: DeserializeOwned>(value: Value) -> Option<T> {
    serde_json::from_value(json!(value.as_json(None))).ok()
}
