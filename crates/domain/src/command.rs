//! What a caller can ask to be done. A command is a list of operations: one commit, or nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_ids::{Id, Position, RuleId, TokenId};
use roaring::RoaringBitmap;

use crate::access::RuleInput;
use crate::input::ResourceInput;
use crate::model::{Edge, Event, Login, Medium, Reference, Resource, TokenSecret, Tree};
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
    /// Updates the resource that has the draft's identity, or creates it.
    Upsert(ResourceInput),
    /// The resources of a deleted category move to `successor`.
    Delete {
        target: Reference,
        successor: Option<Reference>,
        precondition: Precondition,
    },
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
    /// Without a `user`, it is for the target of the operation before. `is_new` refuses to replace a login.
    SetLogin {
        user: Option<Reference>,
        login: Login,
        is_new: bool,
    },
    /// Revokes the user's tokens too.
    RemoveLogin(Reference),
    /// For these two, the target is the rule.
    AddRule(RuleInput),
    RemoveRule(RuleId),
    Revert(Box<Restoration>),
    /// The target is 0.
    Undo(Arc<Reversal>),
    /// Deletes the target if need be, and erases it with those that it succeeded and those that were there only for it.
    Erase {
        target: Reference,
        precondition: Precondition,
        /// If it is deleted: the edges that went in the same commit, each with its subject.
        former_edges: Vec<(Id, Edge)>,
    },
    /// Erases the reasons and idempotency keys of these commits. The target is 0.
    EraseReasons(Vec<Position>),
    /// Repeats, in a copy of the log that ends earlier, the erasure of exactly this resource.
    CarryErasure(Id),
    /// Repeats, in such a copy, the revocation of these tokens and the change or removal of these logins. The target is 0.
    CarryCredentials {
        revoked: BTreeSet<TokenId>,
        logins: BTreeMap<Id, Option<Login>>,
    },
    /// Sets to the present what the clock gave at these times, when it was ahead. The target is 0.
    ResetTimes(BTreeSet<Timestamp>),
    InsertMedium(Upload),
    /// Also for a resource that has none yet.
    ReplaceMedium {
        target: Reference,
        upload: Upload,
        precondition: Precondition,
    },
    DeleteMedium {
        target: Reference,
        precondition: Precondition,
    },
    /// Leaves a file, unpublished, for someone. It asks for no rights: make it only for a valid ticket.
    Deliver {
        upload: Upload,
        recipient: Id,
    },
}

/// A file whose bytes are durable already, and what else to write to its resource.
#[derive(Clone, Debug)]
pub struct Upload {
    pub medium: Arc<Medium>,
    pub input: ResourceInput,
}

impl Operation {
    /// Whether the caller must be a user who may write.
    pub fn needs_writer(&self) -> bool {
        !matches!(self, Self::Deliver { .. })
    }
}

/// A resource as it once was. The engine reads it from the log, since `decide` knows only the present.
#[derive(Clone, Debug)]
pub struct Former {
    pub resource: Resource,
    pub edges: Vec<Edge>,
    /// The tree as it was, if the resource was in it.
    pub tree: Option<Tree>,
}

#[derive(Clone, Debug)]
pub struct Restoration {
    /// As the request named it.
    pub target: Reference,
    pub former: Former,
    /// If it is deleted: the edges to it that went with it, each with its subject.
    pub incoming: Vec<(Id, Edge)>,
    /// What it pointed at, and was deleted for depending on that.
    pub dependents: Vec<Former>,
    pub precondition: Precondition,
}

/// What it takes to reverse one commit.
#[derive(Debug)]
pub struct Reversal {
    pub events: Vec<Event>,
    /// For each resource that it deletes, in order: how that stood just before, without its edges.
    /// The version is that of the last deletion which found it so.
    pub deleted: Vec<Former>,
    /// The resources that the commit, or the run being undone, created.
    pub created: Arc<RoaringBitmap>,
}

#[derive(Clone, Debug)]
pub struct ObjectList {
    pub subject: Reference,
    pub predicate: Reference,
    pub objects: Vec<Reference>,
    /// Whether the objects that are not listed stay, after those that are.
    pub keeps_rest: bool,
    pub precondition: Precondition,
}

#[derive(Clone, Debug)]
pub struct Triple {
    pub subject: Reference,
    pub predicate: Reference,
    pub object: Reference,
    /// On the list that the edge is in.
    pub precondition: Precondition,
}
