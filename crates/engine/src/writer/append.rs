//! Appending to a log that may fail without saying whether it has stored the commits.

use std::time::{Duration, Instant};

use annal_domain::Checkpoint;
use annal_log::{AppendLock, EventLog, LogError, Record};

use crate::journal::codec;

/// After this long an append is not tried again: its callers may have been told that it failed.
const LATEST_REPEAT: Duration = Duration::from_secs(2);

/// Returns `false` if another process appended first.
pub(super) async fn append(
    log: &dyn EventLog,
    lock: Option<Box<dyn AppendLock + '_>>,
    after: Checkpoint,
    records: &[Record],
) -> Result<bool, LogError> {
    let start = Instant::now();
    let mut outcome = match lock {
        Some(lock) => lock.append(after.position, records).await,
        None => log.append(after.position, records).await,
    };
    // A pooled connection may have died. A retry is safe, since at most one append for a position succeeds.
    let is_repeated = matches!(outcome, Err(LogError::Unreachable(_)))
        && start.elapsed() < LATEST_REPEAT
        && codec::is_in_log(log, after).await?;
    if is_repeated {
        outcome = log.append(after.position, records).await;
    }
    match outcome {
        Ok(()) => Ok(true),
        Err(LogError::Conflict { .. }) if !is_repeated => Ok(false),
        Err(cause @ (LogError::TooLarge { .. } | LogError::Unwritable(_))) if !is_repeated => Err(cause),
        // The append may have got through, with only its answer lost.
        Err(cause) => is_stored(log, records).await.ok_or(cause),
    }
}

/// Says whether the log has these records. Returns `None` while they may still arrive, or if the log does not answer.
async fn is_stored(log: &dyn EventLog, records: &[Record]) -> Option<bool> {
    codec::read_record(log, records.first()?.position).await.ok()??;
    // Another process may have made the very same first commit, so only the last hash vouches for them all.
    codec::is_in_log(log, records.last()?.head()).await.ok()
}
