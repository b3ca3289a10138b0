//! Finds the tags that can be recognised by their spelling: those of XMP, and the location of a film.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::blanks::Blanks;
use crate::error::MediaError;

const XMP_NAME: &str = r"[\w-]+:(?:(?i:gps)\w*|\w*(?:SerialNumber|Latitude|Longt?itude|Altitude|OwnerName|UniqueID)\w*|City|State|ProvinceState|Country(?:Code|Name)?|WorldRegion|Sublocation|Location)";
/// These hold a list, such as a place's name in several languages.
const XMP_LIST: &str = r"<[\w-]+:Location(?:Name|Id)>[^\xff]*?</[\w-]+:Location(?:Name|Id)>";
/// This matches a location such as `+52.3676+004.9041+002.000/`.
const ISO_6709: &str = r"[+-]\d\d\.\d\d+[+-]\d\d\d\.\d\d+(?:[+-][\d.]+)?(?:CRS\w+)?/";
/// This matches the start of 3GPP's location box: its size, its name and its version.
const PLACE_BOX: &str = r"\x00\x00\x00([\x1c-\xff])loci\x00\x00\x00\x00";

/// No match has the byte with which the next segment of a JPEG starts.
static PRIVATE: LazyLock<Regex> = LazyLock::new(|| {
    let attribute = format!(r#"\s{XMP_NAME}\s*=\s*(?:"[^"<\xff]*"|'[^'<\xff]*')"#);
    let element = format!(r"<{XMP_NAME}(?:\s[^<>\xff]*)?>[^<\xff]*</{XMP_NAME}>");
    Regex::new(&format!("(?-u){attribute}|{element}|{XMP_LIST}|{ISO_6709}|{PLACE_BOX}")).expect("the pattern is sound")
});

/// `block` is the file from `start` on.
pub(super) fn search(block: &[u8], start: u64, blanks: &mut Blanks) -> Result<(), MediaError> {
    PRIVATE.find_iter(block).try_for_each(|found| {
        let at = start + found.start() as u64;
        match found.as_bytes() {
            [0, 0, 0, size, ..] => blanks.add(at + 4..at + u64::from(*size), b"free".into()),
            text => blanks.add(at..at + text.len() as u64, vec![b' '; text.len()]),
        }
    })
}
