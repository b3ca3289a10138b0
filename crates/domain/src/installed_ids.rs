//! The ids of the resources that every site starts with.

use annal_ids::Id;

pub const ADMINISTRATOR: Id = 1;
pub const ADMINISTRATOR_LOGIN: &str = "admin";
pub const OTHER: Id = 101;
pub const PERSON: Id = 102;
pub const WEBSITE: Id = 107;
pub const MEDIA: Id = 110;
pub const IMAGE: Id = 111;
pub const VIDEO: Id = 112;
pub const AUDIO: Id = 113;
pub const DOCUMENT: Id = 114;
pub const META: Id = 115;
pub const CATEGORY: Id = 116;
pub const PREDICATE: Id = 117;
pub const QUERY: Id = 121;
pub const CONTENT_GROUP: Id = 132;
pub const USER_GROUP: Id = 133;
pub const COLLABORATION_GROUP: Id = 134;
pub const DEFAULT_CONTENT_GROUP: Id = 201;
pub const SYSTEM_CONTENT_GROUP: Id = 202;
pub const ANONYMOUS_GROUP: Id = 211;
pub const MEMBERS_GROUP: Id = 212;
pub const EDITORS_GROUP: Id = 213;
pub const MANAGERS_GROUP: Id = 214;
pub const AUTHOR: Id = 301;
pub const RELATION: Id = 303;
pub const DEPICTION: Id = 304;
pub const HAS_USER_GROUP: Id = 320;
pub const HAS_COLLAB_MEMBER: Id = 321;
pub const HAS_COLLAB_MANAGER: Id = 322;
pub const REFERS: Id = 325;
/// Lower ids are kept for installed resources.
pub const FIRST_FREE_ID: Id = 1000;

/// Returns whether the rules rely on this resource. If so, it stays protected, in its category and in its place.
pub fn is_essential(id: Id) -> bool {
    matches!(id, ADMINISTRATOR | OTHER | PERSON | META..=PREDICATE | CONTENT_GROUP..=COLLABORATION_GROUP | AUTHOR | DEPICTION
        | MEDIA..=DOCUMENT | RELATION
        | DEFAULT_CONTENT_GROUP | SYSTEM_CONTENT_GROUP | ANONYMOUS_GROUP..=MANAGERS_GROUP
        | HAS_USER_GROUP..=HAS_COLLAB_MANAGER | REFERS)
}
