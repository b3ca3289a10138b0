//! Who a workspace is for.

use annal_ids::Id;

use crate::access::Access;
use crate::model::{Action, Draft, Existence, Properties, Resource, Workspace};
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;

/// These are asked of a caller's rights on the live site.
impl Access<'_> {
    /// Returns whether the caller may read and write in a workspace, as far as their own rights go.
    pub fn may_enter(&self, workspace: &Workspace) -> bool {
        let has_published = |user| workspace.record.publishing.is_some_and(|stamp| stamp.by == Some(user));
        self.caller
            .user
            .is_some_and(|user| workspace.has_member(user) || (workspace.is_closed() && has_published(user)))
            || self.could_publish(workspace)
    }

    /// Returns whether the caller may write every resource that the workspace changes. Publishing checks each field too.
    pub fn could_publish(&self, workspace: &Workspace) -> bool {
        let may_make = |(id, draft): (&Id, &std::sync::Arc<Draft>)| self.may_make(*id, draft);
        self.is_admin()
            || (self.caller.user.is_some() && !workspace.drafts.is_empty() && workspace.drafts.iter().all(may_make))
    }

    /// Returns a workspace that is for the caller. To others there is none of that name.
    pub fn workspace(&self, name: &str) -> Result<&Workspace, Refusal> {
        self.require_user("a workspace")?;
        let found = self.facts.workspaces().named(&name.trim().to_lowercase()).filter(|found| self.may_enter(found));
        found.ok_or_else(|| Refusal::new(Kind::NotFound, format!("there is no workspace {}", quoted(name))))
    }

    /// Returns whether the caller may read every property that a draft changes in a resource.
    pub(crate) fn may_read_changes(&self, resource: &Resource, draft: &Draft) -> bool {
        draft.properties.from.iter().chain(draft.properties.to.iter()).all(|(key, _)| self.may_read(resource, key))
    }

    /// Returns whether this is a dependent, and the caller could remove all the edges to it.
    fn may_abandon(&self, resource: &Resource) -> bool {
        let subjects = self.facts.incoming(resource.id).iter().flat_map(|list| &list.subjects);
        let mut subjects = subjects.filter_map(|id| self.facts.resource(id)).peekable();
        resource.properties.flag("is_dependent")
            && subjects.peek().is_some()
            && subjects.all(|subject| {
                self.may_link(subject)
                    || self.may_delete(subject)
                    || subject.properties.flag("is_dependent") && self.may_edit(subject)
            })
    }

    pub(crate) fn may_make(&self, id: Id, draft: &Draft) -> bool {
        match (&draft.existence, self.facts.last_known(id)) {
            (Existence::Kept, Some(resource)) if !self.may_read_changes(resource, draft) => false,
            (Existence::Created(header), _) => {
                let new =
                    Resource { id, header: *header, properties: Properties::clone(&draft.properties.to), medium: None };
                self.is_allowed(Action::Insert, &self.target(&new))
            }
            (Existence::Deleted(_), Some(resource)) if self.may_abandon(resource) => true,
            (Existence::Deleted(_), Some(resource)) => self.is_allowed(Action::Delete, &self.target(resource)),
            (Existence::Kept, Some(resource)) if draft.has_only_edges() => self.may_link(resource),
            (_, resource) => resource.is_some_and(|resource| self.may_edit(resource)),
        }
    }
}

impl Workspace {
    /// Refuses a workspace that is published or discarded.
    pub fn require_open(&self) -> Result<(), Refusal> {
        let how = if self.record.state == crate::model::WorkspaceState::Published { "published" } else { "discarded" };
        let closed = || Refusal::new(Kind::Gone, format!("the workspace {} is {how}", quoted(&self.record.name)));
        if self.is_closed() { Err(closed()) } else { Ok(()) }
    }
}
