//! One resource in the form that an import reads, with no id in it.

use annal_domain::access::member_of_edge;
use annal_domain::installed::{ADMINISTRATOR, CATEGORY, CONTENT_GROUP, FIRST_FREE_ID, PREDICATE, REFERS, USER_GROUP};
use annal_domain::schema::{DeclaredField, FieldDeclaration, FieldType, SCHEMA_KEY, shown_declaration};
use annal_domain::text::decoded_path;
use annal_domain::{Access, Edge, Id, Medium, Resource, Value};
use serde_json::{Value as Json, json};

use crate::fields::{Fields, UNVOUCHED};
use crate::files::EXPORT_FOLDER;
use crate::links::{HTML_KEY, link, replace_ids};
use crate::urn::Urns;

const CATEGORY_LISTS: [&str; 2] = ["subject_categories", "object_categories"];
/// The categories whose resources nest.
const TREES: [Id; 3] = [CATEGORY, CONTENT_GROUP, USER_GROUP];

pub(crate) struct Lines<'a> {
    /// The rights of the reader whom the export is for.
    pub access: Access<'a>,
    pub urns: &'a Urns,
    pub has_files: bool,
}

/// Returns a file's path in the export. Equal bytes under equal names have the same path on every site.
pub(super) fn file_path(medium: &Medium) -> String {
    let name = annal_domain::text::name(medium.title()).chars().take(40).collect::<String>();
    let extension = medium.filename.rsplit('.').next().unwrap_or_default();
    let name = if name.is_empty() { "file" } else { &name };
    format!("{EXPORT_FOLDER}/{name}-{}.{extension}", hex::encode(&medium.digest[..12]))
}

impl Lines<'_> {
    pub fn of(&self, resource: &Resource) -> Fields {
        if !self.access.may_view(resource) {
            return self.stand_in(resource);
        }
        let facts = self.access.facts;
        let header = &resource.header;
        let mut line = Fields::new();
        let mut put = |key: &str, value: Json| _ = (!value.is_null()).then(|| line.insert(key.to_owned(), value));
        put("uri", self.urns.of(resource).into());
        put("name", resource.name().into());
        put("category", self.reference(header.category).into());
        let mut has_numbers = false;
        let is_written =
            |key: &str| !matches!(key, "uri" | "name") && !resource.derives(key) && self.access.may_read(resource, key);
        for (key, value) in resource.properties.iter().filter(|(key, _)| is_written(key)) {
            put(key, self.property(resource, key, value.to_value(), &mut has_numbers));
        }
        put(SCHEMA_KEY, self.readable_schema(resource).into());
        put("content_group", self.group(header.content_group).into());
        if resource.id >= FIRST_FREE_ID {
            let creator = header.created.by.filter(|by| *by != ADMINISTRATOR);
            put("creator_id", creator.and_then(|by| self.reference(facts.final_successor(by))).into());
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
        let edges = self.edges(resource).collect::<Vec<_>>();
        for edges in edges.chunk_by(|one, other| one.predicate == other.predicate) {
            let objects = edges.iter().filter_map(|edge| self.reference(edge.object)).collect();
            lists.extend(facts.name_of(edges[0].predicate).map(|name| (name.to_owned(), objects)));
        }
        if has_numbers {
            // On another site such a number may happen to be an id. An empty list keeps it from making a `refers` edge.
            lists.entry("refers").or_insert(json!([]));
        }
        lists.sort_keys();
        put("o", (!lists.is_empty()).then_some(lists).into());
        put(UNVOUCHED, Some(self.unvouched(resource, &edges)).filter(|others| !others.is_empty()).into());
        if facts.tree().contains(resource.id) {
            line.insert("parent".into(), facts.tree().parent(resource.id).map(|parent| self.group(parent)).into());
            line.insert("before".into(), self.next_sibling(resource).into());
        }
        line
    }

    /// Returns the resource's edges whose two ends the reader may see.
    pub fn edges(&self, resource: &Resource) -> impl Iterator<Item = &Edge> {
        let is_seen = self.access.may_view(resource);
        let edges = self.access.facts.edges(resource.id);
        edges.iter().filter(move |edge| is_seen && self.access.visible(edge.object).is_some())
    }

    /// Returns the categories, predicates and groups without which the resource's line cannot be imported.
    pub fn needs(&self, resource: &Resource) -> Vec<Id> {
        let header = &resource.header;
        let mut needed = vec![header.category];
        needed.extend(self.access.facts.tree().parent(resource.id));
        if self.access.may_view(resource) {
            needed.push(header.content_group);
            needed.extend(self.edges(resource).map(|edge| edge.predicate));
        }
        if header.category == PREDICATE {
            needed.extend(CATEGORY_LISTS.into_iter().flat_map(|key| resource.ids(key)));
        }
        needed
    }

    /// Returns the line of a hidden resource that others need. It tells no more than those others reveal.
    fn stand_in(&self, resource: &Resource) -> Fields {
        let parent = self.access.facts.tree().parent(resource.id).map(|parent| self.group(parent));
        let fields = [
            ("uri", Some(self.urns.of_id(resource.id))),
            ("name", self.reference(resource.id)),
            ("category", self.reference(resource.header.category)),
            ("parent", parent),
        ];
        let schema = self.readable_schema(resource).map(|schema| (SCHEMA_KEY.to_owned(), schema));
        fields.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))).chain(schema).collect()
    }

    /// Returns the fields of a category for a reader who may not have its whole schema. Without their types an import
    /// would misread the values. What relies on things that the export may lack is left out.
    fn readable_schema(&self, category: &Resource) -> Option<Json> {
        fn loosen(field: &mut FieldDeclaration) {
            (field.categories, field.default) = (None, None);
            field.is_required =
                field.is_required.filter(|_| field.kind != FieldType::Reference && field.read_by.is_none());
            let is_named = |readers: &str| matches!(readers, "everyone" | "signed_in");
            field.read_by =
                field.read_by.take().map(|readers| if is_named(&readers) { readers } else { "editors".into() });
            field.fields.iter_mut().flatten().for_each(loosen);
        }
        if category.header.category != CATEGORY || self.access.is_admin() {
            return None;
        }
        let mut fields = shown_declaration(&self.access, category.id, category.id).fields;
        fields.iter_mut().for_each(loosen);
        (!fields.is_empty()).then(|| json!({"fields": fields}))
    }

    /// Returns a resource's name, else its URI. A hidden resource gives `None`, unless it is a category or a predicate.
    fn reference(&self, id: Id) -> Option<String> {
        let is_known =
            |found: &&Resource| matches!(found.header.category, CATEGORY | PREDICATE) || self.access.may_view(found);
        let resource = self.access.facts.resource(id).filter(is_known)?;
        Some(resource.name().map_or_else(|| self.urns.of(resource), str::to_owned))
    }

    /// Returns a reference even to a hidden group, since leaving a group out of a resource or a rule would widen
    /// access.
    pub fn group(&self, id: Id) -> String {
        self.reference(id).unwrap_or_else(|| self.urns.of_id(id))
    }

    /// The roots of categories, content groups and user groups stand in one list, and `before` stays within a kind.
    fn next_sibling(&self, resource: &Resource) -> Option<String> {
        let facts = self.access.facts;
        let tree = self.access.facts.tree();
        let kind = |node: &Resource| TREES.into_iter().find(|category| facts.is_a(node, *category));
        let later = tree.children(tree.parent(resource.id)).iter().skip_while(|id| **id != resource.id).skip(1);
        self.reference(later.filter_map(|id| self.access.visible(*id)).find(|node| kind(node) == kind(resource))?.id)
    }

    /// Lists the memberships that nobody vouched for. The importing administrator would otherwise vouch for them all.
    fn unvouched(&self, resource: &Resource, edges: &[&Edge]) -> Vec<String> {
        let memberships = edges.iter().filter_map(|edge| Some((member_of_edge(resource.id, edge)?, edge)));
        let unvouched = memberships.filter(|(person, edge)| !self.access.is_vouched_for(*person, edge));
        unvouched.filter_map(|(_, edge)| self.reference(edge.object)).collect()
    }

    fn declared(&self, field: &DeclaredField, mut json: Json) -> Json {
        let name = |id: Id| self.reference(self.access.facts.final_successor(id));
        match (field.kind, &mut json) {
            (FieldType::Html, _) => replace_ids(HTML_KEY, &mut json, &name),
            (FieldType::Reference | FieldType::Group, Json::Array(items)) => {
                items.iter_mut().for_each(|item| *item = self.declared(field, item.take()));
            }
            (FieldType::Reference, _) => {
                // A deleted resource keeps its place, so that an import can say what it leaves out.
                let id = json.as_i64().and_then(|id| Id::try_from(id).ok());
                return id.map_or(Json::Null, |id| link(&name(id).unwrap_or_else(|| self.urns.of_id(id))));
            }
            (FieldType::Group, Json::Object(parts)) => {
                for (key, value) in parts {
                    field.part(key).into_iter().for_each(|part| *value = self.declared(part, value.take()));
                }
            }
            _ => {}
        }
        json
    }

    fn property(&self, resource: &Resource, key: &str, value: Value, has_numbers: &mut bool) -> Json {
        if resource.header.category == PREDICATE && CATEGORY_LISTS.contains(&key) {
            return resource.ids(key).into_iter().filter_map(|id| self.reference(id)).collect();
        }
        if let Some(field) = self.access.facts.schema_of(resource).own_field(key) {
            // The site that imports this may lack the declaration.
            *has_numbers |= key.ends_with("_id") && field.kind != FieldType::Reference;
            return self.declared(field, json!(value.as_json(None)));
        }
        // An import encodes a path, and would encode this one twice.
        let value = if key == "page_path" {
            value.map_texts(|path| Ok::<_, ()>(decoded_path(&path).into())).unwrap_or(Value::Null)
        } else {
            value
        };
        let mut json = json!(value.as_json(None));
        replace_ids(key, &mut json, &|id| self.reference(self.access.facts.final_successor(id)));
        // A number is an id if it made a `refers` edge. Others are another system's.
        let mut name_id = |key: &str, value: &mut Json| {
            let Some(number) = value.as_i64().filter(|_| key.ends_with("_id")) else { return };
            let id = Id::try_from(number).ok().map(|id| self.access.facts.final_successor(id));
            match id
                .filter(|id| *id == resource.id || self.access.facts.has_edge(resource.id, REFERS, *id))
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
