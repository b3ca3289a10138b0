//! A PNG may have its tags compressed, where no search finds them, and has a checksum for each chunk.

use super::blanks::{BLOCK_BYTES, Blanks, is_private_tag};
use super::source::Source;
use crate::error::MediaError;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// The case of these letters marks a private chunk, which every reader skips.
const EMPTY_CHUNK: &[u8] = b"blNk";
/// This covers a chunk's length and type, the longest keyword of a text, and its compression flag.
const HEAD_BYTES: u64 = 8 + 80 + 1;

/// Empties the chunks of text that may be private, and gives each chunk with a blank its new checksum.
pub(super) fn blank_chunks(source: &mut Source, blanks: &mut Blanks) -> Result<(), MediaError> {
    let mut start = SIGNATURE.len() as u64;
    if source.read(0..start)? != SIGNATURE {
        return Ok(());
    }
    while let Some((length, rest)) = source.read(start..start + HEAD_BYTES)?.split_first_chunk::<4>()
        && let Some((kind, data)) = rest.split_first_chunk::<4>()
        && kind != b"IEND"
    {
        let summed = start + 4..(start + 8 + u64::from(u32::from_be_bytes(*length))).min(source.size);
        if may_be_private(kind, data) {
            blanks.add(summed.clone(), EMPTY_CHUNK.into())?;
        }
        if blanks.overlap(&summed) {
            let mut sum = crc32fast::Hasher::new();
            for at in summed.clone().step_by(BLOCK_BYTES as usize) {
                let mut block = Vec::from(source.read(at..summed.end.min(at + BLOCK_BYTES))?);
                blanks.overwrite(&mut block, at);
                sum.update(&block);
            }
            blanks.add(summed.end..summed.end + 4, sum.finalize().to_be_bytes().into())?;
        }
        start = summed.end + 4;
    }
    Ok(())
}

fn may_be_private(kind: &[u8; 4], data: &[u8]) -> bool {
    let (keyword, rest) = data.split_at(data.iter().position(|byte| *byte == 0).unwrap_or(data.len()));
    let keyword = String::from_utf8_lossy(keyword).to_ascii_lowercase();
    let is_compressed = kind == b"zTXt" || (kind == b"iTXt" && rest.get(1) == Some(&1));
    // ImageMagick writes whole profiles in hexadecimal, and each tag once more as a text of its own.
    let is_profile = keyword.strip_prefix("raw profile type ").is_some_and(|name| !matches!(name, "icc" | "icm"));
    let is_tag = keyword.split_once(':').is_some_and(|(_, name)| is_private_tag(name));
    kind == b"zxIf"
        || (matches!(kind, b"tEXt" | b"zTXt" | b"iTXt")
            && (is_profile || is_tag || (is_compressed && keyword == "xml:com.adobe.xmp")))
}
