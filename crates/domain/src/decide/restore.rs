//! The steps that revert and undo share to put back an earlier state.
//!
//! Old values come back exactly, with nothing derived anew. Each change is checked as if it were made directly.

use annal_ids::{Id, IdSet};

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use super::save::{change, changed_fields};
use crate::access::member_of_edge;
use crate::input::ResourceInput;
use crate::installed_ids::REFERS;
use crate::model::{Action, Edge, Event, Header, Place, Properties, Resource, Tree};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    /// Gives a resource, deleted or not, the category, group, creator, properties and medium of `wanted`.
    /// If it was deleted with other properties than those, `when_deleted` has them.
    pub(super) fn put_back(
        &mut self,
        wanted: &Resource,
        place: Option<Place>,
        when_deleted: Option<&Properties>,
    ) -> Result<(), Refusal> {
        let id = wanted.id;
        let is_deleted = self.facts().resource(wanted.id).is_none();
        let last = self.restorable(id)?.clone();
        if !self.access().may_edit(&last) {
            return Err(forbidden(format!("change resource {id}")));
        }
        let header =
            Header { version: last.header.version.saturating_add(1), modified: self.modification(), ..wanted.header };
        self.check_containers(&last, &header, place)?;
        let moved = self.facts().tree().place(id).zip(place).and_then(|(from, to)| change(from, to));
        let fields = changed_fields(&last.header, &header, moved);
        let latest = if is_deleted { when_deleted.unwrap_or(&wanted.properties) } else { &last.properties };
        let properties = self.restorable_properties(&last, latest, wanted);
        self.restored_from
            .extend((is_deleted && last.header.category != header.category).then_some((id, last.header.category)));
        let wanted = &Resource { properties, ..wanted.clone() };
        let mut edit = Edit::between(&last.properties, &wanted.properties);
        self.check_save(Some(&last), &header, moved.is_some() || (is_deleted && place.is_some()), &edit)?;
        if is_deleted && !self.access().is_allowed(Action::Insert, &self.access().target(wanted)) {
            return Err(forbidden(format!("add resource {id} to its content group")));
        }
        let nothing = Properties::default();
        let mut observer_changes = ResourceInput::default();
        let current = Some(&last).filter(|_| !is_deleted);
        if is_deleted {
            edit = Edit::between(&nothing, &wanted.properties);
        }
        if self.context.observers.has_any() && (!fields.is_empty() || edit.changes().next().is_some()) {
            let changes = self.observer_changes(id, header.category, current, &edit)?.unwrap_or_default();
            observer_changes = self.read_observer_changes(header.category, Some(wanted), changes)?;
        }
        let role = self.role(header.category);
        if !observer_changes.properties.is_empty() {
            edit.written.extend(self.edit_properties(Some(wanted), role, &observer_changes, false)?.written);
        }
        self.check_identity(id, role, &edit)?;
        match is_deleted {
            true => self.emit(Event::ResourceCreated { id, header, place, properties: Some(edit.into_change().to) }),
            false => self.emit_update(id, fields, edit),
        }
        self.put_back_medium(id, wanted.medium.clone(), last.header.version)?;
        self.check_query(id, &last.properties)
    }

    /// Returns the properties of `wanted`, except that these stay as in `latest`: the fields that the caller may not read,
    /// and what a category remembers of its former fields.
    fn restorable_properties(&self, last: &Resource, latest: &Properties, wanted: &Resource) -> Properties {
        let stays = |key: &str| {
            let is_hidden_in = |category: Id| self.schema_hides(last, category, key);
            last.remembers_fields_under(key)
                || [last.header.category, wanted.header.category].into_iter().any(is_hidden_in)
        };
        wanted.properties.changed(&wanted.properties.filtered(stays), &latest.filtered(stays))
    }

    /// Returns a resource, or the remains of one that can be brought back.
    pub(super) fn restorable(&self, id: Id) -> Result<&Resource, Refusal> {
        match self.facts().gone(id) {
            Some(gone) if gone.is_erased => Err(Refusal::erased(id)),
            _ => self
                .facts()
                .last_known(id)
                .ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no resource {id}"))),
        }
    }

    /// Adds edges with their old ids, places and creators, which is what gives back the old order.
    /// An edge to one of `undeleted` needs no right, since the delete that took it needed none.
    pub(super) fn put_back_edges(
        &mut self,
        subject: Id,
        mut edges: Vec<Edge>,
        undeleted: &IdSet,
    ) -> Result<(), Refusal> {
        // A membership that comes back must not borrow the rights of whoever first made it.
        for edge in &mut edges {
            let person = member_of_edge(subject, edge).and_then(|person| self.facts().resource(person));
            if person.is_some_and(|person| !self.access().may_edit(person)) {
                edge.created = self.stamp();
            }
        }
        for edge in edges.iter().filter(|edge| edge.predicate != REFERS) {
            if member_of_edge(subject, edge).is_some()
                || ![subject, edge.object].iter().any(|end| undeleted.contains(*end))
            {
                self.check_edge(subject, edge.predicate, edge.object)?;
            }
            self.check_strict(edge.predicate, subject, &[(edge.object, edge.seq)])?;
        }
        if !edges.is_empty() {
            self.emit(Event::EdgesAdded { subject, edges });
        }
        Ok(())
    }

    /// Returns the place that gives a node its order from `past`, among the siblings that it had then and has now.
    pub(super) fn former_place(&self, id: Id, past: &Tree) -> Place {
        let tree = self.facts().tree();
        let parent = past.parent(id);
        let around = |tree: &Tree| {
            let mut sides = tree.children(parent).split(|sibling| *sibling == id).map(<[Id]>::to_vec);
            (sides.next().unwrap_or_default(), sides.next().unwrap_or_default())
        };
        let (old_before, old_after) = around(past);
        let (now_before, now_after) = around(tree);
        let is_in_order = !now_before.iter().any(|node| old_after.contains(node))
            && !now_after.iter().any(|node| old_before.contains(node));
        match tree.place(id) {
            Some(place) if place.parent == parent && is_in_order => place,
            _ => Place { parent, before: old_after.into_iter().find(|node| tree.children(parent).contains(node)) },
        }
    }

    /// Checks that the former category, content group and parent still exist, and can still hold the resource.
    fn check_containers(&self, last: &Resource, header: &Header, place: Option<Place>) -> Result<(), Refusal> {
        let facts = self.facts();
        let parent = place.and_then(|place| place.parent);
        for (field, holder) in
            [("category", Some(header.category)), ("content_group", Some(header.content_group)), ("parent", parent)]
        {
            if let Some(deleted) = holder.filter(|holder| facts.resource(*holder).is_none()) {
                let cause = format!("it was resource {deleted}, which is deleted; bring that back first");
                return Err(Refusal::of(Kind::Conflict, field, cause));
            }
        }
        if header.content_group != last.header.content_group {
            self.resolve_content_group(&header.content_group.into())
                .map_err(|refusal| refusal.within("content_group"))?;
        }
        if facts.resource(last.id).is_some() {
            let input = ResourceInput { category: vec![header.category.into()], ..ResourceInput::default() };
            self.category(last.id, Some(last.header), &input).map_err(|refusal| refusal.within("category"))?;
        }
        if place.is_some() && facts.tree().place(last.id).is_none_or(|now| now.parent != parent) {
            self.check_move(last.id, self.role(header.category), parent).map_err(|refusal| refusal.within("parent"))?;
        }
        Ok(())
    }
}
