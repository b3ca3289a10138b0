//! A commit as it is stored.
//!
//! Invariant: postcard is positional, so fields never change and variants are only appended.
//! Anything else needs a new format version. `tests/log/golden` pins these types.

use std::collections::BTreeSet;

use annal_ids::Position;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commit {
    pub position: Position,
    /// The time is in microseconds since 1970, UTC.
    pub time: i64,
    /// Time never ran backwards from this position up to this commit. Before that position a clock was set back.
    pub ordered_from: Position,
    pub actor: Option<u64>,
    /// The reason is UTF-8 text.
    pub reason: Option<Erasable>,
    /// The run id ties together the commits of one import.
    pub run: Option<[u8; 16]>,
    pub receipt: Option<Receipt>,
    pub entries: Vec<Entry>,
}

/// A receipt lets a retried write be recognised.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    /// The idempotency key is UTF-8 text.
    pub key: Erasable,
    /// A digest of the request. It is erasable, since it would confirm a guess at the content.
    pub request: Erasable,
    /// The id that each operation of the request turned out to be about.
    pub targets: Vec<u64>,
}

/// An entry holds one event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    #[serde(with = "serde_bytes")]
    pub permanent: Vec<u8>,
    pub content: Option<Content>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    pub owner: u64,
    pub body: Erasable,
}

/// These bytes enter the hash only as a salted digest, so that the digest can take their place.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Erasable {
    Present {
        salt: [u8; 16],
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    Erased {
        digest: [u8; 32],
    },
}

impl Erasable {
    /// Salts `bytes` at random. Once the salt is gone, the digest confirms no guess.
    pub fn new(bytes: Vec<u8>) -> Self {
        Self::Present { salt: rand::random(), bytes }
    }

    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Present { bytes, .. } => Some(bytes),
            Self::Erased { .. } => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        str::from_utf8(self.bytes()?).ok()
    }

    /// Returns the value as the hash of its commit covers it.
    pub fn erased(&self) -> Self {
        match self {
            Self::Present { salt, bytes } => {
                Self::Erased { digest: blake3::Hasher::new().update(salt).update(bytes).finalize().into() }
            }
            Self::Erased { .. } => self.clone(),
        }
    }
}

/// A redaction says what to erase from some commits, besides their idempotency keys and request digests.
#[derive(Default)]
pub struct Redaction {
    /// The content of these owners is erased.
    pub owners: BTreeSet<u64>,
    /// These commits keep their reasons.
    pub kept_reasons: BTreeSet<Position>,
}

impl Redaction {
    pub fn of(owners: impl IntoIterator<Item = u64>) -> Self {
        Self { owners: owners.into_iter().collect(), ..Self::default() }
    }
}

impl Commit {
    /// Returns a copy without the request digest, and without the content whose owner is `chosen`.
    pub(crate) fn erased(&self, chosen: impl Fn(u64) -> bool) -> Self {
        let erase = |content: &Content| match chosen(content.owner) {
            true => Content { owner: content.owner, body: content.body.erased() },
            false => content.clone(),
        };
        let entry =
            |entry: &Entry| Entry { permanent: entry.permanent.clone(), content: entry.content.as_ref().map(erase) };
        Self {
            reason: self.reason.clone(),
            receipt: self
                .receipt
                .as_ref()
                .map(|receipt| Receipt { request: receipt.request.erased(), ..receipt.clone() }),
            entries: self.entries.iter().map(entry).collect(),
            ..*self
        }
    }
}
