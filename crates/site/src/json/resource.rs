//! Resources as flat JSON objects, with only what the caller may read.

use std::borrow::Cow;

use annal_domain::installed::{MEDIA, PREDICATE};
use annal_domain::{EdgeId, Id, Language, Packed, Reference, Refusal, Resource, Site};
use annal_engine::{Selection, View};
use annal_limits::OverBudget;
use serde::ser::{Error as _, Serialize, SerializeMap, Serializer};
use serde_json::Value as Json;

use crate::models::{Models, plain};

/// A whole resource shows these fields before and after its properties.
const LEADING: [&str; 3] = ["name", "version", "category"];
const TRAILING: [&str; 5] = ["content_group_id", "creator_id", "created", "modifier_id", "modified"];

/// A whole resource also shows these fields if it has a medium or is in a media category.
const OF_MEDIA: [&str; 4] = ["medium", "medium_url", "image_url", "thumbnail_url"];

/// Writing a resource, and each of its fields, takes this many steps of a budget.
const ITEM_STEPS: u64 = 10;
const FIELD_STEPS: u64 = 3;
const BYTES_PER_STEP: usize = 64;

/// One resource in an answer. Past its view's budget, it fails to serialise.
pub struct Item<'a> {
    pub(super) view: &'a View,
    pub(super) resource: &'a Resource,
    pub(super) selection: &'a Selection,
    pub(super) expand: Cow<'a, [Id]>,
    pub(super) edge_id: Option<EdgeId>,
    pub(super) highlight: Option<&'a Json>,
}

impl Serialize for Item<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(None)?;
        self.write(&mut map)?;
        map.end()
    }
}

impl<'a> Item<'a> {
    pub fn new(view: &'a View, reference: &Reference, selection: &'a Selection) -> Result<Self, Refusal> {
        let resource = view.access().addressed(reference)?;
        Ok(Self {
            view,
            resource,
            selection,
            expand: selection.expansions(view)?.into(),
            edge_id: None,
            highlight: None,
        })
    }

    /// Returns the language to flatten translations to, if there is one, with the site that has the fallbacks.
    fn reader(&self) -> Option<(&Language, &Site)> {
        self.selection.language.as_ref().map(|language| (language, &*self.view.site))
    }

    /// Returns the tag that a precondition on this resource must give.
    pub fn tag(&self) -> String {
        annal_domain::resource_tag(&self.view.access(), self.resource)
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        self.view
            .budget()
            .spend(ITEM_STEPS + FIELD_STEPS * self.selection.fields.len() as u64)
            .map_err(M::Error::custom)?;
        map.serialize_entry("id", &self.resource.id)?;
        if self.selection.is_whole() {
            self.write_all(map)?;
        } else {
            let is_free = |field: &&String| !matches!(field.as_str(), "id" | "o" | "edge_id");
            self.selection.fields.iter().filter(is_free).try_for_each(|field| self.write_field(map, field))?;
        }
        if let Some(edge_id) = self.edge_id {
            map.serialize_entry("edge_id", &edge_id)?;
        }
        if let Some(highlight) = self.highlight {
            map.serialize_entry("highlight", highlight)?;
        }
        if !self.expand.is_empty() {
            map.serialize_entry("o", &Expansion(self))?;
        }
        Ok(())
    }

    fn write_all<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        LEADING.into_iter().try_for_each(|field| self.write_field(map, field))?;
        if self.view.facts().tree().contains(self.resource.id) {
            self.write_field(map, "parent")?;
        }
        let access = self.view.access();
        for (key, value) in
            self.resource.properties.iter().filter(|(key, _)| *key != "name" && access.may_read(self.resource, key))
        {
            self.write_property(map, key, value)?;
        }
        if self.resource.medium.is_some() || self.view.facts().is_a(self.resource, MEDIA) {
            OF_MEDIA.into_iter().try_for_each(|field| self.write_field(map, field))?;
        }
        TRAILING.into_iter().try_for_each(|field| self.write_field(map, field))
    }

    /// Writes a stored or computed field. A field that is missing, or that the caller may not read, is null.
    fn write_field<M: SerializeMap>(&self, map: &mut M, field: &str) -> Result<(), M::Error> {
        let facts = self.view.facts();
        let header = &self.resource.header;

        match field {
            "version" => map.serialize_entry(field, &header.version),
            "category" => map.serialize_entry(field, &facts.name_of(header.category)),
            "category_id" => map.serialize_entry(field, &header.category),
            "content_group_id" => map.serialize_entry(field, &header.content_group),
            "creator_id" => map.serialize_entry(field, &self.view.person(header.created.by)),
            "modifier_id" => map.serialize_entry(field, &self.view.person(header.modified.by)),
            "created" => map.serialize_entry(field, &header.created.at.to_string()),
            "modified" => map.serialize_entry(field, &header.modified.at.to_string()),
            "parent" if facts.tree().contains(self.resource.id) => match facts.tree().parent(self.resource.id) {
                Some(parent) if facts.name_of(parent).is_some() => map.serialize_entry(field, &facts.name_of(parent)),
                unnamed => map.serialize_entry(field, &unnamed),
            },
            key => match self.resource.properties.get(key) {
                Some(stored) if self.view.access().may_read(self.resource, key) => {
                    self.write_property(map, key, stored)
                }
                _ if key == "name" => map.serialize_entry(key, &()),
                _ => {
                    let models =
                        Models::new(self.view, self.selection.language.as_ref().unwrap_or(&self.view.site.language));
                    let computed = models
                        .access_flag(Some(self.resource), key)
                        .map_or_else(|| models.value(self.resource, key), Into::into);
                    map.serialize_entry(key, &plain(&computed, self.reader()))
                }
            },
        }
    }

    fn write_property<M: SerializeMap>(&self, map: &mut M, key: &str, value: Packed) -> Result<(), M::Error> {
        if self.resource.header.category == PREDICATE && matches!(key, "subject_categories" | "object_categories") {
            return map.serialize_entry(key, &self.view.category_names(self.resource.ids(key)));
        }
        self.pay_for(value).map_err(M::Error::custom)?;
        map.serialize_entry(key, &Property(value, self.reader()))
    }

    fn pay_for(&self, value: Packed) -> Result<(), OverBudget> {
        let budget = self.view.budget();
        let bytes = value.bytes().len();
        budget.allocate(bytes).and(budget.spend(FIELD_STEPS + (bytes / BYTES_PER_STEP) as u64))
    }
}

struct Expansion<'a>(&'a Item<'a>);

#[derive(serde::Serialize)]
struct Object<'a> {
    id: Id,
    name: Option<&'a str>,
    title: Option<Property<'a>>,
}

impl Serialize for Expansion<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Item { view, resource, expand, .. } = self.0;
        let edges = expand.iter().map(|predicate| 1 + view.facts().edges_via(resource.id, *predicate).len());
        if !view.pay_for_checks(edges.sum::<usize>() * FIELD_STEPS as usize) {
            return Err(S::Error::custom(OverBudget));
        }
        out.collect_map(expand.iter().map(|&predicate| {
            let objects = view.access().visible_objects(resource.id, predicate).map(|(_, object)| {
                let title = object.properties.get("title").map(|title| Property(title, self.0.reader()));
                Object { id: object.id, name: object.name(), title }
            });
            (view.facts().name_of(predicate).unwrap_or_default(), objects.collect::<Vec<_>>())
        }))
    }
}

/// A stored value, with the reader for whom its translations are flattened.
struct Property<'a>(Packed<'a>, Option<(&'a Language, &'a Site)>);

impl Serialize for Property<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0.as_text() {
            Some(text) => out.serialize_str(text),
            None => self.0.to_value().as_json(self.1).serialize(out),
        }
    }
}
