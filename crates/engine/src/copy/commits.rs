//! Copying commits, and noting what they hold.

use std::collections::BTreeSet;

use annal_domain::{Checkpoint, Event, Id, IdSet, Position, TokenId};
use annal_log::{EventLog, LogError, Record};

use crate::journal::{LaterRemovals, codec};
use crate::uploads::NamedFiles;

/// What the commits so far say about erasure, credentials and files.
#[derive(Default)]
pub(super) struct Contents {
    pub with_content: IdSet,
    pub erased: IdSet,
    pub files: NamedFiles,
    /// These erasures are applied while copying, because one of the two logs cannot redact.
    pub left_out: LaterRemovals,
    known: IdSet,
    tokens: BTreeSet<TokenId>,
    with_login: IdSet,
}

impl Contents {
    /// Keeps in `later` only what concerns the copied commits, which end at `last`.
    pub fn restrict_removals(&self, later: &mut LaterRemovals, last: Position) {
        later.erased &= &self.known;
        later.erased_reasons.retain(|position| *position <= last);
        later.revoked.retain(|token| self.tokens.contains(token));
        later.logins.retain(|user, _| self.with_login.contains(*user));
    }

    fn note(&mut self, position: Position, event: &Event) {
        self.files.note(position, event);
        match event {
            Event::ResourceErased { id } => _ = self.erased.insert(*id),
            Event::TokenCreated { token, .. } => _ = self.tokens.insert(token.id),
            Event::LoginSet { user, .. } => _ = self.with_login.insert(*user),
            Event::LoginRemoved { user } => _ = self.with_login.remove(*user),
            _ => {}
        }
    }
}

/// Checks the next commits after `head` up to `last`, and appends those after `already_copied`.
pub(super) async fn copy_some(
    source: &dyn EventLog,
    target: &dyn EventLog,
    (mut head, already_copied, last): (Checkpoint, Position, Position),
    contents: &mut Contents,
) -> Result<Checkpoint, LogError> {
    let mut records = codec::read_some(source, head.position, last).await?;
    for record in &mut records {
        let stored = record.verify(&head)?;
        let position = record.position;
        for content in stored.entries.iter().filter_map(|entry| entry.content.as_ref()) {
            contents.known.insert(Id(content.owner as u32));
            let owner = content
                .body
                .bytes()
                .map(|_| Id(content.owner as u32))
                .filter(|id| !contents.left_out.erased.contains(*id));
            contents.with_content.extend(owner);
        }
        let events = codec::decode_commit(stored, record)?.events;
        let left_out = contents.left_out.erasures();
        if left_out.erases_receipt(position, &events) {
            let kept_reasons = (!left_out.erases_reason(position, &events)).then_some(position);
            *record = record.redacted(&left_out.redaction(kept_reasons.into_iter().collect()))?;
        }
        events.iter().for_each(|event| contents.note(position, event));
        head = record.head();
    }
    records.retain(|record| record.position > already_copied);
    let mut rest = &records[..];
    while let Some(first) = rest.first() {
        let fits = |room: &mut usize, record: &Record| room.checked_sub(record.size()).map(|left| *room = left);
        let (some, others) =
            rest.split_at(rest.iter().scan(target.capabilities().max_append_bytes, fits).count().max(1));
        match target.append(first.position - 1, some).await {
            // The target has just learnt its limit, so the next part is cut to fit.
            Err(LogError::TooLarge { .. }) if some.len() > 1 => continue,
            outcome => outcome?,
        }
        rest = others;
    }
    Ok(head)
}
