//! Copies the side store: sessions, webhooks and keys.

use std::collections::HashMap;

use annal_domain::Position;
use annal_log::{EventLog, LogError};

use crate::journal::LEASE_PREFIX;
use crate::journal::side_store::{ORIGIN, REDACTED, STORE_KEY, UNFINISHED_COPY};
use crate::outbox::{WEBHOOK_PREFIX, Webhook};
use crate::writer::UNCHANGED;

/// Replaces the side store of `target` by `entries`. Returns the number of webhooks that were paused.
pub(super) async fn copy_side_store(
    entries: Vec<(String, Vec<u8>)>,
    target: &dyn EventLog,
    cut: Option<Position>,
) -> Result<usize, LogError> {
    let is_not_copied =
        |key: &str| [ORIGIN, REDACTED, STORE_KEY, UNFINISHED_COPY].contains(&key) || key.starts_with(LEASE_PREFIX);
    let store = target.side_store();
    let mut paused = 0;
    let mut old: HashMap<String, Vec<u8>> =
        store.list("").await?.into_iter().filter(|(key, _)| !is_not_copied(key)).collect();
    for (key, mut value) in entries {
        // Writes that changed nothing tell of states that the copy may not have.
        if is_not_copied(&key) || (cut.is_some() && key.starts_with(UNCHANGED)) {
            continue;
        } else if key.starts_with(WEBHOOK_PREFIX) {
            let mut hook = Webhook::decode(&value)?;
            hook.position = hook.position.min(cut.unwrap_or(Position::MAX));
            paused += usize::from(hook.pause_in_copy());
            value = hook.encode();
        }
        store.compare_and_set(&key, old.remove(&key).as_deref(), Some(&value)).await?;
    }
    // The remaining entries are from an earlier copy, and are gone from the source, such as an ended session.
    for (key, value) in old {
        store.compare_and_set(&key, Some(&value), None).await?;
    }
    Ok(paused)
}
