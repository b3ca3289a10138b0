//! Lays a draft over the live site as that is now, and finds where the two conflict.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_ids::{Id, IdSet};
use foldhash::HashMap;
use serde_json::{Map, Value as Json, json};

use super::lists::merge_lists;
use super::values::merge_values;
use crate::access::{VISIBILITY_KEYS, privacy};
use crate::installed_ids::{DEFAULT_CONTENT_GROUP, OTHER};
use crate::model::{
    Audience, Change, Deletion, Draft, Edge, Existence, Facts, Header, ListDraft, Medium, Properties, Resource,
    UniqueKey, Value, Workspace,
};

use crate::text::slug;

/// A conflict between an edit and a delete has this field.
pub const EXISTS: &str = "exists";
/// These follow the title, unless someone has chosen them.
pub(super) const SLUGS: [&str; 2] = ["slug", "title_slug"];
pub(crate) const START: &str = "publication_start";
const BOTH_CHANGED: &str = "it was changed on the live site too";

/// A part of a resource that a draft can change.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Existence,
    Category,
    ContentGroup,
    Creator,
    Medium,
    Property(String),
    List(Id),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    pub part: Part,
    pub base: Json,
    pub live: Json,
    pub workspace: Json,
    pub cause: &'static str,
}

/// Where there is a conflict, the resource has the workspace's side if that is possible.
#[derive(Default)]
pub struct Merged {
    /// It is `None` if either side has deleted the resource.
    pub resource: Option<Resource>,
    /// Has the edges of each predicate that the draft changes. Their objects may be deleted in the workspace.
    pub lists: Vec<(Id, Vec<Edge>)>,
    pub conflicts: Vec<Conflict>,
}

struct Merging<'a> {
    live: &'a dyn Facts,
    workspace: &'a Workspace,
    id: Id,
    draft: &'a Draft,
    conflicts: Vec<Conflict>,
}

impl Part {
    /// Returns the name that a write gives this part.
    pub fn field(&self, facts: &dyn Facts) -> String {
        match self {
            Self::Existence => EXISTS.into(),
            Self::Category => "category".into(),
            Self::ContentGroup => "content_group_id".into(),
            Self::Creator => "creator_id".into(),
            Self::Medium => "medium".into(),
            Self::Property(key) => key.clone(),
            Self::List(predicate) => format!("o.{}", name_or_id(facts, *predicate)),
        }
    }
}

pub fn merge(live: &dyn Facts, workspace: &Workspace, id: Id) -> Merged {
    let Some(draft) = workspace.drafts.get(&id) else {
        return Merged { resource: live.resource(id).cloned(), ..Merged::default() };
    };
    let mut merging = Merging { live, workspace, id, draft, conflicts: Vec::new() };
    let resource = match (&draft.existence, live.resource(id)) {
        (Existence::Deleted(deletion), current) => {
            merging.conflicts.extend(current.and_then(|current| edit_against_delete(live, deletion, current)));
            None
        }
        (Existence::Kept, None) => {
            let [base, workspace] =
                [&draft.properties.from, &draft.properties.to].map(|side| as_object(side, |_| true).into());
            merging.conflict(Part::Existence, [base, Json::Null, workspace], "it was deleted from the live site");
            None
        }
        (Existence::Kept, Some(current)) => Some(merging.resource(current)),
        (Existence::Created(header), current) => {
            if let Some(current) = current {
                let [live, workspace] =
                    [&current.properties, &draft.properties.to].map(|side| as_object(side, |_| true).into());
                merging.conflict(
                    Part::Existence,
                    [Json::Null, live, workspace],
                    "it was brought back on the live site too",
                );
            }
            let header = Header { version: live.last_known(id).map_or(0, |last| last.header.version), ..*header };
            Some(merging.resource(&Resource { id, header, properties: Properties::default(), medium: None }))
        }
    };
    let lists = draft.lists.iter().filter(|_| resource.is_some()).filter_map(|list| merging.list(list)).collect();
    Merged { resource, lists, conflicts: merging.conflicts }
}

/// Returns the base and the new value of each property that a draft changes, under the key that it has today.
pub(super) fn changed_properties(live: &dyn Facts, draft: &Draft, category: Id) -> BTreeMap<String, [Value; 2]> {
    let schema = live.schemas().of(category);
    let mut changes = BTreeMap::new();
    for (side, properties) in [&draft.properties.from, &draft.properties.to].into_iter().enumerate() {
        for (key, value) in properties.iter() {
            let key = schema.renamed(key).map_or(key, |field| &field.name);
            changes.entry(key.to_owned()).or_insert([Value::Null, Value::Null])[side] = value.to_value();
        }
    }
    changes
}

/// Packs values, of which `Null` stands for absent.
pub(super) fn packed<'a>(values: impl Iterator<Item = (&'a String, &'a Value)>) -> Properties {
    Properties::new(values.filter(|(_, value)| **value != Value::Null).map(|(key, value)| (key.as_str(), value)))
}

/// Returns every edge from and to a resource.
pub(super) fn links_of(facts: &dyn Facts, id: Id) -> BTreeSet<[Id; 3]> {
    let incoming = facts.incoming(id).iter();
    let incoming = incoming.flat_map(|list| list.subjects.iter().map(move |subject| [subject, list.predicate, id]));
    facts.edges(id).iter().map(|edge| [id, edge.predicate, edge.object]).chain(incoming).collect()
}

/// Returns the resource that has one of these values on the live site, unless that is `id` itself.
pub(super) fn holders<'a>(live: &'a dyn Facts, resource: &'a Resource, key: &'a str) -> Vec<Id> {
    let Some(value) = resource.properties.value(key) else { return Vec::new() };
    let mut found: Vec<Id> = match (UniqueKey::of_property(key), live.schema_of(resource).field(key)) {
        (Some(unique), _) => value.texts().filter_map(|(_, text)| live.holder(unique, text)).collect(),
        (_, Some(field)) if let Some(category) = field.unique_within => {
            let scalars = value.scalars();
            let candidates = scalars.iter().flat_map(|scalar| live.candidates_holding(key, scalar));
            let others = candidates.filter_map(|id| live.resource(id)).filter(|other| live.is_a(other, category));
            others.filter(|other| shares_value(&other.properties, key, &value)).map(|other| other.id).collect()
        }
        _ => Vec::new(),
    };
    found.retain(|holder| *holder != resource.id);
    found
}

fn shares_value(properties: &Properties, key: &str, value: &Value) -> bool {
    let parts = |value: &Value| match value {
        Value::Trans(texts) => texts.iter().map(|(_, text)| text.into()).collect(),
        other => other.scalars(),
    };
    let wanted = parts(value);
    properties.value(key).is_some_and(|held| parts(&held).iter().any(|part| wanted.contains(part)))
}

impl Merging<'_> {
    fn conflict(&mut self, part: Part, [base, live, workspace]: [Json; 3], cause: &'static str) {
        if self.conflicts.iter().all(|other| other.part != part) {
            self.conflicts.push(Conflict { part, base, live, workspace, cause });
        }
    }

    fn resource(&mut self, current: &Resource) -> Resource {
        let (live, draft, old) = (self.live, self.draft, current.header);
        let category = self.single(Part::Category, &draft.category, old.category, |id| name_or_id(live, *id).into());
        let group = self.single(Part::ContentGroup, &draft.content_group, old.content_group, |id| json!(id));
        let group =
            if self.conflicts.iter().any(|it| it.part == Part::ContentGroup) { old.content_group } else { group };
        let header = Header {
            version: old.version.saturating_add(draft.versions),
            category: self.existing(Part::Category, category, [old.category, OTHER]),
            content_group: self.existing(Part::ContentGroup, group, [old.content_group, DEFAULT_CONTENT_GROUP]),
            created: self.single(Part::Creator, &draft.created, old.created, |stamp| json!(stamp.by)),
            modified: draft
                .modified
                .filter(|own| draft.keeps_modified || own.at >= old.modified.at)
                .unwrap_or(old.modified),
        };
        let medium = self.single(Part::Medium, &draft.medium, current.medium.clone(), file_as_json);
        let changes = changed_properties(live, draft, header.category);
        let mut resource = Resource { id: self.id, header, properties: self.properties(current, &changes), medium };
        // A person who is moved keeps their privacy, also for the private values that they have got since on the live site.
        let is_private = |key: &str| live.schema_of(current).audience(key) == Audience::ByPrivacy;
        let kept = privacy(live, current);
        if resource.properties.get("privacy").is_none()
            && header.category != old.category
            && privacy(live, &resource) < kept
            && current.properties.iter().any(|(key, _)| is_private(key) && resource.properties.get(key).is_some())
        {
            resource.properties =
                resource.properties.changed(&Properties::default(), &Properties::new([("privacy", &Value::Int(kept))]));
        }
        for (key, [base, new]) in &changes {
            if holders(live, &resource, key).into_iter().any(|holder| !self.releases(holder, key, new)) {
                let sides = [base, &current.properties.value(key).unwrap_or(Value::Null), new].map(as_json);
                self.conflict(Part::Property(key.clone()), sides, "another resource has taken the value");
            }
        }
        resource
    }

    fn single<T: Clone + PartialEq>(
        &mut self,
        part: Part,
        change: &Option<Change<T>>,
        live: T,
        show: impl Fn(&T) -> Json,
    ) -> T {
        let Some(Change { from, to }) = change else { return live };
        if live != *from && live != *to {
            self.conflict(part, [from, &live, to].map(show), BOTH_CHANGED);
        }
        to.clone()
    }

    /// Returns the wanted category or group, or the first of the others that is not deleted.
    fn existing(&mut self, part: Part, wanted: Id, others: [Id; 2]) -> Id {
        let live = self.live;
        if live.resource(wanted).is_some() {
            return wanted;
        }
        let other = others.into_iter().find(|id| live.resource(*id).is_some()).unwrap_or(others[1]);
        let show = |id| if part == Part::Category { name_or_id(live, id).into() } else { json!(id) };
        self.conflict(part.clone(), [others[0], other, wanted].map(show), "it was deleted from the live site");
        other
    }

    fn properties(&mut self, current: &Resource, changes: &BTreeMap<String, [Value; 2]>) -> Properties {
        let is_derived =
            |key: &str| SLUGS.contains(&key) && current.derives(key) && !changes.contains_key("custom_slug");
        let mut merged = BTreeMap::new();
        for (key, [base, new]) in changes {
            let live = current.properties.value(key).unwrap_or(Value::Null);
            // What nobody chose gives way to the live site's value.
            let follows_title = |title: &Value| {
                title.texts().map(|(_, text)| slug(text)).any(|own| new.texts().any(|(_, text)| text == own))
            };
            let is_automatic = (key == START && self.draft.has_automatic_start)
                || (SLUGS.contains(&key.as_str())
                    && !current.derives(key)
                    && changes.get("title").is_some_and(|[_, title]| follows_title(title)));
            // A value that was set back to its base during a conflict is still the workspace's choice.
            let value =
                merge_values(base, new, &live).filter(|value| base != new || value == new).unwrap_or_else(|| {
                    if !is_derived(key) && !is_automatic {
                        self.conflict(Part::Property(key.clone()), [base, &live, new].map(as_json), BOTH_CHANGED);
                    }
                    // Until the conflict is resolved, the workspace must not show what the live site has since hidden.
                    if is_automatic || key == "privacy" || VISIBILITY_KEYS.contains(&key.as_str()) {
                        live
                    } else {
                        new.clone()
                    }
                });
            merged.insert(key, value);
        }
        current
            .properties
            .filtered(|key| !changes.contains_key(key))
            .changed(&Properties::default(), &packed(merged.iter().map(|(key, value)| (*key, value))))
    }

    /// Returns whether the workspace takes this unique value away from the resource that has it.
    fn releases(&self, holder: Id, key: &str, value: &Value) -> bool {
        self.workspace.drafts.get(&holder).is_some_and(|draft| {
            let Change { from, to } = &draft.properties;
            matches!(draft.existence, Existence::Deleted(_))
                || (from.get(key).is_some() && !shares_value(to, key, value))
        })
    }

    fn list(&mut self, ListDraft { predicate, objects, added }: &ListDraft) -> Option<(Id, Vec<Edge>)> {
        let (live, workspace, part) = (self.live, self.workspace, Part::List(*predicate));
        let current = live.edges_via(self.id, *predicate);
        let now: Vec<Id> = current.iter().map(|edge| edge.object).collect();
        let sides = || [&objects.from, &now, &objects.to].map(|side| json!(side));
        if live.resource(*predicate).is_none() {
            if !added.is_empty() {
                self.conflict(part, sides(), "the predicate was deleted from the live site");
            }
            return None;
        }
        // An edge to what was merged away on the live site goes to its successor, as it would have there.
        let heir = |id: Id| {
            Some(live.final_successor(id))
                .filter(|heir| live.resource(*heir).is_some() && !workspace.has(live, id))
                .unwrap_or(id)
        };
        let added: Vec<Edge> = added.iter().map(|edge| Edge { object: heir(edge.object), ..*edge }).collect();
        let [from, to] = [&objects.from, &objects.to].map(|side| {
            let mut seen = IdSet::new();
            side.iter().map(|id| heir(*id)).filter(|id| seen.insert(*id)).collect::<Vec<Id>>()
        });
        let merged = merge_lists(&from, &to, &now);
        let is_lost = |id: Id| live.gone(id).is_some_and(|gone| !gone.is_erased) && !workspace.drafts.contains_key(&id);
        if added.iter().any(|edge| is_lost(edge.object)) {
            self.conflict(part, sides(), "an object was deleted from the live site");
        } else if merged.is_conflict {
            self.conflict(part, sides(), "it was reordered on the live site too");
        }
        let known: HashMap<Id, &Edge> = added.iter().chain(current).map(|edge| (edge.object, edge)).collect();
        let possible = merged.objects.iter().filter(|id| live.resource(**id).is_some() || workspace.has(live, **id));
        let mut edges: Vec<Edge> = possible.filter_map(|id| known.get(id).copied().copied()).collect();
        if !edges.is_sorted_by_key(Edge::order) {
            edges.iter_mut().zip(1..).for_each(|(edge, seq)| edge.seq = seq);
        }
        Some((*predicate, edges))
    }
}

/// The sides of the conflict have the fields that the live site has changed, and the edges that it has added.
fn edit_against_delete(
    live: &dyn Facts,
    Deletion { base, links, .. }: &Deletion,
    current: &Resource,
) -> Option<Conflict> {
    let new_links = &links_of(live, current.id) - links;
    if base.has_content_of(current) && new_links.is_empty() {
        return None;
    }
    let differs = |key: &str| base.properties.get(key) != current.properties.get(key);
    let [mut old, mut new] = [base, current].map(|side| as_object(&side.properties, differs));
    for (shown, side) in [(&mut old, base), (&mut new, current)] {
        shown.extend((base.medium != current.medium).then(|| ("medium".into(), file_as_json(&side.medium))));
        let is_moved = base.header.category != current.header.category;
        shown.extend(is_moved.then(|| ("category".into(), name_or_id(live, side.header.category).into())));
    }
    for [subject, predicate, object] in new_links {
        let (direction, other) = if subject == current.id { ("o", object) } else { ("s", subject) };
        let others = new.entry(format!("{direction}.{}", name_or_id(live, predicate))).or_insert(json!([]));
        others.as_array_mut().into_iter().for_each(|others| others.push(json!(other)));
    }
    let cause = "it is deleted here, and was changed on the live site";
    Some(Conflict { part: Part::Existence, base: old.into(), live: new.into(), workspace: Json::Null, cause })
}

fn name_or_id(facts: &dyn Facts, id: Id) -> String {
    facts.last_known(id).and_then(Resource::name).map_or_else(|| id.to_string(), str::to_owned)
}

fn as_json(value: &Value) -> Json {
    json!(value.as_json(None))
}

fn as_object(properties: &Properties, is_wanted: impl Fn(&str) -> bool) -> Map<String, Json> {
    properties
        .iter()
        .filter(|(key, _)| is_wanted(key))
        .map(|(key, value)| (key.into(), as_json(&value.to_value())))
        .collect()
}

fn file_as_json(medium: &Option<Arc<Medium>>) -> Json {
    json!(
        medium
            .as_ref()
            .map(|medium| json!({"filename": medium.filename, "original_filename": medium.original_filename}))
    )
}
