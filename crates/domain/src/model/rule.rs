//! Access rules.
//!
//! Invariant: [`Rule`] and its parts are stored, so fields never change and variants are only appended.

use annal_ids::{Id, RuleId};
use serde::{Deserialize, Serialize};

use super::tree::Tree;
use crate::installed_ids::{META, SYSTEM_CONTENT_GROUP};

/// These three levels of `visible_for` have a built-in meaning. A higher level needs a view rule that names it.
pub const SIGNED_IN: i64 = 1;
pub const IN_GROUP: i64 = 2;
pub const OWNER_ONLY: i64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub id: RuleId,
    pub holder: Holder,
    pub actions: Actions,
    pub is_block: bool,
    /// The content group and the category each include their descendants. `None` stands for all.
    pub content_group: Option<Id>,
    pub category: Option<Id>,
    /// Limits the rule to the creator of a resource, and to the resource itself.
    pub is_owner: bool,
    pub visible_for: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Holder {
    /// The rule applies to this user group and the groups below it.
    UserGroup(Id),
    /// This holder and the next refer to the collaboration group that a resource is in.
    CollaborationMembers,
    CollaborationManagers,
}

/// Something that a rule allows or blocks. The order of the variants is that of the stored bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    View,
    Insert,
    Update,
    Delete,
    Link,
    /// Allows setting names and page paths.
    UseAdmin,
    /// Makes the holder an administrator.
    UseAdminConfig,
    /// Allows putting others in user groups.
    UseUserGroups,
    /// Allows, in a workspace, what `Insert`, `Update`, `Delete` and `Link` would.
    Propose,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Actions(u32);

/// The attributes that rules look at in a resource, or in one that is about to be created.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Target {
    pub category: Id,
    pub content_group: Id,
    pub visible_for: i64,
    pub is_owned: bool,
}

impl Action {
    pub(crate) const NAMED: [(Self, &str); 9] = [
        (Self::View, "view"),
        (Self::Insert, "insert"),
        (Self::Update, "update"),
        (Self::Delete, "delete"),
        (Self::Link, "link"),
        (Self::Propose, "propose"),
        (Self::UseAdmin, "mod_admin"),
        (Self::UseAdminConfig, "mod_admin_config"),
        (Self::UseUserGroups, "mod_acl_user_groups"),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(_, known)| *known == name).map(|(action, _)| action)
    }

    pub fn is_about_resources(self) -> bool {
        self == Self::View || self.is_write()
    }

    pub fn is_write(self) -> bool {
        matches!(self, Self::Insert | Self::Update | Self::Delete | Self::Link | Self::Propose)
    }
}

impl Actions {
    pub fn of(actions: &[Action]) -> Self {
        Self(actions.iter().fold(0, |bits, action| bits | 1 << *action as u32))
    }

    pub fn has(self, action: Action) -> bool {
        self.0 & 1 << action as u32 != 0
    }
}

impl Rule {
    /// Makes a rule that allows `actions` on everything.
    pub fn new(holder: Holder, actions: &[Action]) -> Self {
        let actions = Actions::of(actions);
        Self {
            id: RuleId::default(),
            holder,
            actions,
            is_block: false,
            content_group: None,
            category: None,
            is_owner: false,
            visible_for: None,
        }
    }

    pub fn says_the_same_as(&self, other: &Self) -> bool {
        *self == Self { id: self.id, ..*other }
    }

    pub fn is_about(&self, holder: Holder, action: Action) -> bool {
        self.holder == holder && self.actions.has(action)
    }

    /// Returns whether "all categories" leaves out the meta resources outside the system content group.
    pub fn spares_meta(&self, action: Action) -> bool {
        self.category.is_none() && action != Action::View && !self.is_block
    }

    /// Returns whether the rule leaves out the resources whose `visible_for` needs a rule of its own.
    pub fn spares_custom_levels(&self, action: Action) -> bool {
        self.visible_for.is_none() && action == Action::View && !self.is_block
    }

    pub fn covers(&self, tree: &Tree, action: Action, target: &Target) -> bool {
        let is_spared = (self.spares_custom_levels(action) && target.visible_for > OWNER_ONLY)
            || (self.spares_meta(action)
                && target.content_group != SYSTEM_CONTENT_GROUP
                && tree.is_within(target.category, META));
        self.content_group.is_none_or(|group| tree.is_within(target.content_group, group))
            && self.category.is_none_or(|category| tree.is_within(target.category, category))
            && self.visible_for.is_none_or(|level| level == target.visible_for)
            && (target.is_owned || !self.is_owner)
            && !is_spared
    }

    pub fn mentions(&self, id: Id) -> bool {
        self.holder == Holder::UserGroup(id) || self.content_group == Some(id) || self.category == Some(id)
    }
}
