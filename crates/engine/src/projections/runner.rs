//! Runs one projection: feeds it commits from the notifier, or from the log if it is behind, and chooses when to save.

use std::borrow::Cow;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use annal_domain::pivot_templates::Failures;
use annal_domain::{Checkpoint, Commit, EventKind, Position, Projection, ProjectionError, Timestamp};
use annal_log::LogError;
use annal_notifier::{DEFAULT_PRIORITY, Mailbox, Notifier, Owner};
use tokio::runtime::Handle;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::sleep;

use super::registry::Opened;
use crate::error::Error;
use crate::journal::{Journal, codec};
use crate::state::State;
use crate::writer::Committed;

/// If more groups of commits than this are waiting, the runner misses messages and reads the log instead.
const MAILBOX: usize = 16_384;
const RETRY_PAUSE: Duration = Duration::from_millis(400);
/// After a slow save the pause is this many times as long, so that most of the machine is left to the writer.
const PAUSE_PER_SAVE: u32 = 10;
/// Slow saves do not stretch the pause past this, so that searches follow writes within a second.
const LONGEST_STRETCH: Duration = Duration::from_millis(750);
/// The clock may jump while we sleep until a due time.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

pub(super) type ScrubReply = oneshot::Sender<Result<(), ProjectionError>>;

#[derive(Clone, Default)]
pub(super) struct Progress {
    pub saved: Position,
    pub failure: Option<String>,
    pub template_failures: Failures,
}

/// What a runner and its handle tell each other.
#[derive(Default)]
pub(super) struct Signals {
    pub hurry: Notify,
    pub is_stopping: AtomicBool,
    /// The runner is to stop without saving.
    pub is_abandoned: AtomicBool,
    /// Another runner will take this one's place.
    pub is_replaced: AtomicBool,
    pub applied: AtomicU64,
    pub is_saving: AtomicBool,
}

pub(super) struct Runner {
    name: String,
    journal: Arc<Journal>,
    projection: Box<dyn Projection>,
    observing: Owner,
    mailbox: Mailbox<Committed>,
    /// These commits came from the start or through the mailbox, and are not applied yet.
    received: Vec<Arc<Commit>>,
    applied: Checkpoint,
    /// The position to name if something fails.
    working_on: Position,
    progress: watch::Sender<Progress>,
    signals: Arc<Signals>,
    pause: Duration,
    scrub_requests: mpsc::UnboundedReceiver<ScrubReply>,
    /// The files are from before these commits. An erasure among them may have been carried out without this projection.
    missed: Range<Position>,
    has_missed_erasure: bool,
}

impl Runner {
    pub fn new(
        name: &str,
        Opened { projection, pause, replayed, .. }: Opened,
        journal: Arc<Journal>,
        notifier: &Notifier,
        signals: Arc<Signals>,
        scrub_requests: mpsc::UnboundedReceiver<ScrubReply>,
    ) -> Self {
        let observing = notifier.owner("projections");
        let applied = projection.checkpoint();
        let saved = applied.position;
        let template_failures = projection.failures();
        let missed_until = if saved == Position::ZERO { saved } else { journal.current.position() };
        Self {
            name: name.to_owned(),
            missed: saved.next()..missed_until.next(),
            has_missed_erasure: false,
            journal,
            projection,
            mailbox: observing.observe_mailbox::<Committed>(name, DEFAULT_PRIORITY, MAILBOX),
            received: replayed,
            observing,
            applied,
            working_on: Position::ZERO,
            progress: watch::Sender::new(Progress { saved, failure: None, template_failures }),
            signals,
            pause,
            scrub_requests,
        }
    }

    pub fn watch(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Blocks until the runner is stopped or fails.
    pub fn run_to_the_end(mut self, runtime: &Handle) {
        let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(self.run())));
        drop(self.observing);
        if let Err(cause) = outcome.unwrap_or_else(|_| Err("it panicked".into()))
            && !self.signals.is_abandoned.load(Ordering::Acquire)
        {
            let failure = format!("stopped at position {}: {cause}", self.working_on);
            tracing::error!("the {} projection {failure}", self.name);
            self.progress.send_modify(|progress| progress.failure = Some(failure));
        }
        runtime.block_on(self.projection.close());
    }

    async fn run(&mut self) -> Result<(), ProjectionError> {
        self.working_on = self.applied.position;
        let is_in_log = loop {
            match codec::is_in_log(&*self.journal.log, self.applied).await {
                Err(cause) => wait_if_unreachable(cause.into(), &self.signals).await?,
                Ok(is_in_log) => break is_in_log,
            }
        };
        if !is_in_log {
            return Err("its checkpoint belongs to another log, or is ahead of this one".into());
        }
        let mut last_now = Timestamp::default();
        loop {
            let is_last_round = self.signals.is_stopping.load(Ordering::Acquire);
            let scrubs: Vec<_> = std::iter::from_fn(|| self.scrub_requests.try_recv().ok()).collect();
            while let Some(delivery) = self.mailbox.try_recv() {
                self.received.extend_from_slice(&delivery.message.0);
            }
            // A state is published before its message is sent, so this state includes every commit received so far.
            let state = self.journal.current.load();
            let now = self.journal.current.now(&state);
            let due_in = self.projection.next_due().map_or(LONGEST_SLEEP, |due| {
                Duration::from_micros((due.0 - now.0).try_into().unwrap_or(0)).min(LONGEST_SLEEP)
            });
            let is_set_back = std::mem::replace(&mut last_now, now).is_far_after(now);
            let has_work = self.applied.position < state.head.position || is_set_back || due_in.is_zero();
            let start = Instant::now();
            let received = std::mem::take(&mut self.received);
            if has_work {
                self.catch_up(received, &state).await?;
                self.save(&state, now).await?;
            }
            drop(state);
            for reply in scrubs {
                _ = reply.send(self.projection.scrub().await);
            }
            if is_last_round {
                return Ok(());
            }
            let pause = (start.elapsed() * PAUSE_PER_SAVE).min(LONGEST_STRETCH).max(self.pause);
            tokio::select! {
                () = self.signals.hurry.notified() => {}
                () = sleep(if has_work { pause } else { due_in }) => {}
                Some(delivery) = self.mailbox.recv(), if !has_work => self.received.extend_from_slice(&delivery.message.0),
            }
        }
    }

    async fn save(&mut self, state: &State, now: Timestamp) -> Result<(), ProjectionError> {
        self.signals.is_saving.store(true, Ordering::Relaxed);
        self.projection.save(&state.facts, state.head, now).await?;
        if std::mem::take(&mut self.has_missed_erasure)
            && let Err(cause) = self.projection.scrub().await
        {
            tracing::error!("the {} projection may still hold erased content; rebuild it: {cause}", self.name);
        }
        self.signals.is_saving.store(false, Ordering::Relaxed);
        self.report(state.head.position);
        Ok(())
    }

    fn report(&self, position: Position) {
        let template_failures = self.projection.failures();
        let known = self.progress.borrow().template_failures.count;
        if let Some((id, cause)) = template_failures.first.first().filter(|_| template_failures.count > known) {
            tracing::warn!("a pivot template fails for {} resources; for {id}: {cause}", template_failures.count);
        }
        self.progress.send_replace(Progress { saved: position, failure: None, template_failures });
    }

    /// Applies every commit up to the state's, taking from the log those that were not received.
    async fn catch_up(&mut self, received: Vec<Arc<Commit>>, state: &State) -> Result<(), ProjectionError> {
        if self.applied.position == Position::ZERO && self.projection.start_from(&state.facts) {
            (self.applied, self.working_on) = (state.head, state.head.position);
            self.signals.applied.store(state.head.position.0, Ordering::Relaxed);
        }
        for commit in received {
            if commit.position > self.applied.position {
                self.read_up_to(commit.position - 1).await?;
                self.apply(&commit).await?;
            }
        }
        self.read_up_to(state.head.position).await
    }

    async fn read_up_to(&mut self, last: Position) -> Result<(), ProjectionError> {
        let journal = self.journal.clone();
        let mut batches = journal.batches(self.applied, last);
        loop {
            self.working_on = last.min(self.applied.position.next());
            match batches.next().await {
                Ok(None) => return Ok(()),
                Ok(Some(commits)) => {
                    for commit in &commits {
                        self.apply(commit).await?;
                    }
                }
                Err(cause) => wait_if_unreachable(cause, &self.signals).await?,
            }
        }
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        if self.signals.is_abandoned.load(Ordering::Acquire) {
            return Err("it was abandoned".into());
        }
        self.working_on = commit.position;
        let mut commit = Cow::Borrowed(commit);
        while self.projection.needs_whole_values() && commit.events.iter().any(|event| !event.patches().is_empty()) {
            if let Err(cause) = self.journal.complete(commit.to_mut(), |_| true).await {
                wait_if_unreachable(cause, &self.signals).await?;
            }
        }
        self.projection.apply(&commit).await?;
        self.has_missed_erasure |= self.missed.contains(&commit.position)
            && commit.events.iter().any(|event| event.kind() == EventKind::ResourceErased);
        self.applied = commit.checkpoint();
        self.signals.applied.store(commit.position.0, Ordering::Relaxed);
        Ok(())
    }
}

/// Pauses if the log is out of reach, which is no fault of a projection's. Any other error is passed on.
async fn wait_if_unreachable(cause: Error, signals: &Signals) -> Result<(), Error> {
    if !matches!(cause, Error::Log(LogError::Unreachable(_))) || signals.is_stopping.load(Ordering::Acquire) {
        return Err(cause);
    }
    sleep(RETRY_PAUSE).await;
    Ok(())
}
