//! A workspace as answers show it.

use annal_domain::workspace::{Workspace, WorkspaceState};
use annal_domain::{Id, Refusal};
use serde::Serialize;
use utoipa::ToSchema;

use super::previews::PreviewInfo;
use crate::read::View;

#[derive(Serialize, ToSchema)]
#[schema(as = Workspace)]
pub struct WorkspaceInfo {
    name: String,
    title: Option<String>,
    pub state: WorkspaceState,
    owner: Option<Id>,
    members: Vec<Id>,
    created: String,
    /// This was said when it was last submitted or sent back.
    note: Option<String>,
    note_by: Option<Id>,
    /// It is scheduled for this time.
    at: Option<String>,
    /// This says why it was not published at its time.
    failure: Option<String>,
    previews: Vec<PreviewInfo>,
}

impl WorkspaceInfo {
    /// Returns the workspaces that are for the caller, newest first.
    pub fn list(view: &View) -> Result<Vec<Self>, Refusal> {
        let (access, all) = (view.access(), view.facts().workspaces());
        access.require_user("the list of workspaces")?;
        let has_its_name =
            |it: &&Workspace| all.named(&it.record.name).is_some_and(|last| last.record.id == it.record.id);
        Ok(all
            .by_id
            .values()
            .rev()
            .filter(has_its_name)
            .filter(|it| access.may_enter(it))
            .map(|it| Self::new(view, it))
            .collect())
    }

    /// The caller must have been let into the workspace.
    pub fn new(view: &View, Workspace { record, .. }: &Workspace) -> Self {
        let previews = record.previews.iter().filter(|preview| view.now < preview.expires);
        Self {
            name: record.name.clone(),
            title: record.title.as_ref().map(|title| title.text.clone()),
            state: record.state,
            owner: view.shown_id(record.created.by),
            members: record.members.iter().copied().filter(|member| view.knows(*member)).collect(),
            created: record.created.at.to_string(),
            note: record.note.as_ref().map(|note| note.text.clone()),
            note_by: view.shown_id(record.note.as_ref().map(|note| note.by)),
            at: record.schedule.as_ref().map(|schedule| schedule.at.to_string()),
            failure: record.failure.clone(),
            previews: previews.map(PreviewInfo::new).collect(),
        }
    }
}
