//! Commits of format 1, in which the reason and the idempotency key are permanent, and time never runs backwards.

use annal_ids::Position;

use crate::commit::{Commit, Entry, Erasable, Receipt};

pub(crate) const VERSION: u8 = 1;

/// The fields are position, time, actor, reason, run, receipt and entries.
type Stored = (Position, i64, Option<u64>, Option<String>, Option<[u8; 16]>, Option<StoredReceipt>, Vec<Entry>);
/// The fields are key, request and targets.
type StoredReceipt = (String, Erasable, Vec<u64>);

/// Returns the commit, and the bytes that follow it.
pub(crate) fn decode(bytes: &[u8]) -> postcard::Result<(Commit, &[u8])> {
    let ((position, time, actor, reason, run, receipt, entries), rest) = postcard::take_from_bytes::<Stored>(bytes)?;
    let unsalted = |text: String| Erasable::Present { salt: [0; 16], bytes: text.into() };
    let receipt = receipt.map(|(key, request, targets)| Receipt { key: unsalted(key), request, targets });
    Ok((
        Commit {
            position,
            time,
            ordered_from: Position::FIRST,
            actor,
            reason: reason.map(unsalted),
            run,
            receipt,
            entries,
        },
        rest,
    ))
}

/// Encodes a commit that came from [`decode`].
pub(crate) fn encode(
    Commit { position, time, actor, reason, run, receipt, entries, .. }: Commit,
) -> postcard::Result<Vec<u8>> {
    let text = |text: Erasable| text.text().unwrap_or_default().to_owned();
    let receipt = receipt.map(|Receipt { key, request, targets }| (text(key), request, targets));
    let stored: Stored = (position, time, actor, reason.map(text), run, receipt, entries);
    postcard::to_extend(&stored, vec![VERSION])
}
