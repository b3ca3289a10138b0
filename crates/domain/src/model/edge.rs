//! An edge, and the direction in which it runs.
//!
//! Invariant: [`Edge`] is stored, so its fields never change.

use annal_ids::{EdgeId, Id};
use serde::{Deserialize, Serialize};

use crate::time::Stamp;

/// An edge, seen from its subject. Edges of one predicate are ordered by `seq`, then `id`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub id: EdgeId,
    pub predicate: Id,
    pub object: Id,
    pub seq: i32,
    pub created: Stamp,
}

impl Edge {
    /// The `seq` of an edge that was added without a place in mind.
    pub const UNPLACED: i32 = 1_000_000;
}

/// Which way an edge runs, seen from a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To its objects.
    Out,
    /// From its subjects.
    In,
}

impl Direction {
    pub fn reversed(self) -> Self {
        if self == Self::Out { Self::In } else { Self::Out }
    }
}
