//! Carrying out an erasure once its event is in the log.
//!
//! From that commit on, every read drops the content. What is left is to take it out of the files: first the media,
//! then the read models and previews, then the log. Markers are set only afterwards, so a crash in between makes the next start
//! do the step again.

use std::collections::BTreeSet;
use std::sync::Weak;
use std::sync::atomic::Ordering;
use std::time::Duration;

use annal_audit::{Key, Wanted};
use annal_domain::{Commit, Event, Position};
use annal_log::{EventLog, LogError};
use roaring::RoaringBitmap;

use crate::engine::Running;
use crate::erased::Erased;
use crate::{Engine, Error, PROJECTIONS};

/// In the side store: the resources whose content is out of the log.
pub(crate) const REDACTED: &str = "redacted";
const RETRY_PAUSE: Duration = Duration::from_secs(10);

/// The commits that are to be redacted.
#[derive(Default)]
struct Affected {
    all: BTreeSet<Position>,
    with_media: Vec<Position>,
    kept_reasons: BTreeSet<Position>,
}

/// Finishes the erasures that a crash interrupted, that failed, or that another process began.
pub(crate) async fn watch(engine: Weak<Running>) {
    while let Some(engine) = engine.upgrade().map(Engine) {
        let core = engine.0.core.clone();
        let outcome = engine.finish_erasures().await;
        drop(engine);
        if let Err(cause) = &outcome
            && !core.is_closing()
        {
            tracing::error!("{cause}");
        }
        tokio::select! {
            () = core.has_erased.notified() => {}
            () = tokio::time::sleep(RETRY_PAUSE), if outcome.is_err() => {}
            () = core.closing() => return,
        }
    }
}

impl Engine {
    /// Whether an erasure has failed, or one from before the start still has to be finished.
    pub fn has_unfinished_erasure(&self) -> bool {
        self.0.has_unfinished_erasure.load(Ordering::Acquire)
    }

    pub(crate) async fn finish_erasures(&self) -> Result<(), Error> {
        let engine = self.clone();
        let work = async move {
            let _alone = engine.0.maintenance.lock().await;
            let outcome = engine.carry_out_erasures().await;
            engine.0.has_unfinished_erasure.store(outcome.is_err(), Ordering::Release);
            outcome
        };
        tokio::spawn(work).await?.map_err(|cause: Error| Error::ErasureUnfinished(Box::new(cause)))
    }

    async fn carry_out_erasures(&self) -> Result<(), Error> {
        if self.0.core.is_closing() {
            return Err(crate::writer::closed());
        }
        let state = self.0.core.state.load_full();
        let all = Erased::in_state(&state);
        if all.resources.is_empty() {
            return Ok(());
        }
        let pending = all.resources - redacted(&*self.0.core.log).await?.0;
        let commits = self.commits_about(Erased { resources: &pending, ..all }).await?;
        self.remove_files_of(&pending, &commits.with_media).await?;
        self.scrub_derived(all.resources.len()).await?;
        self.redact_log(Erased { resources: &pending, ..all }, commits).await
    }

    async fn scrub_derived(&self, erasures: u64) -> Result<(), Error> {
        let folder = &self.0.core.folder;
        if !self.is_keeper() || folder.scrubbed_erasures() == erasures {
            return Ok(());
        }
        let followers = PROJECTIONS.into_iter().filter_map(|name| self.slot(name)).map(|slot| slot.follower());
        let scrubs: Vec<_> = followers.map(|follower| (follower.name.clone(), follower.scrub())).collect();
        for (name, scrub) in scrubs {
            // A projection that has failed, or whose files a reader holds on to, gets new files instead.
            if let Err(cause) = scrub.await.unwrap_or_else(|_| Err("it has stopped".into())) {
                tracing::warn!("the {name} projection cannot be scrubbed, and is rebuilt: {cause}");
                self.replace_projection(&name).await?;
            }
        }
        self.remove_unnamed_previews().await?;
        folder.remove_scratch()?;
        folder.set_scrubbed_erasures(erasures)
    }

    async fn commits_about(&self, pending: Erased<'_>) -> Result<Affected, Error> {
        let keys: Vec<Key> = pending.resources.iter().map(Key::Resource).collect();
        let mut affected = Affected { all: pending.reasons.clone(), ..Affected::default() };
        let mut walk = self.walk(Wanted::AnyOf(&keys), 1..=self.position());
        while !keys.is_empty()
            && let Some(Commit { position, events, .. }) = walk.next().await?
        {
            let has_medium = events
                .iter()
                .any(|event| matches!(event, Event::MediumChanged { id, .. } if pending.resources.contains(*id)));
            if pending.takes_receipt(position, &events) {
                affected.all.insert(position);
                affected.with_media.extend(has_medium.then_some(position));
                affected.kept_reasons.extend((!pending.takes_reason(position, &events)).then_some(position));
            }
        }
        Ok(affected)
    }

    async fn redact_log(&self, erased: Erased<'_>, commits: Affected) -> Result<(), Error> {
        let pending = erased.resources;
        if pending.is_empty() {
            return Ok(());
        }
        let log = &*self.0.core.log;
        self.forget_unchanged(pending).await?;
        self.forget_subscriptions(pending).await?;
        log.redact(&erased.redaction(commits.kept_reasons), &Vec::from_iter(commits.all)).await?;
        Ok(mark_redacted(log, pending).await?)
    }
}

/// The ids, and the bytes that they are stored as.
pub(crate) async fn redacted(log: &dyn EventLog) -> Result<(RoaringBitmap, Option<Vec<u8>>), LogError> {
    let stored = log.side_store().get(REDACTED).await?;
    let ids = stored.as_ref().and_then(|bytes| postcard::from_bytes::<Vec<u32>>(bytes).ok()).unwrap_or_default();
    Ok((ids.into_iter().collect(), stored))
}

pub(crate) async fn mark_redacted(log: &dyn EventLog, ids: &RoaringBitmap) -> Result<(), LogError> {
    loop {
        let (done, stored) = redacted(log).await?;
        let all = postcard::to_stdvec(&(done | ids).iter().collect::<Vec<u32>>())
            .map_err(|cause| LogError::Storage(cause.into()))?;
        if log.side_store().compare_and_set(REDACTED, stored.as_deref(), Some(&all)).await? {
            return Ok(());
        }
    }
}
