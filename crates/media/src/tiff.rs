//! How a TIFF structure is laid out: a header, and directories of entries that point to their values and to each other.
//!
//! A BigTIFF differs only in that its counts and offsets are wider.

pub(crate) const EXIF_DIRECTORY: u64 = 0x8769;
pub(crate) const GPS_DIRECTORY: u64 = 0x8825;
pub(crate) const MAX_ENTRIES: u64 = 1000;
/// This gives the size of one value in bytes, indexed by the number of its type.
const VALUE_BYTES: [u64; 19] = [0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8];
/// EXIF 3 adds this type.
const UTF_8: u64 = 129;

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub is_big_endian: bool,
    pub is_big_tiff: bool,
}

pub(crate) struct Entry<'a> {
    pub tag: u64,
    pub kind: u64,
    pub count: u64,
    /// This is the size of all values in bytes, or 0 for a type that is not known.
    pub size: u64,
    /// This holds the values if they fit, and else their offset.
    pub field: &'a [u8],
}

impl Layout {
    /// Reads the header at the start of `bytes`. Returns the layout, and the offset of the first directory.
    pub fn of_header(bytes: &[u8]) -> Option<(Self, u64)> {
        let (is_big_tiff, rest) = match bytes {
            // JPEG XR has its own number in place of TIFF's.
            [b'I', b'I', 42, 0, rest @ ..] | [b'M', b'M', 0, 42, rest @ ..] | [b'I', b'I', 0xbc, 1, rest @ ..] => {
                (false, rest)
            }
            [b'I', b'I', 43, 0, 8, 0, 0, 0, rest @ ..] | [b'M', b'M', 0, 43, 0, 8, 0, 0, rest @ ..] => (true, rest),
            _ => return None,
        };
        let layout = Self { is_big_endian: bytes[0] == b'M', is_big_tiff };
        Some((layout, layout.number(rest.get(..layout.offset_bytes())?)))
    }

    pub fn offset_bytes(self) -> usize {
        if self.is_big_tiff { 8 } else { 4 }
    }

    /// Returns the size of the count with which a directory starts.
    pub fn count_bytes(self) -> usize {
        if self.is_big_tiff { 8 } else { 2 }
    }

    pub fn entry_bytes(self) -> usize {
        4 + 2 * self.offset_bytes()
    }

    pub fn number(self, bytes: &[u8]) -> u64 {
        let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if self.is_big_endian { bytes.iter().fold(0, add) } else { bytes.iter().rev().fold(0, add) }
    }

    pub fn encoded(self, number: u64, width: usize) -> Vec<u8> {
        if self.is_big_endian { number.to_be_bytes()[8 - width..].into() } else { number.to_le_bytes()[..width].into() }
    }

    /// `bytes` must be [`entry_bytes`](Self::entry_bytes) long.
    pub fn entry(self, bytes: &[u8]) -> Entry<'_> {
        let (head, field) = bytes.split_at(4 + self.offset_bytes());
        let [tag, kind, count] = [&head[..2], &head[2..4], &head[4..]].map(|part| self.number(part));
        let value_bytes = if kind == UTF_8 { 1 } else { VALUE_BYTES.get(kind as usize).copied().unwrap_or(0) };
        Entry { tag, kind, count, size: count.saturating_mul(value_bytes), field }
    }

    /// Reads an entry's value as the offset of a directory. A BigTIFF may have that in either width.
    pub fn pointer(self, entry: &Entry) -> Option<u64> {
        entry.values().filter(|bytes| matches!(bytes.len(), 4 | 8)).map(|bytes| self.number(bytes))
    }
}

impl Entry<'_> {
    /// Returns the values if they stand in the entry itself.
    pub fn values(&self) -> Option<&[u8]> {
        self.field.get(..usize::try_from(self.size).ok()?)
    }
}
