//! One workspace: who it is for, how far it has come, and its drafts.

use std::sync::Arc;

use annal_ids::{Id, WorkspaceId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::draft::{Draft, Existence};
use super::facts::Facts;
use crate::time::{Stamp, Timestamp};

/// What happens to a workspace as a whole. It is stored, so fields never change and variants are only appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum WorkspaceStep {
    /// The event's text is the title, here and in the next.
    Opened {
        name: String,
    },
    Retitled,
    MembersSet {
        members: Vec<Id>,
    },
    /// The event's text is a note, here and in the next.
    Submitted,
    Returned,
    Scheduled {
        at: Timestamp,
        resources: Option<Vec<Id>>,
    },
    /// An edit has taken the schedule off.
    Unscheduled,
    /// Unless it is whole, the workspace stays open with the rest.
    Published {
        is_whole: bool,
    },
    Discarded,
    /// It could not be published at its time. The cause has no content, since it cannot be erased.
    Failed {
        cause: String,
    },
    PreviewMade {
        digest: [u8; 32],
        expires: Timestamp,
    },
    PreviewRevoked {
        id: u32,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum WorkspaceState {
    #[default]
    Open,
    Submitted,
    Scheduled,
    Published,
    Discarded,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Workspace {
    pub record: Arc<WorkspaceRecord>,
    pub drafts: imbl::OrdMap<Id, Arc<Draft>>,
}

/// All of a workspace but its drafts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorkspaceRecord {
    pub id: WorkspaceId,
    pub name: String,
    pub title: Option<Signed>,
    /// The owner made it.
    pub created: Stamp,
    pub members: Vec<Id>,
    pub state: WorkspaceState,
    pub note: Option<Signed>,
    pub schedule: Option<Schedule>,
    /// This says who last tried to publish it, and when.
    pub publishing: Option<Stamp>,
    /// This says why that failed.
    pub failure: Option<String>,
    pub previews: Vec<Preview>,
    pub last_preview: u32,
    /// This counts the changes to its drafts.
    pub edits: u64,
}

/// A text with its writer, whose erasure takes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Signed {
    pub by: Id,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub at: Timestamp,
    /// It is published with this user's rights.
    pub by: Option<Id>,
    pub resources: Option<Vec<Id>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Preview {
    pub id: u32,
    pub digest: [u8; 32],
    pub expires: Timestamp,
    pub by: Option<Id>,
}

impl Workspace {
    pub fn is_closed(&self) -> bool {
        matches!(self.record.state, WorkspaceState::Published | WorkspaceState::Discarded)
    }

    /// Returns a text that changes whenever a draft does.
    pub fn tag(&self) -> String {
        format!("{}.{}", self.record.id, self.record.edits)
    }

    /// Returns whether the user is its owner or a member.
    pub fn has_member(&self, user: Id) -> bool {
        self.record.created.by == Some(user) || self.record.members.contains(&user)
    }

    /// Returns whether a resource exists in the workspace.
    pub fn has(&self, live: &dyn Facts, id: Id) -> bool {
        match self.drafts.get(&id).map(|draft| &draft.existence) {
            Some(Existence::Created(_)) => true,
            Some(Existence::Deleted(_)) => false,
            Some(Existence::Kept) | None => live.resource(id).is_some(),
        }
    }

    pub(super) fn opened(id: WorkspaceId, name: &str, title: Option<Signed>, created: Stamp) -> Self {
        let record = WorkspaceRecord {
            id,
            name: name.to_owned(),
            title,
            created,
            members: Vec::new(),
            state: WorkspaceState::Open,
            note: None,
            schedule: None,
            publishing: None,
            failure: None,
            previews: Vec::new(),
            last_preview: 0,
            edits: 0,
        };
        Self { record: Arc::new(record), drafts: imbl::OrdMap::new() }
    }

    pub(super) fn take_step(&mut self, step: &WorkspaceStep, text: Option<Signed>, stamp: Stamp) {
        use WorkspaceState::{Discarded, Open, Published, Scheduled, Submitted};
        let record = Arc::make_mut(&mut self.record);
        match step {
            WorkspaceStep::Opened { .. } | WorkspaceStep::Retitled => record.title = text,
            WorkspaceStep::MembersSet { members } => record.members.clone_from(members),
            WorkspaceStep::Submitted => (record.state, record.note) = (Submitted, text),
            WorkspaceStep::Returned => (record.state, record.note) = (Open, text),
            WorkspaceStep::Scheduled { at, resources } => {
                record.schedule = Some(Schedule { at: *at, by: stamp.by, resources: resources.clone() });
                (record.state, record.failure) = (Scheduled, None);
            }
            WorkspaceStep::Unscheduled => record.state = Open,
            WorkspaceStep::Published { is_whole } => {
                record.state = if *is_whole { Published } else { Open };
                (record.publishing, record.failure) = (Some(stamp), None);
            }
            WorkspaceStep::Discarded => record.state = Discarded,
            WorkspaceStep::Failed { cause } => {
                (record.state, record.publishing, record.failure) = (Open, Some(stamp), Some(cause.clone()));
            }
            WorkspaceStep::PreviewMade { digest, expires } => {
                record.last_preview += 1;
                record.previews.retain(|preview| stamp.at < preview.expires);
                record.previews.push(Preview {
                    id: record.last_preview,
                    digest: *digest,
                    expires: *expires,
                    by: stamp.by,
                });
            }
            WorkspaceStep::PreviewRevoked { id } => record.previews.retain(|preview| preview.id != *id),
        }
        record.schedule.take_if(|_| record.state != Scheduled);
        if matches!(record.state, Published | Discarded) {
            record.previews.clear();
            self.drafts.clear();
        }
    }
}
