//! What a site adds to its read models by templates: which columns there are, and when a row is out of date.

mod schema;
mod tracker;

pub use schema::{ColumnGroup, ColumnKind, Schema, Slot, TemplateColumn};
pub use tracker::{Failures, Read, Trace, Tracker};
