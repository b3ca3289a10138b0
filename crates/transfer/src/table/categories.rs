//! Finds the category of each row of a table, which says what its columns can be.

use std::collections::{BTreeSet, HashMap, HashSet};

use annal_domain::schema::{CategorySchema, DeclaredField};
use annal_domain::{Facts, Id, Reference, Resource, UniqueKey};

use super::sheet::{Record, Sheet};
use super::words::installed_key;
use crate::reading::Reading;

#[derive(Clone, PartialEq)]
pub(super) struct Category {
    pub reference: Reference,
    /// It is `None` for a category that the import has yet to make.
    pub id: Option<Id>,
}

impl Category {
    pub fn schema<'f>(&self, facts: &'f dyn Facts) -> &'f CategorySchema {
        facts.schemas().of(self.id.unwrap_or(Id::NONE))
    }

    /// Returns whether this is the other category, or below it.
    pub fn is_within(&self, other: &Self, facts: &dyn Facts) -> bool {
        self == other || other.id.is_some_and(|outer| self.is_a(outer, facts))
    }

    pub fn is_a(&self, outer: Id, facts: &dyn Facts) -> bool {
        self.id.is_some_and(|id| facts.tree().is_within(id, outer))
    }

    /// Yields the fields of this name in the category and in those below it, which would inherit a new one.
    pub fn fields_within<'f>(
        &self,
        key: &'f str,
        facts: &'f dyn Facts,
    ) -> impl Iterator<Item = &'f DeclaredField> + use<'f> {
        let outer = self.id;
        let is_within = move |id| outer.is_some_and(|outer| facts.tree().is_within(id, outer));
        facts.schemas().declaring(key).filter(move |(id, _)| is_within(*id)).map(|(_, field)| field)
    }

    /// Returns the resources in the category, or below it.
    pub fn records<'f>(&self, facts: &'f dyn Facts) -> impl Iterator<Item = &'f Resource> + use<'f> {
        let ids: Vec<Id> = self.id.map(|id| facts.members_within(id).iter().collect()).unwrap_or_default();
        ids.into_iter().filter_map(|id| facts.resource(id))
    }
}

/// The columns that say what a row is about.
pub(super) struct Identifying {
    pub category: Option<usize>,
    pub name: Option<usize>,
    pub uri: Option<usize>,
    pub import_key: Option<usize>,
    /// The column that `--key` names.
    pub key: Option<usize>,
}

impl Identifying {
    /// Finds a row's resource in these facts.
    pub fn resource<'f>(&self, record: &Record, facts: &'f dyn Facts, reading: &Reading) -> Option<&'f Resource> {
        let by_urn = || facts.resource(reading.urns.local_id(cell(record, self.uri)?, facts)?);
        let by = |at| facts.find(&Reference::parse(cell(record, at)?));
        let by_key = || {
            let made = || reading.import_key(cell(record, self.category), cell(record, self.key)?);
            let import_key = cell(record, self.import_key).map(str::to_owned).or_else(made)?;
            facts.resource(facts.holder(UniqueKey::ImportKey, &import_key)?)
        };
        by_urn().or_else(|| by(self.name)).or_else(|| by(self.uri)).or_else(by_key)
    }
}

fn cell(record: &Record, at: Option<usize>) -> Option<&str> {
    Some(record.cell(at?).trimmed()).filter(|text| !text.is_empty())
}

pub(super) struct RowCategories {
    pub all: Vec<Category>,
    /// Maps each row's line to its place in `all`.
    of_lines: HashMap<u64, usize>,
}

impl RowCategories {
    /// A row with a category that there neither is nor will be has none here, and is refused later.
    pub fn of(
        sheet: &Sheet,
        columns: &Identifying,
        new_categories: &HashSet<Reference>,
        facts: &dyn Facts,
        reading: &Reading,
    ) -> Self {
        let mut found = Self { all: Vec::new(), of_lines: HashMap::new() };
        let mut places = HashMap::new();
        for record in &sheet.records {
            let current = || columns.resource(record, facts, reading).map(|resource| resource.header.category.into());
            let written = cell(record, columns.category).map(Reference::parse);
            let Some(written) = written.or_else(current).or_else(|| reading.options.category.clone()) else { continue };
            let id = facts.find_category(&written).map(|category| category.id);
            if id.is_some() || new_categories.contains(&written) {
                let reference = id.and_then(|id| facts.name_of(id)).map_or(written, Reference::parse);
                let place = *places.entry(reference.clone()).or_insert_with(|| {
                    found.all.push(Category { reference, id });
                    found.all.len() - 1
                });
                found.of_lines.insert(record.line, place);
            }
        }
        found
    }

    /// Returns the categories of the rows that write a value in this column.
    pub fn using(&self, sheet: &Sheet, at: usize) -> Vec<Category> {
        let rows = sheet.records.iter().filter(|record| record.writes(at) && !record.cell(at).is_empty());
        let places: BTreeSet<usize> = rows.filter_map(|record| self.of_lines.get(&record.line).copied()).collect();
        places.into_iter().map(|place| self.all[place].clone()).collect()
    }
}

/// Returns the names of the categories that a table has rows about.
pub(super) fn made_in(sheet: &Sheet, default: Option<&Reference>) -> Vec<Reference> {
    let column = |key| sheet.header.cells.iter().position(|cell| installed_key(cell.trimmed()) == Some(key));
    let (category, name) = (column("category"), column("name"));
    let of_categories = Reference::parse("category");
    let is_category =
        |record: &&Record| cell(record, category).map(Reference::parse).as_ref().or(default) == Some(&of_categories);
    sheet.records.iter().filter(is_category).filter_map(|record| cell(record, name)).map(Reference::parse).collect()
}
