//! The one writer: requests in, commits out.
//!
//! The writer takes all the requests that are waiting, decides each on the state that those before it leave, and
//! appends their commits in one durable step. Only then does anyone, a refused caller too, hear an outcome. If another
//! process appended first, the writer catches up and decides again.

mod append;
mod dry_run;
mod following;
mod group;
mod handle;
mod idempotency;
pub mod notifications;
mod observers;
mod request;
mod task;

pub use self::dry_run::DryRun;
pub use self::handle::Writer;
pub use self::idempotency::Idempotency;
pub(crate) use self::idempotency::{UNCHANGED, forget_unchanged};
pub use self::request::{Request, Written};
pub use self::task::{Appended, Committed};
