//! What the SQL back ends share.

use annal_ids::Position;

use crate::error::LogError;
use crate::record::{Hash, Record};

/// The columns are position, hash and body.
pub type Row = (i64, Vec<u8>, Vec<u8>);
/// This is a [`Row`] with the hash of the previous commit in front.
pub type LinkedRow = (Option<Vec<u8>>, i64, Vec<u8>, Vec<u8>);

pub fn sql_integer(position: Position) -> i64 {
    position.0.try_into().unwrap_or(i64::MAX)
}

pub fn sql_limit(limit: usize) -> i64 {
    limit.try_into().unwrap_or(i64::MAX)
}

pub fn record((position, hash, body): Row) -> Result<Record, LogError> {
    let position = Position(position.try_into().unwrap_or(0));
    let hash = hash.try_into().map_err(|_| LogError::damaged(position, "the hash is not 32 bytes long"))?;
    Ok(Record { position, hash, body })
}

pub fn record_with_previous_hash((previous, position, hash, body): LinkedRow) -> Result<(Hash, Record), LogError> {
    Ok((previous.and_then(|hash| hash.try_into().ok()).unwrap_or_default(), record((position, hash, body))?))
}
