//! A commit as it is stored.
//!
//! Invariant: postcard is positional, so fields never change and variants are only appended.
//! Anything else needs a new format version. `tests/log/golden` pins these types.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Position;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commit {
    pub position: Position,
    /// Microseconds since 1970, UTC.
    pub time: i64,
    /// From this commit up to this one, time never ran backwards. Before it a clock was set back.
    pub ordered_from: Position,
    pub actor: Option<u64>,
    /// UTF-8.
    pub reason: Option<Erasable>,
    /// Ties together the commits of one import.
    pub run: Option<[u8; 16]>,
    pub receipt: Option<Receipt>,
    pub entries: Vec<Entry>,
}

/// What recognises a retried write.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    /// UTF-8.
    pub key: Erasable,
    /// A digest of the request. It is erasable, since it would confirm a guess at the content.
    pub request: Erasable,
    /// The id that each operation of the request turned out to be about.
    pub targets: Vec<u64>,
}

/// One event.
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

/// Bytes that enter the hash only as a salted digest, so that the digest can take their place.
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

    pub(crate) fn erased(&self) -> Self {
        match self {
            Self::Present { salt, bytes } => {
                Self::Erased { digest: blake3::Hasher::new().update(salt).update(bytes).finalize().into() }
            }
            Self::Erased { .. } => self.clone(),
        }
    }
}

/// What to take out of some commits, besides their idempotency keys and the digests of their requests.
#[derive(Default)]
pub struct Redaction {
    /// Their content goes.
    pub owners: BTreeSet<u64>,
    /// The commits whose reasons stay.
    pub kept_reasons: BTreeSet<Position>,
}

impl Redaction {
    pub fn of(owners: impl IntoIterator<Item = u64>) -> Self {
        Self { owners: owners.into_iter().collect(), ..Self::default() }
    }
}

impl Commit {
    /// A copy without the request digest, and without the content whose owner is `chosen`.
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
