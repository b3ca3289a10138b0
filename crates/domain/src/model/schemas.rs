//! The schemas in force: for each category what it declares and inherits, with names resolved to ids.

use std::collections::{BTreeMap, BTreeSet};

use annal_ids::{Id, IdSet};
use regex::Regex;
use serde_json::Value as Json;

use super::audience::Audience;
use super::declaration::{FieldType, SearchWeight};
use super::value::Value;
use crate::installed_ids::CATEGORY;
use crate::refusal::Refusal;

#[derive(Debug, Default)]
pub struct Schemas {
    pub(crate) by_category: BTreeMap<Id, CategorySchema>,
    /// A deleted category still says who may read its fields in history.
    pub(crate) of_deleted: BTreeMap<Id, CategorySchema>,
    /// These categories are `person` or below it, and so have a `privacy` by default.
    pub(crate) persons: BTreeSet<Id>,
    /// These declarations contradict what they inherit.
    pub(crate) contradictions: Vec<(Id, Refusal)>,
    /// These declarations name something that does not exist, as they may halfway through an import.
    pub unresolved: Vec<(Id, Refusal)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct CategorySchema {
    pub is_closed: bool,
    pub fields: Vec<DeclaredField>,
    pub edges: Vec<DeclaredEdges>,
    /// These keys, declared now or before, have other readers than they would have without a schema.
    pub audiences: BTreeMap<String, Audience>,
    /// These keys were declared before, each with the name that it was given next.
    pub(crate) former: BTreeMap<String, Option<String>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DeclaredField {
    pub name: String,
    pub kind: FieldType,
    /// Annal has a meaning of its own for this key, to which the declaration only adds.
    pub is_installed: bool,
    pub label: Option<Json>,
    pub help: Option<Json>,
    pub is_required: bool,
    /// No two resources in this category, or below it, have the same value.
    pub unique_within: Option<Id>,
    pub is_list: bool,
    pub is_translated: bool,
    pub default: Option<Json>,
    pub min: Option<Limit>,
    pub max: Option<Limit>,
    pub max_length: Option<usize>,
    pub patterns: Vec<Pattern>,
    pub choices: Vec<String>,
    pub categories: Vec<Id>,
    pub fields: Vec<DeclaredField>,
    pub search: Option<SearchWeight>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DeclaredEdges {
    pub predicate: Id,
    pub name: String,
    pub min: usize,
    pub max: Option<usize>,
    pub categories: Vec<Id>,
}

/// A bound as it was written, and as a number or the number of a day.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub written: Json,
    pub magnitude: f64,
}

#[derive(Clone, Debug)]
pub struct Pattern(pub Regex);

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Schemas {
    /// Returns whether no category has a schema, or ever had one.
    pub fn is_empty(&self) -> bool {
        self.of_deleted.is_empty() && self.iter().all(|(category, schema)| category == CATEGORY && !schema.has_rules())
    }

    /// Returns a category's schema, which is empty if it has none.
    pub fn of(&self, category: Id) -> &CategorySchema {
        static EMPTY: CategorySchema = CategorySchema {
            is_closed: false,
            fields: Vec::new(),
            edges: Vec::new(),
            audiences: BTreeMap::new(),
            former: BTreeMap::new(),
        };
        self.by_category.get(&category).or_else(|| self.of_deleted.get(&category)).unwrap_or(&EMPTY)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Id, &CategorySchema)> {
        self.by_category.iter().map(|(category, schema)| (*category, schema))
    }

    /// Yields the categories that have a field of this name, each with that field.
    pub fn declaring(&self, key: &str) -> impl Iterator<Item = (Id, &DeclaredField)> {
        self.iter().filter_map(move |(category, schema)| Some((category, schema.field(key)?)))
    }

    /// Returns whether any category declares this key, or ever did.
    pub fn knows(&self, key: &str) -> bool {
        self.with_deleted().any(|schema| schema.field(key).is_some() || schema.former.contains_key(key))
    }

    /// Returns whether any category keeps this key from some readers, or ever did.
    pub fn restricts(&self, key: &str) -> bool {
        self.with_deleted().any(|schema| schema.restricts(key))
    }

    /// Returns the names of the fields that can hold a reference.
    pub(crate) fn reference_keys(&self) -> BTreeSet<&str> {
        let fields = self.by_category.values().flat_map(|schema| &schema.fields);
        fields.filter(|field| field.has_part(FieldType::Reference)).map(|field| field.name.as_str()).collect()
    }

    pub(crate) fn with_deleted(&self) -> impl Iterator<Item = &CategorySchema> {
        self.by_category.values().chain(self.of_deleted.values())
    }
}

impl CategorySchema {
    /// Returns whether a record has anything to keep to.
    pub fn has_rules(&self) -> bool {
        self.is_closed || !self.fields.is_empty() || !self.edges.is_empty()
    }

    pub fn field(&self, key: &str) -> Option<&DeclaredField> {
        self.fields.iter().find(|field| field.name == key)
    }

    /// Returns the field whose declaration takes the place of what its key's name would mean.
    pub fn own_field(&self, key: &str) -> Option<&DeclaredField> {
        self.field(key).filter(|field| !field.is_installed)
    }

    pub fn audience(&self, key: &str) -> Audience {
        self.audiences.get(key).copied().unwrap_or_else(|| Audience::installed(key))
    }

    /// Returns whether a declaration keeps this key from some readers.
    pub fn restricts(&self, key: &str) -> bool {
        self.audiences.get(key).is_some_and(|audience| *audience != Audience::Everyone)
    }

    /// Returns the field that took the place of a key that is no longer declared.
    pub fn renamed(&self, key: &str) -> Option<&DeclaredField> {
        let next = |key: &str| self.former.get(key)?.as_deref().filter(|_| self.field(key).is_none());
        std::iter::successors(next(key), |key| next(key)).take(self.former.len()).find_map(|key| self.field(key))
    }

    /// Returns the field that took the place of a key after the schema was `then`, even if the key is in use again.
    pub(crate) fn renamed_since(&self, then: &Self, key: &str) -> Option<&DeclaredField> {
        let next = self.former.get(key).filter(|next| then.former.get(key) != Some(next))?.as_deref()?;
        self.field(next).or_else(|| self.renamed(next))
    }
}

impl DeclaredField {
    pub fn part(&self, name: &str) -> Option<&Self> {
        self.fields.iter().find(|part| part.name == name)
    }

    /// Returns whether the field, or a part of its group, has this type.
    pub fn has_part(&self, kind: FieldType) -> bool {
        self.kind == kind || self.fields.iter().any(|part| part.has_part(kind))
    }

    /// Returns whether the field holds one value that has an order.
    pub fn is_scalar(&self) -> bool {
        !self.is_list
            && !self.is_translated
            && !matches!(self.kind, FieldType::Html | FieldType::Group | FieldType::Json)
    }

    /// Returns how much the words of this field count. `whole` is the field itself, or the group that has it.
    pub fn weight_within(&self, whole: &Self) -> SearchWeight {
        let is_prose = matches!(self.kind, FieldType::Text | FieldType::Html | FieldType::Choice);
        self.search.or(whole.search).unwrap_or(if is_prose { SearchWeight::Body } else { SearchWeight::None })
    }

    /// Returns whether the two fields store their values in the same form.
    pub(crate) fn is_stored_like(&self, other: &Self) -> bool {
        let has_like = |part: &Self| other.part(&part.name).is_some_and(|like| part.is_stored_like(like));
        (self.kind, self.is_list, self.is_translated) == (other.kind, other.is_list, other.is_translated)
            && self.fields.len() == other.fields.len()
            && self.fields.iter().all(has_like)
    }

    /// Returns the ids that the references inside `value` hold.
    pub(crate) fn references(&self, mut value: Value) -> IdSet {
        let mut ids = IdSet::new();
        self.each_value(&mut value, &mut |part, id| {
            ids.extend(id.as_id().filter(|_| part.kind == FieldType::Reference))
        });
        ids
    }

    /// Calls `visit` for each single value inside `value`, through lists and groups, with the field that declares it.
    pub fn each_value(&self, value: &mut Value, visit: &mut impl FnMut(&Self, &mut Value)) {
        let items = match value {
            Value::List(items) if self.is_list => items.as_mut_slice(),
            single => std::slice::from_mut(single),
        };
        for item in items {
            match item {
                Value::Map(entries) if self.kind == FieldType::Group => {
                    for (name, value) in entries {
                        self.part(name).into_iter().for_each(|part| part.each_value(value, visit));
                    }
                }
                _ => visit(self, item),
            }
        }
    }
}
