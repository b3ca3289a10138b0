//! Reads a JPEG's bytes, and tells one that only lacks its end marker from one that is cut short.

use std::collections::BTreeMap;
use std::io::{BufRead, Read};

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::decode::check_size;
use crate::error::MediaError;

/// The decoder holds a JPEG file in memory.
const MAX_BYTES: u64 = 256 << 20;
const END: u8 = 0xd9;
const RESTART: u8 = 0xd0;
const SCAN: u8 = 0xda;
const SEQUENTIAL_FRAMES: [u8; 2] = [0xc0, 0xc1];
const PROGRESSIVE_FRAME: u8 = 0xc2;
/// This is how a scan spells a byte of ones.
const ONES: [u8; 2] = [0xff, 0];

/// Follows which of each component's 64 coefficients the scans have not yet given in full.
#[derive(Default)]
struct Scans {
    is_progressive: bool,
    missing: BTreeMap<u8, u64>,
}

/// Reads a JPEG up to its end marker, and adds that if nothing else is missing. The decoder would silently fill a
/// truncated file with grey.
pub(super) fn read_whole(file: impl BufRead, max_pixels: u64) -> Result<Vec<u8>, MediaError> {
    let mut reader = file.take(MAX_BYTES);
    let mut bytes = Vec::new();
    let mut scans = Scans::default();
    loop {
        reader.read_until(0xff, &mut bytes)?;
        let Some(&marker) = reader.fill_buf()?.first() else { break };
        match marker {
            END => return Ok([bytes, vec![marker]].concat()),
            // This segment has a length, and may hold a thumbnail with markers of its own.
            0xc0..=0xcf | 0xda..=0xfe => {
                let mut head = [0; 3];
                reader.read_exact(&mut head).map_err(|_| MediaError::truncated())?;
                bytes.extend(head);
                let start = bytes.len();
                let length = u16::from_be_bytes([head[1], head[2]]).saturating_sub(2);
                (&mut reader).take(length.into()).read_to_end(&mut bytes)?;
                scans.note(marker, &bytes[start..]);
            }
            _ => {}
        }
    }
    if reader.limit() == 0 {
        return Err(MediaError::TooLarge(format!("the limit for a JPEG is {} MiB", MAX_BYTES >> 20)));
    }
    // The file may have the first half of its end marker.
    bytes.pop_if(|last| *last == 0xff);
    if !scans.are_all_there() || !is_last_scan_whole(&bytes, max_pixels) {
        return Err(MediaError::truncated());
    }
    bytes.extend([0xff, END]);
    Ok(bytes)
}

/// Returns a decoder that has read the headers, if the picture is within the pixel limit.
pub(super) fn decoder(file: &[u8], max_pixels: u64) -> Result<JpegDecoder<ZCursor<&[u8]>>, MediaError> {
    let options = DecoderOptions::default().set_strict_mode(false).set_max_width(usize::MAX).set_max_height(usize::MAX);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(file), options);
    decoder.decode_headers().map_err(MediaError::broken)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    check_size([width as u64, height as u64], max_pixels).map(|()| decoder)
}

/// Decodes the file with ones after it. No Huffman code is all ones, so a decoder that needs more data fails there.
fn is_last_scan_whole(bytes: &[u8], max_pixels: u64) -> bool {
    let ones = ONES.repeat(64);
    // A file that is cut just before a restart marker makes the decoder skip to the next marker.
    let padded = [bytes, &ones, &[0xff, RESTART], &ones, &[0xff, END]].concat();
    decoder(&padded, max_pixels).is_ok_and(|mut decoder| {
        decoder.set_options(decoder.options().set_strict_mode(true));
        decoder.decode().is_ok()
    })
}

impl Scans {
    fn note(&mut self, marker: u8, segment: &[u8]) {
        match (marker, segment) {
            (_, [_, _, _, _, _, _, components @ ..])
                if marker == PROGRESSIVE_FRAME || SEQUENTIAL_FRAMES.contains(&marker) =>
            {
                self.is_progressive = marker == PROGRESSIVE_FRAME;
                self.missing = components.chunks_exact(3).map(|component| (component[0], u64::MAX)).collect();
            }
            (SCAN, [_, components @ .., first, last, precision]) => {
                let given = match self.is_progressive {
                    false => u64::MAX,
                    // The low bits of these coefficients are left to a later scan.
                    true if precision & 0x0f != 0 => 0,
                    true => (*first..=(*last).min(63)).fold(0, |given, coefficient| given | 1 << coefficient),
                };
                for component in components.chunks_exact(2) {
                    self.missing.entry(component[0]).and_modify(|missing| *missing &= !given);
                }
            }
            _ => {}
        }
    }

    fn are_all_there(&self) -> bool {
        self.missing.values().all(|missing| *missing == 0)
    }
}
