//! Copying one log to another, with the files that it names.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;
use std::sync::Arc;

use annal_domain::{Checkpoint, Digest, Id, IdSet, Kind, Position, Refusal, TokenId};
use annal_log::EventLog;
use annal_media::{Blobs, MediaError};
use serde::Serialize;

use super::carry;
use super::commits::{Contents, copy_some};
use super::side_store::copy_side_store;
use crate::error::Error;
use crate::folder::{BLOB_FOLDER, LOG_FILE, STAGING_FOLDER, create_private};
use crate::journal::side_store::{UNFINISHED_COPY, mark_redacted, redacted};
use crate::journal::{LaterRemovals, Moment, codec};
use crate::options::Options;

#[derive(Serialize)]
pub struct Copied {
    /// The last commit that was copied, and its hash.
    pub position: Position,
    pub hash: String,
    /// The resources that were erased after that commit, the tokens that were revoked, and the users whose logins were
    /// changed or removed. One more commit does the same in the copy.
    pub erased_later: Vec<Id>,
    pub revoked_later: Vec<TokenId>,
    pub logins_changed_later: Vec<Id>,
    pub paused_webhooks: usize,
    /// How many files the copy has, or `None` if only the log was copied.
    pub files: Option<usize>,
    /// Why each of the remaining files could not be copied.
    pub file_faults: Vec<String>,
}

/// Copies to the log at `url`, which must be empty or hold an earlier part of this one. If that is the
/// log of another data folder, the files go there too, unless `to_blobs` names a store for them.
pub async fn copy_log(
    source: Options,
    (url, to_blobs): (&str, Option<&Path>),
    until: Option<Moment>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let log = source.open_existing_log().await?;
    let mut last = None;
    if let Some(moment) = until {
        let reading = (&source.site.zone, (source.clock)());
        last = Some(moment.locate("until", &*log, log.head().await?.position, reading).await?.position);
    }
    if last == Some(Position::ZERO) {
        return Err(Refusal::invalid("until", "that is before the first commit").into());
    }
    let mut blobs = None;
    if let Some((path, folder)) =
        url.strip_prefix("sqlite://").map(Path::new).and_then(|path| Some((path, path.parent()?)))
    {
        create_private(folder)?;
        let media = folder.join(BLOB_FOLDER);
        let own = source.blobs()?.folder().canonicalize().ok();
        let is_other = own.is_none() || media.canonicalize().ok() != own;
        blobs = (path.ends_with(LOG_FILE) && is_other).then(|| Blobs::new(media));
    }
    if let Some(place) = to_blobs {
        let target = Blobs::at(place, &source.folder.join(STAGING_FOLDER))?;
        let own = source.blobs()?;
        blobs = (!target.is_same_as(&own)).then_some(target);
    }
    copy_between(&source, log, (annal_log::open(url).await?, blobs), last, on_progress).await
}

pub(super) async fn copy_between(
    options: &Options,
    source: Arc<dyn EventLog>,
    (target, blobs): (Arc<dyn EventLog>, Option<Blobs>),
    cut: Option<Position>,
    on_progress: impl Fn(Position, Position),
) -> Result<Copied, Error> {
    let copy = async {
        // The side store is read first, so that no webhook's position in it is ahead of the copied commits.
        let side = source.side_store().list("").await?;
        // An erasure's own commit may be in the damaged part of the log, so the side store is asked too.
        let redacted = if cut.is_some() { redacted(&*source).await? } else { IdSet::new() };
        let target_head = target.head().await?;
        let mut last = match cut {
            Some(last) => last,
            None => source.head().await?.position,
        };
        if target_head.position > last || !codec::is_in_log(&*source, target_head).await? {
            return Err(Refusal::new(
                Kind::InUse,
                "the target holds another log, or more of this one than is to be copied",
            )
            .into());
        }
        target.side_store().compare_and_set(UNFINISHED_COPY, None, Some(&[])).await?;
        let mut head = Checkpoint::default();
        let mut contents = Contents::default();
        let own_blobs = options.blobs()?;
        let mut copies = BTreeMap::new();
        if !(source.capabilities().can_redact && target.capabilities().can_redact) {
            contents.left_out = LaterRemovals::after(&*source, Position::ZERO).await?;
        }
        let mut later = loop {
            while head.position < last {
                head = copy_some(&*source, &*target, (head, target_head.position, last), &mut contents).await?;
                on_progress(head.position, last);
            }
            for digest in contents.files.digests(&contents.erased) {
                if let (Some(blobs), Entry::Vacant(entry)) = (&blobs, copies.entry(digest)) {
                    // A file that is missing or damaged is no reason to leave the others without a copy.
                    match own_blobs.copy_to(&digest, blobs).await {
                        Err(failure @ MediaError::Storage(_)) => return Err(failure.into()),
                        outcome => _ = entry.insert(outcome),
                    }
                }
            }
            match LaterRemovals::after(&*source, last).await? {
                later if cut.is_some() => break later,
                // An erasure came during the copy, and may have blanked commits that were copied, so it is copied too.
                later if !later.erased.is_empty() => last = later.position,
                _ => break LaterRemovals::default(),
            }
        };
        later.erased |= redacted - &contents.erased;
        contents.restrict_removals(&mut later, last);
        let erased = &contents.erased | &later.erased;
        let unwanted = contents.files.erased_digests(&erased);
        if let Some(blobs) = blobs.as_ref().filter(|blobs| !unwanted.is_empty() && blobs.may_have_files()) {
            blobs
                .sweep()
                .await?
                .remove(&unwanted, |digest| contents.files.first_use(digest, &erased).is_some())
                .await?;
        }
        copies.retain(|digest, _| !unwanted.contains(digest));
        let fault = |(digest, outcome): (&Digest, &Result<(), MediaError>)| {
            Some(format!("resource {}: {}", contents.files.first_use(digest, &erased)?.1, outcome.as_ref().err()?))
        };
        let file_faults: Vec<String> = copies.iter().filter_map(fault).collect();
        let paused_webhooks = copy_side_store(side, &*target, cut).await?;
        let operations = carry::operations(&later);
        let is_redacted = contents.erased.is_disjoint(&contents.with_content) && target_head.position == Position::ZERO;
        if is_redacted {
            mark_redacted(&*target, &contents.erased).await?;
        }
        if !operations.is_empty() || !(is_redacted || contents.erased.is_empty()) {
            carry::write(options, target.clone(), blobs.as_ref(), operations).await?;
        } else {
            carry::mark_finished(&*target).await?;
        }
        Ok(Copied {
            position: head.position,
            hash: hex::encode(head.hash),
            erased_later: later.erased.iter().collect(),
            revoked_later: later.revoked.into_iter().collect(),
            logins_changed_later: later.logins.into_keys().collect(),
            paused_webhooks,
            files: blobs.as_ref().map(|_| copies.len() - file_faults.len()),
            file_faults,
        })
    };
    let outcome = copy.await;
    source.close().await;
    target.close().await;
    outcome
}
