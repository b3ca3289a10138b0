//! Finds the names of places among IPTC's records, which news and stock pictures carry.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::blanks::Blanks;
use super::source::Source;
use crate::error::MediaError;

const RECORD_MARK: u8 = 0x1c;
/// These are the numbers of the content's location, the city, the part of it, the province and the country.
const PLACES: [u8; 7] = [26, 27, 90, 92, 95, 100, 101];
/// The records of a JPEG lie in one segment, which has at most this size.
const MAX_BYTES: u64 = 1 << 16;

/// A record's own mark is too short to tell it from pixels. So the search is for where a run of them starts: at
/// Photoshop's resource for them, or at the record that states their version.
static START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?s-u)8BIM\x04\x04\x00\x00....|\x1c\x02\x00\x00\x02\x00.").expect("the pattern is sound")
});

/// `block` is the file from `start` on.
pub(super) fn search(block: &[u8], start: u64, source: &mut Source, blanks: &mut Blanks) -> Result<(), MediaError> {
    let mut searched_to = 0;
    for found in START.find_iter(block) {
        let mut at = start + found.end() as u64;
        if at < searched_to {
            continue;
        }
        let records = source.read(at..at + MAX_BYTES)?;
        let mut rest = &records[..];
        while let [RECORD_MARK, record, number, high, low, data @ ..] = rest
            && let Some((value, after)) = data.split_at_checked(u16::from_be_bytes([*high, *low]).into())
        {
            let end = at + 5 + value.len() as u64;
            if *record == 2 && PLACES.contains(number) && !value.is_empty() {
                blanks.add(at + 5..end, vec![b' '; value.len()])?;
            }
            (rest, at) = (after, end);
        }
        searched_to = at;
    }
    Ok(())
}
