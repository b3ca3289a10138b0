//! Deciding an erasure. The engine carries it out in the log and the read models.

use super::Decider;
use super::save::Role;
use crate::installed::META;
use crate::{Event, Id, Kind, Precondition, Reference, Refusal, Resource};

impl Decider<'_> {
    pub(super) fn erase(&mut self, target: &Reference, precondition: &Precondition) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        let resource = self.access().with_history(target)?.clone();
        self.check_unambiguous(target, resource.id)?;
        precondition.check(&self.access(), target, &resource)?;
        if !self.is_erasable(&resource) {
            let cause = "a category, a predicate, a group or other meta data cannot be erased";
            return Err(Refusal::new(Kind::Protected, cause));
        }
        if self.facts().resource(resource.id).is_some() {
            self.delete(&resource, None)?;
        }
        let mut pending = vec![resource.id];
        while let Some(id) = pending.pop() {
            let facts = self.facts();
            let merged = facts.deleted().iter().filter_map(|id| facts.gone(id));
            let merged =
                merged.filter(|gone| gone.successor == Some(id) && !gone.is_erased && self.is_erasable(&gone.remains));
            pending.extend(merged.map(|gone| gone.remains.id));
            self.mark_erased(id);
        }
        Ok(resource.id)
    }

    pub(super) fn carry_erasure(&mut self, id: Id) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        if self.facts().resource(id).is_some() {
            self.remove(id, None);
            self.released.clear();
        }
        self.mark_erased(id);
        Ok(id)
    }

    /// An erasure frees the name, so the same request, sent again, would otherwise erase an earlier namesake.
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

    /// Replay needs the names of meta resources.
    fn is_erasable(&self, resource: &Resource) -> bool {
        !self.facts().is_a(resource, META) && self.role(resource.header.category) == Role::Content
    }
}
