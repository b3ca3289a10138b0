//! Converts between the log's commits, which hold bytes, and the domain's, which hold events.

use annal_domain::{Checkpoint, Commit, Event, Id, Position, Stamp, Timestamp};
use annal_log::{Content, Entry, Erasable, EventLog, LogError, Receipt, Record};

use crate::state::State;

pub(crate) const COMMITS_PER_READ: u64 = 1000;

/// Chains `commit` to the one before, and sets its hash.
pub(crate) fn encode(commit: &mut Commit, receipt: Option<Receipt>, previous: &State) -> Record {
    let entry = |event: &Event| {
        let (permanent, content) = event.encode();
        let content = content
            .zip(event.owner())
            .map(|(bytes, owner)| Content { owner: owner.0.into(), body: Erasable::new(bytes) });
        Entry { permanent, content }
    };
    let entries: Vec<Entry> = commit.events.iter().map(entry).collect();
    // The hashes are public. Without any salt, whoever knows the one before could confirm a guess at this commit.
    let blank_reason = entries.iter().all(|entry| entry.content.is_none()).then(String::new);
    let stored = annal_log::Commit {
        position: commit.position,
        time: commit.stamp.at.0,
        ordered_from: previous.ordered_from_with(commit.stamp.at),
        actor: commit.stamp.by.map(|id| id.0.into()),
        reason: commit.reason.clone().or(blank_reason).map(|reason| Erasable::new(reason.into())),
        run: commit.run,
        receipt,
        entries,
    };
    let record = Record::chained(&stored, &previous.head.hash);
    commit.hash = record.hash;
    record
}

pub(crate) fn decode_commit(stored: annal_log::Commit, record: &Record) -> Result<Commit, LogError> {
    let position = stored.position;
    // The hash has been checked, or was when the commit was replayed: these bytes are as written.
    let unknown = || LogError::Newer { what: format!("commit {position} has an unknown event") };
    let event = |entry: &Entry| {
        Event::decode(&entry.permanent, entry.content.as_ref().and_then(|content| content.body.bytes()))
    };
    Ok(Commit {
        position,
        hash: record.hash,
        is_reason_erasable: record.has_erasable_reason(),
        stamp: Stamp {
            by: stored.actor.map(|id| id.try_into().map(Id).map_err(|_| unknown())).transpose()?,
            at: Timestamp(stored.time),
        },
        events: stored.entries.iter().map(event).collect::<Result<_, _>>().map_err(|_| unknown())?,
        reason: stored.reason.and_then(|reason| Some(reason.text()?.to_owned())).filter(|text| !text.is_empty()),
        run: stored.run,
        idempotency_key: stored.receipt.and_then(|receipt| Some(receipt.key.text()?.to_owned())),
    })
}

/// Returns some of the records that follow `after`, up to `last`, which must exist.
pub(crate) async fn read_some(log: &dyn EventLog, after: Position, last: Position) -> Result<Vec<Record>, LogError> {
    let records = log.read(after, (last - after).min(COMMITS_PER_READ) as usize).await?;
    if records.is_empty() { Err(missing(after + 1)) } else { Ok(records) }
}

pub(crate) async fn read_record(log: &dyn EventLog, position: Position) -> Result<Option<Record>, LogError> {
    Ok(log.read(position.saturating_sub(1), 1).await?.pop().filter(|record| record.position == position))
}

/// Calls `visit` for each commit after `position`, and returns the last position. Hashes are not checked, and damaged
/// commits are skipped.
pub(crate) async fn for_each_readable(
    log: &dyn EventLog,
    mut position: Position,
    mut visit: impl FnMut(Commit),
) -> Result<Position, LogError> {
    let last = log.head().await?.position;
    while position < last {
        let records = match log.read(position, COMMITS_PER_READ as usize).await {
            Err(LogError::Damaged { position: damaged, .. }) => {
                position = damaged.max(position.next());
                continue;
            }
            records => records?,
        };
        position = records.last().map_or(last, |record| record.position);
        records.iter().filter_map(|record| decode_commit(record.decode().ok()?, record).ok()).for_each(&mut visit);
        tokio::task::yield_now().await;
    }
    Ok(position)
}

/// Reads a commit that must exist, without decoding its events.
pub(crate) async fn read_stored(log: &dyn EventLog, position: Position) -> Result<annal_log::Commit, LogError> {
    read_record(log, position).await?.ok_or_else(|| missing(position))?.decode()
}

/// Says whether this log has a commit with the checkpoint's position and hash.
pub(crate) async fn is_in_log(log: &dyn EventLog, checkpoint: Checkpoint) -> Result<bool, LogError> {
    Ok(checkpoint.position == Position::ZERO
        || read_record(log, checkpoint.position).await?.is_some_and(|record| record.hash == checkpoint.hash))
}

pub(crate) fn missing(position: Position) -> LogError {
    LogError::damaged(position, "the commit is missing")
}
