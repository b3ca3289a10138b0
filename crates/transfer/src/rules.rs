//! Access rules in a file. Each is a line of its own: `{"access_rule": RULE}`.

use std::collections::{HashMap, VecDeque};

use annal_domain::access::{Holder, Rule, RuleInput};
use annal_domain::{Facts, Id, Operation, Reference, Refusal};
use serde_json::Value as Json;

use crate::fields::{Fields, is_blank};
use crate::row::Origin;

pub(crate) const KEY: &str = "access_rule";
/// The key that marks a default rule as one to remove.
pub(crate) const IS_REMOVED: &str = "is_removed";

#[derive(Clone)]
pub(crate) struct RuleLine {
    pub origin: Origin,
    input: RuleInput,
    is_removed: bool,
}

/// Returns whether a record has only a rule and blank fields. A resource may have a property `access_rule` too.
pub(crate) fn is_rule(fields: &Fields) -> bool {
    fields.get(KEY).is_some_and(Json::is_object) && fields.iter().all(|(key, value)| key == KEY || is_blank(value))
}

impl RuleLine {
    pub fn read(origin: Origin, mut fields: Fields) -> Result<Self, Refusal> {
        let mut rule = fields.remove(KEY).unwrap_or_default();
        let is_removed = match rule.as_object_mut().and_then(|rule| rule.remove(IS_REMOVED)) {
            None => false,
            Some(flag) => flag.as_bool().ok_or_else(|| Refusal::invalid(IS_REMOVED, "expected true or false"))?,
        };
        Ok(Self { origin, input: RuleInput::from_json(rule)?, is_removed })
    }

    pub fn references(&mut self) -> impl Iterator<Item = &mut Reference> {
        let RuleInput { user_group, content_group, category, .. } = &mut self.input;
        [user_group, content_group, category].into_iter().flatten()
    }

    /// Returns `None` if the rule is to be removed and the site does not have it.
    pub fn operation(self, facts: &dyn Facts) -> Option<Operation> {
        if !self.is_removed {
            return Some(Operation::AddRule(self.input));
        }
        let id = |reference: &Option<Reference>| -> Option<Option<Id>> {
            reference.as_ref().map_or(Some(None), |reference| Some(Some(facts.find(reference)?.id)))
        };
        let wanted = Rule {
            holder: id(&self.input.user_group)?.map_or(self.input.rule.holder, Holder::UserGroup),
            content_group: id(&self.input.content_group)?,
            category: id(&self.input.category)?,
            ..self.input.rule
        };
        let found = facts.rules().iter().find(|rule| rule.says_the_same_as(&wanted));
        found.map(|rule| Operation::RemoveRule(rule.id))
    }
}

/// Hands out each rule as soon as the groups and the category that it names exist. So the rule is written before any
/// resource that it covers, and a running site exposes nothing in between.
#[derive(Default)]
pub(crate) struct PendingRules {
    ready: VecDeque<RuleLine>,
    waiting: HashMap<Reference, Vec<RuleLine>>,
}

impl PendingRules {
    pub fn new(mut rules: Vec<RuleLine>) -> Self {
        // A block must hold before the rule that it is an exception to.
        rules.sort_by_key(|line| (line.is_removed, !line.input.rule.is_block));
        Self { ready: rules.into(), waiting: HashMap::new() }
    }

    pub fn next(&mut self, facts: &dyn Facts) -> Option<RuleLine> {
        loop {
            let mut line = self.ready.pop_front()?;
            let missing = line.references().find(|reference| facts.find(reference).is_none()).cloned();
            match missing {
                Some(missing) => self.waiting.entry(missing).or_default().push(line),
                None => return Some(line),
            }
        }
    }

    /// Retries the rules that waited for one of these names, whose resource has now been written.
    pub fn wake(&mut self, names: &[Reference]) {
        self.ready.extend(names.iter().filter_map(|name| self.waiting.remove(name)).flatten());
    }

    /// Takes the rules to add that are still waiting, each with the reference that it waits for.
    pub fn stuck(&mut self) -> impl Iterator<Item = (Reference, Origin)> {
        let each = |(missing, lines): (Reference, Vec<RuleLine>)| {
            lines.into_iter().filter(|line| !line.is_removed).map(move |line| (missing.clone(), line.origin))
        };
        self.waiting.drain().flat_map(each)
    }
}
