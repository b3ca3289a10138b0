//! The numbers by which every other crate names things: ids, and positions in the log.
//!
//! This crate never knows what a resource or a commit holds.

/// Identifies a resource, and is never given to another.
pub type Id = u32;
pub type EdgeId = u64;
pub type TokenId = u64;
pub type RuleId = u32;
/// Numbers commits from 1, without gaps. 0 is the empty log.
pub type Position = u64;

/// A position with the hash of its commit, which tells one log's position from another's.
/// The default is that of the empty log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub position: Position,
    pub hash: [u8; 32],
}
