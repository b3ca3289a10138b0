//! The JSON forms that name resources, and so need the facts.

use annal_ids::Id;
use serde_json::{Map, Value as Json, json};

use super::facts::Facts;
use super::resource::Resource;
use super::rule::{Action, Holder, Rule};

impl Resource {
    /// Returns everything that is stored, with no access check, for code that embeds Annal.
    pub fn to_json(&self, facts: &dyn Facts) -> Map<String, Json> {
        let header = [
            ("id", json!(self.id)),
            ("version", json!(self.header.version)),
            ("category", json!(facts.name_of(self.header.category))),
        ];
        let properties = self.properties.iter().map(|(key, value)| (key, json!(value.to_value().as_json(None))));
        header.into_iter().chain(properties).map(|(key, value)| (key.to_owned(), value)).collect()
    }
}

impl Rule {
    /// Returns the rule in the form that [`RuleInput::from_json`](crate::access::RuleInput::from_json) reads.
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
