//! Decides an erasure. The engine carries it out in the log and the read models.

use annal_ids::{Id, Position};

use super::decider::Decider;
use super::role::Role;
use crate::installed_ids::{DEPICTION, MEDIA, META, PERSON};
use crate::model::{Edge, Event, Reference, Resource, SHOWN_WHERE_USED};
use crate::precondition::Precondition;
use crate::refusal::{Kind, Refusal};

impl Decider<'_> {
    /// Erases the target. `edges` are those that resources had when they were deleted, each with its subject.
    pub(super) fn erase(
        &mut self,
        target: &Reference,
        precondition: &Precondition,
        mut edges: Vec<(Id, Edge)>,
    ) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        let resource = self.access().with_history(target)?.clone();
        self.check_unambiguous(target, resource.id)?;
        precondition.check(&self.access(), target, &resource)?;
        if !self.is_erasable(&resource) {
            let cause = "a category, a predicate, a group or other meta data cannot be erased";
            return Err(Refusal::new(Kind::Protected, cause));
        }
        let mut pending = vec![resource.id];
        while let Some(id) = pending.pop() {
            edges.extend(self.facts().edges(id).iter().map(|edge| (id, *edge)));
            match self.facts().resource(id) {
                Some(_) if id == resource.id => _ = self.delete(&resource, None)?,
                Some(_) => self.remove(id, None),
                None => {}
            }
            let facts = self.facts();
            let own = edges.extract_if(.., |(subject, _)| *subject == id);
            pending.extend(own.filter(|(_, edge)| self.is_only_for(id, edge)).map(|(_, edge)| edge.object));
            let merged = facts.deleted().iter().filter_map(|id| facts.gone(id));
            let merged =
                merged.filter(|gone| gone.successor == Some(id) && !gone.is_erased && self.is_erasable(&gone.remains));
            pending.extend(merged.map(|gone| gone.remains.id));
            self.mark_erased(id);
        }
        Ok(resource.id)
    }

    pub(super) fn erase_reasons(&mut self, commits: &[Position]) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        self.emit(Event::ReasonsErased { commits: commits.to_vec() });
        Ok(Id::NONE)
    }

    /// Returns whether the edge's object existed only for its deleted subject: as a person's portrait, as a dependent,
    /// or as a file that was uploaded for the subject.
    fn is_only_for(&self, subject: Id, edge: &Edge) -> bool {
        let facts = self.facts();
        let Some((subject, object)) = facts.gone(subject).zip(facts.last_known(edge.object)) else { return false };
        let is_portrait =
            edge.predicate == DEPICTION && facts.is_a(&subject.remains, PERSON) && facts.is_a(object, MEDIA);
        let is_own = is_portrait || ["is_dependent", SHOWN_WHERE_USED].iter().any(|key| object.properties.flag(key));
        let is_unused = match facts.gone(object.id) {
            Some(gone) => {
                !gone.is_erased && gone.successor.is_none() && (is_portrait || gone.deleted == subject.deleted)
            }
            None => facts.incoming(object.id).is_empty() && !self.is_user(object.id),
        };
        is_own && is_unused && self.is_erasable(object) && !object.properties.flag("is_protected")
    }

    pub(super) fn carry_erasure(&mut self, id: Id) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        if self.facts().resource(id).is_some() {
            self.remove(id, None);
            self.unlinked.clear();
        }
        self.mark_erased(id);
        Ok(id)
    }

    /// Refuses a name that several resources had. An erasure frees the name, so a repeated request would otherwise
    /// erase an earlier resource of that name.
    fn check_unambiguous(&self, target: &Reference, id: Id) -> Result<(), Refusal> {
        let Reference::Unique(key, value) = target else { return Ok(()) };
        let mut ids: Vec<Id> = self.facts().deleted_holders(*key, value).iter().map(|gone| gone.id).collect();
        ids.retain(|other| *other != id && self.facts().gone(*other).is_some_and(|gone| gone.successor != Some(id)));
        ids.first().map_or(Ok(()), |other| {
            let cause = format!("{target} is resource {id}, and was also resource {other}; erase by id");
            Err(Refusal::new(Kind::Conflict, cause))
        })
    }

    fn mark_erased(&mut self, id: Id) {
        if self.facts().gone(id).is_some_and(|gone| !gone.is_erased) {
            self.emit(Event::ResourceErased { id });
        }
    }

    /// Returns whether the resource is ordinary content. Meta resources stay, since replay needs their names.
    fn is_erasable(&self, resource: &Resource) -> bool {
        !self.facts().is_a(resource, META) && self.role(resource.header.category) == Role::Content
    }
}
