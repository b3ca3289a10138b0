//! Commits as bytes, and the hash chain over them.

use std::collections::BTreeSet;

use crate::{Commit, LogError, Position};

/// The first byte of every stored commit.
pub const FORMAT_VERSION: u8 = 1;

const CHAIN_CONTEXT: &str = "annal commit chain, format 1";

pub type Hash = [u8; 32];

/// The end of a chain. The default is that of the empty log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Head {
    pub position: Position,
    pub hash: Hash,
}

/// What a back end stores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub position: Position,
    pub hash: Hash,
    pub body: Vec<u8>,
}

impl Record {
    /// Encodes `commit`, and chains it to the one before.
    pub fn seal(commit: &Commit, previous: &Hash) -> Self {
        Self { position: commit.position, hash: chain_hash(commit, previous), body: encode(commit) }
    }

    pub fn head(&self) -> Head {
        Head { position: self.position, hash: self.hash }
    }

    /// With room for what a back end wraps it in.
    pub fn size(&self) -> usize {
        self.body.len() + 128
    }

    pub(crate) fn check_numbering(after: Position, records: &[Self]) -> Result<(), LogError> {
        let first = after.saturating_add(1);
        let is_in_place = |(record, n): (&Self, u64)| record.position.checked_sub(n) == Some(first);
        match !records.is_empty() && records.iter().zip(0..).all(is_in_place) {
            true => Ok(()),
            false => Err(LogError::Misnumbered { expected: first }),
        }
    }

    /// Decodes the commit without checking its hash.
    pub fn decode(&self) -> Result<Commit, LogError> {
        let damaged = |cause: &str| LogError::damaged(self.position, cause);
        match self.body.split_first() {
            Some((&FORMAT_VERSION, bytes)) => match postcard::take_from_bytes::<Commit>(bytes) {
                Ok((commit, [])) if commit.position == self.position => Ok(commit),
                Ok((_, [])) => Err(damaged("the commit belongs at another position")),
                Ok(_) => Err(damaged("there are bytes after the commit")),
                Err(_) => Err(damaged("the commit cannot be decoded")),
            },
            Some((&version, _)) if version > FORMAT_VERSION => {
                Err(LogError::Newer { what: format!("commit {} has format {version}", self.position) })
            }
            _ => Err(damaged("the commit has no format version")),
        }
    }

    /// Decodes the commit, and checks that it is the one that follows `previous`.
    pub fn verify(&self, previous: &Head) -> Result<Commit, LogError> {
        if self.position != previous.position + 1 {
            return Err(LogError::damaged(previous.position + 1, "the commit is missing"));
        }
        let commit = self.decode()?;
        if chain_hash(&commit, &previous.hash) != self.hash {
            return Err(LogError::damaged(self.position, "the commit does not match its hash"));
        }
        Ok(commit)
    }

    /// This record without the content of `owners` and the request digest.
    pub fn redacted(&self, owners: &BTreeSet<u64>) -> Result<Self, LogError> {
        Ok(Self { body: encode(&self.decode()?.erased(|owner| owners.contains(&owner))), ..*self })
    }
}

fn encode(commit: &Commit) -> Vec<u8> {
    postcard::to_extend(commit, vec![FORMAT_VERSION]).expect("a commit has no type that postcard refuses")
}

/// Hashes the commit as it would be with everything erased, which no erasure can change.
fn chain_hash(commit: &Commit, previous: &Hash) -> Hash {
    blake3::Hasher::new_derive_key(CHAIN_CONTEXT)
        .update(previous)
        .update(&encode(&commit.erased(|_| true)))
        .finalize()
        .into()
}
