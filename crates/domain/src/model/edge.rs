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
    /// An edge that was added without a chosen place has this `seq`.
    pub const UNPLACED: i32 = 1_000_000;

    /// Returns what a subject's edges are sorted by.
    pub fn order(&self) -> (Id, i32, EdgeId) {
        (self.predicate, self.seq, self.id)
    }
}

/// The direction of an edge, seen from a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The edge runs from the resource to an object.
    Out,
    /// The edge runs from a subject to the resource.
    In,
}

impl Direction {
    pub fn reversed(self) -> Self {
        if self == Self::Out { Self::In } else { Self::Out }
    }
}
