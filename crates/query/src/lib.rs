//! Runs a query over the read models, as one caller.
//!
//! Every condition narrows a set of ids, and so does what the caller may see. So a total is
//! exact, and is what the caller can page through. This crate never writes.

mod cost;
pub mod graph;
mod results;
mod scope;

pub use cost::is_quick;
pub use results::{Count, Counted, Hits, QueryError};
pub use scope::Scope;
