//! The `predicate` model.

use std::collections::HashMap;

use annal_domain::installed::PREDICATE;
use annal_domain::{Id, Kind, Reference, Refusal, Resource, text};
use annal_template::Value;

use super::handle::{ModelError, Models, Partial};

impl Models<'_> {
    pub(super) fn predicate<'p>(&self, path: &'p [&'p str]) -> Partial<'p> {
        let facts = self.facts();
        let named = |key: &str| facts.find_predicate(&Reference::parse(key));
        let valid = |key, side| named(key).map(|predicate| predicate.ids(side)).unwrap_or_default();
        let all = || {
            let predicates = facts.members(PREDICATE).iter().filter_map(|id| facts.resource(id));
            Value::map(predicates.map(|predicate| (predicate.name().unwrap_or_default(), self.definition(predicate))))
        };
        Ok(match path {
            [] => (all(), path),
            ["all", rest @ ..] => (all(), rest),
            ["is_used", key, rest @ ..] => {
                (named(key).is_some_and(|predicate| self.is_used(predicate.id)).into(), rest)
            }
            ["subject_category", key, rest @ ..] => (valid(key, "subject_categories").into_iter().collect(), rest),
            ["object_category", key, rest @ ..] => (valid(key, "object_categories").into_iter().collect(), rest),
            ["object_resources", key, rest @ ..] => {
                let unknown = || {
                    ModelError::Named(
                        "unknown_predicate",
                        Refusal::new(Kind::NotFound, format!("there is no predicate {}", text::quoted(key))),
                    )
                };
                (self.object_resources(&named(key).ok_or_else(unknown)?.ids("object_categories")), rest)
            }
            [question, key, category, rest @ ..] if question.starts_with("is_valid_") => {
                let (side, counts_ancestors, counts_descendants) = match &question["is_valid_".len()..] {
                    "object_category" => ("object_categories", false, false),
                    "object_subcategory" => ("object_categories", true, false),
                    "object_in_category" => ("object_categories", true, true),
                    "subject_category" => ("subject_categories", true, false),
                    "subject_subcategory" => ("subject_categories", true, true),
                    _ => return Err(ModelError::UnknownPath),
                };
                let tree = facts.tree();
                let listed = valid(key, side);
                let counts = |asked: Id, valid: Id| {
                    valid == asked
                        || (counts_ancestors && tree.is_within(asked, valid))
                        || (counts_descendants && tree.is_within(valid, asked))
                };
                let asked = facts.find_category(&Reference::parse(category));
                (
                    (listed.is_empty()
                        || asked.is_some_and(|asked| listed.iter().any(|valid| counts(asked.id, *valid))))
                    .into(),
                    rest,
                )
            }
            ["predicate", key, rest @ ..] | [key, rest @ ..] => {
                (named(key).map(|predicate| self.definition(predicate)).into(), rest)
            }
        })
    }

    /// Returns a predicate's record. The name and valid categories are public; the rest needs the right to view it.
    fn definition(&self, predicate: &Resource) -> Value {
        let bare = || Value::map([("id", predicate.id.into()), ("name", predicate.name().into())]);
        let properties = if self.view.access().may_view(predicate) { self.whole(predicate) } else { bare() };
        let valid = |side| predicate.ids(side).into_iter().collect();
        properties.with([
            ("pred", predicate.name().into()),
            ("subject", valid("subject_categories")),
            ("object", valid("object_categories")),
        ])
    }

    fn is_used(&self, predicate: Id) -> bool {
        let mut subjects = self
            .facts()
            .subjects_using(predicate)
            .iter()
            .filter(|subject| self.view.access().visible(*subject).is_some());
        subjects.any(|subject| self.view.access().visible_objects(subject, predicate).next().is_some())
    }

    /// Returns the resources that could be chosen as an object, grouped under their nearest valid category.
    fn object_resources(&self, valid: &[Id]) -> Value {
        if valid.is_empty() {
            return Value::map::<&str>([]);
        }
        let facts = self.facts();
        let access = self.view.access();
        let mut groups = HashMap::<Id, Vec<(String, Id)>>::new();
        for category in facts.categories() {
            let Some(nearest) = facts.tree().lineage(category).find(|ancestor| valid.contains(ancestor)) else {
                continue;
            };
            let published = facts
                .members(category)
                .iter()
                .filter(|id| access.visible(*id).is_some_and(|found| found.is_published_at(self.view.now())));
            groups
                .entry(nearest)
                .or_default()
                .extend(published.map(|id| (text::fold(&self.title(id).unwrap_or_default()), id)));
        }
        let group = |category: Id| {
            let mut members = groups.remove(&category).filter(|members| !members.is_empty())?;
            members.sort_unstable();
            Some(Value::map([
                ("category", facts.name_of(category).into()),
                ("resources", members.into_iter().map(|(_, id)| id).collect()),
            ]))
        };
        facts.categories().into_iter().filter_map(group).collect()
    }
}
