//! Copying the log, whole or up to a moment, while it is being written: backups and restores.
//!
//! This needs no read model, so it also saves the sound part of a log that is damaged further on.

use std::path::Path;
use std::sync::Arc;

use annal_domain::{Caller, Checkpoint, Event, Id, Kind, Operation, Position, Refusal};
use annal_log::{EventLog, Head, LogError, SqliteLog};
use roaring::RoaringBitmap;
use serde::Serialize;

use crate::codec::{self, COMMITS_PER_READ};
use crate::erasure::{REDACTED, mark_redacted};
use crate::folder::{at, create_private};
use crate::idempotency::UNCHANGED;
use crate::open::LOG_FILE;
use crate::{Engine, Error, Moment, Options, Request, Role, Webhook, webhooks};

#[derive(Serialize)]
pub struct Copied {
    /// The last commit that was copied, and its hash.
    pub position: Position,
    pub hash: String,
    /// The resources that were erased after that commit. One more commit erases them in the copy.
    pub erased_later: Vec<Id>,
}

/// What the commits so far say about erasure.
#[derive(Default)]
struct Owners {
    with_content: RoaringBitmap,
    known: RoaringBitmap,
    erased: RoaringBitmap,
}

/// Makes `target` a data folder with the log and the side store. It has a log only once that is whole.
pub async fn backup(source: Options, target: &Path, on_progress: impl Fn(Position, Position)) -> Result<Copied, Error> {
    let (log, partial) = (source.open_existing_log().await?, target.join("partial"));
    let is_other = |entry: std::io::Result<std::fs::DirEntry>| entry.is_ok_and(|entry| entry.path() != partial);
    if target.read_dir().is_ok_and(|mut entries| entries.any(is_other)) {
        return Err(Refusal::new(Kind::InUse, format!("{} is not empty; name a new folder", target.display())).into());
    }
    if partial.exists() {
        std::fs::remove_dir_all(&partial).map_err(at(&partial))?;
    }
    create_private(&partial)?;
    let copy = Arc::new(SqliteLog::open(&partial.join(LOG_FILE)).await?);
    let copied = copy_between(&source, log, copy, None, on_progress).await?;
    // Closing has folded the write-ahead file in, if all went well.
    for name in [format!("{LOG_FILE}-wal"), LOG_FILE.to_owned()].iter().filter(|name| partial.join(name).exists()) {
        std::fs::rename(partial.join(name), target.join(name)).map_err(at(target))?;
    }
    std::fs::remove_dir_all(&partial).map_err(at(&partial))?;
    #[cfg(unix)]
    std::fs::File::open(target).and_then(|folder| folder.sync_all()).map_err(at(target))?;
    Ok(copied)
}

/// Copies to the log at `url`, which must be empty or hold an earlier part of this one.
pub async fn copy_log(
    source: Options,
    url: &str,
    until: Option<Moment>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let (log, mut last) = (source.open_existing_log().await?, None);
    if let Some(moment) = until {
        let reading = (&source.site.zone, (source.clock)());
        last = Some(moment.locate("until", &*log, log.head().await?.position, reading).await?.position);
    }
    if last == Some(0) {
        return Err(Refusal::invalid("until", "that is before the first commit").into());
    }
    if let Some(folder) = url.strip_prefix("sqlite://").and_then(|path| Path::new(path).parent()) {
        create_private(folder)?;
    }
    copy_between(&source, log, annal_log::open(url).await?, last, on_progress).await
}

async fn copy_between(
    options: &Options,
    source: Arc<dyn EventLog>,
    target: Arc<dyn EventLog>,
    cut: Option<Position>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let copy = async {
        // Read first, so that no cursor in it is ahead of the commits.
        let side = source.side_store().list("").await?;
        let present = target.head().await?;
        let mut last = match cut {
            Some(last) => last,
            None => source.head().await?.position,
        };
        if present.position > last
            || !codec::is_in_log(&*source, Checkpoint { position: present.position, hash: present.hash }).await?
        {
            return Err(Refusal::new(
                Kind::InUse,
                "the target holds another log, or more of this one than is to be copied",
            )
            .into());
        }
        let (mut head, mut owners) = (Head::default(), Owners::default());
        let erased_later = loop {
            while head.position < last {
                head = copy_some(&*source, &*target, (head, present.position, last), &mut owners).await?;
                on_progress(head.position, last);
            }
            match erasures_after(&*source, last).await? {
                // It came while we copied, and may have blanked some of that.
                (erased, position) if cut.is_none() && !erased.is_empty() => last = position,
                (erased, _) => break erased & &owners.known,
            }
        };
        copy_side_store(side, &*target, cut).await?;
        if erased_later.is_empty() && owners.erased.is_disjoint(&owners.with_content) && present.position == 0 {
            mark_redacted(&*target, &owners.erased).await?;
        } else if !(erased_later.is_empty() && owners.erased.is_empty()) {
            erase_in(options, target.clone(), &erased_later).await?;
        }
        Ok(Copied {
            position: head.position,
            hash: hex::encode(head.hash),
            erased_later: erased_later.iter().collect(),
        })
    };
    let outcome = copy.await;
    source.close().await;
    target.close().await;
    outcome
}

/// Checks the next commits after `head` up to `last`, and appends those that are past `present`.
async fn copy_some(
    source: &dyn EventLog,
    target: &dyn EventLog,
    (mut head, present, last): (Head, Position, Position),
    owners: &mut Owners,
) -> Result<Head, LogError> {
    let mut records = source.read(head.position, (last - head.position).min(COMMITS_PER_READ) as usize).await?;
    records.first().ok_or_else(|| codec::missing(head.position + 1))?;
    for record in &records {
        let stored = record.verify(&head)?;
        for content in stored.entries.iter().filter_map(|entry| entry.content.as_ref()) {
            owners.known.insert(content.owner as Id);
            owners.with_content.extend(content.body.bytes().map(|_| content.owner as Id));
        }
        owners.erased.extend(erased_in(&stored));
        head = record.head();
    }
    records.retain(|record| record.position > present);
    if let Some(first) = records.first() {
        target.append(first.position - 1, &records).await?;
    }
    Ok(head)
}

fn erased_in(stored: &annal_log::Commit) -> impl Iterator<Item = Id> {
    let events = stored
        .entries
        .iter()
        .filter(|entry| entry.content.is_none())
        .filter_map(|entry| Event::decode(&entry.permanent, None).ok());
    events.filter_map(|event| if let Event::ResourceErased { id } = event { Some(id) } else { None })
}

/// With the position that was read up to. A damaged commit is passed over: it is not being copied.
async fn erasures_after(log: &dyn EventLog, mut position: Position) -> Result<(RoaringBitmap, Position), LogError> {
    let (last, mut erased) = (log.head().await?.position, RoaringBitmap::new());
    while position < last {
        let records = log.read(position, COMMITS_PER_READ as usize).await?;
        position = records.last().map_or(last, |record| record.position);
        records.iter().filter_map(|record| record.decode().ok()).for_each(|stored| erased.extend(erased_in(&stored)));
    }
    Ok((erased, position))
}

async fn copy_side_store(
    entries: Vec<(String, Vec<u8>)>,
    target: &dyn EventLog,
    cut: Option<Position>,
) -> Result<(), LogError> {
    for (key, mut value) in entries {
        match cut {
            _ if key == REDACTED => continue,
            // They tell of states that the copy may not have.
            Some(_) if key.starts_with(UNCHANGED) => continue,
            Some(last) if key.starts_with(webhooks::PREFIX) => {
                let mut hook = Webhook::decode(&value)?;
                hook.position = hook.position.min(last);
                value = hook.encode();
            }
            _ => {}
        }
        let old = target.side_store().get(&key).await?;
        target.side_store().compare_and_set(&key, old.as_deref(), Some(&value)).await?;
    }
    Ok(())
}

/// Going back in time must not bring back what was erased, nor leave blank resources that no event explains.
async fn erase_in(source: &Options, log: Arc<dyn EventLog>, ids: &RoaringBitmap) -> Result<(), Error> {
    let options = Options {
        log: Some(log),
        role: Role::Guest,
        site: source.site.clone(),
        clock: source.clock.clone(),
        ..Options::new(&source.folder)
    };
    let engine = Engine::open(options).await?;
    let operations = ids.iter().map(Operation::CarryErasure).collect();
    let reason = Some("Erased in the log that this is a copy of".to_owned());
    let request = Request { reason, ..Request::new(Caller::ADMINISTRATOR, engine.site().locale(), operations) };
    let outcome = if ids.is_empty() { engine.finish_erasures().await } else { engine.execute(request).await.map(drop) };
    engine.close().await;
    outcome
}
