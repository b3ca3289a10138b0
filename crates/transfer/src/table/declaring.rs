//! Decides whether a column gets a field declared, and with which type.

use annal_domain::input::{is_html_key, is_url_key};
use annal_domain::installed::{META, PERSON, REFERS};
use annal_domain::schema::{DeclaredField, FieldType, is_field_name};
use annal_domain::{Facts, Resource, Value};

use super::categories::Category;
use super::heading::Heading;
use super::words::installed_key;
use crate::cells::Kind;

/// A column whose key some categories of its rows do not declare.
pub(super) struct Undeclared<'a> {
    pub facts: &'a dyn Facts,
    pub heading: &'a Heading,
    pub key: &'a str,
    pub categories: Vec<Category>,
    /// The records that have a value under the key all the same.
    holders: Vec<&'a Resource>,
}

impl<'a> Undeclared<'a> {
    pub fn new(facts: &'a dyn Facts, heading: &'a Heading, key: &'a str, categories: Vec<Category>) -> Self {
        let has_key =
            |record: &&Resource| record.properties.get(key).is_some() && facts.schema_of(record).field(key).is_none();
        let holders = categories.iter().flat_map(|category| category.records(facts)).filter(has_key).collect();
        Self { facts, heading, key, categories, holders }
    }

    pub fn is_in_use(&self) -> bool {
        !self.holders.is_empty()
    }

    pub fn can_be_declared(&self) -> bool {
        is_field_name(self.key) && !self.categories.iter().any(|category| category.is_a(META, self.facts))
    }

    /// An export writes a list as `tags_list`. `Price List` is a label like any other.
    pub fn is_list(&self) -> bool {
        let Heading { stated, language, wanted, .. } = self.heading;
        stated.is_none() && language.is_none() && self.key.ends_with("_list") && wanted == self.key
    }

    /// Keeps those of the types that the site allows too. `like` is how the table's other categories declare the key.
    pub fn narrow(&self, mut types: Vec<FieldType>, like: Option<&DeclaredField>) -> Vec<FieldType> {
        let below = self.categories.iter().find_map(|category| category.fields_within(self.key, self.facts).next());
        let is_translated = self.heading.language.is_some();
        types.retain(|kind| match (below, like) {
            (Some(below), _) => *kind == below.kind,
            _ if self.is_list() => *kind == FieldType::Text,
            _ if is_translated => matches!(kind, FieldType::Text | FieldType::Html),
            (_, Some(like)) => Kind::of_type(*kind) == Kind::of_field(like) || *kind == FieldType::Text,
            _ => true,
        });
        let is_single = !self.is_list() && !is_translated;
        types.retain(|kind| self.holders.iter().all(|record| is_single && self.stays_as_it_is(*kind, record)));
        self.heading.stated.map_or(types, |stated| vec![stated])
    }

    /// Returns whether declaring this type would leave a record's value, and its meaning, as they are.
    fn stays_as_it_is(&self, kind: FieldType, record: &Resource) -> bool {
        let key = self.key;
        match (kind, record.properties.value(key)) {
            (FieldType::Number, Some(number @ (Value::Int(_) | Value::Float(_)))) => {
                !key.ends_with("_id") || number.as_id().is_none_or(|id| !self.facts.has_edge(record.id, REFERS, id))
            }
            (FieldType::Flag, Some(Value::Bool(_))) | (FieldType::Time, Some(Value::Date(_))) => true,
            (FieldType::Text, Some(Value::Text(_))) => !is_html_key(key) && !is_url_key(key),
            _ => false,
        }
    }

    /// A person's dates are private, also if they are too vague for `date_start`.
    pub fn stands_for_private_date(&self, has_privacy: bool) -> bool {
        matches!(installed_key(&self.heading.wanted), Some("date_start" | "date_end"))
            && (has_privacy || self.categories.iter().any(|category| category.is_a(PERSON, self.facts)))
    }
}
