//! Sorted indexes on the declared fields that hold one value.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::schema::{FieldType, Schemas};
use annal_domain::{DayRange, Event, Facts, Id, IdSet, Resource, Union, Value};

use crate::cell::Cell;
use crate::sorted::Sorted;

/// A change copies a block of values, so each is behind a pointer.
type Key = Arc<Cell<'static>>;

/// The index of one key, over the categories that declare it with one type.
#[derive(Clone)]
pub struct FieldIndex {
    key: String,
    pub kind: FieldType,
    pub categories: Vec<Id>,
    /// This has each value or, for a date, the number of its first day.
    pub first: Sorted<Key>,
    /// Only a historical date can have another last day.
    last: Option<Sorted<Key>>,
}

#[derive(Clone, Default)]
pub(crate) struct FieldIndexes {
    schemas: Arc<Schemas>,
    indexes: Arc<Vec<Arc<FieldIndex>>>,
}

impl FieldIndex {
    pub fn last(&self) -> &Sorted<Key> {
        self.last.as_ref().unwrap_or(&self.first)
    }

    /// Returns the resources that the index covers, with or without a value.
    pub fn members(&self, facts: &dyn Facts) -> IdSet {
        self.categories.iter().map(|category| facts.members(*category)).union()
    }

    fn build(facts: &dyn Facts, key: &str, kind: FieldType, categories: Vec<Id>) -> Self {
        let members = categories.iter().flat_map(|category| facts.members(*category));
        let entries = members.filter_map(|id| Some((ends(facts.resource(id)?, key, kind)?, id)));
        let (first, last) = entries.map(|([first, last], id)| ((first, id), (last, id))).unzip();
        let last = (kind == FieldType::HistoricalDate).then(|| Sorted::new(last));
        Self { key: key.to_owned(), kind, categories, first: Sorted::new(first), last }
    }

    fn set(&mut self, id: Id, ends: Option<[Key; 2]>) {
        let (first, last) = ends.map(<(Key, Key)>::from).unzip();
        self.first.set(id, first);
        self.last.iter_mut().for_each(|index| index.set(id, last.clone()));
    }
}

impl FieldIndexes {
    pub fn of_key(&self, key: &str) -> impl Iterator<Item = &FieldIndex> {
        self.indexes.iter().filter(move |index| index.key == key).map(Arc::as_ref)
    }

    /// Builds the indexes that the schemas now ask for, and keeps those that cover the same categories as before.
    pub fn follow_schemas(&mut self, facts: &dyn Facts) {
        if Arc::ptr_eq(&self.schemas, facts.schemas()) {
            return;
        }
        self.schemas = facts.schemas().clone();
        let mut wanted = BTreeMap::<(&str, FieldType), Vec<Id>>::new();
        for (category, schema) in self.schemas.iter() {
            for field in schema.fields.iter().filter(|field| field.is_scalar() && !field.is_installed) {
                wanted.entry((&field.name, field.kind)).or_default().push(category);
            }
        }
        let index = |((key, kind), categories): ((&str, FieldType), Vec<Id>)| {
            let same =
                self.indexes.iter().find(|old| old.key == key && old.kind == kind && old.categories == categories);
            same.cloned().unwrap_or_else(|| Arc::new(FieldIndex::build(facts, key, kind, categories)))
        };
        self.indexes = Arc::new(wanted.into_iter().map(index).collect());
    }

    /// `facts` must already include the event.
    pub fn update(&mut self, facts: &dyn Facts, event: &Event) {
        let Some(id) = event.written_resource().filter(|_| !self.indexes.is_empty()) else { return };
        let is_plain_update = matches!(event, Event::ResourceUpdated { .. }) && event.category_change().is_none();
        let updated: Vec<&str> = event.updated_keys().collect();
        self.refresh(facts, id, |key| !is_plain_update || updated.contains(&key));
    }

    pub fn refresh(&mut self, facts: &dyn Facts, id: Id, may_have_changed: impl Fn(&str) -> bool) {
        let resource = facts.resource(id);
        for at in 0..self.indexes.len() {
            let index = &self.indexes[at];
            if !may_have_changed(&index.key) {
                continue;
            }
            let covered = resource.filter(|resource| index.categories.contains(&resource.header.category));
            let ends = covered.and_then(|resource| ends(resource, &index.key, index.kind));
            if ends.is_some() || index.first.get(id).is_some() {
                Arc::make_mut(&mut Arc::make_mut(&mut self.indexes)[at]).set(id, ends);
            }
        }
    }
}

fn ends(resource: &Resource, key: &str, kind: FieldType) -> Option<[Key; 2]> {
    let cell = Arc::new(match resource.properties.value(key)? {
        Value::Text(text) if kind.is_day_range() => {
            return DayRange::parse(&text)
                .ok()?
                .map(|days| [days.first, days.last].map(|day| Arc::new(Cell::Int(day))));
        }
        Value::Text(text) => Cell::Text(text.into()),
        Value::Bool(flag) => Cell::Bool(flag),
        Value::Int(number) => Cell::Int(number),
        Value::Float(number) => Cell::Float(number),
        Value::Date(time) => Cell::Date(time),
        _ => return None,
    });
    Some([cell.clone(), cell])
}
