//! Creates or updates a resource: its category, groups and place, then its properties and edges.

use annal_ids::Id;
use serde_json::{Map, json};

use super::decider::{Decider, essential};
use super::edit::Edit;
use super::observers::PendingSave;
use super::refers::may_refer;
use super::role::Role;
use crate::input::{Input, ResourceInput};
use crate::installed_ids::{self, CATEGORY, COLLABORATION_GROUP, CONTENT_GROUP};
use crate::model::{Change, Event, FieldChange, Header, Place, Properties, Reference, Resource, UniqueKey};
use crate::pivot_templates::Schema;
use crate::query::Query;
use crate::refusal::{Kind, Refusal};
use crate::time::Stamp;

/// Keeps paths in the tree, and the walks along them, short.
const MAX_TREE_DEPTH: usize = 32;
const MAX_RESOURCE_BYTES: usize = 16 << 20;

impl Decider<'_> {
    pub(super) fn save(&mut self, current: Option<Resource>, input: &ResourceInput) -> Result<Id, Refusal> {
        self.save_with(current, input, false)
    }

    pub(super) fn save_with(
        &mut self,
        current: Option<Resource>,
        input: &ResourceInput,
        is_import: bool,
    ) -> Result<Id, Refusal> {
        current.iter().try_for_each(|resource| self.check_may_edit(resource, input))?;
        input.echoes.check(current.as_ref())?;
        let (current, old) = (current.as_ref(), current.as_ref().map(|resource| resource.header));
        let id = current.map_or_else(|| self.facts().next_id(), |resource| resource.id);
        let category = self.category(id, old, input).map_err(|refusal| refusal.within("category"))?;
        if input.created.or(input.modified).is_some() {
            self.access().require_admin("setting the times of a resource")?;
        }
        self.source_modified = input.modified;
        let header = Header {
            version: 1,
            category,
            content_group: self
                .content_group(old, category, input)
                .map_err(|refusal| refusal.within("content_group"))?,
            created: self.created(id, old, input).map_err(|refusal| refusal.within("creator_id"))?,
            modified: self.modification(),
        };
        let role = self.role(category);
        let place = self.place(id, role, input, is_import)?;
        let moved = self.facts().tree().place(id).zip(place).and_then(|(from, to)| change(from, to));
        let fields = old.map(|old| changed_fields(&old, &header, moved)).unwrap_or_default();
        self.check_may_write(id, &header, input.properties.iter().map(|(key, _)| &**key))?;
        let properties = self.read_properties(category, current, input)?;
        if old.is_some_and(|old| old.category != category) || !input.copied.is_empty() {
            self.written_keys = properties.iter().map(|(key, _)| key.to_string()).collect();
        }
        // Copied values are as their original's schema stored them, and are carried over once they are written.
        let copied = input.copied.iter().map(|(key, value)| (key.into(), Input::Value(value.to_value())));
        let properties = copied.chain(properties).collect();
        let read = ResourceInput { properties, echoes: input.echoes.clone(), ..ResourceInput::default() };
        let amended;
        let mut edit = self.edit_properties(current, role, &read, is_import)?;
        self.check_save(current, &header, moved.is_some(), &edit)?;
        let is_reviewed = self.context.observers.has_any() && (!fields.is_empty() || edit.changes().next().is_some());
        if is_reviewed && let Some(observer_changes) = self.observer_changes(id, category, current, &edit)? {
            let added = self.read_observer_changes(category, current, observer_changes)?;
            amended = ResourceInput {
                properties: [read.properties.clone(), added.properties].concat(),
                ..ResourceInput::default()
            };
            edit = self.edit_properties(current, role, &amended, is_import)?;
        }
        let schemas = self.facts().schemas().clone();
        let schema = schemas.of(category);
        for key in UniqueKey::ALL.into_iter().filter(|_| schema.has_rules()) {
            if let Err(taken) = self.check_unique(id, key, edit.written.get(key.property())) {
                edit.written.remove(key.property());
                self.note_fault(category, Err(taken))?;
            }
        }
        self.check_identity(id, role, &edit)?;
        edit.check_page_paths(is_import)?;
        let before = current.map(|resource| resource.properties.clone()).unwrap_or_default();
        self.check_markers(&mut edit, &before, schema, input.is_copy)?;
        let may_change_refers = edit.written.keys().any(|key| may_refer(key, schema));
        match old {
            None => self.emit(Event::ResourceCreated { id, header, place, properties: Some(edit.into_change().to) }),
            Some(_) => self.emit_update(id, fields, edit),
        }
        if let Some(group) = old.and_then(|old| change(old.content_group, header.content_group)) {
            self.move_files_along(id, group);
        }
        self.check_size(id, &before)?;
        self.check_query(id, &before)?;
        if may_change_refers {
            self.update_refers(id, &before, schema);
        }
        self.save_edges(id, input).map(|()| id)
    }

    /// Returns what the observers want written on top of the edit, if anything.
    pub(super) fn observer_changes(
        &self,
        id: Id,
        category: Id,
        current: Option<&Resource>,
        edit: &Edit,
    ) -> Result<Option<ResourceInput>, Refusal> {
        let changes: Map<_, _> =
            edit.changes().map(|(key, _, new)| (key.to_owned(), json!(new.as_json(None)))).collect();
        let save =
            PendingSave { id, actor: self.context.caller.user, is_a: self.facts().category_names(category), current };
        let mut wanted = self
            .context
            .observers
            .review(self.facts(), save, changes.clone())
            .map_err(|cause| Refusal::new(Kind::Vetoed, cause))?;
        for key in changes.keys() {
            wanted.entry(key).or_insert_with(|| json!(edit.stored(key).as_json(None)));
        }
        wanted.retain(|key, value| changes.get(key) != Some(value));
        if wanted.is_empty() { Ok(None) } else { ResourceInput::from_json(wanted.into()).map(Some) }
    }

    /// Reads what the observers want. It adds to a write that has its defaults already.
    pub(super) fn read_observer_changes(
        &mut self,
        category: Id,
        current: Option<&Resource>,
        changes: ResourceInput,
    ) -> Result<ResourceInput, Refusal> {
        let properties = self.read_properties(category, current, &ResourceInput { is_copy: true, ..changes })?;
        Ok(ResourceInput { properties, ..ResourceInput::default() })
    }

    /// Limits the total size. Each write has a limit of its own, but many writes could go on adding properties.
    fn check_size(&self, id: Id, before: &Properties) -> Result<(), Refusal> {
        let size = self.facts().resource(id).map_or(0, |resource| resource.properties.as_bytes().len());
        if size > MAX_RESOURCE_BYTES.max(before.as_bytes().len()) {
            let cause =
                format!("the properties would take {size} bytes; the limit is {} MiB", MAX_RESOURCE_BYTES >> 20);
            return Err(Refusal::new(Kind::TooLarge, cause));
        }
        Ok(())
    }

    /// Checks that a changed `query` property can run, and does not lead back to itself.
    pub(super) fn check_query(&self, id: Id, before: &Properties) -> Result<(), Refusal> {
        let written = self
            .facts()
            .resource(id)
            .and_then(|resource| resource.properties.get("query"))
            .filter(|new| Some(*new) != before.get("query"));
        let Some(written) = written else { return Ok(()) };
        let query = written.as_text().ok_or_else(|| invalid("expected text")).and_then(Query::from_stored);
        let resolved = query.and_then(|query| query.resolved_inside(&self.access(), Schema::EMPTY, vec![id]));
        resolved.map(drop).map_err(|refusal| Refusal::of(Kind::InvalidStoredQuery, "query", refusal.to_string()))
    }

    pub(super) fn save_edges(&mut self, id: Id, input: &ResourceInput) -> Result<(), Refusal> {
        self.unvouched = input.unvouched.iter().filter_map(|other| Some(self.facts().find(other)?.id)).collect();
        let category = self.facts().resource(id).map_or(Id::NONE, |resource| resource.header.category);
        let outcome = input.edges.iter().try_for_each(|write| {
            let outcome = self.write_edges(id, write).map_err(|refusal| refusal.within(&write.field()));
            self.note_fault(category, outcome)
        });
        self.unvouched.clear();
        outcome
    }

    /// Records an update, unless nothing changes.
    pub(super) fn emit_update(&mut self, id: Id, fields: Vec<FieldChange>, edit: Edit) {
        let properties = Some(edit.into_change()).filter(|change| !change.from.is_empty() || !change.to.is_empty());
        let current = self.facts().resource(id).filter(|_| properties.is_some() || !fields.is_empty());
        if let Some(version) = current.map(|resource| resource.header.version.saturating_add(1)) {
            let modified = self.modification();
            self.emit(Event::ResourceUpdated { id, version, modified, fields, properties, patches: Vec::new() });
        }
    }

    pub(super) fn category(&self, id: Id, old: Option<Header>, input: &ResourceInput) -> Result<Id, Refusal> {
        let old = old.map(|header| header.category);
        let written = input.category.iter().map(|reference| Ok(self.resolve(reference, Some(CATEGORY))?.id));
        let category = one_of(old, written)?.ok_or_else(|| invalid("a new resource needs one, such as `article`"))?;
        match old {
            Some(old) if old != category && installed_ids::is_essential(id) => Err(essential()),
            Some(old)
                if old != category
                    && !self.facts().tree().is_within(category, installed_ids::PERSON)
                    && self.has_credentials(id) =>
            {
                Err(invalid("someone with a login or a token stays a person"))
            }
            Some(old) if self.role(old) != self.role(category) => {
                Err(invalid("a resource cannot become, or stop being, a category, a predicate or a group"))
            }
            _ => Ok(category),
        }
    }

    fn content_group(&self, old: Option<Header>, category: Id, input: &ResourceInput) -> Result<Id, Refusal> {
        let old = old.map(|header| header.content_group);
        let group = |reference| match self.facts().find(reference) {
            Some(same) if Some(same.id) == old => Ok(same.id),
            _ => self.resolve_content_group(reference),
        };
        Ok(one_of(old, input.content_group.iter().map(group))?.unwrap_or_else(|| self.default_content_group(category)))
    }

    pub(super) fn resolve_content_group(&self, reference: &Reference) -> Result<Id, Refusal> {
        self.resolve(reference, Some(COLLABORATION_GROUP))
            .or_else(|_| self.resolve(reference, Some(CONTENT_GROUP)))
            .map(|group| group.id)
    }

    fn created(&self, id: Id, old: Option<Header>, input: &ResourceInput) -> Result<Stamp, Refusal> {
        // A delivery has no creator, since a creator could publish it.
        let by = self.context.caller.user.filter(|_| !self.is_delivering);
        let created = old.map_or(Stamp { by, ..self.stamp() }, |header| header.created);
        let created = Stamp { at: input.created.unwrap_or(created.at), ..created };
        let by = match &input.creator {
            None => return Ok(created),
            // A response shows the successor of a creator who was merged away.
            Some(Reference::Id(same))
                if created.by.is_some_and(|by| {
                    by == *same || self.access().current(by).is_some_and(|shown| shown.id == *same)
                }) =>
            {
                return Ok(created);
            }
            Some(creator) if creator.is_self() => id,
            Some(other) => self.resolve(other, None)?.id,
        };
        Ok(Stamp { by: Some(by), ..created })
    }

    /// Returns the resource's place in the tree after this write, if it is of a kind that nests.
    fn place(&self, id: Id, role: Role, input: &ResourceInput, is_import: bool) -> Result<Option<Place>, Refusal> {
        let Some(parent_category) = role.tree_category() else { return Ok(None) };
        let tree = self.facts().tree();
        let is_root = |node: &Resource| tree.contains(node.id) && tree.parent(node.id).is_none();
        let written = |field| match input.references(field).transpose()?.as_deref() {
            None => Ok(None),
            Some([]) => Ok(Some(None)),
            Some([node]) => match self.resolve(node, Some(parent_category)) {
                Ok(node) => Ok(Some(Some(node.id))),
                // The roots of all trees are siblings, but their order says nothing from one tree to another.
                Err(_) if is_import && field == "before" && self.facts().find(node).is_some_and(is_root) => Ok(None),
                Err(refusal) => Err(refusal.within(field)),
            },
            Some(_) => Err(Refusal::invalid(field, "expected one id or name")),
        };
        let old = tree.place(id);
        let mut place = old.unwrap_or_default();
        place.parent = written("parent")?.unwrap_or(place.parent);
        if old.is_none_or(|old| old.parent != place.parent) {
            place.before = None;
            self.check_move(id, role, place.parent).map_err(|refusal| refusal.within("parent"))?;
        }
        if let Some(before) = written("before")? {
            place.before = before;
            if place.before.is_some_and(|next| next == id || tree.parent(next) != place.parent) {
                return Err(Refusal::invalid("before", "it must be another child of the same parent"));
            }
        }
        // Several imported lines may name one sibling. They must not swap places next to it on every import.
        let mut later = tree.children(place.parent).iter().skip_while(|sibling| **sibling != id);
        let is_ahead = old.is_some_and(|old| old.parent == place.parent)
            && place.before.is_none_or(|next| later.any(|sibling| *sibling == next));
        Ok(if is_import && is_ahead { old } else { Some(place) })
    }

    pub(super) fn check_move(&self, id: Id, role: Role, parent: Option<Id>) -> Result<(), Refusal> {
        let tree = self.facts().tree();
        let depth = |node: Id| tree.lineage(node).count();
        let height = tree.subtree(Some(id)).into_iter().map(depth).max().unwrap_or(1) + 1 - depth(id);
        let new_role = parent.map_or(Role::Content, |parent| self.role(parent));
        if tree.subtree(Some(id)).into_iter().any(installed_ids::is_essential) {
            Err(essential())
        } else if parent.is_some_and(|parent| tree.is_within(parent, id)) {
            Err(invalid("it cannot be placed under itself or one of its descendants"))
        } else if parent.map_or(0, depth) + height > MAX_TREE_DEPTH {
            Err(invalid(format!("the tree would be more than {MAX_TREE_DEPTH} levels deep")))
        } else if role == Role::Category && matches!(new_role, Role::Category | Role::Predicate) {
            Err(invalid("`category` and `predicate` cannot have subcategories"))
        } else if role == Role::Category && new_role != self.role(id) && !self.facts().members_within(id).is_empty() {
            Err(Refusal::new(Kind::InUse, "its resources would become, or stop being, groups"))
        } else {
            Ok(())
        }
    }
}

pub(super) fn changed_fields(old: &Header, new: &Header, moved: Option<Change<Place>>) -> Vec<FieldChange> {
    let fields = [
        change(old.category, new.category).map(FieldChange::Category),
        change(old.content_group, new.content_group).map(FieldChange::ContentGroup),
        change(old.created, new.created).map(FieldChange::Created),
        moved.map(FieldChange::Place),
    ];
    fields.into_iter().flatten().collect()
}

/// Picks the value that asks for a change, when one field is given under two spellings.
fn one_of(old: Option<Id>, written: impl Iterator<Item = Result<Id, Refusal>>) -> Result<Option<Id>, Refusal> {
    let mut chosen = old;
    for id in written {
        match Some(id?) {
            id if id == old => {}
            id if chosen == old || chosen == id => chosen = id,
            _ => return Err(invalid("it is given twice, with different values")),
        }
    }
    Ok(chosen)
}

pub(super) fn change<T: PartialEq>(from: T, to: T) -> Option<Change<T>> {
    (from != to).then_some(Change { from, to })
}

fn invalid(cause: impl Into<String>) -> Refusal {
    Refusal::new(Kind::InvalidValue, cause)
}
