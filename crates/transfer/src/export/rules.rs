//! How a site's access rules differ from those that every site starts with.

use annal_domain::access::{Action, Holder, Rule, Target};
use annal_domain::{Id, Resource, installed};
use serde_json::json;

use super::line::Lines;
use crate::fields::Fields;
use crate::rules::{IS_REMOVED, KEY};

impl Lines<'_> {
    /// Returns a line for each rule that was added or removed. For a `part` of the site, it returns only those that
    /// hide some of that part, so that importing it opens up nothing on another site.
    pub fn rules(&self, part: Option<&[Id]>) -> Vec<Fields> {
        let facts = self.access.facts;
        let defaults = installed::rules();
        let is_among = |rule: &Rule, rules: &[Rule]| rules.iter().any(|other| other.says_the_same_as(rule));
        let added = facts.rules().iter().filter(|rule| !is_among(rule, &defaults)).map(|rule| (rule, false));
        let removed = defaults.iter().filter(|rule| !is_among(rule, facts.rules())).map(|rule| (rule, true));
        let targets = part.map(|ids| {
            let target = |resource: &Resource| Target { is_owned: true, ..self.access.target(resource) };
            let mut targets: Vec<Target> = ids.iter().filter_map(|id| facts.resource(*id)).map(target).collect();
            targets.sort_unstable_by_key(|target| (target.category, target.content_group, target.visible_for));
            targets.dedup();
            targets
        });
        let hides = |rule: &Rule, is_removed: bool, targets: &[Target]| {
            (is_removed || rule.is_block)
                && rule.actions.has(Action::View)
                && targets.iter().any(|target| rule.covers(facts.tree(), Action::View, target))
        };
        added
            .chain(removed)
            .filter(|(rule, is_removed)| targets.as_ref().is_none_or(|targets| hides(rule, *is_removed, targets)))
            .map(|(rule, is_removed)| self.rule(rule, is_removed))
            .collect()
    }

    fn rule(&self, rule: &Rule, is_removed: bool) -> Fields {
        let mut json = rule.to_json(self.access.facts);
        let user_group = if let Holder::UserGroup(group) = rule.holder { Some(group) } else { None };
        for (key, id) in
            [("user_group", user_group), ("content_group", rule.content_group), ("category", rule.category)]
        {
            json[key] = json!(id.map(|id| self.group(id)));
        }
        json[IS_REMOVED] = is_removed.into();
        if let Some(fields) = json.as_object_mut() {
            fields.retain(|key, value| key != "id" && !value.is_null() && *value != false);
        }
        Fields::from_iter([(KEY.to_owned(), json)])
    }
}
