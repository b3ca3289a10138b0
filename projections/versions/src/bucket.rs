//! Where each fact is filed. A bucket is what a reader fetches in one go, so it holds what is asked for together.
//!
//! Within a bucket, a fact has a key and an id, and a value that may be empty.

use std::fmt;
use std::ops::RangeInclusive;

use annal_domain::{Id, UniqueKey};
use annal_search::term_letters;
use annal_store::checksum;

/// This many resources share a bucket. More would be slower to read, and fewer would compress worse.
pub(crate) const IDS_PER_BLOCK: u32 = 32;
pub(crate) const HOLDER_BUCKETS: u32 = 1024;
/// Terms that start with the same bytes share a bucket, so that a prefix finds its completions.
const TERM_BYTES: usize = 3;
/// This parts a term from its source in a key.
pub(crate) const TERM_END: &str = "\0";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shelf {
    /// The buckets are those of [`Whole`].
    Site,
    /// Each block of ids has its resources and tombstones.
    Resources,
    /// Each block of subjects has its edges, with their ids as keys.
    Edges,
    /// Each block of objects has its subjects, with the object and the predicate as the key.
    Incoming,
    /// Each category and group has its members.
    Members,
    /// Each predicate has the resources that use it.
    Subjects,
    Objects,
    /// The key is a unique value.
    Holders,
    /// The key is a unique value, and the value the position at which it was given up.
    FormerHolders,
    /// Each indexed column has its values.
    Dates,
    Texts,
    Groups,
    /// The key is a term and its source, and the value the blocks that it is in.
    Words,
}

/// What there is one of in a site.
#[derive(Clone, Copy)]
pub(crate) enum Whole {
    Tree,
    Rules,
    All,
    Deleted,
    DeletedCategories,
    WithMedium,
    /// Has for each resource the last position at which it or its edges changed.
    Changed,
    /// Has the events that made the logins and the tokens.
    Credentials,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Bucket(pub i64);

impl Shelf {
    const ALL: [Self; 13] = [
        Self::Site,
        Self::Resources,
        Self::Edges,
        Self::Incoming,
        Self::Members,
        Self::Subjects,
        Self::Objects,
        Self::Holders,
        Self::FormerHolders,
        Self::Dates,
        Self::Texts,
        Self::Groups,
        Self::Words,
    ];

    pub fn bucket(self, number: u32) -> Bucket {
        Bucket((self as i64) << 32 | i64::from(number))
    }

    pub fn block_of(self, id: Id) -> Bucket {
        self.bucket(id.0 / IDS_PER_BLOCK)
    }
}

impl Whole {
    pub fn bucket(self) -> Bucket {
        Shelf::Site.bucket(self as u32)
    }
}

impl Bucket {
    /// Returns the shelf, and the number on it.
    pub fn place(self) -> Option<(Shelf, u32)> {
        Some((*Shelf::ALL.get((self.0 >> 32) as usize)?, self.0 as u32))
    }

    pub fn of_term(term: &str) -> Self {
        *Self::of_prefix(term).start()
    }

    /// Returns the buckets of all the terms that start so.
    pub fn of_prefix(prefix: &str) -> RangeInclusive<Self> {
        let [first, last] = [u8::MIN, u8::MAX].map(|filler| {
            let bytes = term_letters(prefix).bytes().chain(std::iter::repeat(filler)).take(TERM_BYTES);
            Shelf::Words.bucket(bytes.fold(0, |number, byte| number << 8 | u32::from(byte)))
        });
        first..=last
    }
}

impl fmt::Display for Bucket {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.place() {
            Some((shelf, number)) => write!(out, "{shelf:?} {number}"),
            None => write!(out, "{}", self.0),
        }
    }
}

/// Returns the key of a unique value, and the number of its bucket.
pub(crate) fn holder_key(key: UniqueKey, value: &str) -> (Vec<u8>, u32) {
    let key = [&[key as u8], value.as_bytes()].concat();
    let number = checksum(&key) % HOLDER_BUCKETS;
    (key, number)
}
