//! Fits stored values to a schema that they were not written under, without losing or exposing one.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use crate::access::PERSON_PRIVACY;
use crate::model::{Audience, CategorySchema, DeclaredField, FieldType, Resource, Schemas, Value};
use crate::refusal::Fault;
use crate::schema::{Source, ValueReader, convert, undeclared};

/// Where a record's values come from. By default that is its own category, before the operation changed its schema.
#[derive(Default)]
pub(super) struct Origin {
    pub moved_from: Option<Id>,
    pub copied_from: Option<Id>,
    /// The operation itself read these keys, by the schema that the record has now.
    pub written: BTreeSet<String>,
    /// These keys have values from the past.
    pub put_back: BTreeSet<String>,
    /// This has the schemas of that time, and the category that the record was in.
    pub past: Option<(Arc<Schemas>, Id)>,
}

impl Origin {
    fn other_category(&self) -> Option<Id> {
        self.moved_from.or(self.copied_from)
    }
}

impl Decider<'_> {
    /// Renames and converts a record's values, and returns the faults of those that cannot be.
    pub(super) fn carry_over(&mut self, id: Id, before: &Schemas, origin: &Origin) -> Vec<Fault> {
        let Some(resource) = self.facts().resource(id).cloned() else { return Vec::new() };
        let after = self.facts().schemas().clone();
        let category = resource.header.category;
        let (from, to) = (before.of(origin.other_category().unwrap_or(category)), after.of(category));
        let mut faults = self.unreadable_exposures(&resource, origin, from, to);
        let mut edit = Edit::of(&resource);
        for (key, stored) in resource.properties.iter() {
            let past = origin.past.as_ref().filter(|_| origin.put_back.contains(key));
            let then = past.map_or(from, |(schemas, category)| schemas.of(*category));
            let renamed = match past {
                Some((_, earlier)) if *earlier == category => to.renamed_since(then, key),
                _ => to.renamed(key).filter(|field| self.is_newly_renamed(then, key, field)),
            };
            let new_key = renamed.map_or(key, |field| &field.name);
            // A value from the past is as private as its key is today in the category that it was written in.
            let source =
                past.map(|(_, earlier)| *earlier).filter(|earlier| *earlier != category).or(origin.other_category());
            if !faults.iter().any(|fault| fault.field == key) {
                faults.extend(source.and_then(|source| self.exposure(&resource, before, source, [key, new_key])));
            }
            if origin.written.contains(key) && renamed.is_none() {
                continue;
            }
            let (old, new) = (then.field(key), renamed.or(to.field(key)));
            let is_alike = old.zip(new).is_some_and(|(old, new)| old.is_stored_like(new)) && past.is_none();
            let converted = match new {
                Some(field) if renamed.is_none() && (is_alike || is_read_by_own_rule(field)) => continue,
                Some(field) => self.converted(&resource, field, stored.to_value(), Source::of(old, key)),
                None if old.is_some_and(|old| !old.is_installed) || (past.is_some() && after.knows(key)) => {
                    undeclared(key, stored.to_value(), Source::of(old, key))
                }
                None => continue,
            };
            match converted {
                Ok(value) if new_key != key && edit.has(new_key) && edit.get(new_key) != value => {
                    faults.push(Fault::new(new_key, "conflict", format!("it has a value, and so has `{key}`")));
                }
                Ok(value) => {
                    edit.set(key, Value::Null);
                    edit.set(new_key, value);
                }
                Err(cause) if self.access().may_read(&resource, key) => {
                    faults.push(Fault::new(new_key, "wrong_type", cause))
                }
                Err(_) => {
                    faults.push(Fault::new(new_key, "unreadable", "someone who may read it must correct it first"))
                }
            }
        }
        self.emit_update(id, Vec::new(), edit);
        // A dependent does not go because the field that names it has become private.
        let unlinked = self.unlinked.len();
        self.update_refers(id, &resource.properties, from);
        self.unlinked.truncate(unlinked);
        faults
    }

    fn is_newly_renamed(&self, then: &CategorySchema, key: &str, field: &DeclaredField) -> bool {
        then.renamed(key).is_none_or(|earlier| earlier.name != field.name)
            || self.renamings.iter().any(|(old, _)| old == key)
    }

    fn converted(
        &self,
        resource: &Resource,
        field: &DeclaredField,
        value: Value,
        source: Source,
    ) -> Result<Value, String> {
        let zone = resource.zone();
        let is_known = |id| self.facts().last_known(id).is_some();
        convert(&ValueReader { access: self.access(), zone: &zone, is_known: &is_known }, field, value, source)
    }

    /// Refuses a value from another category that more people could read here, or that the caller could not write here.
    fn exposure(&self, resource: &Resource, before: &Schemas, source: Id, [key, new_key]: [&str; 2]) -> Option<Fault> {
        let (facts, access) = (self.facts(), self.access());
        let to = facts.schema_of(resource);
        let (old, new) = (before.of(source).audience(key), to.audience(new_key));
        let has_privacy =
            resource.properties.int("privacy").map_or(before.persons.contains(&source), |level| level > 0);
        if !new.is_within(old, facts.tree()) && (old != Audience::ByPrivacy || has_privacy) {
            return Some(exposed(key));
        }
        let is_forged =
            self.schema_hides(resource, resource.header.category, new_key) && access.may_read_as(resource, source, key);
        is_forged.then(|| Fault::new(key, "unreadable", "you may not read it in the new category; remove it first"))
    }

    /// Someone who may not read a field is refused whether or not it has a value, so as not to learn which.
    fn unreadable_exposures(
        &self,
        resource: &Resource,
        origin: &Origin,
        from: &CategorySchema,
        to: &CategorySchema,
    ) -> Vec<Fault> {
        let Some(source) = origin.moved_from else { return Vec::new() };
        let would_expose = |(key, old): &(&String, &Audience)| {
            let new = to.audience(to.renamed(key).map_or(key, |field| &field.name));
            !new.is_within(**old, self.facts().tree()) && !self.access().may_read_as(resource, source, key)
        };
        from.audiences.iter().filter(would_expose).map(|(key, _)| exposed(key)).collect()
    }

    /// Gives a former person the `privacy` that it had by default, if it has anything for that to hide.
    pub(super) fn keep_privacy(&mut self, id: Id) {
        let Some(resource) = self.facts().resource(id).filter(|resource| resource.properties.get("privacy").is_none())
        else {
            return;
        };
        if resource.properties.iter().any(|(key, _)| Audience::installed(key) == Audience::ByPrivacy) {
            let mut edit = Edit::of(resource);
            edit.set("privacy", Value::Int(PERSON_PRIVACY));
            self.emit_update(id, Vec::new(), edit);
        }
    }
}

/// An installed key has always been read by its own rule, which leaves only a few types to check.
fn is_read_by_own_rule(field: &DeclaredField) -> bool {
    field.is_installed && !matches!(field.kind, FieldType::Text | FieldType::Choice | FieldType::Email)
}

fn exposed(key: &str) -> Fault {
    let cause = "more people could read it in this category; someone who may read it can remove it, or it can be declared as private there";
    Fault::new(key, "exposed", cause)
}
