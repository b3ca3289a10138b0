//! Access rules.
//!
//! Invariant: [`Rule`] and its parts are stored, so fields never change and variants are only appended.

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::{OWNER_ONLY, Target};
use crate::input::Fields;
use crate::installed::{META, SYSTEM_CONTENT_GROUP};
use crate::{Facts, Id, Reference, Refusal, RuleId, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub id: RuleId,
    pub holder: Holder,
    pub actions: Actions,
    pub is_block: bool,
    /// Each of these two includes its descendants; `None` is all.
    pub content_group: Option<Id>,
    pub category: Option<Id>,
    /// Only for the creator of a resource, or the resource itself.
    pub is_owner: bool,
    pub visible_for: Option<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Holder {
    /// And the groups below it.
    UserGroup(Id),
    /// Of the collaboration group that a resource is in.
    CollaborationMembers,
    CollaborationManagers,
}

/// The order is that of the stored bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    View,
    Insert,
    Update,
    Delete,
    Link,
    /// Setting names and page paths.
    UseAdmin,
    /// Being an administrator.
    UseAdminConfig,
    /// Putting others in user groups.
    UseUserGroups,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Actions(u32);

impl Action {
    const NAMED: [(Self, &str); 8] = [
        (Self::View, "view"),
        (Self::Insert, "insert"),
        (Self::Update, "update"),
        (Self::Delete, "delete"),
        (Self::Link, "link"),
        (Self::UseAdmin, "mod_admin"),
        (Self::UseAdminConfig, "mod_admin_config"),
        (Self::UseUserGroups, "mod_acl_user_groups"),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.into_iter().find(|(_, known)| *known == name).map(|(action, _)| action)
    }

    pub fn is_about_resources(self) -> bool {
        self as u32 <= Self::Link as u32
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
    /// Allows `actions` on everything.
    pub fn new(holder: Holder, actions: &[Action]) -> Self {
        let actions = Actions::of(actions);
        Self {
            id: 0,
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

    /// Whether "all categories" leaves out meta resources, outside the system content group.
    pub fn spares_meta(&self, action: Action) -> bool {
        self.category.is_none() && action != Action::View && !self.is_block
    }

    /// Whether it leaves out the resources whose `visible_for` needs a rule of its own.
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

    /// In the form that [`RuleInput::from_json`] reads.
    pub fn to_json(&self, facts: &dyn Facts) -> Json {
        let name = |id: Id| facts.name_of(id).map_or(Json::from(id), Json::from);
        let (user_group, collaboration) = match self.holder {
            Holder::UserGroup(group) => (Some(name(group)), None),
            Holder::CollaborationMembers => (None, Some("members")),
            Holder::CollaborationManagers => (None, Some("managers")),
        };
        json!({
            "id": self.id,
            "user_group": user_group,
            "collaboration": collaboration,
            "actions": Action::NAMED.iter().filter(|(action, _)| self.actions.has(*action)).map(|(_, name)| *name).collect::<Json>(),
            "is_block": self.is_block,
            "content_group": self.content_group.map(name),
            "category": self.category.map(name),
            "is_owner": self.is_owner,
            "visible_for": self.visible_for,
        })
    }
}

/// A rule whose references are not resolved yet.
#[derive(Clone, Debug)]
pub struct RuleInput {
    pub rule: Rule,
    pub user_group: Option<Reference>,
    pub content_group: Option<Reference>,
    pub category: Option<Reference>,
}

impl RuleInput {
    pub fn from_json(json: Json) -> Result<Self, Refusal> {
        let mut fields = Fields::of(json)?;
        fields.optional("id");
        let user_group = fields.optional_reference("user_group")?;
        let holder = match (&user_group, fields.optional_text("collaboration")?.as_deref()) {
            (Some(_), None) => Holder::UserGroup(0),
            (None, Some("members")) => Holder::CollaborationMembers,
            (None, Some("managers")) => Holder::CollaborationManagers,
            _ => {
                return Err(Refusal::invalid(
                    "user_group",
                    "a rule has either this, or `collaboration` as `members` or `managers`",
                ));
            }
        };
        let listed = fields.take("actions")?;
        let actions: Option<Vec<Action>> =
            listed.as_array().and_then(|names| names.iter().map(|name| Action::named(name.as_str()?)).collect());
        let expected = || format!("expected a list with some of {}", Action::NAMED.map(|(_, name)| name).join(", "));
        let actions =
            actions.filter(|actions| !actions.is_empty()).ok_or_else(|| Refusal::invalid("actions", expected()))?;
        let level = |json: Json| {
            json.as_i64()
                .filter(|level| *level >= 0)
                .ok_or_else(|| Refusal::invalid("visible_for", "expected 0 or more"))
        };
        let rule = Rule {
            is_block: fields.flag("is_block")?,
            is_owner: fields.flag("is_owner")?,
            visible_for: fields.optional("visible_for").map(level).transpose()?,
            ..Rule::new(holder, &actions)
        };
        let content_group = fields.optional_reference("content_group")?;
        let category = fields.optional_reference("category")?;
        let is_limited = user_group.is_none()
            || content_group.is_some()
            || category.is_some()
            || rule.is_owner
            || rule.visible_for.is_some();
        if is_limited && !actions.iter().all(|action| action.is_about_resources()) {
            return Err(Refusal::invalid(
                "actions",
                "a `mod_` action holds for the whole site: give it a rule with only `user_group`",
            ));
        }
        fields.finish().map(|()| Self { rule, user_group, content_group, category })
    }
}
