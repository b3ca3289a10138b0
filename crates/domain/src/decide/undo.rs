//! Reverses a commit, event by event from its last.
//!
//! A value is put back if it is still as the commit left it, and left alone if it is already as it was before. Anything
//! else is later work, and an [`UndoConflict`]. So commits can be undone one after another, newest first.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use annal_ids::{Id, IdSet};

use super::decider::{Decider, forbidden};
use super::undo_conflict::UndoConflict;
use crate::command::{PastResource, Reversal};
use crate::installed_ids::REFERS;
use crate::model::{
    Change, Edge, Event, FieldChange, Header, Medium, Move, Place, Properties, Resource, Rule, UniqueKey, WorkspaceStep,
};
use crate::refusal::{Kind, Refusal};

/// The clashes that undoing one event ran into. A step that clashes changes nothing.
type Clashes = Result<Vec<UndoConflict>, Refusal>;

impl Decider<'_> {
    /// Reverses what it can, and returns the clashes. Each change is checked as if it were made directly.
    pub(super) fn undo(&mut self, reversal: &Reversal) -> Result<BTreeSet<UndoConflict>, Refusal> {
        let mut clashes = BTreeSet::new();
        let mut deleted = reversal.deleted.iter().rev();
        let deleted_ids: IdSet = reversal.deleted.iter().map(|former| former.resource.id).collect();
        let first_media = first_media_by_creation(&reversal.events);
        let first_medium_events: BTreeSet<usize> = first_media.values().copied().collect();
        for (at, event) in reversal.events.iter().enumerate().rev() {
            let id = event.resource().unwrap_or_default();
            let former = if let Event::ResourceDeleted { .. } = event { deleted.next() } else { None };
            // A resource whose creation is being undone, and which is gone already, has nothing to put back.
            let is_done =
                reversal.created.contains(id) && self.facts().resource(id).is_none() && !deleted_ids.contains(id);
            let outcome = match event {
                Event::LogCreated { .. } => Err(irreversible("it installed the site")),
                Event::ResourceErased { .. } => Err(Refusal::erased(id)),
                Event::ReasonsErased { .. } => Err(irreversible("it erased reasons")),
                Event::ChangePublished { .. }
                | Event::WorkspaceChanged { step: WorkspaceStep::Published { .. }, .. } => continue,
                Event::WorkspaceChanged { .. } | Event::ChangeStaged { .. } | Event::ChangeDropped { .. } => {
                    Err(irreversible("it changed only a workspace; drop the change there"))
                }
                _ if is_done || reversal.kept.as_ref().is_some_and(|kept| kept.contains(id)) => continue,
                Event::ResourceCreated { header, properties, .. } => {
                    let medium = first_media.get(&at).and_then(|at| reversal.events[*at].new_medium());
                    self.undo_create(id, header, properties.as_ref(), medium, reversal)
                }
                Event::ResourceUpdated { fields, properties, .. } => {
                    self.undo_update(id, fields, properties.as_ref(), reversal)
                }
                // A first medium is deleted along with its resource, which then is in the trash whole.
                Event::MediumChanged { .. } if first_medium_events.contains(&at) => continue,
                Event::MediumChanged { media, .. } => self.undo_medium_change(id, media.as_ref()),
                Event::ResourceDeleted { .. } => former.map_or(Ok(Vec::new()), |former| self.undo_delete(former)),
                Event::EdgesAdded { edges, .. } => self.undo_edges_added(id, edges, reversal),
                Event::EdgesRemoved { edges, .. } => self.undo_edges_removed(id, edges, reversal, &deleted_ids),
                Event::EdgesReordered { predicate, moves, .. } => self.undo_reorder(id, *predicate, moves),
                Event::TokenCreated { token, .. } if self.facts().tokens().contains(token) => {
                    self.revoke_token(token.id).map(|_| Vec::new())
                }
                Event::TokenCreated { .. } => continue,
                Event::LoginSet { .. } | Event::LoginChanged { .. } if reversal.created.contains(id) => continue,
                Event::TokenRevoked { .. } | Event::LoginRemoved { .. } if deleted_ids.contains(id) => continue,
                Event::LoginSet { .. }
                | Event::LoginChanged { .. }
                | Event::TokenRevoked { .. }
                | Event::LoginRemoved { .. } => {
                    Err(irreversible("credentials are never brought back; set a password or make a token instead"))
                }
                Event::RuleAdded { .. } | Event::RuleRemoved { .. } if !self.access().is_admin() => {
                    Err(forbidden("change the access rules"))
                }
                Event::RuleAdded { rule } => {
                    if self.facts().rules().contains(rule) {
                        self.emit(Event::RuleRemoved { rule: *rule });
                    }
                    continue;
                }
                Event::RuleRemoved { rule } => Ok(self.undo_rule_removal(rule)),
            };
            clashes.extend(match outcome {
                Err(refusal) if refusal.kind == Kind::Forbidden && reversal.kept.is_some() => {
                    vec![UndoConflict::Rights(id)]
                }
                other => other?,
            });
        }
        // A dependent that the commit did not create is not the undo's to delete.
        self.unlinked.clear();
        Ok(clashes)
    }

    fn undo_create(
        &mut self,
        id: Id,
        header: &Header,
        properties: Option<&Properties>,
        medium: Option<&Arc<Medium>>,
        reversal: &Reversal,
    ) -> Clashes {
        let facts = self.facts();
        let Some(resource) = facts.resource(id) else { return Ok(Vec::new()) };
        self.check_right_to_delete(resource)?;
        if facts.tree().contains(id) {
            self.access().require_admin("deleting a category or a group")?;
        }
        let mut clashes = Vec::new();
        if let Some(first) = properties.filter(|first| **first != resource.properties) {
            let keys = first.iter().chain(resource.properties.iter()).map(|(key, _)| key);
            let differing = keys
                .filter(|key| first.get(key) != resource.properties.get(key) && !resource.remembers_fields_under(key));
            clashes.extend(differing.map(|key| UndoConflict::Property(id, key.into())));
        }
        if !resource.header.is_placed_as(header) {
            clashes.push(UndoConflict::Fields(id));
        }
        clashes.extend((resource.medium.as_ref() != medium).then_some(UndoConflict::Medium(id)));
        clashes.extend(facts.edges(id).iter().map(|edge| UndoConflict::of_edge(id, edge)));
        for incoming in facts.incoming(id) {
            let predicate = incoming.predicate;
            clashes.extend(incoming.subjects.iter().map(|subject| UndoConflict::Edge {
                subject,
                predicate,
                object: id,
            }));
        }
        for subject in facts.subjects_using(id) {
            clashes.extend(facts.edges_via(subject, id).iter().map(|edge| UndoConflict::of_edge(subject, edge)));
        }
        clashes.extend(
            facts.members(id).iter().chain(facts.tree().children(Some(id)).iter().copied()).map(UndoConflict::Fields),
        );
        clashes.extend(facts.rules().iter().filter(|rule| rule.mentions(id)).map(|rule| UndoConflict::Rule(rule.id)));
        let is_own_login = |login| {
            reversal
                .events
                .iter()
                .any(|event| matches!(event, Event::LoginSet { login: Some(set), .. } | Event::LoginChanged { login: Some(set), .. } if set == login))
        };
        if facts.tokens().iter().any(|token| token.user == id)
            || facts.login(id).is_some_and(|login| !is_own_login(login))
        {
            clashes.push(UndoConflict::Credentials(id));
        }
        // Protection is not checked, since the commit that protected the resource is the one being undone.
        if clashes.is_empty() {
            self.remove(id, None);
        }
        Ok(clashes)
    }

    fn undo_update(
        &mut self,
        id: Id,
        fields: &[FieldChange],
        properties: Option<&Change<Properties>>,
        reversal: &Reversal,
    ) -> Clashes {
        // This comes first, since a clash would tell what a value is not.
        self.check_may_undo(id)?;
        let Some(mut wanted) = self.facts().resource(id).cloned() else { return Ok(vec![UndoConflict::Existence(id)]) };
        let tree = self.facts().tree();
        let mut clashes = Vec::new();
        let mut place = tree.place(id);
        for field in fields {
            let earlier = (wanted.header, place);
            let header = &mut wanted.header;
            let is_revertible = match field {
                FieldChange::Category(change) => revert_value(&mut header.category, change),
                FieldChange::ContentGroup(change) => revert_value(&mut header.content_group, change),
                FieldChange::Created(change) => revert_value(&mut header.created, change),
                FieldChange::Place(Change { from, to }) => {
                    let before = from.before.filter(|next| tree.children(from.parent).contains(next));
                    place = place.map(|_| Place { before, ..*from });
                    [from.parent, to.parent].contains(&tree.parent(id))
                }
            };
            if !is_revertible {
                clashes.push(UndoConflict::Fields(id));
                (wanted.header, place) = earlier;
            }
        }
        if let Some(Change { from, to }) = properties {
            let keys = || from.iter().chain(to.iter()).map(|(key, _)| key);
            self.check_may_write(id, &wanted.header, keys())?;
            let has_changed = |key: &&str| ![from.get(key), to.get(key)].contains(&wanted.properties.get(key));
            let mut left: BTreeSet<&str> =
                keys().filter(has_changed).filter(|key| !wanted.remembers_fields_under(key)).collect();
            clashes.extend(left.iter().map(|key| UndoConflict::Property(id, (*key).into())));
            if left.contains("title") {
                left.extend(["slug", "title_slug"].into_iter().filter(|key| wanted.derives(key)));
            }
            let [from, to] = [from, to].map(|side| side.filtered(|key| !left.contains(key)));
            wanted.properties = wanted.properties.changed(&to, &from);
        }
        if reversal.kept.is_none() {
            return self.put_back_unless_clashing(&wanted, place, clashes);
        }
        Ok([clashes, self.put_back_unless_clashing(&wanted, place, Vec::new())?].concat())
    }

    fn check_may_undo(&self, id: Id) -> Result<(), Refusal> {
        let may_edit = self.access().may_edit(self.restorable(id)?);
        if may_edit { Ok(()) } else { Err(forbidden(format!("change resource {id}"))) }
    }

    fn undo_medium_change(&mut self, id: Id, media: Option<&Change<Option<Arc<Medium>>>>) -> Clashes {
        self.check_may_undo(id)?;
        let Some((current, Change { from, to })) = self.facts().resource(id).zip(media) else {
            return Ok(vec![UndoConflict::Existence(id)]);
        };
        if ![from, to].contains(&&current.medium) {
            return Ok(vec![UndoConflict::Medium(id)]);
        }
        self.put_back_medium(id, from.clone(), current.header.version).map(|()| Vec::new())
    }

    fn undo_delete(&mut self, PastResource { resource, tree, .. }: &PastResource) -> Clashes {
        let version = self.restorable(resource.id)?.header.version;
        if self.facts().resource(resource.id).is_some() {
            return Ok(Vec::new());
        } else if version != resource.header.version {
            // The resource was brought back, edited and deleted again.
            return Ok(vec![UndoConflict::Existence(resource.id)]);
        }
        let place = tree.as_ref().map(|tree| self.former_place(resource.id, tree));
        self.put_back_unless_clashing(resource, place, Vec::new())
    }

    fn put_back_unless_clashing(
        &mut self,
        wanted: &Resource,
        place: Option<Place>,
        mut clashes: Vec<UndoConflict>,
    ) -> Clashes {
        let facts = self.facts();
        let header = &wanted.header;
        let holders = [header.category, header.content_group].into_iter().chain(place.and_then(|place| place.parent));
        clashes.extend(holders.filter(|id| facts.resource(*id).is_none()).map(UndoConflict::Existence));
        for key in UniqueKey::ALL {
            let value = wanted.properties.value(key.property());
            let holders = value.iter().flat_map(|value| value.texts()).filter_map(|(_, text)| facts.holder(key, text));
            clashes.extend(
                holders.filter(|id| *id != wanted.id).map(|id| UndoConflict::Property(id, key.property().into())),
            );
        }
        if clashes.is_empty() {
            self.put_back(wanted, place, None).map_err(|refusal| refusal.within(&format!("resource {}", wanted.id)))?;
        }
        Ok(clashes)
    }

    fn undo_edges_added(&mut self, subject: Id, added: &[Edge], reversal: &Reversal) -> Clashes {
        let current = self.facts().edges_by_object(subject);
        let present = added.iter().filter_map(|edge| Some((edge.id, *current.get(&(edge.predicate, edge.object))?)));
        let (same, later): (Vec<_>, Vec<_>) = present.partition(|(id, edge)| edge.id == *id);
        let same: Vec<Edge> = same.into_iter().map(|(_, edge)| edge).collect();
        // The edges of a resource that is about to be deleted would go with it anyway.
        let needs_right = |edge: &&Edge| edge.predicate != REFERS && !reversal.created.contains(edge.object);
        same.iter().filter(needs_right).try_for_each(|edge| self.check_edge(subject, edge.predicate, edge.object))?;
        self.remove_edges(subject, same);
        Ok(later.iter().map(|(_, edge)| UndoConflict::of_edge(subject, edge)).collect())
    }

    fn undo_edges_removed(&mut self, subject: Id, removed: &[Edge], reversal: &Reversal, undeleted: &IdSet) -> Clashes {
        let facts = self.facts();
        let mut missing = Vec::new();
        let mut clashes = Vec::new();
        for edge in removed.iter().filter(|edge| !facts.has_edge(subject, edge.predicate, edge.object)) {
            match [subject, edge.predicate, edge.object].into_iter().find(|id| facts.resource(*id).is_none()) {
                None => missing.push(*edge),
                Some(deleted) if reversal.created.contains(deleted) => {}
                Some(deleted) => clashes.push(UndoConflict::Existence(deleted)),
            }
        }
        self.put_back_edges(subject, missing, undeleted).map(|()| clashes)
    }

    fn undo_reorder(&mut self, subject: Id, predicate: Id, moves: &[Move]) -> Clashes {
        let mut back = Vec::new();
        let mut clashes = Vec::new();
        let current = self.facts().edges_by_object(subject);
        for moved in moves {
            match current.get(&(predicate, moved.object)) {
                Some(edge) if edge.seq == moved.seq.to => {
                    back.push(Move { edge: edge.id, seq: Change { from: edge.seq, to: moved.seq.from }, ..*moved });
                }
                Some(edge) if edge.seq != moved.seq.from => clashes.push(UndoConflict::of_edge(subject, edge)),
                _ => {}
            }
        }
        if !back.is_empty() {
            self.check_may_order(subject)?;
            self.emit(Event::EdgesReordered { subject, predicate, moves: back });
        }
        Ok(clashes)
    }

    fn undo_rule_removal(&mut self, rule: &Rule) -> Vec<UndoConflict> {
        let facts = self.facts();
        let clashes: Vec<_> =
            facts.deleted().iter().filter(|id| rule.mentions(*id)).map(UndoConflict::Existence).collect();
        if clashes.is_empty() && self.equal_rule(rule).is_none() {
            self.emit(Event::RuleAdded { rule: *rule });
        }
        clashes
    }
}

/// Maps the index of each event that creates a resource to the index of the event that first gives it a medium.
fn first_media_by_creation(events: &[Event]) -> HashMap<usize, usize> {
    let mut creations = HashMap::new();
    let mut firsts = HashMap::new();
    for (at, event) in events.iter().enumerate() {
        match event {
            Event::ResourceCreated { id, .. } => _ = creations.insert(*id, at),
            Event::MediumChanged { id, .. } => firsts.extend(creations.remove(id).map(|creation| (creation, at))),
            _ => {}
        }
    }
    firsts
}

/// Sets `value` back to `change.from`. Returns `false` if it was neither the old nor the new value.
fn revert_value<T: Copy + PartialEq>(value: &mut T, change: &Change<T>) -> bool {
    [change.from, change.to].contains(&std::mem::replace(value, change.from))
}

fn irreversible(cause: &str) -> Refusal {
    Refusal::new(Kind::InvalidValue, format!("this commit cannot be undone: {cause}"))
}
