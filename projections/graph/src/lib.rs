//! The read model of edges, in both directions.
//!
//! [`Graph`] is the form in memory, which the writer keeps current. [`GraphTable`] is the durable
//! form, with an `edge` view for SQL. Neither reads the clock or checks access.

mod model;
mod table;

pub use model::Graph;
pub use table::GraphTable;
