//! Makes a workspace's drafts live. Each change is checked as if the publisher made it directly.

use std::sync::Arc;

use annal_ids::{Id, IdSet};
use foldhash::HashSet;

use super::decider::{Decider, forbidden};
use super::edit::Edit;
use super::role::Role;
use super::run::decide;
use super::workspaces::NO_TEXT;
use crate::command::{Operation, WorkspaceAction};
use crate::input::ResourceInput;
use crate::installed_ids::REFERS;
use crate::model::{
    Draft, Edge, Event, Existence, Header, Properties, Resource, UniqueKey, Value, Workspace, WorkspaceStep,
};
use crate::refusal::{Kind, Refusal};
use crate::time::Stamp;
use crate::workspace::{Merged, START, merge, needs};

impl Decider<'_> {
    pub(super) fn publish(&mut self, workspace: &Workspace, chosen: Option<&[Id]>) -> Result<(), Refusal> {
        let key = workspace.record.id;
        let changes = self.publishable_changes(workspace, chosen)?;
        let about = |id: Id| move |refusal: Refusal| refusal.within(&format!("resource {id}"));
        self.release_unique_values(&changes)?;
        for (id, draft, Merged { resource, .. }) in &changes {
            resource.iter().try_for_each(|resource| self.put_staged(resource, draft)).map_err(about(*id))?;
        }
        let deleted: IdSet =
            changes.iter().filter(|(.., merged)| merged.resource.is_none()).map(|(id, ..)| *id).collect();
        for (id, _, Merged { lists, .. }) in &changes {
            for (predicate, edges) in lists {
                self.put_staged_list(*id, *predicate, edges, &deleted).map_err(about(*id))?;
            }
        }
        for (id, draft, _) in &changes {
            self.delete_staged(*id, draft).map_err(about(*id))?;
        }
        // No dependent goes whose delete was not among the changes.
        self.unlinked.retain(|id| deleted.contains(*id));
        for (id, draft, _) in &changes {
            self.emit(Event::ChangePublished { workspace: key, id: *id, authors: Some(draft.authors.clone()) });
        }
        self.step(key, WorkspaceStep::Published { is_whole: changes.len() == workspace.drafts.len() }, NO_TEXT)
    }

    /// Refuses to schedule what could not be published now.
    pub(super) fn check_publishable(&self, workspace: &Workspace, chosen: Option<&[Id]>) -> Result<(), Refusal> {
        let Some(mut facts) = self.facts().mutable_copy() else { return Ok(()) };
        let publish = Operation::Workspace(workspace.record.id, WorkspaceAction::Publish(chosen.map(<[Id]>::to_vec)));
        decide(&mut *facts, &[publish], self.context).map(drop).map_err(|(_, refusal)| refusal)
    }

    fn publishable_changes(
        &self,
        workspace: &Workspace,
        chosen: Option<&[Id]>,
    ) -> Result<Vec<(Id, Arc<Draft>, Merged)>, Refusal> {
        let facts = self.facts();
        let ids: Option<IdSet> = chosen.map(|ids| ids.iter().collect());
        let drafts = workspace.drafts.iter().filter(|(id, _)| ids.as_ref().is_none_or(|ids| ids.contains(**id)));
        let changes: Vec<_> = drafts.map(|(id, draft)| (*id, draft.clone(), merge(facts, workspace, *id))).collect();
        if changes.iter().any(|(id, draft, _)| !self.access().may_make(*id, draft)) {
            return Err(forbidden("make all these changes on the live site; submit the workspace to someone who may"));
        }
        let cause = if changes.iter().any(|(.., merged)| !merged.conflicts.is_empty()) {
            "some changes conflict with the live site; resolve those first"
        } else if ids.is_some_and(|ids| !needs(facts, workspace, &ids).is_empty()) {
            "the chosen resources need other changes in the workspace; publish those with them"
        } else {
            return Ok(changes);
        };
        Err(Refusal::new(Kind::Conflict, cause))
    }

    /// A name that passes from one resource to another is first given up, so that no two have it, also in an undo.
    fn release_unique_values(&mut self, changes: &[(Id, Arc<Draft>, Merged)]) -> Result<(), Refusal> {
        for wanted in changes.iter().filter_map(|(.., merged)| merged.resource.as_ref()) {
            for key in UniqueKey::ALL {
                for (_, text) in wanted.properties.value(key.property()).iter().flat_map(Value::texts) {
                    let facts = self.facts();
                    let holder = facts.holder(key, text).filter(|holder| *holder != wanted.id);
                    let Some(holder) = holder.and_then(|id| facts.resource(id)).cloned() else { continue };
                    let mut edit = Edit::of(&holder);
                    edit.set(key.property(), Value::Null);
                    self.check_save(Some(&holder), &holder.header, false, &edit)?;
                    self.check_identity(holder.id, Role::Content, &edit)?;
                    self.emit_update(holder.id, Vec::new(), edit);
                }
            }
        }
        Ok(())
    }

    fn put_staged(&mut self, wanted: &Resource, draft: &Draft) -> Result<(), Refusal> {
        let (id, now) = (wanted.id, Value::Date(self.context.now.whole_seconds()));
        let has_own_start = self.facts().resource(id).is_some_and(|current| current.properties.date(START).is_some());
        let start = (draft.has_automatic_start && !has_own_start && wanted.properties.date(START).is_some())
            .then_some((START, &now));
        let wanted = &Resource {
            properties: wanted.properties.changed(&Properties::default(), &Properties::new(start)),
            ..wanted.clone()
        };
        if self.facts().resource(id).is_some_and(|current| current.has_content_of(wanted)) {
            return Ok(());
        }
        let keys = draft.properties.from.iter().chain(draft.properties.to.iter()).map(|(key, _)| key);
        self.author = draft.modified.and_then(|stamp| stamp.by);
        self.source_modified = draft.modified.filter(|_| draft.keeps_modified).map(|stamp| stamp.at);
        let outcome = match self.facts().last_known(id) {
            Some(_) => self.check_may_write(id, &wanted.header, keys).and_then(|()| self.put_back(wanted, None, None)),
            None => self.check_may_write(id, &wanted.header, keys).and_then(|()| self.create_staged(wanted, draft)),
        };
        (self.author, self.source_modified) = (None, None);
        outcome
    }

    fn create_staged(&mut self, wanted: &Resource, draft: &Draft) -> Result<(), Refusal> {
        let (id, nothing) = (wanted.id, Properties::default());
        let header = Header { version: 1, modified: self.modification(), ..wanted.header };
        // Whoever wrote it stays its creator, which only an administrator could otherwise say.
        let is_by_author = header.created.by.is_some_and(|by| draft.authors.contains_key(&by));
        let created =
            if is_by_author { Stamp { by: self.context.caller.user, ..header.created } } else { header.created };
        let mut edit = Edit::between(&nothing, &wanted.properties);
        self.check_save(None, &Header { created, ..header }, false, &edit)?;
        let mut observed = ResourceInput::default();
        if self.context.observers.has_any() {
            let changes = self.observer_changes(id, header.category, None, &edit)?.unwrap_or_default();
            observed = self.read_observer_changes(header.category, Some(wanted), changes)?;
        }
        if !observed.properties.is_empty() {
            edit.written.extend(self.edit_properties(Some(wanted), Role::Content, &observed, false)?.written);
        }
        self.check_identity(id, Role::Content, &edit)?;
        self.emit(Event::ResourceCreated { id, header, place: None, properties: Some(edit.into_change().to) });
        self.put_back_medium(id, wanted.medium.clone(), 0)
    }

    /// `deleted` are about to go, with their edges.
    fn put_staged_list(&mut self, subject: Id, predicate: Id, edges: &[Edge], deleted: &IdSet) -> Result<(), Refusal> {
        let facts = self.facts();
        let is_new = |edge: &&Edge| !facts.has_edge(subject, predicate, edge.object);
        let added: Vec<Edge> =
            edges.iter().filter(is_new).filter(|edge| !deleted.contains(edge.object)).copied().collect();
        let wanted: HashSet<Id> = edges.iter().map(|edge| edge.object).collect();
        let removed: Vec<Edge> =
            facts.edges_via(subject, predicate).iter().filter(|edge| !wanted.contains(&edge.object)).copied().collect();
        if predicate != REFERS {
            if added.iter().chain(&removed).any(|edge| self.access().visible(edge.object).is_none()) {
                return Err(forbidden("change an edge to a resource that you cannot see"));
            }
            removed.iter().try_for_each(|edge| self.check_edge(subject, predicate, edge.object))?;
        }
        self.remove_edges(subject, removed);
        self.put_back_edges(subject, added, &IdSet::new())?;
        let is_shown = |id: &Id| self.facts().has_edge(subject, predicate, *id) && self.access().visible(*id).is_some();
        let order = edges.iter().map(|edge| edge.object).filter(is_shown).collect();
        if predicate == REFERS { Ok(()) } else { self.set_objects(subject, predicate, order) }
    }

    fn delete_staged(&mut self, id: Id, draft: &Draft) -> Result<(), Refusal> {
        let (Existence::Deleted(deletion), Some(resource)) = (&draft.existence, self.facts().resource(id).cloned())
        else {
            return Ok(());
        };
        // A dependent needs no right of its own once nothing points at it. The end of the commit sees to that.
        if resource.properties.flag("is_dependent") && self.check_right_to_delete(&resource).is_err() {
            self.unlinked.push(id);
            return Ok(());
        }
        let successor = deletion.successor.map(|id| self.facts().final_successor(id));
        let successor = successor.filter(|other| *other != id && self.facts().resource(*other).is_some());
        self.delete(&resource, successor.map(Into::into).as_ref()).map(drop)
    }
}
