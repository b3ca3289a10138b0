//! Between the log's commits, which hold bytes, and the domain's, which hold events.

use annal_domain::{Checkpoint, Commit, Event, Position, Stamp, Timestamp};
use annal_log::{Content, Entry, Erasable, EventLog, Hash, LogError, Receipt, Record};

use crate::Error;
use crate::engine::Core;
use crate::erased::Erased;
use crate::state::State;

pub(crate) const COMMITS_PER_READ: u64 = 1000;
/// Decoding more would hold up other requests.
const INLINE_BYTES: usize = 64 << 10;

/// Chains `commit` to the one before, and sets its hash.
pub(crate) fn seal(commit: &mut Commit, receipt: Option<Receipt>, previous: &State) -> Record {
    let entry = |event: &Event| {
        let (permanent, content) = event.encode();
        let content = content
            .zip(event.resource())
            .map(|(bytes, owner)| Content { owner: owner.into(), body: Erasable::new(bytes) });
        Entry { permanent, content }
    };
    let stored = annal_log::Commit {
        position: commit.position,
        time: commit.stamp.at.0,
        ordered_from: previous.ordered_from_with(commit.stamp.at),
        actor: commit.stamp.by.map(u64::from),
        reason: commit.reason.clone().map(|reason| Erasable::new(reason.into())),
        run: commit.run,
        receipt,
        entries: commit.events.iter().map(entry).collect(),
    };
    let record = Record::chained(&stored, &previous.head.hash);
    commit.hash = record.hash;
    record
}

pub(crate) fn interpret(stored: annal_log::Commit, record: &Record) -> Result<Commit, LogError> {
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
            by: stored.actor.map(|id| id.try_into().map_err(|_| unknown())).transpose()?,
            at: Timestamp(stored.time),
        },
        events: stored.entries.iter().map(event).collect::<Result<_, _>>().map_err(|_| unknown())?,
        reason: stored.reason.and_then(|reason| Some(reason.text()?.to_owned())),
        run: stored.run,
        idempotency_key: stored.receipt.and_then(|receipt| Some(receipt.key.text()?.to_owned())),
    })
}

/// Some of the commits that follow `after`, up to `last`, each checked against the chain.
/// None only at the head.
pub(crate) async fn read_next(log: &dyn EventLog, after: Checkpoint, last: Position) -> Result<Vec<Commit>, LogError> {
    let limit = last.saturating_sub(after.position).min(COMMITS_PER_READ);
    let mut head = Checkpoint { position: after.position, hash: after.hash };
    let verified = |record: Record| {
        let stored = record.verify(&head)?;
        head = record.head();
        interpret(stored, &record)
    };
    log.read(after.position, limit as usize).await?.into_iter().map(verified).collect()
}

pub(crate) async fn read_record(log: &dyn EventLog, position: Position) -> Result<Option<Record>, LogError> {
    Ok(log.read(position.saturating_sub(1), 1).await?.pop().filter(|record| record.position == position))
}

impl Core {
    /// Some of the commits that follow `after`, up to `last`, which must exist.
    pub async fn commits_after(&self, after: Checkpoint, last: Position) -> Result<Vec<Commit>, LogError> {
        let commits = read_next(&*self.log, after, last).await?;
        commits.first().ok_or_else(|| missing(after.position + 1))?;
        Ok(self.without_erased(commits))
    }

    /// The commits at the first of `positions`, which must exist, each checked against the hash stored before it.
    pub async fn commits_at(&self, positions: &[Position]) -> Result<Vec<Commit>, Error> {
        let records = self.log.read_each(positions).await?;
        let is_large = records.iter().map(|(_, record)| record.body.len()).sum::<usize>() > INLINE_BYTES;
        let read =
            positions.iter().zip(&records).take_while(|(position, (_, record))| record.position == **position).count();
        if let Some(position) = positions.get(read).filter(|_| read == 0 || read < records.len()) {
            return Err(missing(*position).into());
        }
        let checked = |(hash, record): (Hash, Record)| {
            interpret(record.verify(&Checkpoint { position: record.position - 1, hash })?, &record)
        };
        let decode = move || records.into_iter().map(checked).collect::<Result<Vec<_>, _>>();
        let commits = if is_large { tokio::task::spawn_blocking(decode).await? } else { decode() };
        Ok(self.without_erased(commits?))
    }

    pub async fn commit_at(&self, position: Position) -> Result<Commit, Error> {
        self.commits_at(&[position]).await?.pop().ok_or_else(|| missing(position).into())
    }

    /// An erasure holds from its commit on, whether or not the log has been redacted yet.
    pub fn without_erased(&self, mut commits: Vec<Commit>) -> Vec<Commit> {
        let state = self.state.load();
        let erased = Erased::in_state(&state);
        for commit in &mut commits {
            if erased.hides_reason(commit) {
                commit.reason = None;
            }
            let is_erased = |event: &&mut Event| event.resource().is_some_and(|id| erased.resources.contains(id));
            commit.events.iter_mut().filter(is_erased).for_each(Event::drop_content);
        }
        commits
    }
}

/// Calls `visit` for each commit after `position`, unchecked, and gives the last position. A damaged one is passed over.
pub(crate) async fn each_readable(
    log: &dyn EventLog,
    mut position: Position,
    mut visit: impl FnMut(Commit),
) -> Result<Position, LogError> {
    let last = log.head().await?.position;
    while position < last {
        let records = match log.read(position, COMMITS_PER_READ as usize).await {
            Err(LogError::Damaged { position: damaged, .. }) => {
                position = damaged.max(position + 1);
                continue;
            }
            records => records?,
        };
        position = records.last().map_or(last, |record| record.position);
        records.iter().filter_map(|record| interpret(record.decode().ok()?, record).ok()).for_each(&mut visit);
        tokio::task::yield_now().await;
    }
    Ok(position)
}

/// The envelope of a commit that is known to exist.
pub(crate) async fn read_stored(log: &dyn EventLog, position: Position) -> Result<annal_log::Commit, LogError> {
    read_record(log, position).await?.ok_or_else(|| missing(position))?.decode()
}

/// Whether this is a point in this log's history.
pub(crate) async fn is_in_log(log: &dyn EventLog, checkpoint: Checkpoint) -> Result<bool, LogError> {
    Ok(checkpoint.position == 0
        || read_record(log, checkpoint.position).await?.is_some_and(|record| record.hash == checkpoint.hash))
}

pub(crate) fn missing(position: Position) -> LogError {
    LogError::damaged(position, "the commit is missing")
}
