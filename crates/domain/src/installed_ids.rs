//! The ids of the resources that every site starts with.

use annal_ids::Id;

pub const ADMINISTRATOR: Id = Id(1);
pub const ADMINISTRATOR_LOGIN: &str = "admin";
pub const OTHER: Id = Id(101);
pub const PERSON: Id = Id(102);
pub const WEBSITE: Id = Id(107);
pub const MEDIA: Id = Id(110);
pub const IMAGE: Id = Id(111);
pub const VIDEO: Id = Id(112);
pub const AUDIO: Id = Id(113);
pub const DOCUMENT: Id = Id(114);
pub const META: Id = Id(115);
pub const CATEGORY: Id = Id(116);
pub const PREDICATE: Id = Id(117);
pub const QUERY: Id = Id(121);
pub const CONTENT_GROUP: Id = Id(132);
pub const USER_GROUP: Id = Id(133);
pub const COLLABORATION_GROUP: Id = Id(134);
pub const DEFAULT_CONTENT_GROUP: Id = Id(201);
pub const SYSTEM_CONTENT_GROUP: Id = Id(202);
pub const ANONYMOUS_GROUP: Id = Id(211);
pub const MEMBERS_GROUP: Id = Id(212);
pub const EDITORS_GROUP: Id = Id(213);
pub const MANAGERS_GROUP: Id = Id(214);
pub const AUTHOR: Id = Id(301);
pub const RELATION: Id = Id(303);
pub const DEPICTION: Id = Id(304);
pub const HAS_USER_GROUP: Id = Id(320);
pub const HAS_COLLAB_MEMBER: Id = Id(321);
pub const HAS_COLLAB_MANAGER: Id = Id(322);
pub const REFERS: Id = Id(325);
/// Lower ids are kept for installed resources.
pub const FIRST_FREE_ID: Id = Id(1000);

/// Returns whether the rules rely on this resource. If so, it stays protected, in its category and in its place.
pub fn is_essential(id: Id) -> bool {
    matches!(id, ADMINISTRATOR | OTHER | PERSON | META | CATEGORY | PREDICATE)
        || matches!(id, MEDIA | IMAGE | VIDEO | AUDIO | DOCUMENT)
        || matches!(id, CONTENT_GROUP | USER_GROUP | COLLABORATION_GROUP | DEFAULT_CONTENT_GROUP | SYSTEM_CONTENT_GROUP)
        || matches!(id, ANONYMOUS_GROUP | MEMBERS_GROUP | EDITORS_GROUP | MANAGERS_GROUP)
        || matches!(id, AUTHOR | RELATION | DEPICTION | REFERS)
        || matches!(id, HAS_USER_GROUP | HAS_COLLAB_MEMBER | HAS_COLLAB_MANAGER)
}
