//! Entering a workspace, reviewing it, and publishing it on time. Writes in one go to the writer like any other.

mod handle;

mod changes;
mod info;
mod previews;
mod resolve;
mod schedule;

pub use self::changes::{Obstacles, ShownConflict, StagedChange};
pub use self::handle::Workspaces;
pub use self::info::WorkspaceInfo;
pub use self::previews::{PREVIEW_PREFIX, PreviewInfo};
pub use self::resolve::{Resolving, Take};
