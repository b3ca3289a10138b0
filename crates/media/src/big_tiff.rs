//! Copies the tags of a BigTIFF's first picture into an ordinary TIFF structure, which is all that the EXIF reader knows.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::tiff::{EXIF_DIRECTORY, Entry, GPS_DIRECTORY, Layout, MAX_ENTRIES};

const INTEROPERABILITY_DIRECTORY: u64 = 0xa005;
/// Larger values are tables and profiles, which are not shown.
const MAX_VALUE_BYTES: u64 = 4096;
const LONG: u64 = 4;
const LONG_8: u64 = 16;

struct Copier<'a> {
    file: &'a File,
    from: Layout,
    to: Layout,
    copy: Vec<u8>,
    /// Each kind of directory is copied once, so that links in a circle end.
    unseen_links: Vec<u64>,
}

/// Returns `None` if the file is no BigTIFF, or cannot be read.
pub(crate) fn tags_as_tiff(file: &File) -> Option<Vec<u8>> {
    let (from, first) = Layout::of_header(&read(file, 0, 16).ok()?).filter(|(layout, _)| layout.is_big_tiff)?;
    let to = Layout { is_big_tiff: false, ..from };
    let header = if from.is_big_endian { b"MM\0*\0\0\0\0" } else { b"II*\0\0\0\0\0" };
    let unseen_links = vec![EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY_DIRECTORY];
    let mut copier = Copier { file, from, to, copy: header.into(), unseen_links };
    let first = copier.directory(first)?;
    copier.copy[4..8].copy_from_slice(&first);
    Some(copier.copy)
}

impl Copier<'_> {
    /// Copies a directory after its values, and returns its encoded offset in the copy.
    fn directory(&mut self, offset: u64) -> Option<Vec<u8>> {
        let from = self.from;
        let count_bytes = from.count_bytes() as u64;
        let count = from.number(&read(self.file, offset, count_bytes).ok()?).min(MAX_ENTRIES);
        let entries = read(self.file, offset.checked_add(count_bytes)?, count * from.entry_bytes() as u64).ok()?;
        let entries: Vec<_> =
            entries.chunks_exact(from.entry_bytes()).filter_map(|entry| self.entry(&from.entry(entry))).collect();
        let count = self.to.encoded(entries.len() as u64, 2);
        Some(self.append(&[count, entries.concat(), vec![0; 4]].concat()))
    }

    /// Returns the entry for the copy, or `None` to leave it out.
    fn entry(&mut self, entry: &Entry) -> Option<Vec<u8>> {
        let Self { from, to, .. } = *self;
        let (kind, values) = match entry.tag {
            EXIF_DIRECTORY | GPS_DIRECTORY | INTEROPERABILITY_DIRECTORY => {
                self.unseen_links.extract_if(.., |link| *link == entry.tag).next()?;
                (LONG, self.directory(from.pointer(entry)?)?)
            }
            _ if entry.kind == LONG_8 => {
                let narrow = |wide| u32::try_from(from.number(wide)).ok().map(|number| to.encoded(number.into(), 4));
                (LONG, self.values(entry)?.chunks_exact(8).map(narrow).collect::<Option<Vec<_>>>()?.concat())
            }
            _ => (entry.kind, self.values(entry)?),
        };
        let mut field = if values.len() > 4 { self.append(&values) } else { values };
        field.resize(4, 0);
        Some([to.encoded(entry.tag, 2), to.encoded(kind, 2), to.encoded(entry.count, 4), field].concat())
    }

    fn values(&self, entry: &Entry) -> Option<Vec<u8>> {
        if !(1..=MAX_VALUE_BYTES).contains(&entry.size) {
            return None;
        }
        let elsewhere = || read(self.file, self.from.number(entry.field), entry.size).ok();
        entry.values().map(Vec::from).or_else(elsewhere).filter(|values| values.len() as u64 == entry.size)
    }

    /// Returns the encoded offset at which the bytes were put.
    fn append(&mut self, bytes: &[u8]) -> Vec<u8> {
        let offset = self.to.encoded(self.copy.len() as u64, 4);
        self.copy.extend(bytes);
        offset
    }
}

/// Reads `length` bytes, or fewer at the end of the file.
fn read(mut file: &File, offset: u64, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(length).read_to_end(&mut bytes).map(|_| bytes)
}
