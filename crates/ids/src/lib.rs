//! The numbers by which every other crate names things: ids, sets of ids, and positions in the log.
//!
//! This crate never knows what a resource or a commit holds.

pub mod id_set;
mod numbers;

pub use id_set::{IdSet, Union};
pub use numbers::{Checkpoint, EdgeId, Id, Position, RuleId, TokenId, WorkspaceId};
