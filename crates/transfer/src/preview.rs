//! What a dry run shows besides its counts: how each column would be stored, and some of the changes.

use std::collections::HashMap;

use annal_domain::{Access, Caller, Facts, Id, Timestamp};
use serde_json::{Value as Json, json};

use crate::export::{Lines, value_in};
use crate::fields::Fields;
use crate::row::Origin;
use crate::summary::{ColumnPreview, UpdatePreview};
use crate::urn::Urns;

const VALUES_PER_COLUMN: usize = 3;
const MAX_UPDATES: usize = 10;

/// A column, and the first rows that have different cells in it.
pub(crate) struct ColumnSamples {
    file: usize,
    column: ColumnPreview,
    cells: Vec<(Origin, String)>,
}

impl ColumnSamples {
    pub fn new(file: usize, header: &str, name: &str, kind: String, is_new: bool) -> Self {
        let field = Some(name.to_owned()).filter(|name| !name.is_empty());
        let kind = field.as_ref().map(|_| kind);
        let column =
            ColumnPreview { file: String::new(), header: header.to_owned(), field, kind, is_new, values: Vec::new() };
        Self { file, column, cells: Vec::new() }
    }

    pub fn offer(&mut self, origin: Origin, cell: &str) {
        if self.cells.len() < VALUES_PER_COLUMN && !cell.is_empty() && self.cells.iter().all(|(_, other)| other != cell)
        {
            self.cells.push((origin, cell.to_owned()));
        }
    }
}

pub(crate) struct Preview<'a> {
    before: Lines<'a>,
    /// The site as the import would leave it.
    after: Lines<'a>,
    /// For each row, its resource and whether it changes that.
    rows: HashMap<Origin, (Id, bool)>,
    files: &'a [String],
}

impl<'a> Preview<'a> {
    pub fn new(
        [before, after]: [&'a dyn Facts; 2],
        rows: HashMap<Origin, (Id, bool)>,
        files: &'a [String],
        urns: &'a Urns,
        now: Timestamp,
    ) -> Self {
        let lines = |facts| Lines { access: Access::new(facts, Caller::ADMINISTRATOR, now), urns, has_files: false };
        Self { before: lines(before), after: lines(after), rows, files }
    }

    pub fn column(&self, ColumnSamples { file, column, cells }: ColumnSamples) -> ColumnPreview {
        let stored = |(origin, cell): (Origin, String)| {
            let name = column.field.as_deref()?;
            let line = line(&self.after, self.rows.get(&origin)?.0)?;
            // Incoming edges and the parts of blocks and files are in no line under their column's name.
            Some(Some(value_in(&line, name)).filter(|value| !value.is_null()).unwrap_or(cell.into()))
        };
        ColumnPreview {
            file: self.files[file].clone(),
            values: cells.into_iter().filter_map(stored).collect(),
            ..column
        }
    }

    pub fn updates(&self) -> Vec<UpdatePreview> {
        let existed = |id: Id| self.before.access.facts.resource(id).is_some();
        let mut updated: Vec<_> =
            self.rows.iter().filter(|(_, (id, is_changed))| *is_changed && existed(*id)).collect();
        updated.sort_unstable();
        let update = |(origin, (id, _)): (&Origin, &(Id, bool))| {
            let [before, after] =
                [&self.before, &self.after].map(|lines| line(lines, *id).map(with_flat_edges).unwrap_or_default());
            let keys = after
                .keys()
                .chain(before.keys())
                .filter(|key| *key != "modified" && before.get(*key) != after.get(*key));
            let changes: Fields =
                keys.map(|key| (key.clone(), json!({"from": before.get(key), "to": after.get(key)}))).collect();
            let file = self.files[origin.file].clone();
            (!changes.is_empty()).then_some(UpdatePreview { file, line: origin.line, id: *id, changes })
        };
        updated.into_iter().filter_map(update).take(MAX_UPDATES).collect()
    }
}

fn line(lines: &Lines, id: Id) -> Option<Fields> {
    lines.access.facts.resource(id).map(|resource| lines.of(resource))
}

fn with_flat_edges(mut line: Fields) -> Fields {
    if let Some(Json::Object(lists)) = line.shift_remove("o") {
        line.extend(lists.into_iter().map(|(predicate, objects)| (format!("o.{predicate}"), objects)));
    }
    line
}
