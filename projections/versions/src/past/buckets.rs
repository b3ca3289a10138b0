//! Reads buckets as they were at one position.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use annal_domain::{Id, IdSet, Position};
use parking_lot::Mutex;

use crate::bucket::{Bucket, Shelf};
use crate::page::{Entry, Stored, Values, entries};
use crate::reader::{VersionError, VersionReader};

pub(super) struct Buckets {
    reader: Mutex<VersionReader>,
    position: Position,
    failure: OnceLock<String>,
}

impl Buckets {
    pub fn new(reader: VersionReader, position: Position) -> Self {
        Self { reader: reader.into(), position, failure: OnceLock::new() }
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// Keeps the first error for whoever asks for the failure.
    pub fn noting<T>(&self, outcome: Result<T, impl Into<VersionError>>) -> Option<T> {
        outcome.map_err(|cause| self.failure.set(cause.into().to_string())).ok()
    }

    /// Returns the buckets in a range that may have entries.
    pub fn within(&self, range: RangeInclusive<Bucket>) -> Vec<Bucket> {
        self.noting(self.reader.lock().buckets(range)).unwrap_or_default()
    }

    /// Returns the highest number of a bucket on a shelf, at any position.
    pub fn last_on(&self, shelf: Shelf) -> u32 {
        self.noting(self.reader.lock().last_on(shelf)).unwrap_or_default()
    }

    /// Visits, in no order, the key, the id and the value of each fact whose key `is_wanted`.
    pub fn each(&self, bucket: Bucket, is_wanted: impl Fn(&[u8]) -> bool, mut visit: impl FnMut(&[u8], Id, &[u8])) {
        let pages = self.pages(bucket);
        let values: Values = self.entries(&pages).filter(|entry| is_wanted(entry.key)).collect();
        values.0.iter().for_each(|((key, id), value)| visit(key, *id, value));
    }

    /// Visits every change that leads to the position, which is quicker if their sum is not needed.
    pub fn each_entry(&self, bucket: Bucket, visit: impl FnMut(Entry)) {
        self.entries(&self.pages(bucket)).for_each(visit);
    }

    /// Reads a bucket that has only ids.
    pub fn set(&self, bucket: Bucket) -> IdSet {
        IdSet::from_sorted(self.column(bucket, |_| Ok(())).into_iter().map(|((), id)| id))
    }

    /// Reads a bucket that has a small value for each id, in the order of the ids.
    pub fn column<T>(&self, bucket: Bucket, decode: impl Fn(&[u8]) -> postcard::Result<T>) -> Vec<(T, Id)> {
        let pages = self.pages(bucket);
        let mut values = Vec::new();
        for Entry { id, value, .. } in self.entries(&pages) {
            let at = id.0 as usize;
            values.resize(values.len().max(at + 1), None);
            values[at] = if let Stored::Whole(value) = value { Some(value) } else { None };
        }
        (0..).zip(values).filter_map(|(id, value)| Some((self.noting(decode(value?))?, Id(id)))).collect()
    }

    fn pages(&self, bucket: Bucket) -> Vec<u8> {
        self.noting(self.reader.lock().read(bucket, self.position)).unwrap_or_default()
    }

    fn entries<'a>(&self, pages: &'a [u8]) -> impl Iterator<Item = Entry<'a>> {
        entries(pages).take_while(|entry| entry.position <= self.position)
    }
}
