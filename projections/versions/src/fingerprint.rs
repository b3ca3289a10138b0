//! What the file says, in a form that does not depend on when it was saved.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::Path;

use annal_domain::{Checkpoint, IdSet};

use crate::bucket::Bucket;
use crate::page::{Values, entries};
use crate::reader::{VersionError, VersionReader};

pub struct Fingerprint {
    pub checkpoint: Checkpoint,
    pub version: String,
    pub erased: IdSet,
    /// Each bucket has the sum of the hashes of its changes.
    sums: BTreeMap<Bucket, u64>,
}

impl Fingerprint {
    /// Reads one moment of the file, even while another process writes it, and checks each snapshot.
    pub fn take(folder: &Path) -> Result<Self, VersionError> {
        let connection = VersionReader::open(folder)?.connection;
        connection.execute_batch("BEGIN")?;
        let mut reader = VersionReader::of(connection)?;
        let mut sums = BTreeMap::new();
        for bucket in reader.buckets(Bucket(0)..=Bucket(i64::MAX))? {
            sums.insert(bucket, sum_of(&mut reader, bucket)?);
        }
        Ok(Self { checkpoint: reader.checkpoint, version: reader.version, erased: reader.erased, sums })
    }

    /// Names the first bucket that differs.
    pub fn first_difference(&self, other: &Self) -> Option<String> {
        let differs = |bucket: &&Bucket| self.sums.get(bucket) != other.sums.get(bucket);
        self.sums.keys().chain(other.sums.keys()).filter(differs).min().map(Bucket::to_string)
    }
}

fn sum_of(reader: &mut VersionReader, bucket: Bucket) -> Result<u64, VersionError> {
    let mut select = reader.connection.prepare_cached(
        "SELECT position, is_snapshot, entries FROM page WHERE bucket = ? ORDER BY position, is_snapshot",
    )?;
    let (mut sum, mut base, mut changes) = (0u64, Vec::new(), Vec::new());
    for row in select.query_map([bucket.0], |row| <(i64, bool, Vec<u8>)>::try_from(row))? {
        let (position, is_snapshot, packed) = row?;
        let page = reader.packer.unpack(&packed)?;
        if is_snapshot {
            let is_in_time = entries(&changes).all(|entry| entry.position.0 as i64 <= position);
            if !is_in_time || add_changes(&mut sum, &base, &changes) != entries(&page).collect() {
                return Err(VersionError::WrongSnapshot(bucket.to_string()));
            }
            (base, changes) = (page, Vec::new());
        } else {
            // A page that is filed under another position than its first would be missed by some reads.
            let is_misfiled = entries(&page).next().is_none_or(|first| first.position.0 as i64 != position);
            sum = sum.wrapping_add(is_misfiled.into());
            changes.extend(page);
        }
    }
    add_changes(&mut sum, &base, &changes);
    Ok(sum)
}

/// Adds the hash of each change to `sum`, and returns the values that they leave.
fn add_changes<'a>(sum: &mut u64, base: &'a [u8], changes: &'a [u8]) -> Values<'a> {
    let mut values: Values = entries(base).collect();
    for entry in entries(changes) {
        values.apply(entry);
        let change = (entry.position, entry.key, entry.id, values.0.get(&(entry.key, entry.id)));
        *sum = sum.wrapping_add(BuildHasherDefault::<DefaultHasher>::default().hash_one(change));
    }
    values
}
