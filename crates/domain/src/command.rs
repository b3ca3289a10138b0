//! What a caller can ask to be done. A command is a list of operations: one commit, or nothing.

use crate::access::{RuleDraft, RuleId};
use crate::{Draft, Edge, Login, Reference, Timestamp, TokenId, TokenSecret};

#[derive(Clone, Debug)]
pub enum Operation {
    Create(Draft),
    Update {
        target: Reference,
        draft: Draft,
        precondition: Precondition,
    },
    /// Updates the resource that has the draft's identity, or creates it.
    Upsert(Draft),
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
        overrides: Draft,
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
    AddRule(RuleDraft),
    RemoveRule(RuleId),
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

/// The tags of which one must be current: a resource's version, or an [`edge_list_tag`].
#[derive(Clone, Debug, Default)]
pub struct Precondition(pub Option<Vec<String>>);

impl Precondition {
    pub(crate) fn check(&self, current: impl FnOnce() -> String) -> Result<(), crate::Refusal> {
        match self.0.as_ref().map(|tags| (tags, current())) {
            Some((tags, current)) if !tags.contains(&current) => Err(crate::Refusal::of(
                crate::Kind::Stale,
                "If-Match",
                format!("it has changed, and is now \"{current}\""),
            )),
            _ => Ok(()),
        }
    }
}

/// Changes whenever the list does. Edges need a tag of their own, as they never change a version.
pub fn edge_list_tag<'a>(edges: impl IntoIterator<Item = &'a Edge>) -> String {
    let mut hasher = blake3::Hasher::new();
    for edge in edges {
        hasher.update(&edge.id.to_le_bytes());
    }
    hasher.finalize().to_hex()[..16].to_owned()
}
