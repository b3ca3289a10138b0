//! Fits stored values to a schema that they were not written under, without losing or exposing one.

use std::collections::BTreeSet;

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use crate::input::is_html_key;
use crate::installed_ids::PERSON;
use crate::model::{Audience, CategorySchema, FieldType, Resource, Schemas, Value};
use crate::refusal::Fault;
use crate::schema::{ValueReader, convert, undeclared};

/// Where a record's values come from. By default that is its own category, before the operation changed its schema.
#[derive(Default)]
pub(super) struct Origin {
    pub moved_from: Option<Id>,
    pub copied_from: Option<Id>,
    /// These keys have values from the past, when any schema may have held.
    pub put_back: BTreeSet<String>,
}

impl Decider<'_> {
    /// Renames and converts a record's values, and returns the faults of those that cannot be.
    pub(super) fn carry_over(&mut self, id: Id, before: &Schemas, origin: &Origin) -> Vec<Fault> {
        let Some(resource) = self.facts().resource(id).cloned() else { return Vec::new() };
        let after = self.facts().schemas().clone();
        let category = resource.header.category;
        let from = before.of(origin.moved_from.or(origin.copied_from).unwrap_or(category));
        let to = after.of(category);
        let mut faults = self.exposures(&resource, origin, from, to);
        let mut edit = Edit::of(&resource);
        for (key, stored) in resource.properties.iter() {
            let is_put_back = origin.put_back.contains(key);
            let (old, renamed) = (from.field(key), to.renamed(key));
            let renamed = renamed
                .filter(|field| is_put_back || from.renamed(key).is_none_or(|earlier| earlier.name != field.name));
            let was_html = old.map_or(is_html_key(key), |old| old.has_part(FieldType::Html));
            let converted = match renamed.or(to.field(key)) {
                // An installed key has always been read by its own rule.
                Some(field)
                    if field.is_installed
                        && renamed.is_none()
                        && !matches!(field.kind, FieldType::Text | FieldType::Choice | FieldType::Email) =>
                {
                    continue;
                }
                Some(field)
                    if is_put_back || renamed.is_some() || !old.is_some_and(|old| old.is_stored_like(field)) =>
                {
                    let zone = resource.zone();
                    let is_known = |id| self.facts().last_known(id).is_some();
                    let reader = ValueReader { access: self.access(), zone: &zone, is_known: &is_known };
                    convert(&reader, field, stored.to_value(), was_html)
                }
                None if old.is_some_and(|old| !old.is_installed) || (is_put_back && after.knows(key)) => {
                    undeclared(key, stored.to_value(), old.is_some() && was_html)
                }
                _ => continue,
            };
            let new_key = renamed.map_or(key, |field| &field.name);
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

    /// Returns a fault for each private value that more people could read in the record's new category.
    fn exposures(
        &self,
        resource: &Resource,
        origin: &Origin,
        from: &CategorySchema,
        to: &CategorySchema,
    ) -> Vec<Fault> {
        let Some(source) = origin.moved_from.or(origin.copied_from) else { return Vec::new() };
        let tree = self.facts().tree();
        let is_person = [source, resource.header.category].iter().any(|category| tree.is_within(*category, PERSON));
        let has_privacy = resource.properties.int("privacy").map_or(is_person, |level| level > 0);
        let exposure = |key: &String| {
            let (old, new) = (from.audience(key), to.audience(key));
            let is_wider = !new.is_within(old, tree) && (old != Audience::ByPrivacy || has_privacy);
            // Someone who may not read the field is refused whether or not it has a value, so as not to learn that.
            let is_unreadable = origin.moved_from.is_some() && !self.access().may_read_as(resource, source, key);
            let cause =
                "in the new category more people could read it; declare it as private there, or remove it first";
            (is_wider && (is_unreadable || resource.properties.get(key).is_some()))
                .then(|| Fault::new(key, "exposed", cause))
        };
        let keys: BTreeSet<&String> = from.audiences.keys().chain(to.audiences.keys()).collect();
        keys.into_iter().filter_map(exposure).collect()
    }
}
