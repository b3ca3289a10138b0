//! The audit index: which commits concern a resource, an actor or a type of event.
//!
//! It holds positions only. What changed is read from the log itself, so erasure has one place
//! less to reach. This crate never reads the clock or checks access.

mod index;
mod key;
mod table;

pub use index::{AuditIndex, KeyFilter, Lookup};
pub use key::Key;
pub use table::AuditTable;

const FILE: &str = "audit.sqlite";
const VERSION: &str = "2";
