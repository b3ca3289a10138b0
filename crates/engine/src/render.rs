//! Resources as flat JSON objects, with only what the caller may read.

use std::borrow::Cow;

use annal_domain::installed::{MEDIA, PREDICATE};
use annal_domain::query::Paging;
use annal_domain::{
    Direction, EdgeId, Facts, Id, Kind, Language, Packed, Position, Reference, Refusal, Resource, Site,
};
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::{Map, Value as Json};

use crate::View;

const MAX_LISTED: usize = 100;
/// What a whole resource shows besides its properties.
const LEADING: [&str; 3] = ["name", "version", "category"];
const TRAILING: [&str; 5] = ["content_group_id", "creator_id", "created", "modifier_id", "modified"];

/// What a whole resource shows too, if it has a medium or is in a media category.
const OF_MEDIA: [&str; 4] = ["medium", "medium_url", "image_url", "thumbnail_url"];

/// Which parts of a resource to show.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// `*` is all. Without any, a resource shows all and an item in a list its name, title and category.
    fields: Vec<String>,
    expand: Vec<Reference>,
    /// Flattens translations.
    pub language: Option<Language>,
}

impl Selection {
    /// Adds to `fields` or `expand` from a list with commas.
    pub fn add(&mut self, key: &str, list: &str) -> Result<(), Refusal> {
        for item in list.trim_matches(['[', ']']).split(',').map(str::trim).filter(|item| !item.is_empty()) {
            if key == "expand" && !self.expand.contains(&Reference::parse(item)) {
                self.expand.push(Reference::parse(item));
            } else if key != "expand" && !self.fields.iter().any(|field| field == item) {
                self.fields.push(item.to_owned());
            }
            if self.fields.len().max(self.expand.len()) > MAX_LISTED {
                return Err(Refusal::of(Kind::InvalidQuery, key, format!("at most {MAX_LISTED} can be listed")));
            }
        }
        Ok(())
    }

    /// Takes `fields`, `expand` and `lang`, and gives the other pairs back.
    pub fn take_from<'a>(
        &mut self,
        pairs: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Vec<(&'a str, &'a str)>, Refusal> {
        let mut others = Vec::new();
        for (key, value) in pairs {
            match key {
                "fields" | "expand" => self.add(key, value)?,
                "lang" => {
                    self.language =
                        Some(Language::parse(value).map_err(|cause| Refusal::of(Kind::InvalidQuery, key, cause))?)
                }
                _ => others.push((key, value)),
            }
        }
        Ok(others)
    }

    pub(crate) fn for_lists(mut self) -> Self {
        if self.fields.is_empty() {
            self.fields = ["name", "title", "category"].map(String::from).into();
        }
        self
    }

    fn is_whole(&self) -> bool {
        self.fields.is_empty() || self.fields.iter().any(|field| field == "*")
    }

    /// Whether it has a computed property that follows the edges in this direction.
    pub(crate) fn shows_edges(&self, direction: Direction) -> bool {
        let keys: &[&str] =
            if direction == Direction::Out { &["op", "media", "predicates_edit"] } else { &["s", "sp"] };
        self.fields.iter().any(|field| keys.contains(&field.as_str()))
    }

    pub(crate) fn shows_depiction(&self, facts: &dyn Facts, resource: &Resource) -> bool {
        let is_depiction =
            |field: &String| ["depiction", "image_url", "thumbnail_url"].iter().any(|key| field.starts_with(key));
        (self.is_whole() && is_media(facts, resource)) || self.fields.iter().any(is_depiction)
    }
}

fn is_media(facts: &dyn Facts, resource: &Resource) -> bool {
    resource.medium.is_some() || facts.is_a(resource, MEDIA)
}

/// One page of a list.
pub struct Page {
    view: View,
    items: Vec<(Id, Option<EdgeId>)>,
    pub total: u64,
    paging: Paging,
    selection: Selection,
    expand: Vec<Id>,
    extras: Map<String, Json>,
    highlights: Vec<Json>,
}

impl Page {
    pub(crate) fn new(
        view: View,
        items: Vec<(Id, Option<EdgeId>)>,
        total: u64,
        paging: Paging,
        selection: Selection,
    ) -> Result<Self, Refusal> {
        let expand = view.expansions(&selection)?;
        let selection = selection.for_lists();
        Ok(Self { view, items, total, paging, selection, expand, extras: Map::new(), highlights: Vec::new() })
    }

    /// Adds fields to the list, and a `highlight` to each item that has one.
    pub(crate) fn with(self, extras: Map<String, Json>, highlights: Vec<Json>) -> Self {
        Self { extras, highlights, ..self }
    }

    pub fn position(&self) -> Position {
        self.view.position()
    }
}

impl Serialize for Page {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let item = |(at, &(id, edge_id)): (usize, &(Id, Option<EdgeId>))| {
            let resource = self.view.facts().resource(id)?;
            Some(Item {
                view: &self.view,
                resource,
                selection: &self.selection,
                expand: Cow::Borrowed(&self.expand),
                edge_id,
                highlight: self.highlights.get(at),
            })
        };
        let items: Vec<Item> = self.items.iter().enumerate().filter_map(item).collect();
        let mut map = out.serialize_map(None)?;
        map.serialize_entry("items", &items)?;
        map.serialize_entry("total", &self.total)?;
        map.serialize_entry("page", &self.paging.page)?;
        map.serialize_entry("pagelen", &self.paging.pagelen)?;
        self.extras.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
        map.end()
    }
}

impl View {
    pub fn resource<'a>(&'a self, reference: &Reference, selection: &'a Selection) -> Result<Item<'a>, Refusal> {
        let resource = self.access().addressed(reference)?;
        Ok(Item {
            view: self,
            resource,
            selection,
            expand: self.expansions(selection)?.into(),
            edge_id: None,
            highlight: None,
        })
    }

    /// Lets a write be refused for its `expand` before it is made.
    pub fn expansions(&self, selection: &Selection) -> Result<Vec<Id>, Refusal> {
        let unknown = |refusal| Refusal { kind: Kind::InvalidQuery, ..refusal }.within("expand");
        selection.expand.iter().map(|predicate| self.predicate(predicate).map_err(unknown)).collect()
    }

    pub(crate) fn reader<'a>(&'a self, selection: &'a Selection) -> Option<(&'a Language, &'a Site)> {
        selection.language.as_ref().map(|language| (language, &*self.site))
    }
}

/// One resource in an answer.
pub struct Item<'a> {
    view: &'a View,
    resource: &'a Resource,
    selection: &'a Selection,
    expand: Cow<'a, [Id]>,
    edge_id: Option<EdgeId>,
    highlight: Option<&'a Json>,
}

impl Serialize for Item<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut map = out.serialize_map(None)?;
        self.write(&mut map)?;
        map.end()
    }
}

impl Item<'_> {
    /// What a precondition on it must give.
    pub fn tag(&self) -> String {
        annal_domain::resource_tag(&self.view.access(), self.resource)
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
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
        if is_media(self.view.facts(), self.resource) {
            OF_MEDIA.into_iter().try_for_each(|field| self.write_field(map, field))?;
        }
        TRAILING.into_iter().try_for_each(|field| self.write_field(map, field))
    }

    /// Computed properties can be asked for by name. One that is missing, or that the caller may not read, is null.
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
            "created" => map.serialize_entry(field, &header.created.at.to_text()),
            "modified" => map.serialize_entry(field, &header.modified.at.to_text()),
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
                    let models = self.view.models(self.selection.language.as_ref().unwrap_or(&self.view.site.language));
                    let computed = models
                        .check(Some(self.resource), key)
                        .map_or_else(|| models.value(self.resource, key), Into::into);
                    map.serialize_entry(key, &computed.plain(self.view.reader(self.selection)))
                }
            },
        }
    }

    fn write_property<M: SerializeMap>(&self, map: &mut M, key: &str, value: Packed) -> Result<(), M::Error> {
        if self.resource.header.category == PREDICATE && matches!(key, "subject_categories" | "object_categories") {
            return map.serialize_entry(key, &self.view.names(self.resource.ids(key)));
        }
        map.serialize_entry(key, &Property(value, self.view.reader(self.selection)))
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
        let Item { view, resource, selection, expand, .. } = self.0;
        out.collect_map(expand.iter().map(|&predicate| {
            let objects = view.access().visible_objects(resource.id, predicate).map(|(_, object)| {
                let title = object.properties.get("title").map(|title| Property(title, view.reader(selection)));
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
