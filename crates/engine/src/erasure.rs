//! Carrying out an erasure once its event is in the log.
//!
//! From that commit on, every read drops the content. What is left is to take it out of the files: first the media,
//! then the read models and previews, then the log. Markers are set only afterwards, so a crash in between makes the next start
//! do the step again.

use std::sync::Weak;
use std::sync::atomic::Ordering;
use std::time::Duration;

use annal_audit::{Key, Wanted};
use annal_domain::{Event, Position};
use annal_log::{EventLog, LogError};
use roaring::RoaringBitmap;

use crate::engine::Running;
use crate::{Engine, Error, PROJECTIONS};

/// In the side store: the resources whose content is out of the log.
pub(crate) const REDACTED: &str = "redacted";
const RETRY_PAUSE: Duration = Duration::from_secs(10);

/// Finishes the erasures that a crash interrupted, that failed, or that another process began.
pub(crate) async fn watch(engine: Weak<Running>) {
    while let Some(engine) = engine.upgrade().map(Engine) {
        let (core, outcome) = (engine.0.core.clone(), engine.finish_erasures().await);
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
    /// Whether an erasure from before the start still has to be finished.
    pub fn has_unfinished_erasure(&self) -> bool {
        self.0.has_old_erasure.load(Ordering::Acquire)
    }

    pub(crate) async fn finish_erasures(&self) -> Result<(), Error> {
        let engine = self.clone();
        let work = async move {
            let _alone = engine.0.maintenance.lock().await;
            if engine.0.core.is_closing() {
                return Err(crate::writer::closed());
            }
            let state = engine.0.core.state.load_full();
            let erased = state.ledger.resources.erased();
            let pending =
                if erased.is_empty() { RoaringBitmap::new() } else { erased - redacted(&*engine.0.core.log).await?.0 };
            let (positions, with_media) = engine.commits_about(&pending).await?;
            engine.remove_files_of(&pending, &with_media).await?;
            engine.scrub_derived(erased.len()).await?;
            engine.redact_log(&pending, &positions).await?;
            engine.0.has_old_erasure.store(false, Ordering::Release);
            Ok(())
        };
        tokio::spawn(work).await?.map_err(|cause: Error| Error::ErasureUnfinished(Box::new(cause)))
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

    /// All that must be redacted, and those of them that change a medium. A request that made an edge to a resource
    /// may have named it, so that commit loses its digest too.
    async fn commits_about(&self, pending: &RoaringBitmap) -> Result<(Vec<Position>, Vec<Position>), Error> {
        let (keys, mut all, mut with_media) =
            (pending.iter().map(Key::Resource).collect::<Vec<_>>(), Vec::new(), Vec::new());
        let mut walk = self.walk(Wanted::AnyOf(&keys), 1..=self.position());
        while !pending.is_empty()
            && let Some(commit) = walk.next().await?
        {
            let mut events =
                commit.events.iter().filter(|event| event.ends().any(|id| pending.contains(id))).peekable();
            all.extend(events.peek().map(|_| commit.position));
            with_media
                .extend(events.any(|event| matches!(event, Event::MediumChanged { .. })).then_some(commit.position));
        }
        Ok((all, with_media))
    }

    async fn redact_log(&self, pending: &RoaringBitmap, positions: &[Position]) -> Result<(), Error> {
        if pending.is_empty() {
            return Ok(());
        }
        let log = &*self.0.core.log;
        self.forget_unchanged(pending).await?;
        self.forget_subscriptions(pending).await?;
        log.redact(&pending.iter().map(u64::from).collect(), positions).await?;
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
