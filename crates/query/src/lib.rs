//! Runs a query over the read models, as one caller.
//!
//! Every condition narrows a set of ids, and so does what the caller may see. So a total is
//! exact, and is what the caller can page through. The work is paid from a budget. This crate never writes.

pub mod graph;
mod results;
mod scope;

pub use results::{Count, Counted, Hits, QueryError};
pub use scope::Scope;
