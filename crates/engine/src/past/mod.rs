//! Views of the past: of the whole site by a replay, and of a few resources from their own commits.

mod cache;
mod handle;
mod rewind;

pub(crate) use self::cache::{Purpose, StateCache};
pub use self::handle::Past;
pub use self::rewind::ReadTarget;
