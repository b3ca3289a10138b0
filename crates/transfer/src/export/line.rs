//! One resource in the form that an import reads, with no id in it.

use annal_domain::installed::{ADMINISTRATOR, FIRST_FREE_ID, PREDICATE, REFERS};
use annal_domain::text::decoded_path;
use annal_domain::{Facts, Id, Medium, Resource, Value};
use serde_json::{Value as Json, json};

use crate::files::EXPORTED;
use crate::links::{link, name_ids};
use crate::reading::Fields;
use crate::urn::Urns;

pub(super) struct Lines<'a> {
    pub facts: &'a dyn Facts,
    pub urns: &'a Urns,
    pub has_files: bool,
}

/// Equal bytes under equal names have one place, on whichever site.
pub(super) fn file_path(medium: &Medium) -> String {
    let name = annal_domain::text::name(medium.title()).chars().take(40).collect::<String>();
    let extension = medium.filename.rsplit('.').next().unwrap_or_default();
    format!(
        "{EXPORTED}/{}-{}.{extension}",
        if name.is_empty() { "file" } else { &name },
        hex::encode(&medium.digest[..12])
    )
}

impl Lines<'_> {
    pub fn of(&self, resource: &Resource) -> Fields {
        let (facts, header, mut line) = (self.facts, &resource.header, Fields::new());
        let mut put = |key: &str, value: Json| _ = (!value.is_null()).then(|| line.insert(key.to_owned(), value));
        put("uri", self.urns.of(resource).into());
        put("name", resource.name().into());
        put("category", self.reference(header.category).into());
        let mut has_numbers = false;
        for (key, value) in
            resource.properties.iter().filter(|(key, _)| !matches!(*key, "uri" | "name") && !resource.derives(key))
        {
            put(key, self.property(resource, key, value.to_value(), &mut has_numbers));
        }
        put("content_group", self.reference(header.content_group).into());
        if resource.id >= FIRST_FREE_ID {
            put(
                "creator_id",
                header
                    .created
                    .by
                    .filter(|by| *by != ADMINISTRATOR)
                    .and_then(|by| self.reference(facts.heir(by)))
                    .into(),
            );
            put("created", header.created.at.to_string().into());
            put("modified", header.modified.at.to_string().into());
        }
        if let Some(medium) = resource.medium.as_ref().filter(|_| self.has_files) {
            put(
                "medium",
                json!({"path": file_path(medium), "original_filename": medium.original_filename, "digest": hex::encode(medium.digest)}),
            );
        }
        let mut lists = Fields::new();
        for edges in facts.edges(resource.id).chunk_by(|one, other| one.predicate == other.predicate) {
            let objects = edges.iter().filter_map(|edge| self.reference(edge.object)).collect();
            lists.extend(facts.name_of(edges[0].predicate).map(|name| (name.to_owned(), objects)));
        }
        if has_numbers {
            // Elsewhere such a number may happen to be an id, and must not come to refer to that.
            lists.entry("refers").or_insert(json!([]));
        }
        lists.sort_keys();
        put("o", (!lists.is_empty()).then_some(lists).into());
        if let Some(place) = facts.tree().place(resource.id) {
            line.extend(
                [("parent", place.parent), ("before", place.before)]
                    .map(|(key, id)| (key.to_owned(), id.and_then(|id| self.reference(id)).into())),
            );
        }
        line
    }

    /// Its name, else its URI.
    fn reference(&self, id: Id) -> Option<String> {
        self.facts.resource(id).map(|resource| resource.name().map_or_else(|| self.urns.of(resource), str::to_owned))
    }

    fn property(&self, resource: &Resource, key: &str, value: Value, has_numbers: &mut bool) -> Json {
        if resource.header.category == PREDICATE && matches!(key, "subject_categories" | "object_categories") {
            return resource.ids(key).into_iter().filter_map(|id| self.reference(id)).collect();
        }
        // An import encodes a path, and would encode this one twice.
        let value = if key == "page_path" {
            value.map_texts(|path| Ok::<_, ()>(decoded_path(&path).into())).unwrap_or(Value::Null)
        } else {
            value
        };
        let mut json = json!(value.as_json(None));
        name_ids(key, &mut json, &|id| self.reference(self.facts.heir(id)));
        // A number is an id if it made a `refers` edge. Others are another system's.
        let mut name_id = |key: &str, value: &mut Json| {
            let Some(number) = value.as_i64().filter(|_| key.ends_with("_id")) else { return };
            let id = Id::try_from(number).ok().map(|id| self.facts.heir(id));
            match id
                .filter(|id| *id == resource.id || self.facts.edge(resource.id, REFERS, *id).is_some())
                .and_then(|id| self.reference(id))
            {
                Some(reference) => *value = link(&reference),
                None => *has_numbers = true,
            }
        };
        name_id(key, &mut json);
        let blocks = json.as_array_mut().filter(|_| key == "blocks").into_iter().flatten();
        blocks.filter_map(Json::as_object_mut).flatten().for_each(|(key, value)| name_id(key, value));
        json
    }
}
