//! Keeps a `refers` edge to each resource that is embedded in HTML, or named by a reference or an id property.
//!
//! An edge is as public as its two ends, so a field that a schema makes private gives none.

use std::collections::BTreeSet;

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use crate::input::{is_html_key, media_markers};
use crate::installed_ids::REFERS;
use crate::model::{CategorySchema, Edge, FieldType, Properties, Value};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    /// Updates the `refers` edges for what this write changed. An id that meant nothing when written never gets one.
    pub(super) fn update_refers(&mut self, id: Id, before: &Properties, old_schema: &CategorySchema) {
        let Some(resource) = self.facts().resource(id) else { return };
        let schema = self.facts().schema_of(resource);
        let (old, _) = referred(before, old_schema);
        let (new, private) = referred(&resource.properties, schema);
        let is_dropped = |edge: &&Edge| {
            (old.contains(&edge.object) || private.contains(&edge.object)) && !new.contains(&edge.object)
        };
        let removed = self.facts().edges_via(id, REFERS).iter().filter(is_dropped).copied().collect();
        let is_wanted = |object: &&Id| {
            **object != id && !self.facts().has_edge(id, REFERS, **object) && self.access().visible(**object).is_some()
        };
        let added = new.difference(&old).filter(is_wanted).map(|object| (*object, Edge::UNPLACED)).collect();
        self.remove_edges(id, removed);
        self.append_edges(id, REFERS, added);
    }

    /// Refuses a new marker for a medium that the writer cannot see, since a template that reads as the administrator
    /// would show it. A copy drops such markers, as it drops all that its maker may not read.
    pub(super) fn check_markers(
        &self,
        edit: &mut Edit,
        before: &Properties,
        schema: &CategorySchema,
        is_copy: bool,
    ) -> Result<(), Refusal> {
        if self.access().is_admin() {
            return Ok(());
        }
        let (known, private) = referred(before, schema);
        let is_kept = |id: Id| known.contains(&id) || private.contains(&id) || self.access().visible(id).is_some();
        for (key, value) in &mut edit.written {
            let mut hidden = None;
            each_html(key, value, schema, &mut |html| {
                for (id, marker) in media_markers(html).into_iter().rev().filter(|(id, _)| !is_kept(*id)) {
                    html.replace_range(marker, "");
                    hidden = Some(id);
                }
            });
            if let Some(id) = hidden.filter(|_| !is_copy) {
                return Err(Refusal::of(Kind::UnknownReference, key, format!("there is no resource {id} to embed")));
            }
        }
        Ok(())
    }
}

pub(super) fn may_refer(key: &str, schema: &CategorySchema) -> bool {
    match schema.own_field(key) {
        Some(field) => field.has_part(FieldType::Html) || field.has_part(FieldType::Reference),
        None => is_html_key(key) || key.ends_with("_id") || key == "blocks",
    }
}

/// Returns the resources that the public properties refer to, and those that the private ones do.
fn referred(properties: &Properties, schema: &CategorySchema) -> (BTreeSet<Id>, BTreeSet<Id>) {
    let (mut public, mut private) = (BTreeSet::new(), BTreeSet::new());
    for (key, packed) in properties.iter().filter(|(key, _)| may_refer(key, schema)) {
        let ids = if schema.restricts(key) { &mut private } else { &mut public };
        let mut value = packed.to_value();
        each_html(key, &mut value, schema, &mut |html| ids.extend(media_markers(html).into_iter().map(|(id, _)| id)));
        if let Some(field) = schema.own_field(key) {
            ids.extend(field.references(value));
            continue;
        }
        let in_blocks =
            value.items().iter().filter_map(|block| if let Value::Map(entries) = block { Some(entries) } else { None });
        let named = in_blocks.flatten().map(|(key, value)| (key.as_str(), value)).chain([(key, &value)]);
        ids.extend(named.filter(|(key, _)| key.ends_with("_id")).filter_map(|(_, value)| value.as_id()));
    }
    (public, private)
}

fn each_html(key: &str, value: &mut Value, schema: &CategorySchema, visit: &mut impl FnMut(&mut String)) {
    match schema.own_field(key) {
        Some(field) => field.each_value(value, &mut |part, item| {
            if part.kind == FieldType::Html {
                each_html_by_name("", item, true, visit);
            }
        }),
        None => each_html_by_name(key, value, false, visit),
    }
}

fn each_html_by_name(key: &str, value: &mut Value, is_inside_html: bool, visit: &mut impl FnMut(&mut String)) {
    let is_html = is_inside_html || is_html_key(key);
    match value {
        Value::Text(html) if is_html => visit(html),
        Value::Trans(texts) if is_html => texts.texts_mut().for_each(visit),
        Value::List(items) => items.iter_mut().for_each(|item| each_html_by_name("", item, is_html, visit)),
        Value::Map(entries) => entries.iter_mut().for_each(|(key, item)| each_html_by_name(key, item, is_html, visit)),
        _ => {}
    }
}
