//! SQLite does not notice a changed byte inside a row, and writes are decided on what these rows say.

#[derive(Debug, thiserror::Error)]
#[error("a row does not match its checksum")]
pub struct DamagedRow;

#[derive(Debug, thiserror::Error)]
#[error("it has {found} rows, and was saved with {saved}")]
pub struct WrongCount {
    found: u64,
    saved: u64,
}

/// Checks the number of rows, since a lost row takes its checksum with it.
pub fn check_count(found: u64, saved: u64) -> Result<(), WrongCount> {
    if found == saved { Ok(()) } else { Err(WrongCount { found, saved }) }
}

pub fn checksum(bytes: &[u8]) -> u32 {
    crc32fast::hash(bytes)
}

/// Returns `bytes`, followed by their checksum.
pub fn summed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(&bytes).to_le_bytes());
    bytes
}

/// Verifies the checksum, and returns the bytes that were given to [`summed`].
pub fn checked(summed: &[u8]) -> Result<&[u8], DamagedRow> {
    let is_whole = |(bytes, sum): &(&[u8], &[u8; 4])| checksum(bytes).to_le_bytes() == **sum;
    summed.split_last_chunk().filter(is_whole).map(|(bytes, _)| bytes).ok_or(DamagedRow)
}
