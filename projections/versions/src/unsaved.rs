//! The changes that wait in memory for the next save.

use annal_domain::{Id, IdSet, Position, difference_from};
use foldhash::HashMap;

use crate::bucket::Bucket;
use crate::page::{Entry, Stored};

/// A smaller value is stored whole: its versions share a page, and compress well there.
const MIN_DIFFERENCE_BYTES: usize = 16 << 10;
/// Applying a difference counts as reading the value's size divided by this.
const DIFFERENCES_PER_VALUE: usize = 16;
/// Besides its key and its value, an entry takes about this many bytes.
const ENTRY_BYTES: usize = 8;

#[derive(Default)]
pub(crate) struct Unsaved {
    /// The changes that are noted are those of this commit.
    pub position: Position,
    pub buckets: HashMap<Bucket, Changes>,
    pub bytes: usize,
    pub erased: IdSet,
}

pub(crate) struct Changes {
    pub first: Position,
    pub page: Vec<u8>,
    /// The bucket's values take this many bytes more.
    pub growth: i64,
    /// A reader has to pass over this many bytes more, which no longer hold.
    pub waste: i64,
}

impl Unsaved {
    /// `other` must have no bucket in common with this.
    pub fn joined(mut self, other: Self) -> Self {
        self.buckets.extend(other.buckets);
        Self { bytes: self.bytes + other.bytes, erased: self.erased | other.erased, ..self }
    }

    /// Notes a new value, unless it is the old one.
    pub fn set(&mut self, bucket: Bucket, key: &[u8], id: Id, [old, new]: [Option<&[u8]>; 2]) {
        if old == new {
            return;
        }
        let large = old.zip(new).filter(|(_, new)| new.len() >= MIN_DIFFERENCE_BYTES);
        let difference = large.and_then(|(old, new)| difference_from(old, new));
        let [old_size, new_size] =
            [old, new].map(|value| value.map_or(0, |value| ENTRY_BYTES + key.len() + value.len()));
        let (value, waste) = match (&difference, new) {
            (Some(difference), _) => {
                (Stored::Difference(difference), difference.len() + old_size / DIFFERENCES_PER_VALUE)
            }
            (None, Some(new)) => (Stored::Whole(new), old_size),
            (None, None) => (Stored::Removed, old_size + ENTRY_BYTES + key.len()),
        };
        let position = self.position;
        let begun = || Changes { first: position, page: Vec::new(), growth: 0, waste: 0 };
        let changes = self.buckets.entry(bucket).or_insert_with(begun);
        let length = changes.page.len();
        Entry { position, key, id, value }.write(&mut changes.page);
        changes.growth += new_size as i64 - old_size as i64;
        changes.waste += waste as i64;
        self.bytes += changes.page.len() - length;
    }

    /// Notes that an id has entered or left a set, if it has.
    pub fn set_member(&mut self, bucket: Bucket, key: &[u8], id: Id, is_member: [bool; 2]) {
        self.set(bucket, key, id, is_member.map(|is_member| is_member.then_some(&[][..])));
    }
}
