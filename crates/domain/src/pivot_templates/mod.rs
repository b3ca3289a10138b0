//! Describes the columns that a site's templates add to its read models, and tracks which rows are out of date.

mod schema;
mod tracker;

pub use schema::{ColumnGroup, ColumnKind, Schema, Slot, TemplateColumn};
pub use tracker::{Failures, Read, Trace, Tracker};
