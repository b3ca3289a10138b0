//! The read model of pivots: the columns that queries filter and sort on.
//!
//! [`Pivots`] is the form in memory, current before a write is acknowledged. [`PivotTable`] holds
//! the same columns in SQLite, for people's own SQL. Neither reads the clock or checks access.

mod cell;
mod grouped;
mod model;
mod sorted;
mod table;

pub use cell::{Cell, Cells, title_key};
pub use grouped::Grouped;
pub use model::Pivots;
pub use sorted::Sorted;
pub use table::PivotTable;
