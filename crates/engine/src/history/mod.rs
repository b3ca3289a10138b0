//! What the log tells: the audit log, a resource's history, the trash, revert, undo and the change feed.

mod activity;
mod blame;
mod commits;
mod diff;
mod feed;
mod filter;
mod handle;
mod log;
mod notice_reads;
mod notices;
mod readable;
mod resource;
mod revert;
mod search_diff;
mod trash;
mod undo;
mod undo_conflicts;

pub use self::activity::Activity;
pub use self::blame::Blame;
pub use self::commits::LoggedCommit;
pub(crate) use self::commits::{ValueChange, medium_change};
pub use self::diff::Diff;
pub(crate) use self::diff::{ListChange, changes_between, edges_between};
pub use self::feed::Feed;
pub use self::filter::LogFilter;
pub use self::handle::History;
pub use self::log::LogPage;
pub use self::notice_reads::Message;
pub(crate) use self::readable::Categories;
pub use self::revert::Reverted;
pub use self::search_diff::SearchDiff;
pub use self::trash::Trashed;
pub use self::undo::{UndoOptions, Undone};
