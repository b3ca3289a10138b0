//! The read model of resources: their properties, names, the tree, credentials, access rules, workspaces and
//! idempotency keys.
//!
//! [`Resources`] is the form in memory, which the writer keeps current. [`ResourceTable`] is the
//! durable form, which saves a replay at start. Neither reads the clock or checks access.

mod declared_values;
mod holders;
mod model;
mod table;
mod workspace_tables;

pub use holders::unique_values;
pub use model::Resources;
pub use table::ResourceTable;

/// An idempotency key is remembered this long: the 24 hours promised, and one to spare.
pub const KEY_LIFETIME_SECONDS: i64 = 25 * 3600;
