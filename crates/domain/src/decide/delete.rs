//! Deletes a resource, and all that goes with it.

use annal_ids::Id;

use super::decider::Decider;
use super::edit::Edit;
use super::role::Role;
use crate::installed_ids::{CATEGORY, HAS_USER_GROUP, OTHER, PREDICATE};
use crate::model::{Change, Event, FieldChange, Place, Reference, Resource, Value};
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    pub(super) fn delete(&mut self, resource: &Resource, successor: Option<&Reference>) -> Result<Id, Refusal> {
        let id = resource.id;
        let role = self.role(resource.header.category);
        self.check_may_delete(resource)?;
        let facts = self.facts();
        let uses = match role {
            Role::Predicate => facts.subjects_using(id).len(),
            Role::ContentGroup | Role::CollaborationGroup => facts.members(id).len(),
            Role::UserGroup => facts.subjects_via(id, HAS_USER_GROUP).map_or(0, |users| users.len()),
            Role::Content | Role::Category => 0,
        };
        if uses > 0 {
            return Err(Refusal::new(Kind::InUse, format!("resource {id} is still in use")));
        }
        if let Some(rule) = facts.rules().iter().find(|rule| rule.mentions(id)) {
            return Err(Refusal::new(
                Kind::InUse,
                format!("access rule {} is about resource {id}; remove that first", rule.id),
            ));
        }
        let successor = successor.map(|successor| self.successor(resource, role, successor)).transpose();
        let successor = successor.map_err(|refusal| refusal.within("successor"))?;
        if role == Role::Category {
            self.reassign_category(id, successor.or(facts.tree().parent(id)).unwrap_or(OTHER))?;
        }
        self.lift_children(id);
        self.remove(id, successor);
        Ok(id)
    }

    /// Deletes the dependents that nothing points at any more, and then their own dependents.
    pub(super) fn delete_abandoned_dependents(&mut self) {
        while let Some(id) = self.unlinked.pop() {
            let is_abandoned = self.facts().resource(id).is_some_and(|resource| {
                resource.properties.flag("is_dependent")
                    && !resource.properties.flag("is_protected")
                    && self.facts().incoming(id).is_empty()
                    && !self.is_user(id)
                    && self.role(resource.header.category) == Role::Content
            });
            if is_abandoned {
                self.remove(id, None);
            }
        }
    }

    /// Returns whether the resource has credentials or a user group. Such a user is only ever deleted on purpose.
    pub(super) fn is_user(&self, id: Id) -> bool {
        self.has_credentials(id) || !self.facts().edges_via(id, HAS_USER_GROUP).is_empty()
    }

    fn successor(&self, resource: &Resource, role: Role, reference: &Reference) -> Result<Id, Refusal> {
        match self.resolve(reference, (role == Role::Category).then_some(CATEGORY))?.id {
            id if id == resource.id => Err(Refusal::new(Kind::InvalidValue, "a resource cannot succeed itself")),
            id => Ok(id),
        }
    }

    pub(super) fn remove(&mut self, id: Id, successor: Option<Id>) {
        self.remove_edges(id, self.facts().edges(id).to_vec());
        for incoming in self.facts().incoming(id).to_vec() {
            for subject in incoming.subjects {
                self.remove_edges(
                    subject,
                    self.facts().edge(subject, incoming.predicate, id).into_iter().copied().collect(),
                );
            }
        }
        self.end_credentials(id);
        self.emit(Event::ResourceDeleted { id, successor });
    }

    fn reassign_category(&mut self, id: Id, heir: Id) -> Result<(), Refusal> {
        let members = self.facts().members(id).clone();
        if !members.is_empty() && self.role(heir) != self.role(id) {
            return Err(Refusal::invalid(
                "successor",
                "its resources would become, or stop being, groups or meta data",
            ));
        }
        for member in members {
            self.emit_update(member, vec![FieldChange::Category(Change { from: id, to: heir })], Edit::default());
        }
        // The heir replaces the category in predicates: an empty list would mean that any category is valid.
        for predicate in self.facts().members(PREDICATE).clone() {
            let Some(resource) = self.facts().resource(predicate) else { continue };
            let mut edit = Edit::of(resource);
            for key in ["subject_categories", "object_categories"] {
                let mut valid = resource.ids(key);
                if let Some(at) = valid.iter().position(|category| *category == id) {
                    valid.splice(at..=at, Some(heir).filter(|heir| !resource.ids(key).contains(heir)));
                    edit.set(key, Value::List(valid.into_iter().map(|category| Value::Int(category.into())).collect()));
                }
            }
            self.emit_update(predicate, Vec::new(), edit);
        }
        Ok(())
    }

    /// Moves a node's children up to its own place in the tree.
    fn lift_children(&mut self, id: Id) {
        let to = Place { parent: self.facts().tree().parent(id), before: Some(id) };
        for child in self.facts().tree().children(Some(id)).to_vec() {
            if let Some(from) = self.facts().tree().place(child) {
                self.emit_update(child, vec![FieldChange::Place(Change { from, to })], Edit::default());
            }
        }
    }
}
