//! Keeps a `refers` edge to each resource that is embedded in HTML, or named by an id property.

use std::collections::BTreeSet;

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use crate::input::{is_html_key, media_markers};
use crate::installed_ids::REFERS;
use crate::model::{Edge, Properties, Value};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    /// Updates the `refers` edges for what this write changed. An id that meant nothing when written never gets one.
    pub(super) fn update_refers(&mut self, id: Id, before: &Properties) {
        let old = referred(before);
        let new = self.facts().resource(id).map(|resource| referred(&resource.properties)).unwrap_or_default();
        let is_dropped = |edge: &&Edge| old.contains(&edge.object) && !new.contains(&edge.object);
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
    pub(super) fn check_markers(&self, edit: &mut Edit, before: &Properties, is_copy: bool) -> Result<(), Refusal> {
        if self.access().is_admin() {
            return Ok(());
        }
        let known = referred(before);
        let is_kept = |id: Id| known.contains(&id) || self.access().visible(id).is_some();
        for (key, value) in &mut edit.written {
            let mut hidden = None;
            each_html(key, value, false, &mut |html| {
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

pub(super) fn may_refer(key: &str) -> bool {
    is_html_key(key) || key.ends_with("_id") || key == "blocks"
}

fn referred(properties: &Properties) -> BTreeSet<Id> {
    let mut ids = BTreeSet::new();
    for (key, packed) in properties.iter() {
        match packed.as_text() {
            Some(text) if is_html_key(key) => ids.extend(media_markers(text).into_iter().map(|(id, _)| id)),
            None if may_refer(key) => {
                let mut value = packed.to_value();
                each_html(key, &mut value, false, &mut |html| {
                    ids.extend(media_markers(html).into_iter().map(|(id, _)| id))
                });
                let in_blocks = value
                    .items()
                    .iter()
                    .filter_map(|block| if let Value::Map(entries) = block { Some(entries) } else { None });
                let named = in_blocks.flatten().map(|(key, value)| (key.as_str(), value)).chain([(key, &value)]);
                ids.extend(named.filter(|(key, _)| key.ends_with("_id")).filter_map(|(_, value)| value.as_id()));
            }
            _ => {}
        }
    }
    ids
}

fn each_html(key: &str, value: &mut Value, is_inside_html: bool, visit: &mut impl FnMut(&mut String)) {
    let is_html = is_inside_html || is_html_key(key);
    match value {
        Value::Text(html) if is_html => visit(html),
        Value::Trans(texts) if is_html => texts.texts_mut().for_each(visit),
        Value::List(items) => items.iter_mut().for_each(|item| each_html("", item, is_html, visit)),
        Value::Map(entries) => entries.iter_mut().for_each(|(key, item)| each_html(key, item, is_html, visit)),
        _ => {}
    }
}
