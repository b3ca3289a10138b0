//! A commit as projections get it.

use annal_ids::{Checkpoint, Position};

use super::event::Event;
use crate::time::Stamp;

/// A commit with its events decoded.
#[derive(Clone, Debug, PartialEq)]
pub struct Commit {
    pub position: Position,
    pub hash: [u8; 32],
    pub stamp: Stamp,
    pub reason: Option<String>,
    /// Is false in a commit of format 1, whose reason can be hidden only by an event that names the commit.
    pub is_reason_erasable: bool,
    pub run: Option<[u8; 16]>,
    pub idempotency_key: Option<String>,
    pub events: Vec<Event>,
}

impl Commit {
    /// Returns the checkpoint of a projection that has just applied this commit.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { position: self.position, hash: self.hash }
    }

    /// Returns the digest that a read model keeps of an idempotency key, since the key may contain a name.
    pub fn key_digest(key: &str) -> String {
        blake3::hash(key.as_bytes()).to_hex()[..32].to_owned()
    }
}
