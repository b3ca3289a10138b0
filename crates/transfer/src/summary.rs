//! What an import did, and what it left out.

use std::collections::HashMap;
use std::fmt;

use annal_domain::{Id, Position};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use utoipa::ToSchema;

use crate::row::Origin;

#[derive(Debug, Default, Serialize, ToSchema)]
#[schema(as = Imported)]
pub struct Summary {
    pub created: u64,
    pub updated: u64,
    pub unchanged: u64,
    /// The number of bad lines, and of items that are not content.
    pub left_out: u64,
    /// The number of dependent resources that lost their last incoming edge.
    pub deleted: u64,
    pub edges_added: u64,
    pub edges_removed: u64,
    pub rules_added: u64,
    pub rules_removed: u64,
    pub files: u64,
    /// The number of fields that were added to schemas, for columns that had none.
    pub fields_declared: u64,
    /// In a dry run, each column of each table.
    pub columns: Vec<ColumnPreview>,
    /// In a dry run, the first ten resources that would change.
    pub samples: Vec<UpdatePreview>,
    pub skipped: Vec<Problem>,
    pub notes: Vec<Note>,
    pub commits: u64,
    /// The head of the log afterwards.
    pub position: Position,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = ImportedColumn)]
pub struct ColumnPreview {
    pub file: String,
    pub header: String,
    /// The property that the column is stored as. It is null for a column that is left out.
    pub field: Option<String>,
    #[serde(rename = "type")]
    pub kind: Option<String>,
    /// Whether the import declares the field.
    pub is_new: bool,
    /// Up to three different values, as they would be stored.
    pub values: Vec<Json>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = ImportedChange)]
pub struct UpdatePreview {
    pub file: String,
    pub line: u64,
    pub id: Id,
    /// Each property or list of edges that changes has its `from` and `to`.
    #[schema(value_type = HashMap<String, Json>)]
    pub changes: Map<String, Json>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = BadLine)]
pub struct Problem {
    pub file: String,
    pub line: u64,
    pub message: String,
}

/// Something that was left out, or read in a way that one might not expect.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = ImportNote)]
pub struct Note {
    /// The first line that the note applies to.
    #[serde(flatten)]
    pub first: Problem,
    pub count: u64,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A message quotes the file, which must not be able to send a terminal control codes.
        write!(f, "{}:{}: {}", self.file, self.line, self.message.replace(char::is_control, " "))
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.first)?;
        if self.count > 1 { write!(f, " ({} times)", self.count) } else { Ok(()) }
    }
}

/// Collects notes. For each file and message it keeps the first line, and a count.
#[derive(Default)]
pub(crate) struct Notes(HashMap<(usize, String), (u64, u64)>);

impl Notes {
    pub fn add(&mut self, Origin { file, line, .. }: Origin, message: impl Into<String>) {
        self.count((file, message.into()), (line, 1));
    }

    pub fn join(&mut self, other: Self) {
        other.0.into_iter().for_each(|(note, seen)| self.count(note, seen));
    }

    fn count(&mut self, note: (usize, String), (line, times): (u64, u64)) {
        let (first, count) = self.0.entry(note).or_insert((line, 0));
        (*first, *count) = (line.min(*first), *count + times);
    }

    pub fn listed(self, files: &[String]) -> Vec<Note> {
        let mut all: Vec<_> =
            self.0.into_iter().map(|((file, message), (line, count))| (file, line, message, count)).collect();
        all.sort();
        all.into_iter()
            .map(|(file, line, message, count)| Note {
                first: Problem { file: files[file].clone(), line, message },
                count,
            })
            .collect()
    }
}
