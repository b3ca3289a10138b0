//! EXIF, which is a TIFF structure: a header, and directories of entries that point to their values and to each other.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::blanks::{Blanks, too_many_tags};
use super::source::Source;
use crate::error::MediaError;

const EXIF_DIRECTORY: u64 = 0x8769;
const GPS_DIRECTORY: u64 = 0x8825;
/// These tags are the maker's notes, which repeat the others; the picture's unique id; the owner; the serial numbers of
/// the body and the lens; DNG's own serial number and notes; and the IPTC records of a TIFF.
const PRIVATE_TAGS: [u64; 8] = [0x927c, 0xa420, 0xa430, 0xa431, 0xa435, 0xc62f, 0xc634, 0x83bb];
/// This gives the size of one value in bytes, indexed by the number of its type.
const VALUE_BYTES: [u64; 14] = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4];
/// EXIF 3 adds this type.
const UTF_8: u64 = 129;
const ENTRY_BYTES: usize = 12;
const MAX_ENTRIES: u64 = 1000;
/// A scanned book has a directory for each page.
const MAX_DIRECTORIES: usize = 20_000;

static HEADER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?s-u)(?:II\*\x00|II\xbc\x01|MM\x00\*)....").expect("the pattern is sound"));

/// Remembers the offsets of the directories that were read, so that none is read twice.
#[derive(Default)]
pub(super) struct Directories(HashSet<u64>);

struct Tiff {
    /// Offsets count from the start of this range of the file, and none leads out of it.
    place: Range<u64>,
    is_big_endian: bool,
}

impl Directories {
    /// `block` is the file from `start` on.
    pub fn search(
        &mut self,
        block: &[u8],
        start: u64,
        source: &mut Source,
        blanks: &mut Blanks,
    ) -> Result<(), MediaError> {
        for header in HEADER.find_iter(block) {
            let at = start + header.start() as u64;
            let end = match source.read(at.saturating_sub(10)..at)?[..] {
                // In a JPEG the TIFF structure ends with its segment.
                [0xff, 0xe1, high, low, b'E', b'x', b'i', b'f', _, _] => {
                    at - 8 + u64::from(u16::from_be_bytes([high, low]))
                }
                _ => source.size,
            };
            let tiff = Tiff { place: at..end, is_big_endian: header.as_bytes()[0] == b'M' };
            let mut pending = vec![(tiff.number(&header.as_bytes()[4..]), false)];
            while let Some((offset, is_gps)) = pending.pop() {
                if self.0.len() > MAX_DIRECTORIES {
                    return Err(too_many_tags());
                } else if offset >= 8 && self.0.insert(at + offset) {
                    pending.extend(tiff.blank_directory(offset, is_gps, source, blanks)?);
                }
            }
        }
        Ok(())
    }
}

impl Tiff {
    fn number(&self, bytes: &[u8]) -> u64 {
        let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) }
    }

    fn range(&self, offset: u64, length: u64) -> Range<u64> {
        let start = self.place.start + offset;
        start.min(self.place.end)..(start + length).min(self.place.end)
    }

    /// Blanks the private entries, or all if `is_gps`. Returns the linked directories, and whether each is for GPS.
    fn blank_directory(
        &self,
        offset: u64,
        is_gps: bool,
        source: &mut Source,
        blanks: &mut Blanks,
    ) -> Result<Vec<(u64, bool)>, MediaError> {
        let count = self.number(&source.read(self.range(offset, 2))?).min(MAX_ENTRIES);
        let rest = source.read(self.range(offset + 2, count * ENTRY_BYTES as u64 + 4))?;
        let (entries, next) = rest.as_chunks::<ENTRY_BYTES>();
        let mut kept = Vec::new();
        let mut others = vec![(self.number(&next[..next.len().min(4)]), false)];
        for entry in entries {
            let [tag, kind, values, place] = [0..2, 2..4, 4..8, 8..12].map(|part| self.number(&entry[part]));
            let size = values * if kind == UTF_8 { 1 } else { VALUE_BYTES.get(kind as usize).copied().unwrap_or(0) };
            others.extend(
                (size == 4 && matches!(tag, EXIF_DIRECTORY | GPS_DIRECTORY)).then_some((place, tag == GPS_DIRECTORY)),
            );
            if !is_gps && (size == 0 || (tag != GPS_DIRECTORY && !PRIVATE_TAGS.contains(&tag))) {
                kept.push(*entry);
            } else if size > 4 {
                blanks.add(self.range(place, size), Vec::new())?;
            }
        }
        if kept.len() < entries.len() {
            let count = kept.len() as u16;
            let count = if self.is_big_endian { count.to_be_bytes() } else { count.to_le_bytes() };
            blanks.add(self.range(offset, 2 + rest.len() as u64), [&count, kept.as_flattened(), next].concat())?;
        }
        Ok(others)
    }
}
