//! Typed commits from the log and to it, the one replay loop, and the side store.

pub(crate) mod codec;
mod erased;
mod expiring;
mod handle;
mod index;
mod lease;
mod moment;
mod reachability;
mod removals;
mod replay;
pub(crate) mod side_store;
mod walk;
mod whole_values;

pub(crate) use self::erased::Erased;
pub(crate) use self::expiring::Expiring;
pub use self::handle::Journal;
pub(crate) use self::index::{AUDIT_INDEX, CommitIndex};
pub(crate) use self::lease::LEASE_PREFIX;
pub use self::moment::Moment;
pub(crate) use self::moment::{LogPoint, last_commit_at};
pub use self::reachability::LogState;
pub(crate) use self::reachability::Reachability;
pub(crate) use self::removals::LaterRemovals;
pub(crate) use self::walk::subjects;
