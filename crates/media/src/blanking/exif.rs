//! Finds the private tags of EXIF, which is a TIFF structure, and of a TIFF or BigTIFF itself.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::blanks::{Blanks, too_many_tags};
use super::source::Source;
use crate::error::MediaError;
use crate::tiff::{EXIF_DIRECTORY, GPS_DIRECTORY, Layout, MAX_ENTRIES};

/// These tags are the maker's notes, which repeat the others; the picture's unique id; the owner; the serial numbers of
/// the body and the lens; DNG's own serial number and notes; and the IPTC records of a TIFF.
const PRIVATE_TAGS: [u64; 8] = [0x927c, 0xa420, 0xa430, 0xa431, 0xa435, 0xc62f, 0xc634, 0x83bb];
/// A scanned book has a directory for each page.
const MAX_DIRECTORIES: usize = 20_000;

static HEADER: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?s-u)(?:II\*\x00|II\xbc\x01|MM\x00\*).{4}|(?:II\+\x00\x08\x00|MM\x00\+\x00\x08)\x00\x00.{8}")
        .expect("the pattern is sound")
});

/// Remembers the offsets of the directories that were read, so that none is read twice.
#[derive(Default)]
pub(super) struct Directories(HashSet<u64>);

struct Tiff {
    /// Offsets count from the start of this range of the file, and none leads out of it.
    place: Range<u64>,
    layout: Layout,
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
            let Some((layout, first)) = Layout::of_header(header.as_bytes()) else { continue };
            let at = start + header.start() as u64;
            let end = match source.read(at.saturating_sub(10)..at)?[..] {
                // In a JPEG the TIFF structure ends with its segment.
                [0xff, 0xe1, high, low, b'E', b'x', b'i', b'f', _, _] => {
                    at - 8 + u64::from(u16::from_be_bytes([high, low]))
                }
                _ => source.size,
            };
            let tiff = Tiff { place: at..end, layout };
            let mut pending = vec![(first, false)];
            while let Some((offset, is_gps)) = pending.pop() {
                if self.0.len() > MAX_DIRECTORIES {
                    return Err(too_many_tags());
                } else if (8..source.size).contains(&offset) && self.0.insert(at + offset) {
                    pending.extend(tiff.blank_directory(offset, is_gps, source, blanks)?);
                }
            }
        }
        Ok(())
    }
}

impl Tiff {
    fn range(&self, offset: u64, length: u64) -> Range<u64> {
        let start = self.place.start.saturating_add(offset);
        start.min(self.place.end)..start.saturating_add(length).min(self.place.end)
    }

    /// Blanks the private entries, or all if `is_gps`. Returns the linked directories, and whether each is for GPS.
    fn blank_directory(
        &self,
        offset: u64,
        is_gps: bool,
        source: &mut Source,
        blanks: &mut Blanks,
    ) -> Result<Vec<(u64, bool)>, MediaError> {
        let layout = self.layout;
        let count_bytes = layout.count_bytes() as u64;
        let count = layout.number(&source.read(self.range(offset, count_bytes))?).min(MAX_ENTRIES);
        let length = count as usize * layout.entry_bytes() + layout.offset_bytes();
        let rest = source.read(self.range(offset + count_bytes, length as u64))?;
        let entries = rest.chunks_exact(layout.entry_bytes());
        let next = entries.remainder();
        let mut kept = Vec::new();
        let mut others = vec![(layout.number(&next[..next.len().min(layout.offset_bytes())]), false)];
        for bytes in entries.clone() {
            let entry = layout.entry(bytes);
            if matches!(entry.tag, EXIF_DIRECTORY | GPS_DIRECTORY) {
                others.extend(layout.pointer(&entry).map(|offset| (offset, entry.tag == GPS_DIRECTORY)));
            }
            if !is_gps && (entry.size == 0 || (entry.tag != GPS_DIRECTORY && !PRIVATE_TAGS.contains(&entry.tag))) {
                kept.push(bytes);
            } else if entry.values().is_none() {
                blanks.add(self.range(layout.number(entry.field), entry.size), Vec::new())?;
            }
        }
        if kept.len() < entries.len() {
            let count = layout.encoded(kept.len() as u64, layout.count_bytes());
            blanks.add(self.range(offset, count_bytes + rest.len() as u64), [&count, &kept.concat(), next].concat())?;
        }
        Ok(others)
    }
}
