//! Carrying out an erasure once its event is in the log.
//!
//! From that commit on, every read drops the content. What is left is to take it out of the files: first the media,
//! then the read models and previews, then the log. A marker is set only after each step, so a crash in between makes
//! the next start do the step again.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use annal_audit::{Key, KeyFilter};
use annal_domain::{Commit, Event, Position};

use super::handle::Maintenance;
use crate::auth::forget_sign_ins;
use crate::error::Error;
use crate::journal::Erased;
use crate::journal::side_store::{mark_redacted, redacted};
use crate::writer::forget_unchanged;

const RETRY_PAUSE: Duration = Duration::from_secs(10);

/// The commits that are to be redacted.
#[derive(Default)]
struct Affected {
    all: BTreeSet<Position>,
    with_media: Vec<Position>,
    kept_reasons: BTreeSet<Position>,
}

impl Maintenance {
    /// Finishes the erasures that a crash interrupted, that failed, or that another process began.
    pub(crate) async fn watch_erasures(self: Arc<Self>) {
        loop {
            let known = self.reader.current.load().facts.resources.erased().len();
            match self.finish_erasures().await {
                Ok(()) => self.reader.current.wait_until(|state| state.facts.resources.erased().len() != known).await,
                Err(cause) => {
                    tracing::error!("{cause}");
                    tokio::time::sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    /// Says whether an erasure has failed, or one from before the start still has to be finished.
    pub fn has_unfinished_erasure(&self) -> bool {
        self.has_unfinished_erasure.load(Ordering::Acquire)
    }

    /// When this returns, what was erased is in no file. A caller who stops waiting does not stop the work.
    pub(crate) async fn finish_erasures(self: &Arc<Self>) -> Result<(), Error> {
        let maintenance = self.clone();
        let work = async move {
            let _files = maintenance.projections.files_lock.lock().await;
            let outcome = maintenance.carry_out_erasures().await;
            maintenance.has_unfinished_erasure.store(outcome.is_err(), Ordering::Release);
            outcome
        };
        tokio::spawn(work).await?.map_err(|cause: Error| Error::ErasureUnfinished(Box::new(cause)))
    }

    async fn carry_out_erasures(&self) -> Result<(), Error> {
        if self.uploads.stopping.is_cancelled() {
            return Err(Error::closed());
        }
        let state = self.reader.current.load();
        let all = Erased::in_state(&state);
        if all.resources.is_empty() {
            return Ok(());
        }
        let pending = all.resources - redacted(&*self.journal.log).await?;
        let commits = self.commits_about(Erased { resources: &pending, ..all }).await?;
        self.uploads.remove_files_of(&pending, &commits.with_media).await?;
        self.scrub_derived(all.resources.len()).await?;
        self.redact_log(Erased { resources: &pending, ..all }, commits).await
    }

    async fn scrub_derived(&self, erasures: u64) -> Result<(), Error> {
        let folder = &self.projections.folder;
        if !self.projections.is_keeper() || folder.scrubbed_erasures() == erasures {
            return Ok(());
        }
        self.projections.scrub().await?;
        self.uploads.remove_unnamed_previews().await?;
        folder.remove_scratch()?;
        folder.set_scrubbed_erasures(erasures)
    }

    async fn commits_about(&self, pending: Erased<'_>) -> Result<Affected, Error> {
        let keys: Vec<Key> = pending.resources.iter().map(Key::Resource).collect();
        let mut affected = Affected { all: pending.reasons.clone(), ..Affected::default() };
        let mut walk = self.journal.walk(KeyFilter::AnyOf(&keys), Position::FIRST..=self.reader.position());
        while !keys.is_empty()
            && let Some(Commit { position, events, .. }) = walk.next().await?
        {
            let has_medium = events
                .iter()
                .any(|event| matches!(event, Event::MediumChanged { id, .. } | Event::ChangeStaged { id, .. } if pending.resources.contains(*id)));
            if pending.erases_receipt(position, &events) {
                affected.all.insert(position);
                affected.with_media.extend(has_medium.then_some(position));
                affected.kept_reasons.extend((!pending.erases_reason(position, &events)).then_some(position));
            }
        }
        Ok(affected)
    }

    async fn redact_log(&self, erased: Erased<'_>, commits: Affected) -> Result<(), Error> {
        let pending = erased.resources;
        if pending.is_empty() {
            return Ok(());
        }
        let log = &*self.journal.log;
        forget_unchanged(&self.journal, pending).await?;
        forget_sign_ins(&self.journal, pending).await?;
        self.tickets.forget_subscriptions(pending).await?;
        log.redact(&erased.redaction(commits.kept_reasons), &Vec::from_iter(commits.all)).await?;
        Ok(mark_redacted(log, pending).await?)
    }
}
