//! Tells ordinary content from categories, predicates and groups.

use annal_ids::Id;

use super::decider::Decider;
use crate::installed_ids::{CATEGORY, COLLABORATION_GROUP, CONTENT_GROUP, PREDICATE, USER_GROUP};

/// The kind of thing that a resource is to the rules, going by its category. A resource keeps its role for life.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Content,
    Category,
    Predicate,
    ContentGroup,
    UserGroup,
    CollaborationGroup,
}

impl Role {
    const CATEGORIES: [(Id, Self); 5] = [
        (CATEGORY, Self::Category),
        (PREDICATE, Self::Predicate),
        (CONTENT_GROUP, Self::ContentGroup),
        (USER_GROUP, Self::UserGroup),
        (COLLABORATION_GROUP, Self::CollaborationGroup),
    ];

    /// Returns the category that a parent must have, if resources with this role nest.
    pub fn tree_category(self) -> Option<Id> {
        let (category, _) = Self::CATEGORIES.into_iter().find(|(_, role)| *role == self)?;
        matches!(self, Self::Category | Self::ContentGroup | Self::UserGroup).then_some(category)
    }
}

impl Decider<'_> {
    pub(super) fn role(&self, category: Id) -> Role {
        let role_of = |node| Role::CATEGORIES.into_iter().find(|(category, _)| *category == node).map(|(_, role)| role);
        self.facts().tree().lineage(category).find_map(role_of).unwrap_or(Role::Content)
    }
}
