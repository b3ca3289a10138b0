//! Lays one category's declaration over what it inherits. It may add and tighten, and never loosen.

use annal_ids::Id;
use regex::RegexBuilder;
use serde_json::Value as Json;

use crate::historical_date::DayRange;
use crate::input::installed_keys::is_installed;
use crate::installed_ids::{CATEGORY, PREDICATE, USER_GROUP};
use crate::model::{
    Audience, DeclaredEdges, DeclaredField, EdgeDeclaration, Facts, FieldDeclaration, FieldType, Limit, Pattern,
    UniqueKey,
};
use crate::refusal::{Kind, Refusal};
use crate::text::{quoted, suggestion};

const MAX_PATTERN_BYTES: usize = 1 << 20;

/// Collects what is wrong with one declaration, and goes on, so that the rest of it still holds.
pub(super) struct Inheritance<'a> {
    pub facts: &'a dyn Facts,
    pub category: Id,
    pub contradictions: Vec<Refusal>,
    pub unresolved: Vec<Refusal>,
}

impl Inheritance<'_> {
    /// Adds `own` to `fields`, or tightens the field of that name. `outer` is the path of the group that has them.
    pub fn add_field(&mut self, fields: &mut Vec<DeclaredField>, own: &FieldDeclaration, outer: &str) {
        let path = format!("{outer}{}", own.name);
        let at = fields.iter().position(|field| field.name == own.name).unwrap_or_else(|| {
            fields.push(bare_field(own, outer.is_empty() && is_installed(&own.name)));
            fields.len() - 1
        });
        let field = &mut fields[at];
        let [min, max] = [(&own.min, false), (&own.max, true)]
            .map(|(bound, is_max)| self.limit(&path, own.kind, bound.as_ref()?, is_max));
        let categories = own.categories.as_ref().map(|names| self.categories(&path, names));
        let magnitude = |limit: &Option<Limit>| limit.as_ref().map(|limit| limit.magnitude);
        let is_new_choice = |choice: &String| !field.choices.is_empty() && !field.choices.contains(choice);
        self.refuse_loosening(
            &path,
            &[
                ("type", own.kind != field.kind),
                ("is_list", own.is_list.is_some_and(|is_list| is_list != field.is_list)),
                ("is_translated", own.is_translated == Some(true) && !field.is_translated),
                ("is_required", own.is_required == Some(false) && field.is_required),
                ("is_unique", own.is_unique == Some(false) && field.unique_within.is_some()),
                ("min", is_less(magnitude(&min), magnitude(&field.min))),
                ("max", is_less(magnitude(&field.max), magnitude(&max))),
                ("max_length", is_less(field.max_length, own.max_length)),
                ("choices", own.choices.iter().flatten().any(is_new_choice)),
                ("categories", self.is_wider(categories.as_deref(), &field.categories)),
            ],
        );

        field.label = own.label.clone().or(field.label.take());
        field.help = own.help.clone().or(field.help.take());
        field.default = own.default.clone().or(field.default.take());
        field.search = own.search.or(field.search);
        field.is_required |= own.is_required == Some(true);
        field.is_translated &= own.is_translated != Some(false) || field.is_installed;
        field.unique_within = field.unique_within.or((own.is_unique == Some(true)).then_some(self.category));
        (field.min, field.max) = (min.or(field.min.take()), max.or(field.max.take()));
        field.max_length = own.max_length.or(field.max_length);
        field.patterns.extend(own.pattern.as_ref().and_then(|pattern| self.pattern(&path, pattern)));
        field.choices = own.choices.clone().unwrap_or(std::mem::take(&mut field.choices));
        field.categories = categories.unwrap_or(std::mem::take(&mut field.categories));
        own.fields.iter().flatten().for_each(|part| self.add_field(&mut field.fields, part, &format!("{path}.")));

        if is_less(magnitude(&field.max), magnitude(&field.min)) {
            self.contradict(&path, "its `min` is above its `max`");
        } else if field.kind == FieldType::Choice && field.choices.is_empty() {
            self.contradict(&path, "a choice needs `choices`");
        } else if field.kind == FieldType::Group && field.fields.is_empty() {
            self.contradict(&path, "a group needs `fields`");
        }
    }

    pub fn add_edges(&mut self, all: &mut Vec<DeclaredEdges>, own: &EdgeDeclaration) {
        let path = format!("o.{}", own.predicate);
        let at = all.iter().position(|edges| edges.name == own.predicate).unwrap_or_else(|| {
            let predicate = self.resolve(&path, &own.predicate, PREDICATE);
            all.push(DeclaredEdges {
                predicate,
                name: own.predicate.clone(),
                min: 0,
                max: None,
                categories: Vec::new(),
            });
            all.len() - 1
        });
        let edges = &mut all[at];
        let categories = own.categories.as_ref().map(|names| self.categories(&path, names));
        self.refuse_loosening(
            &path,
            &[
                ("min", is_less(own.min, Some(edges.min))),
                ("max", is_less(edges.max, own.max)),
                ("categories", self.is_wider(categories.as_deref(), &edges.categories)),
            ],
        );
        (edges.min, edges.max) = (own.min.unwrap_or(edges.min), own.max.or(edges.max));
        edges.categories = categories.unwrap_or(std::mem::take(&mut edges.categories));
        if is_less(edges.max, Some(edges.min)) {
            self.contradict(&path, "its `min` is above its `max`");
        }
    }

    /// Reads a `read_by`. A group that does not exist leaves only administrators.
    pub fn audience(&mut self, path: &str, read_by: &str) -> Audience {
        let named = Audience::NAMED.into_iter().find(|(_, name)| *name == read_by).map(|(audience, _)| audience);
        named.unwrap_or_else(|| Audience::Group(self.resolve(path, read_by, USER_GROUP)))
    }

    pub fn refuse_loosening(&mut self, path: &str, options: &[(&str, bool)]) {
        for (option, _) in options.iter().filter(|(_, is_looser)| *is_looser) {
            self.contradict(path, format!("its `{option}` differs from what it inherits, which it may only tighten"));
        }
    }

    fn contradict(&mut self, path: &str, cause: impl Into<String>) {
        self.contradictions.push(Refusal::invalid(path, cause));
    }

    fn is_wider(&self, own: Option<&[Id]>, inherited: &[Id]) -> bool {
        let is_inside =
            |id: &Id| *id == Id::NONE || inherited.iter().any(|outer| self.facts.tree().is_within(*id, *outer));
        !inherited.is_empty()
            && !inherited.contains(&Id::NONE)
            && own.is_some_and(|own| own.is_empty() || !own.iter().all(is_inside))
    }

    fn categories(&mut self, path: &str, names: &[String]) -> Vec<Id> {
        names.iter().map(|name| self.resolve(path, name, CATEGORY)).collect()
    }

    fn resolve(&mut self, path: &str, name: &str, category: Id) -> Id {
        let facts = self.facts;
        let members = facts.members_within(category);
        facts.holder(UniqueKey::Name, name).filter(|id| members.contains(*id)).unwrap_or_else(|| {
            let what = if category == USER_GROUP { "user group" } else { facts.name_of(category).unwrap_or_default() };
            let words = Audience::NAMED.into_iter().map(|(_, name)| name).filter(|_| category == USER_GROUP);
            let hint = suggestion(name, members.iter().filter_map(|id| facts.name_of(id)).chain(words));
            let cause = format!("there is no {what} {}{hint}", quoted(name));
            self.unresolved.push(Refusal::of(Kind::UnknownReference, path, cause));
            Id::NONE
        })
    }

    fn limit(&mut self, path: &str, kind: FieldType, written: &Json, is_max: bool) -> Option<Limit> {
        let magnitude = match kind {
            FieldType::Integer | FieldType::Number => written.as_f64(),
            _ => {
                let text = written.as_str().map_or_else(|| written.to_string(), str::to_owned);
                DayRange::parse(&text).ok().flatten().map(|days| if is_max { days.last } else { days.first } as f64)
            }
        };
        if magnitude.is_none() {
            self.contradict(path, format!("{written} cannot be a bound for type `{}`", kind.name()));
        }
        Some(Limit { written: written.clone(), magnitude: magnitude? })
    }

    fn pattern(&mut self, path: &str, written: &str) -> Option<Pattern> {
        let built = RegexBuilder::new(written).size_limit(MAX_PATTERN_BYTES).build();
        built.map(Pattern).map_err(|cause| self.contradict(path, format!("its `pattern` cannot be used: {cause}"))).ok()
    }
}

fn is_less<T: PartialOrd>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one < other)
}

/// Returns a field with the form of its values, and no other rule yet.
fn bare_field(own: &FieldDeclaration, is_installed: bool) -> DeclaredField {
    DeclaredField {
        name: own.name.clone(),
        kind: own.kind,
        is_installed,
        label: None,
        help: None,
        is_required: false,
        unique_within: None,
        is_list: own.is_list == Some(true),
        // An installed text can be translated in every category.
        is_translated: own.is_translated == Some(true)
            || (is_installed
                && matches!(own.kind, FieldType::Text | FieldType::Html | FieldType::Url)
                && !matches!(own.name.as_str(), "name" | "uri")),
        default: None,
        min: None,
        max: None,
        max_length: None,
        patterns: Vec::new(),
        choices: Vec::new(),
        categories: Vec::new(),
        fields: Vec::new(),
        search: None,
    }
}
