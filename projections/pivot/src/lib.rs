//! The read model of pivots: the columns that queries filter and sort on.
//!
//! [`Pivots`] is the form in memory, current before a write is acknowledged. [`PivotTable`] holds
//! the same columns in SQLite, for people's own SQL. The columns that a site's templates fill are [`Rows`], which
//! the table keeps, a moment behind the log. None of them reads the clock or checks access.

mod cell;
mod field_index;
mod grouped;
mod indexes;
mod model;
mod rows;
mod sorted;
mod sql;
mod table;
mod template_tables;

pub use cell::{Cell, Cells, title_key};
pub use field_index::FieldIndex;
pub use grouped::Grouped;
pub use indexes::{DATE_COLUMNS, Group, Indexes, TEXT_COLUMNS};
pub use model::Pivots;
pub use rows::{Row, RowRenderer, Rows};
pub use sorted::{Sorted, TopN};
pub use table::PivotTable;
