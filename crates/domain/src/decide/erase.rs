//! Decides an erasure. The engine carries it out in the log and the read models.

use annal_ids::{Id, Position};

use super::decider::Decider;
use super::role::Role;
use crate::installed_ids::{DEFAULT_CONTENT_GROUP, DEPICTION, MEDIA, META, OTHER, PERSON};
use crate::model::{Edge, Event, Header, Properties, Reference, Resource, SHOWN_WHERE_USED};
use crate::precondition::Precondition;
use crate::refusal::{Kind, Refusal};
use crate::workspace::merge;

impl Decider<'_> {
    /// Erases the target. `edges` are those that resources had when they were deleted, each with its subject.
    pub(super) fn erase(
        &mut self,
        target: &Reference,
        precondition: &Precondition,
        mut edges: Vec<(Id, Edge)>,
    ) -> Result<Id, Refusal> {
        self.access().require_admin("erasure")?;
        if let Reference::Id(id) = target {
            self.bury_staged(*id);
        }
        let resource = self.access().with_history(target)?.clone();
        self.check_unambiguous(target, resource.id)?;
        precondition.check(&self.access(), target, &resource)?;
        if !self.is_erasable(&resource) {
            let cause = "a category, a predicate, a group or other meta data cannot be erased";
            return Err(Refusal::new(Kind::Protected, cause));
        }
        let mut pending = vec![resource.id];
        while let Some(id) = pending.pop() {
            self.bury_staged(id);
            pending.extend(self.staged_only_for(id));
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
        let is_own = is_portrait || is_made_for_another(object);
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
        self.bury_staged(id);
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

    /// Returns the new resources in open workspaces that exist only for this one, as `is_only_for` says of live ones.
    fn staged_only_for(&self, id: Id) -> Vec<Id> {
        let facts = self.facts();
        let mut found = Vec::new();
        for workspace in facts.workspaces().by_id.values().filter(|workspace| workspace.drafts.contains_key(&id)) {
            let added = |id: &Id| workspace.drafts[id].lists.iter().flat_map(|list| &list.added);
            let subject = merge(facts, workspace, id).resource;
            for edge in added(&id).filter(|edge| facts.last_known(edge.object).is_none()) {
                let Some(object) = merge(facts, workspace, edge.object).resource else { continue };
                let is_portrait = edge.predicate == DEPICTION
                    && facts.is_a(&object, MEDIA)
                    && subject.iter().any(|it| facts.is_a(it, PERSON));
                let mut others = workspace.drafts.keys().filter(|other| **other != id).flat_map(added);
                if (is_portrait || is_made_for_another(&object)) && others.all(|other| other.object != object.id) {
                    found.push(object.id);
                }
            }
        }
        found
    }

    /// Gives a resource that has only ever been staged a blank tombstone, which is what an erasure marks.
    fn bury_staged(&mut self, id: Id) {
        if self.facts().last_known(id).is_none() && self.facts().workspaces().staged.contains(id) {
            let stamp = self.stamp();
            let header = Header {
                version: 1,
                category: OTHER,
                content_group: DEFAULT_CONTENT_GROUP,
                created: stamp,
                modified: stamp,
            };
            self.emit(Event::ResourceCreated { id, header, place: None, properties: Some(Properties::default()) });
            self.emit(Event::ResourceDeleted { id, successor: None });
        }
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

fn is_made_for_another(resource: &Resource) -> bool {
    ["is_dependent", SHOWN_WHERE_USED].iter().any(|key| resource.properties.flag(key))
}
