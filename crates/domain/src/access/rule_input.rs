//! Reads an access rule from JSON.

use annal_ids::Id;
use serde_json::Value as Json;

use crate::input::Fields;
use crate::model::{Action, Holder, Reference, Rule};
use crate::refusal::Refusal;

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
            (Some(_), None) => Holder::UserGroup(Id::NONE),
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
