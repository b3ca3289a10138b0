//! Commits as bytes, and the hash chain over them.

use std::ops::Range;

use annal_ids::{Checkpoint, Position};

use crate::commit::{Commit, Erasable, Redaction};
use crate::error::LogError;
use crate::format_1;

/// Every new commit starts with this byte.
pub const FORMAT_VERSION: u8 = 2;
/// All formats share this context, because the version is among the bytes that are hashed.
pub const CHAIN_CONTEXT: &str = "annal commit chain, format 1";

pub type Hash = [u8; 32];

/// A record is a commit as a back end stores it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub position: Position,
    pub hash: Hash,
    pub body: Vec<u8>,
}

/// The bytes that a commit's hash is made of: the hash before it, and the commit with all that is erasable erased.
pub struct HashedBytes {
    pub bytes: Vec<u8>,
    /// All of the commit but its entries is before this offset. The number of entries comes next.
    pub header_end: usize,
    pub entries: Vec<Range<usize>>,
}

impl HashedBytes {
    /// Decodes the bytes up to `header_end`, as a commit without entries.
    pub fn decode_header(position: Position, header: &[u8]) -> Result<Commit, LogError> {
        let body = [header.get(size_of::<Hash>()..).unwrap_or_default(), &[0]].concat();
        Record { position, hash: Hash::default(), body }.decode()
    }
}

impl Record {
    /// Encodes `commit`, and chains it to the one before.
    pub fn chained(commit: &Commit, previous: &Hash) -> Self {
        Self { position: commit.position, hash: chain_hash(FORMAT_VERSION, commit, previous), body: encode(commit) }
    }

    pub fn head(&self) -> Checkpoint {
        Checkpoint { position: self.position, hash: self.hash }
    }

    /// Returns the size in bytes, with room for what a back end wraps the record in.
    pub fn size(&self) -> usize {
        self.body.len() + 128
    }

    pub(crate) fn check_numbering(after: Position, records: &[Self]) -> Result<(), LogError> {
        let first = after.next();
        let expected = first.through(Position::MAX).take(records.len());
        match !records.is_empty() && records.iter().map(|record| record.position).eq(expected) {
            true => Ok(()),
            false => Err(LogError::Misnumbered { expected: first }),
        }
    }

    /// Decodes the commit without checking its hash.
    pub fn decode(&self) -> Result<Commit, LogError> {
        let damaged = |cause: &str| LogError::damaged(self.position, cause);
        let decoded = match self.body.split_first() {
            Some((&FORMAT_VERSION, bytes)) => postcard::take_from_bytes::<Commit>(bytes),
            Some((&format_1::VERSION, bytes)) => format_1::decode(bytes),
            Some((&version, _)) if version > FORMAT_VERSION => {
                return Err(LogError::Newer { what: format!("commit {} has format {version}", self.position) });
            }
            _ => return Err(damaged("the commit has no format version")),
        };
        match decoded {
            Ok((commit, [])) if commit.position == self.position => Ok(commit),
            Ok((_, [])) => Err(damaged("the commit belongs at another position")),
            Ok(_) => Err(damaged("there are bytes after the commit")),
            Err(_) => Err(damaged("the commit cannot be decoded")),
        }
    }

    /// Decodes the commit, and checks that it is the one that follows `previous`.
    pub fn verify(&self, previous: &Checkpoint) -> Result<Commit, LogError> {
        if self.position != previous.position.next() {
            return Err(LogError::damaged(previous.position.next(), "the commit is missing"));
        }
        let commit = self.decode()?;
        if chain_hash(self.version(), &commit, &previous.hash) != self.hash {
            return Err(LogError::damaged(self.position, "the commit does not match its hash"));
        }
        Ok(commit)
    }

    /// Says whether a redaction can erase this commit's reason and idempotency key.
    pub fn has_erasable_reason(&self) -> bool {
        self.version() != format_1::VERSION
    }

    pub fn redacted(&self, Redaction { owners, kept_reasons }: &Redaction) -> Result<Self, LogError> {
        let commit = self.decode()?.erased(|owner| owners.contains(&owner));
        Ok(Self { body: encode_redacted(self.version(), commit, kept_reasons.contains(&self.position)), ..*self })
    }

    /// Takes the commit that this record decodes to.
    pub fn hashed_bytes(&self, commit: &Commit, previous: &Hash) -> HashedBytes {
        let mut erased = commit.erased(|_| true);
        let entries = std::mem::take(&mut erased.entries);
        let mut bytes = [previous, &encode_redacted(self.version(), erased, false)[..]].concat();
        bytes.pop();
        let header_end = bytes.len();
        postcard::to_io(&entries.len(), &mut bytes).expect(ENCODABLE);
        let append = |entry| {
            let start = bytes.len();
            postcard::to_io(entry, &mut bytes).expect(ENCODABLE);
            start..bytes.len()
        };
        HashedBytes { entries: entries.iter().map(append).collect(), header_end, bytes }
    }

    fn version(&self) -> u8 {
        self.body.first().copied().unwrap_or_default()
    }
}

const ENCODABLE: &str = "a commit has no type that postcard refuses";

fn encode(commit: &Commit) -> Vec<u8> {
    postcard::to_extend(commit, vec![FORMAT_VERSION]).expect(ENCODABLE)
}

/// Encodes `commit` without its idempotency key and reason, if the format allows erasing those.
fn encode_redacted(version: u8, mut commit: Commit, keeps_reason: bool) -> Vec<u8> {
    if version == format_1::VERSION {
        return format_1::encode(commit).expect(ENCODABLE);
    }
    let key = commit.receipt.as_mut().map(|receipt| &mut receipt.key);
    let reason = commit.reason.as_mut().filter(|_| !keeps_reason);
    key.into_iter().chain(reason).for_each(|text: &mut Erasable| *text = text.erased());
    encode(&commit)
}

/// Hashes the commit as it would be with everything erased, which no erasure can change.
fn chain_hash(version: u8, commit: &Commit, previous: &Hash) -> Hash {
    let erased = encode_redacted(version, commit.erased(|_| true), false);
    blake3::Hasher::new_derive_key(CHAIN_CONTEXT).update(previous).update(&erased).finalize().into()
}
