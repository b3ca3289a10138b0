//! What a caller can ask to be done. A command is a list of operations: one commit, or nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_ids::{Id, IdSet, Position, RuleId, TokenId, WorkspaceId};

use crate::access::RuleInput;
use crate::input::{BulkEdit, ResourceInput};
use crate::model::{
    Edge, Event, Login, LoginChange, Medium, Properties, Reference, Resource, Schemas, TokenSecret, Tree,
};
use crate::precondition::Precondition;
use crate::time::Timestamp;

#[derive(Clone, Debug)]
pub enum Operation {
    Create(ResourceInput),
    Update {
        target: Reference,
        input: ResourceInput,
        precondition: Precondition,
    },
    /// Updates the resource that has the input's identity, or creates it.
    Upsert(ResourceInput),
    /// Deletes a resource. The resources of a deleted category move to `successor`.
    Delete {
        target: Reference,
        successor: Option<Reference>,
        precondition: Precondition,
    },
    /// Makes a bulk edit's change to one of its resources.
    Edit(Id, Arc<BulkEdit>),
    Link(Triple),
    Unlink(Triple),
    SetObjects(ObjectList),
    Duplicate {
        original: Reference,
        overrides: ResourceInput,
    },
    Merge {
        winner: Reference,
        loser: Reference,
        adds_translations: bool,
        precondition: Precondition,
    },
    CreateToken {
        user: Reference,
        secret: TokenSecret,
        is_read_only: bool,
        expires: Option<Timestamp>,
    },
    RevokeToken(TokenId),
    /// Sets the login of `user`, else of the previous operation's target. `is_new` refuses to replace a login.
    SetLogin {
        user: Option<Reference>,
        login: Login,
        is_new: bool,
    },
    /// Changes the guards of the login of `user`, else of the previous operation's target.
    ChangeLogin {
        user: Option<Reference>,
        change: LoginChange,
    },
    /// Removes the user's login, and revokes their tokens too.
    RemoveLogin(Reference),
    /// The target of this operation, and of `RemoveRule`, has the number of the rule's id, and is no resource.
    AddRule(RuleInput),
    RemoveRule(RuleId),
    Revert(Box<Restoration>),
    /// Reverses one commit. The target is `Id::NONE`.
    Undo(Arc<Reversal>),
    /// Deletes the target if need be, and erases it with the resources that it succeeded or that existed only for it.
    Erase {
        target: Reference,
        precondition: Precondition,
        /// If the target is deleted, these are the edges that went in the same commit, each with its subject.
        former_edges: Vec<(Id, Edge)>,
    },
    /// Erases the reasons and idempotency keys of these commits. The target is `Id::NONE`.
    EraseReasons(Vec<Position>),
    /// Repeats the erasure of exactly this resource in a copy of the log that ends earlier.
    CarryErasure(Id),
    /// Repeats these token revocations and login changes in a copy of the log that ends earlier.
    /// The target is `Id::NONE`.
    CarryCredentials {
        revoked: BTreeSet<TokenId>,
        logins: BTreeMap<Id, Option<Login>>,
    },
    /// Resets to the present these times, which the clock gave while it was ahead. The target is `Id::NONE`.
    ResetTimes(BTreeSet<Timestamp>),
    InsertMedium(Upload),
    /// Replaces the medium of a resource, or gives the resource its first one.
    ReplaceMedium {
        target: Reference,
        upload: Upload,
        precondition: Precondition,
    },
    DeleteMedium {
        target: Reference,
        precondition: Precondition,
    },
    /// Leaves an unpublished file for a recipient. No rights are checked, so use it only for a valid ticket.
    Deliver {
        upload: Upload,
        recipient: Id,
    },
    /// Makes a workspace. The target has the number of its id, and is no resource.
    OpenWorkspace {
        name: String,
        title: Option<String>,
        members: Vec<Reference>,
    },
    /// The target is `Id::NONE`.
    Workspace(WorkspaceId, WorkspaceAction),
}

/// What can be done to a workspace as a whole, or to what it has staged.
#[derive(Clone, Debug)]
pub enum WorkspaceAction {
    Retitle(Option<String>),
    SetMembers(Vec<Reference>),
    /// This and the next come with a note.
    Submit(Option<String>),
    /// Makes a submitted or a scheduled workspace open again.
    Return(Option<String>),
    Discard,
    /// Drops the changes to one resource.
    Drop(Id),
    Resolve(Box<Resolution>),
    /// Refuses the commit unless the drafts are as they were when the workspace had one of these tags.
    Expect(Vec<String>),
    /// Publishes these resources, or all.
    Publish(Option<Vec<Id>>),
    Schedule {
        at: Timestamp,
        resources: Option<Vec<Id>>,
    },
    /// This and the next do nothing unless the workspace is still scheduled for that time, so any node may try.
    PublishDue(Timestamp),
    Fail {
        at: Timestamp,
        cause: String,
    },
    MakePreview {
        digest: [u8; 32],
        expires: Timestamp,
    },
    RevokePreview(u32),
}

#[derive(Clone, Debug)]
pub struct Resolution {
    pub id: Id,
    pub field: String,
    pub takes_live: bool,
    /// If this is given, the live side of the conflict must still be so.
    pub seen: Option<serde_json::Value>,
    /// If the resource is deleted from the live site, this is how it last was.
    pub former: Option<PastResource>,
}

/// A file whose bytes are durable already, and what else to write to its resource.
#[derive(Clone, Debug)]
pub struct Upload {
    pub medium: Arc<Medium>,
    pub input: ResourceInput,
}

impl Operation {
    /// Returns whether the caller must be a user who may write.
    pub fn needs_writer(&self) -> bool {
        !matches!(self, Self::Deliver { .. })
    }
}

/// A resource as it once was. The engine reads it from the log, since `decide` knows only the present.
#[derive(Clone, Debug)]
pub struct PastResource {
    pub resource: Resource,
    pub edges: Vec<Edge>,
    /// Holds the tree as it was, if the resource was in it.
    pub tree: Option<Tree>,
}

#[derive(Clone, Debug)]
pub struct Restoration {
    /// Names the resource in the way that the request did.
    pub target: Reference,
    pub former: PastResource,
    /// If the resource is deleted, these are the incoming edges that went with it, each with its subject.
    pub incoming: Vec<(Id, Edge)>,
    /// Holds the resources that the target pointed at, and that were deleted because they depended on it.
    pub dependents: Vec<PastResource>,
    /// If the resource is deleted, these are the properties that it had last.
    pub last_properties: Option<Properties>,
    /// Holds the schemas of that time, unless the site has never had any.
    pub schemas: Option<Arc<Schemas>>,
    pub precondition: Precondition,
}

/// The data that is needed to reverse one commit.
#[derive(Clone, Debug)]
pub struct Reversal {
    pub events: Arc<[Event]>,
    /// Holds each resource that the commit deletes, in order, as it was just before and without its edges. The version
    /// is that of the last deletion which found the resource in that state.
    pub deleted: Vec<PastResource>,
    /// Holds the resources that the commit, or the run being undone, created.
    pub created: Arc<IdSet>,
    /// If this is set, what conflicts with later work is left as it is, and these resources are left alone.
    pub kept: Option<Arc<IdSet>>,
    /// Holds the schemas from before the commit, unless the site has never had any.
    pub schemas: Option<Arc<Schemas>>,
    /// Holds the category that a resource had before the commit, if it may have another now.
    pub categories: BTreeMap<Id, Id>,
}

#[derive(Clone, Debug)]
pub struct ObjectList {
    pub subject: Reference,
    pub predicate: Reference,
    pub objects: Vec<Reference>,
    /// If this is set, the objects that are not listed stay, after those that are.
    pub keeps_rest: bool,
    pub precondition: Precondition,
}

#[derive(Clone, Debug)]
pub struct Triple {
    pub subject: Reference,
    pub predicate: Reference,
    pub object: Reference,
    /// Applies to the list that the edge is in.
    pub precondition: Precondition,
}
