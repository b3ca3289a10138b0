//! A run of entries, as a row of the file holds it.

use std::borrow::Cow;
use std::io;

use annal_domain::{Id, Position, with_difference};
use annal_store::{checked, summed};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// Higher levels save little more, and would slow down writes.
const COMPRESSION_LEVEL: i32 = 1;

/// From its position on, a key and an id have this value.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Entry<'a> {
    /// It is zero in a snapshot.
    pub position: Position,
    #[serde(with = "serde_bytes")]
    pub key: &'a [u8],
    pub id: Id,
    #[serde(borrow)]
    pub value: Stored<'a>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Stored<'a> {
    Removed,
    Whole(#[serde(with = "serde_bytes")] &'a [u8]),
    /// The value is large, and is stored as its difference from the one before.
    Difference(#[serde(with = "serde_bytes")] &'a [u8]),
}

/// What entries add up to.
#[derive(Default, PartialEq)]
pub(crate) struct Values<'a>(pub HashMap<(&'a [u8], Id), Cow<'a, [u8]>>);

impl Entry<'_> {
    pub fn write(&self, page: &mut Vec<u8>) {
        *page = encoded_after(std::mem::take(page), self);
    }
}

impl<'a> Stored<'a> {
    /// Returns the value that follows on `old`.
    pub fn after(self, old: Option<&[u8]>) -> Option<Cow<'a, [u8]>> {
        match self {
            Self::Removed => None,
            Self::Whole(value) => Some(value.into()),
            Self::Difference(change) => with_difference(old?, change).map(Cow::Owned),
        }
    }
}

impl<'a> Values<'a> {
    pub fn apply(&mut self, Entry { key, id, value, .. }: Entry<'a>) {
        let old = matches!(value, Stored::Difference(_)).then(|| self.0.get(&(key, id))).flatten();
        _ = match value.after(old.map(|old| &**old)) {
            Some(new) => self.0.insert((key, id), new),
            None => self.0.remove(&(key, id)),
        };
    }

    /// Returns a page with an entry for each value.
    pub fn snapshot(&self) -> Vec<u8> {
        let mut all: Vec<_> = self.0.iter().collect();
        all.sort_unstable_by_key(|(place, _)| *place);
        let mut page = Vec::new();
        for (&(key, id), value) in all {
            Entry { position: Position::ZERO, key, id, value: Stored::Whole(value) }.write(&mut page);
        }
        page
    }
}

impl<'a> FromIterator<Entry<'a>> for Values<'a> {
    fn from_iter<I: IntoIterator<Item = Entry<'a>>>(entries: I) -> Self {
        let mut values = Self::default();
        entries.into_iter().for_each(|entry| values.apply(entry));
        values
    }
}

/// Yields the entries of a page, or of several that follow each other. Their checksums have been verified.
pub(crate) fn entries(mut page: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    std::iter::from_fn(move || {
        let (entry, rest) = postcard::take_from_bytes(page).ok()?;
        page = rest;
        Some(entry)
    })
}

pub(crate) fn encoded(value: &(impl Serialize + ?Sized)) -> Vec<u8> {
    encoded_after(Vec::new(), value)
}

fn encoded_after(bytes: Vec<u8>, value: &(impl Serialize + ?Sized)) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("stored types hold nothing that postcard refuses")
}

/// Turns pages into what a row holds, and back. It is kept, since making one takes longer than most pages do.
#[derive(Default)]
pub(crate) struct Packer {
    compressor: zstd::bulk::Compressor<'static>,
    decompressor: zstd::bulk::Decompressor<'static>,
}

impl Packer {
    pub fn pack(&mut self, page: &[u8]) -> io::Result<Vec<u8>> {
        self.compressor.set_compression_level(COMPRESSION_LEVEL)?;
        self.compressor.compress(page).map(summed)
    }

    pub fn unpack(&mut self, row: &[u8]) -> io::Result<Vec<u8>> {
        let frame = checked(row).map_err(io::Error::other)?;
        let size = zstd::zstd_safe::get_frame_content_size(frame).ok().flatten();
        self.decompressor.decompress(frame, size.unwrap_or_default() as usize)
    }
}
