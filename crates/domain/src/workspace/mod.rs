//! Workspaces: how a draft is made from a write, and what it comes to on the live site as that is now.
//!
//! Each module below uses only those that are listed before it.

mod lists;
mod values;

mod merge;

mod restage;
mod rights;

mod needs;
mod resolve;

pub(crate) use self::merge::START;
pub use self::merge::{Conflict, EXISTS, Merged, Part, merge};
pub use self::needs::needs;
pub(crate) use self::resolve::resolved;
pub(crate) use self::restage::Restaging;
pub use crate::command::{Resolution, WorkspaceAction};
pub use crate::model::{
    Authors, Deletion, Draft, Existence, ListDraft, Preview, Schedule, Signed, Workspace, WorkspaceRecord,
    WorkspaceState, WorkspaceStep, Workspaces,
};
