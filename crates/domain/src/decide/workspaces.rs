//! Opens a workspace, and decides what is done to one as a whole.

use std::sync::Arc;

use annal_ids::{EdgeId, Id, IdSet, WorkspaceId};

use super::decider::{Decider, forbidden};
use super::role::Role;
use crate::access::{Access, Caller, member_of_edge};
use crate::command::{Operation, Resolution, WorkspaceAction};
use crate::installed_ids::{META, PERSON};
use crate::model::{Draft, Event, Reference, Resource, Workspace, WorkspaceState, WorkspaceStep};
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;
use crate::workspace::{Part, merge, resolved};

const MAX_NAME_BYTES: usize = 80;
const MAX_TEXT_BYTES: usize = 10_000;
const MAX_MEMBERS: usize = 200;
const MAX_PREVIEWS: usize = 100;
/// One who is no administrator may have this many that are not closed.
const MAX_OPEN: usize = 200;

impl Decider<'_> {
    pub(super) fn make_workspace(
        &mut self,
        name: &str,
        title: &Option<String>,
        members: &[Reference],
    ) -> Result<Id, Refusal> {
        let (access, all) = (self.access(), self.facts().workspaces());
        if !access.may_write_something() {
            return Err(forbidden("make a workspace, as no rule lets you write or propose anything"));
        }
        let name = name.trim().to_lowercase();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        if name.is_empty() || name.len() > MAX_NAME_BYTES || !name.chars().all(is_plain) {
            return Err(Refusal::invalid(
                "name",
                format!("expected 1 to {MAX_NAME_BYTES} letters from a to z, digits, _ and -"),
            ));
        } else if all.named(&name).is_some_and(|other| !other.is_closed()) {
            return Err(Refusal::of(Kind::Taken, "name", format!("{} is taken", quoted(&name))));
        }
        let is_own = |other: &&Workspace| !other.is_closed() && other.record.created.by == access.caller.user;
        if !access.is_admin() && all.by_id.values().filter(is_own).count() >= MAX_OPEN {
            return Err(Refusal::new(
                Kind::TooLarge,
                format!("you have {MAX_OPEN} open workspaces, which is the limit"),
            ));
        }
        let id = all.next_id();
        self.step(id, WorkspaceStep::Opened { name }, ("title", title))?;
        if !members.is_empty() {
            self.set_members(id, members)?;
        }
        Ok(Id(id.0))
    }

    pub(super) fn act_on_workspace(&mut self, id: WorkspaceId, action: &WorkspaceAction) -> Result<(), Refusal> {
        let is_due = |at| {
            let schedule = self.facts().workspaces().get(id).and_then(|workspace| workspace.record.schedule.as_ref());
            schedule.filter(|it| it.at == at && at <= self.context.now && it.by == self.context.caller.user).cloned()
        };
        let due = match action {
            WorkspaceAction::PublishDue(at) | WorkspaceAction::Fail { at, .. } => match is_due(*at) {
                None => return Ok(()),
                due => due,
            },
            _ => None,
        };
        if let WorkspaceAction::Fail { cause, .. } = action {
            return self.step(id, WorkspaceStep::Failed { cause: cause.clone() }, NO_TEXT);
        }
        let workspace = &self.open_workspace(id)?;
        let record = &workspace.record;
        match action {
            WorkspaceAction::Retitle(_) | WorkspaceAction::SetMembers(_) | WorkspaceAction::Discard
                if record.created.by != self.context.caller.user && !self.access().is_admin() =>
            {
                Err(forbidden("do that to a workspace of which you are not the owner"))
            }
            WorkspaceAction::Retitle(title) if title.as_ref() == record.title.as_ref().map(|it| &it.text) => Ok(()),
            WorkspaceAction::Retitle(title) => self.step(id, WorkspaceStep::Retitled, ("title", title)),
            WorkspaceAction::SetMembers(members) => self.set_members(id, members),
            WorkspaceAction::Discard => self.step(id, WorkspaceStep::Discarded, NO_TEXT),
            WorkspaceAction::Submit(_) if record.state == WorkspaceState::Scheduled => {
                Err(Refusal::new(Kind::Conflict, "the workspace is scheduled already"))
            }
            WorkspaceAction::Submit(None) if record.state == WorkspaceState::Submitted => Ok(()),
            WorkspaceAction::Submit(note) => self.step(id, WorkspaceStep::Submitted, ("note", note)),
            WorkspaceAction::Return(None) if record.state == WorkspaceState::Open => Ok(()),
            WorkspaceAction::Return(note) => self.step(id, WorkspaceStep::Returned, ("note", note)),
            WorkspaceAction::Drop(resource) => self.drop_draft(workspace, *resource),
            WorkspaceAction::Expect(tags) if tags.contains(&workspace.tag()) => Ok(()),
            WorkspaceAction::Expect(_) => {
                Err(Refusal::of(Kind::Stale, "If-Match", "the workspace has been edited since"))
            }
            WorkspaceAction::Resolve(resolution) => self.resolve_conflict(workspace, resolution),
            WorkspaceAction::Publish(resources) => self.publish(workspace, resources.as_deref()),
            WorkspaceAction::PublishDue(_) | WorkspaceAction::Fail { .. } => {
                self.publish(workspace, due.and_then(|due| due.resources).as_deref())
            }
            WorkspaceAction::Schedule { at, resources } => {
                self.check_publishable(workspace, resources.as_deref())?;
                self.step(id, WorkspaceStep::Scheduled { at: *at, resources: resources.clone() }, NO_TEXT)
            }
            WorkspaceAction::MakePreview { expires, .. } if *expires <= self.context.now => {
                Err(Refusal::invalid("expires", "it is not in the future"))
            }
            WorkspaceAction::MakePreview { digest, expires } => {
                if record.previews.iter().filter(|preview| self.context.now < preview.expires).count() >= MAX_PREVIEWS {
                    return Err(Refusal::new(
                        Kind::TooLarge,
                        format!("a workspace has at most {MAX_PREVIEWS} previews"),
                    ));
                }
                self.step(id, WorkspaceStep::PreviewMade { digest: *digest, expires: *expires }, NO_TEXT)
            }
            WorkspaceAction::RevokePreview(preview) => match record.previews.iter().any(|it| it.id == *preview) {
                true => self.step(id, WorkspaceStep::PreviewRevoked { id: *preview }, NO_TEXT),
                false => Err(Refusal::new(Kind::NotFound, format!("there is no preview {preview}"))),
            },
        }
    }

    /// Returns a workspace that is for the caller, and is not closed.
    pub(super) fn open_workspace(&self, id: WorkspaceId) -> Result<Workspace, Refusal> {
        let found = self.facts().workspaces().get(id).filter(|workspace| self.access().may_enter(workspace));
        let workspace = found.ok_or_else(|| Refusal::new(Kind::NotFound, "there is no such workspace"))?;
        workspace.require_open().map(|()| workspace.clone())
    }

    /// Replaces a draft. What was approved is then no longer what would be published, so the schedule goes.
    pub(super) fn put_draft(&mut self, workspace: &Workspace, id: Id, draft: Option<Arc<Draft>>, last_edge: EdgeId) {
        let key = workspace.record.id;
        if workspace.drafts.get(&id) == draft.as_ref() {
            return;
        }
        if self.facts().workspaces().get(key).is_some_and(|now| now.record.schedule.is_some()) {
            self.emit(Event::WorkspaceChanged {
                workspace: key,
                step: WorkspaceStep::Unscheduled,
                writer: None,
                text: None,
            });
        }
        self.emit(match draft {
            Some(_) => Event::ChangeStaged { workspace: key, id, last_edge, draft },
            None => Event::ChangeDropped { workspace: key, id },
        });
    }

    /// Refuses an operation in a workspace that is about anything but content. Its events start at `first`.
    pub(super) fn check_stageable(&self, operation: &Operation, first: usize) -> Result<(), Refusal> {
        let facts = self.facts();
        let is_content = |it: &Resource| !facts.is_a(it, META) && self.role(it.header.category) == Role::Content;
        let is_stageable = |event: &Event| {
            let Some(id) = event.written_resource().or(event.relinked_resource()) else { return false };
            let follows_delete = matches!(event, Event::EdgesRemoved { edges, .. } if edges.iter().all(|edge| facts.resource(edge.object).is_none()));
            let was_content = event.category_change().is_none_or(|change| !facts.tree().is_within(change.from, META));
            event.edges().iter().all(|edge| member_of_edge(id, edge).is_none())
                && (follows_delete || (was_content && facts.last_known(id).is_some_and(is_content)))
        };
        let cause = match operation {
            Operation::Undo(_) | Operation::Erase { .. } => {
                "an undo or an erasure is not staged; make it outside the workspace"
            }
            _ if self.decision.events[first..].iter().all(is_stageable) => return Ok(()),
            _ => {
                "users, groups, access rules, categories, predicates and schemas are not staged; change them outside the workspace"
            }
        };
        Err(Refusal::of(Kind::InvalidValue, "workspace", cause))
    }

    pub(super) fn step(
        &mut self,
        workspace: WorkspaceId,
        step: WorkspaceStep,
        (field, text): (&str, &Option<String>),
    ) -> Result<(), Refusal> {
        if text.as_ref().is_some_and(|text| text.len() > MAX_TEXT_BYTES) {
            return Err(Refusal::invalid(field, format!("the limit is {MAX_TEXT_BYTES} bytes")));
        }
        let writer = self.context.caller.user.filter(|_| text.is_some());
        self.emit(Event::WorkspaceChanged { workspace, step, writer, text: writer.and(text.clone()) });
        Ok(())
    }

    fn set_members(&mut self, id: WorkspaceId, listed: &[Reference]) -> Result<(), Refusal> {
        if listed.len() > MAX_MEMBERS {
            return Err(Refusal::invalid("members", format!("the limit is {MAX_MEMBERS}")));
        }
        let old = self.facts().workspaces().get(id).map(|it| it.record.members.clone()).unwrap_or_default();
        let member = |reference: &Reference| match reference {
            Reference::Id(id) if old.contains(id) => Ok(*id),
            _ => self.resolve(reference, Some(PERSON)).map(|person| person.id).map_err(|it| it.within("members")),
        };
        let members = Vec::from_iter(listed.iter().map(member).collect::<Result<IdSet, _>>()?);
        if members == old { Ok(()) } else { self.step(id, WorkspaceStep::MembersSet { members }, NO_TEXT) }
    }

    fn staging_access(&self, workspace: &Workspace) -> Access<'_> {
        Access::new(
            self.facts(),
            Caller { workspace: Some(workspace.record.id), ..self.context.caller },
            self.context.now,
        )
    }

    /// Returns a resource that has a draft, if the caller could have made such a change to it in the workspace.
    fn check_may_stage(&self, workspace: &Workspace, id: Id) -> Result<Resource, Refusal> {
        let access = self.staging_access(workspace);
        let resource = merge(self.facts(), workspace, id).resource.or_else(|| self.facts().last_known(id).cloned());
        match workspace.drafts.get(&id).zip(resource.filter(|resource| access.may_view(resource))) {
            Some((draft, resource)) if access.may_edit(&resource) || access.may_make(id, draft) => Ok(resource),
            Some(_) => Err(forbidden(format!("change resource {id}"))),
            None => Err(Refusal::new(Kind::NotFound, format!("the workspace has no change to resource {id}"))),
        }
    }

    fn drop_draft(&mut self, workspace: &Workspace, id: Id) -> Result<(), Refusal> {
        let resource = self.check_may_stage(workspace, id)?;
        if !self.staging_access(workspace).may_read_changes(&resource, &workspace.drafts[&id]) {
            return Err(forbidden(format!("drop the changes to resource {id}, since you cannot read them all")));
        }
        self.drop_with_dependents(workspace, id);
        Ok(())
    }

    /// The dependents that the resource has on the live site were deleted for its sake, and come back with it.
    fn drop_with_dependents(&mut self, workspace: &Workspace, id: Id) {
        let is_abandoned = |id: &Id| workspace.drafts.get(id).is_some_and(|draft| draft.deletes_dependent());
        let (mut dropped, mut pending) = (IdSet::from([id]), vec![id]);
        while let Some(id) = pending.pop() {
            self.put_draft(workspace, id, None, EdgeId::default());
            let objects = self.facts().edges(id).iter().map(|edge| edge.object);
            pending.extend(objects.filter(is_abandoned).filter(|object| dropped.insert(*object)));
        }
    }

    fn resolve_conflict(&mut self, workspace: &Workspace, resolution: &Resolution) -> Result<(), Refusal> {
        let (facts, Resolution { id, field, seen, .. }) = (self.facts(), resolution);
        let resource = self.check_may_stage(workspace, *id)?;
        let merged = merge(facts, workspace, *id);
        let may_read = |part: &Part| !matches!(part, Part::Property(key) if !self.staging_access(workspace).may_read(&resource, key));
        let conflict =
            merged.conflicts.iter().find(|conflict| conflict.part.field(facts) == *field && may_read(&conflict.part));
        let none =
            || Refusal::of(Kind::NotFound, "field", format!("resource {id} has no conflict in {}", quoted(field)));
        let (conflict, draft) = conflict.zip(workspace.drafts.get(id)).ok_or_else(none)?;
        if seen.as_ref().is_some_and(|seen| *seen != conflict.live) {
            return Err(Refusal::of(Kind::Stale, "live", "the live value has changed again"));
        }
        let draft = resolved(facts, Draft::clone(draft), &merged, &conflict.part, resolution)?;
        match draft.is_empty() {
            true => self.drop_with_dependents(workspace, *id),
            false => self.put_draft(workspace, *id, Some(Arc::new(draft)), EdgeId::default()),
        }
        Ok(())
    }
}

pub(super) const NO_TEXT: (&str, &Option<String>) = ("", &None);
