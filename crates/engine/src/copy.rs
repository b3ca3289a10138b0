//! Copying the log and its files, whole or up to a moment, while it is being written: backups and restores.
//!
//! This needs no read model, so it also saves the sound part of a log that is damaged further on.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;
use std::sync::Arc;

use annal_domain::{Caller, Checkpoint, Digest, Event, Id, Kind, Operation, Position, Refusal};
use annal_log::{EventLog, Head, LogError, Record, SqliteLog};
use annal_media::{Blobs, MediaError};
use roaring::RoaringBitmap;
use serde::Serialize;

use crate::codec::{self, COMMITS_PER_READ};
use crate::erasure::{REDACTED, mark_redacted, redacted};
use crate::folder::{at, create_private};
use crate::idempotency::UNCHANGED;
use crate::media::{BLOB_FOLDER, NamedFiles, STAGING_FOLDER, STORE_KEY};
use crate::open::LOG_FILE;
use crate::{Engine, Error, MediaSettings, Moment, Options, Request, Role, Webhook, webhooks};

#[derive(Serialize)]
pub struct Copied {
    /// The last commit that was copied, and its hash.
    pub position: Position,
    pub hash: String,
    /// The resources that were erased after that commit. One more commit erases them in the copy.
    pub erased_later: Vec<Id>,
    /// How many files the copy has, unless it is of the log alone.
    pub files: Option<usize>,
    /// Why the others could not be copied.
    pub file_faults: Vec<String>,
}

/// What the commits so far say about erasure and files.
#[derive(Default)]
struct Owners {
    with_content: RoaringBitmap,
    known: RoaringBitmap,
    erased: RoaringBitmap,
    files: NamedFiles,
    /// Those whose content is taken out on the way, as one of the logs cannot do that itself.
    left_out: RoaringBitmap,
}

/// Makes `target` a data folder with the log, the side store and the files. It has a log only once all is there.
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
    let copied =
        copy_between(&source, log, (copy, Some(Blobs::new(partial.join(BLOB_FOLDER)))), None, on_progress).await?;
    // Closing has folded the write-ahead file in, if all went well.
    for name in [BLOB_FOLDER.to_owned(), format!("{LOG_FILE}-wal"), LOG_FILE.to_owned()]
        .iter()
        .filter(|name| partial.join(name).exists())
    {
        std::fs::rename(partial.join(name), target.join(name)).map_err(at(target))?;
    }
    std::fs::remove_dir_all(&partial).map_err(at(&partial))?;
    #[cfg(unix)]
    std::fs::File::open(target).and_then(|folder| folder.sync_all()).map_err(at(target))?;
    Ok(copied)
}

/// Copies to the log at `url`, which must be empty or hold an earlier part of this one. If that is the
/// log of another data folder, the files go there too, unless `to_blobs` names a store for them.
pub async fn copy_log(
    source: Options,
    (url, to_blobs): (&str, Option<&Path>),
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
    let mut blobs = None;
    if let Some((path, folder)) =
        url.strip_prefix("sqlite://").map(Path::new).and_then(|path| Some((path, path.parent()?)))
    {
        create_private(folder)?;
        let (media, own) = (folder.join(BLOB_FOLDER), source.blobs()?.folder().canonicalize().ok());
        let is_other = own.is_none() || media.canonicalize().ok() != own;
        blobs = (path.ends_with(LOG_FILE) && is_other).then(|| Blobs::new(media));
    }
    if let Some(place) = to_blobs {
        let (target, own) = (Blobs::at(place, &source.folder.join(STAGING_FOLDER))?, source.blobs()?);
        blobs = (!target.is_same_as(&own)).then_some(target);
    }
    copy_between(&source, log, (annal_log::open(url).await?, blobs), last, on_progress).await
}

async fn copy_between(
    options: &Options,
    source: Arc<dyn EventLog>,
    (target, blobs): (Arc<dyn EventLog>, Option<Blobs>),
    cut: Option<Position>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let copy = async {
        // Read first, so that no cursor in it is ahead of the commits.
        let side = source.side_store().list("").await?;
        // The commit of an erasure may be among the damaged.
        let redacted = if cut.is_some() { redacted(&*source).await?.0 } else { RoaringBitmap::new() };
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
        let (own_blobs, mut copies) = (options.blobs()?, BTreeMap::new());
        if !(source.traits().can_redact && target.traits().can_redact) {
            owners.left_out = erasures_after(&*source, 0).await?.0;
        }
        let erased_later = loop {
            while head.position < last {
                head = copy_some(&*source, &*target, (head, present.position, last), &mut owners).await?;
                on_progress(head.position, last);
            }
            for digest in owners.files.digests(&owners.erased) {
                if let (Some(blobs), Entry::Vacant(entry)) = (&blobs, copies.entry(digest)) {
                    // A file that is missing or damaged is no reason to leave the others without a copy.
                    match own_blobs.copy_to(&digest, blobs).await {
                        Err(failure @ MediaError::Storage(_)) => return Err(failure.into()),
                        outcome => _ = entry.insert(outcome),
                    }
                }
            }
            match erasures_after(&*source, last).await? {
                // It came while we copied, and may have blanked some of that.
                (erased, position) if cut.is_none() && !erased.is_empty() => last = position,
                (erased, _) => break (erased | (&redacted - &owners.erased)) & &owners.known,
            }
        };
        let erased = &owners.erased | &erased_later;
        let unwanted = owners.files.erased_digests(&erased);
        if let Some(blobs) = blobs.as_ref().filter(|blobs| !unwanted.is_empty() && blobs.may_have_files()) {
            blobs.sweep().await?.remove(&unwanted, |digest| owners.files.first_use(digest, &erased).is_some()).await?;
        }
        copies.retain(|digest, _| !unwanted.contains(digest));
        let fault = |(digest, outcome): (&Digest, &Result<(), MediaError>)| {
            Some(format!("resource {}: {}", owners.files.first_use(digest, &erased)?.1, outcome.as_ref().err()?))
        };
        let file_faults: Vec<String> = copies.iter().filter_map(fault).collect();
        copy_side_store(side, &*target, cut).await?;
        if erased_later.is_empty() && owners.erased.is_disjoint(&owners.with_content) && present.position == 0 {
            mark_redacted(&*target, &owners.erased).await?;
        } else if !(erased_later.is_empty() && owners.erased.is_empty()) {
            erase_in(options, target.clone(), blobs.as_ref(), &erased_later).await?;
        }
        Ok(Copied {
            position: head.position,
            hash: hex::encode(head.hash),
            erased_later: erased_later.iter().collect(),
            files: blobs.as_ref().map(|_| copies.len() - file_faults.len()),
            file_faults,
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
    for record in &mut records {
        let stored = record.verify(&head)?;
        if !owners.left_out.is_empty() {
            let events = stored.entries.iter().filter_map(|entry| Event::decode(&entry.permanent, None).ok());
            let ends: RoaringBitmap = events.flat_map(|event| event.ends().collect::<Vec<_>>()).collect();
            if !ends.is_disjoint(&owners.left_out) {
                *record = record.redacted(&(ends & &owners.left_out).iter().map(u64::from).collect())?;
            }
        }
        for content in stored.entries.iter().filter_map(|entry| entry.content.as_ref()) {
            owners.known.insert(content.owner as Id);
            let kept = content.body.bytes().map(|_| content.owner as Id).filter(|id| !owners.left_out.contains(*id));
            owners.with_content.extend(kept);
        }
        for entry in &stored.entries {
            if let Ok(Event::MediumChanged { .. }) = Event::decode(&entry.permanent, None)
                && let Ok(event) =
                    Event::decode(&entry.permanent, entry.content.as_ref().and_then(|content| content.body.bytes()))
            {
                owners.files.note(record.position, &event);
            }
        }
        owners.erased.extend(erased_in(&stored));
        head = record.head();
    }
    records.retain(|record| record.position > present);
    let mut rest = &records[..];
    while let Some(first) = rest.first() {
        let fits = |room: &mut usize, record: &Record| room.checked_sub(record.size()).map(|left| *room = left);
        let (some, others) = rest.split_at(rest.iter().scan(target.traits().max_append_bytes, fits).count().max(1));
        target.append(first.position - 1, some).await?;
        rest = others;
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
pub(crate) async fn erasures_after(
    log: &dyn EventLog,
    mut position: Position,
) -> Result<(RoaringBitmap, Position), LogError> {
    let (last, mut erased) = (log.head().await?.position, RoaringBitmap::new());
    while position < last {
        let records = match log.read(position, COMMITS_PER_READ as usize).await {
            Err(LogError::Damaged { position: damaged, .. }) => {
                position = damaged.max(position + 1);
                continue;
            }
            records => records?,
        };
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
            _ if key == REDACTED || key == STORE_KEY || key.starts_with(crate::lease::PREFIX) => continue,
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
async fn erase_in(
    source: &Options,
    log: Arc<dyn EventLog>,
    blobs: Option<&Blobs>,
    ids: &RoaringBitmap,
) -> Result<(), Error> {
    // Never the source's store: later commits than the copy has may name the same files.
    let no_files = tempfile::tempdir().map_err(at(&std::env::temp_dir()))?;
    let blobs = Some(blobs.map_or(no_files.path(), Blobs::place).to_owned());
    let options = Options {
        log: Some(log),
        role: Role::Guest,
        site: source.site.clone(),
        clock: source.clock.clone(),
        media: MediaSettings { blobs, ..MediaSettings::default() },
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
