//! Checks a stored record against its schema. Its values have their types already: they were read or converted.

use std::collections::BTreeSet;

use annal_ids::Id;

use crate::historical_date::DayRange;
use crate::input::installed_keys::is_installed;
use crate::model::{CategorySchema, DeclaredEdges, DeclaredField, Facts, FieldType, Resource, Value};
use crate::refusal::{Fault, Kind, MAX_FAULTS_LISTED};
use crate::text::{quoted, suggestion};

/// An upload with a ticket gets this key from Annal.
const SENDER: &str = "sender";
const MAX_CHOICES_SHOWN: usize = 20;

struct Check<'a> {
    facts: &'a dyn Facts,
    resource: &'a Resource,
    /// What a record must have binds only a published one, so that a draft can be half finished.
    is_published: bool,
    faults: Vec<Fault>,
}

/// Returns the record's faults. They tell nothing of the fields that the caller may not read.
pub(crate) fn check_record(facts: &dyn Facts, resource: &Resource, may_read: &dyn Fn(&str) -> bool) -> Vec<Fault> {
    let schema = facts.schema_of(resource);
    let mut check =
        Check { facts, resource, is_published: resource.properties.flag("is_published"), faults: Vec::new() };
    for field in &schema.fields {
        let first = check.faults.len();
        let value = resource.properties.value(&field.name);
        check.field(field, &field.name, value.as_ref());
        value.iter().for_each(|value| check.unique(field, value));
        if check.faults.len() > first && !may_read(&field.name) {
            check.faults.truncate(first);
            check.fault(&field.name, "unreadable", "someone who may read it must fill it in or correct it first");
        }
    }
    schema.edges.iter().for_each(|edges| check.edges(edges));
    check.undeclared_keys(schema, may_read);
    check.faults
}

impl Check<'_> {
    fn fault(&mut self, path: &str, code: &'static str, detail: impl Into<String>) {
        self.faults.push(Fault::new(path, code, detail));
    }

    fn field(&mut self, field: &DeclaredField, path: &str, value: Option<&Value>) {
        let items =
            value.map_or(&[][..], |value| if field.is_list { value.items() } else { std::slice::from_ref(value) });
        // A reference outlasts a delete, so that it holds again after an undelete.
        let counts = |item: &Value| field.kind != FieldType::Reference || self.target(item).is_some();
        if field.is_required && self.is_published && !items.iter().any(counts) {
            self.fault(path, "required", "a published record must have it");
        }
        for item in items {
            field
                .fields
                .iter()
                .for_each(|part| self.field(part, &format!("{path}.{}", part.name), item.get(&part.name)));
            item.texts().filter(|_| field.kind.is_text()).for_each(|(_, text)| self.text(field, path, text));
            self.bounds(field, path, item);
            if !field.categories.is_empty() && self.target(item).is_some_and(|to| !self.is_in(to, &field.categories)) {
                self.fault(path, "wrong_category", format!("it must lead to {}", self.names(&field.categories)));
            }
        }
    }

    fn text(&mut self, field: &DeclaredField, path: &str, text: &str) {
        if field.kind == FieldType::Choice && !field.choices.iter().any(|choice| choice == text) {
            let hint = match field.choices.len() {
                ..=MAX_CHOICES_SHOWN => format!(": {}", field.choices.join(", ")),
                _ => suggestion(text, field.choices.iter().map(String::as_str)),
            };
            self.fault(path, "not_a_choice", format!("{} is not one of the choices{hint}", quoted(text)));
        }
        if let Some(limit) = field.max_length.filter(|limit| text.chars().count() > *limit) {
            self.fault(
                path,
                "too_long",
                format!("it has {} characters, and the limit is {limit}", text.chars().count()),
            );
        }
        if let Some(pattern) = field.patterns.iter().find(|pattern| !text.is_empty() && !pattern.0.is_match(text)) {
            self.fault(path, "pattern", format!("{} does not match {}", quoted(text), quoted(pattern.0.as_str())));
        }
    }

    fn bounds(&mut self, field: &DeclaredField, path: &str, value: &Value) {
        if field.min.is_none() && field.max.is_none() {
            return;
        }
        // A date is out of bounds only if it is sure to be.
        let of_days = |days: DayRange| (days.first as f64, days.last as f64);
        let Some((least, most)) = (match value {
            Value::Int(number) => Some((*number as f64, *number as f64)),
            Value::Float(number) => Some((*number, *number)),
            Value::Date(time) => Some(of_days(DayRange::of_day(self.resource.zone().civil(*time).date()))),
            other => other.as_text().and_then(|text| DayRange::parse(text).ok()?).map(of_days),
        }) else {
            return;
        };
        if let Some(min) = field.min.as_ref().filter(|min| most < min.magnitude) {
            self.fault(path, "too_small", format!("it must be at least {}", min.written));
        } else if let Some(max) = field.max.as_ref().filter(|max| least > max.magnitude) {
            self.fault(path, "too_large", format!("it must be at most {}", max.written));
        }
    }

    fn unique(&mut self, field: &DeclaredField, value: &Value) {
        let Some(category) = field.unique_within else { return };
        let facts = self.facts;
        let is_taken = |scalar: &Value| {
            let others = facts.candidates_holding(&field.name, scalar).filter(|id| *id != self.resource.id);
            others.filter_map(|id| facts.resource(id)).any(|other| {
                facts.is_a(other, category)
                    && other.properties.value(&field.name).is_some_and(|held| held.scalars().contains(scalar))
            })
        };
        // The other resource is not named, since the caller may not be allowed to see it or to read its value.
        if value.scalars().iter().any(is_taken) {
            self.fault(&field.name, Kind::Taken.code(), "the value is taken");
        }
    }

    fn edges(&mut self, declared: &DeclaredEdges) {
        let edges = self.facts.edges_via(self.resource.id, declared.predicate);
        let path = || format!("o.{}", declared.name);
        if self.is_published && edges.len() < declared.min {
            self.fault(&path(), "too_few", format!("a published record must have at least {}", declared.min));
        } else if let Some(max) = declared.max.filter(|max| edges.len() > *max) {
            self.fault(&path(), "too_many", format!("a record can have at most {max}"));
        }
        let mut objects = edges.iter().filter_map(|edge| self.facts.resource(edge.object));
        if !declared.categories.is_empty() && objects.any(|object| !self.is_in(object, &declared.categories)) {
            self.fault(&path(), "wrong_category", format!("each must lead to {}", self.names(&declared.categories)));
        }
    }

    fn undeclared_keys(&mut self, schema: &CategorySchema, may_read: &dyn Fn(&str) -> bool) {
        if !schema.is_closed {
            return;
        }
        let declared: BTreeSet<&str> = schema.fields.iter().map(|field| field.name.as_str()).collect();
        let keys = self.resource.properties.iter().map(|(key, _)| key);
        for key in keys.filter(|key| !declared.contains(key) && !is_installed(key) && *key != SENDER) {
            let hint = match schema.renamed(key).filter(|field| may_read(&field.name)) {
                Some(field) => format!("; it is now `{}`", field.name),
                // Suggestions are slow, and only the first faults are shown.
                None if self.faults.len() > MAX_FAULTS_LISTED => String::new(),
                None => suggestion(key, declared.iter().copied().filter(|name| may_read(name))),
            };
            self.fault(key, "unknown_field", format!("the schema is closed, and has no such field{hint}"));
        }
    }

    fn target(&self, reference: &Value) -> Option<&Resource> {
        self.facts.resource(reference.as_id()?)
    }

    fn is_in(&self, resource: &Resource, categories: &[Id]) -> bool {
        categories.iter().any(|category| self.facts.is_a(resource, *category))
    }

    fn names(&self, categories: &[Id]) -> String {
        let names: Vec<&str> = categories.iter().filter_map(|id| self.facts.name_of(*id)).collect();
        format!("a resource in {}", names.join(" or "))
    }
}
