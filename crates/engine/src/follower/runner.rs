//! Runs one projection: feeds it commits from the notifier, or from the log when it is behind, and chooses when it saves.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use annal_domain::{Checkpoint, Commit, Event, Position, Projection, ProjectionError, Timestamp};
use annal_log::LogError;
use annal_notifier::{DEFAULT_PRIORITY, Mailbox, Owner};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};

use super::{Progress, ScrubReply, Signals};
use crate::built_in::Served;
use crate::engine::Core;
use crate::state::State;
use crate::{Committed, codec};

/// Groups of commits. Past this the follower misses messages, and reads the log instead.
const MAILBOX: usize = 4096;
/// Under steady writes, the pause between saves. A reader that waits cuts it short.
const SEARCH_PAUSE: Duration = Duration::from_millis(120);
const PAUSE: Duration = Duration::from_millis(400);
/// For tables whose lag shows in no answer. Each save rewrites whole pages, and the log's commits queue behind those.
const LONG_PAUSE: Duration = Duration::from_secs(2);
/// Once they follow single edits, those tables also give way to threads that someone waits for.
/// On Linux, a priority is a thread's own.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;
/// Commits a second. Past this every projection pauses at least so long, and leaves more of the machine to the writer.
const FLOOD: f64 = 1500.0;
const FLOOD_PAUSE: Duration = Duration::from_secs(1);
/// Events in a commit. An import seldom writes one row twice, so a long pause would only put its work off.
const BULK: usize = 100;
/// The longest that a projection may work ahead in an import without saving.
const IMPORT_PAUSE: Duration = Duration::from_secs(5);
/// The clock may jump while we sleep until a due time.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

/// How far a round takes what was applied.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    /// No reader sees it yet.
    WorkedAhead,
    /// Readers in this process see it.
    Shown,
    Saved,
}

pub(super) struct Runner {
    name: String,
    core: Arc<Core>,
    projection: Box<dyn Projection>,
    observing: Owner,
    mailbox: Mailbox<Committed>,
    applied: Checkpoint,
    /// The position to name if something fails.
    working_on: Position,
    progress: watch::Sender<Progress>,
    signals: Arc<Signals>,
    pause: Duration,
    last_save: Option<Instant>,
    reach: Reach,
    scrubs_wanted: mpsc::UnboundedReceiver<ScrubReply>,
}

impl Runner {
    pub fn new(
        name: &str,
        projection: Box<dyn Projection>,
        served: &Served,
        core: Arc<Core>,
        signals: Arc<Signals>,
        scrubs_wanted: mpsc::UnboundedReceiver<ScrubReply>,
    ) -> Self {
        let (observing, applied) = (core.observers.0.owner("projections"), projection.checkpoint());
        let (saved, template_failures) = (applied.position, projection.failures());
        Self {
            name: name.to_owned(),
            core,
            projection,
            mailbox: observing.observe_mailbox::<Committed>(name, DEFAULT_PRIORITY, MAILBOX),
            observing,
            applied,
            working_on: 0,
            progress: watch::Sender::new(Progress { saved, in_files: saved, failure: None, template_failures }),
            signals,
            pause: match name {
                "search" => SEARCH_PAUSE,
                "resources" | "graph" => LONG_PAUSE,
                "audit" => LONG_PAUSE / 2,
                "pivot" if served.rows.is_none() => LONG_PAUSE,
                _ => PAUSE,
            },
            last_save: None,
            reach: Reach::Saved,
            scrubs_wanted,
        }
    }

    pub fn watch(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Blocks until it is stopped or fails.
    pub fn run_to_the_end(mut self, runtime: &Handle, at_hand: Vec<Arc<Commit>>) {
        let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(self.run(at_hand))));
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

    async fn run(&mut self, mut received: Vec<Arc<Commit>>) -> Result<(), ProjectionError> {
        self.working_on = self.applied.position;
        let (core, applied) = (&self.core, self.applied);
        if !patiently(&self.signals, || codec::is_in_log(&*core.log, applied)).await? {
            return Err("its checkpoint belongs to another log, or is ahead of this one".into());
        }
        received.retain(|commit| commit.position > applied.position);
        let (mut last_round, mut is_hurried, mut last_now) = (Instant::now(), false, Timestamp::default());
        loop {
            let is_last_round = self.signals.is_stopping.load(Ordering::Acquire);
            let scrubs: Vec<_> = std::iter::from_fn(|| self.scrubs_wanted.try_recv().ok()).collect();
            self.collect(&mut received);
            // A state is published before its message, so this one covers all that was received.
            let state = self.core.state.load_full();
            let now = self.core.now(&state);
            let due_in =
                self.projection.next_due().map(|due| Duration::from_micros((due.0 - now.0).try_into().unwrap_or(0)));
            let is_set_back = std::mem::replace(&mut last_now, now).is_far_after(now);
            let has_work = self.applied.position < state.head.position || is_set_back || due_in == Some(Duration::ZERO);
            let behind = state.head.position.saturating_sub(self.applied.position) as f64;
            let seconds = std::mem::replace(&mut last_round, Instant::now()).elapsed().max(self.pause).as_secs_f64();
            let is_last_bulk = received.last().map(|commit| is_bulk(commit));
            let mut pause = match is_last_bulk {
                _ if behind > FLOOD * seconds => self.pause.max(FLOOD_PAUSE),
                Some(true) => SEARCH_PAUSE,
                _ => self.pause,
            };
            if has_work || self.reach != Reach::Saved {
                let is_import = is_last_bulk == Some(true) && received.iter().all(|commit| is_plain_import(commit));
                let may_wait = has_work && !is_last_round && scrubs.is_empty();
                let may_work_ahead = may_wait && is_import && !is_hurried && due_in != Some(Duration::ZERO);
                self.catch_up(std::mem::take(&mut received), &state).await?;
                let put_off = if has_work { self.put_off_save(&state, now, may_work_ahead)? } else { None };
                let is_shown = put_off == Some(Reach::Shown);
                let is_in_time = is_shown || self.has_saved_within(IMPORT_PAUSE);
                self.reach = match put_off.filter(|_| may_wait && is_in_time && !self.core.folder.is_text_wanted()) {
                    Some(reach) => reach,
                    None => self.save(&state, now).await.map(|()| Reach::Saved)?,
                };
                // Writes that came during a save of all that was shown have waited already.
                pause = pause.saturating_sub(if is_shown { last_round.elapsed() } else { Duration::ZERO });
                self.report(state.head.position);
            }
            drop(state);
            #[cfg(target_os = "linux")]
            if self.pause == LONG_PAUSE && is_last_bulk == Some(false) {
                _ = rustix::process::setpriority_process(None, NICENESS);
            }
            for reply in scrubs {
                _ = reply.send(self.projection.scrub().await);
            }
            if is_last_round {
                return Ok(());
            }
            is_hurried = match has_work {
                true => self.pause_for(pause, &mut received).await,
                false => self.idle_for(due_in.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP), &mut received).await,
            };
        }
    }

    /// Offers the projection what it may do in place of a save, and says which it did.
    fn put_off_save(
        &mut self,
        state: &State,
        now: Timestamp,
        may_work_ahead: bool,
    ) -> Result<Option<Reach>, ProjectionError> {
        if may_work_ahead
            && self.has_saved_within(IMPORT_PAUSE)
            && self.projection.work_ahead(&state.ledger, state.head, now)?
        {
            return Ok(Some(Reach::WorkedAhead));
        }
        let is_in_series = self.reach == Reach::Shown || self.has_saved_within(LONG_PAUSE);
        Ok((is_in_series && self.projection.show(&state.ledger, state.head, now)?).then_some(Reach::Shown))
    }

    /// Collects what comes, and ends early when an import begins. Says whether it was hurried.
    async fn pause_for(&mut self, pause: Duration, received: &mut Vec<Arc<Commit>>) -> bool {
        let end = Instant::now() + pause;
        loop {
            let left = end.saturating_duration_since(Instant::now());
            if timeout(left.min(SEARCH_PAUSE), self.signals.hurry.notified()).await.is_ok() {
                return true;
            }
            self.collect(received);
            if left <= SEARCH_PAUSE || received.last().is_some_and(|commit| is_bulk(commit)) {
                return false;
            }
        }
    }

    /// Ends at the first commit. Says whether it was hurried.
    async fn idle_for(&mut self, longest: Duration, received: &mut Vec<Arc<Commit>>) -> bool {
        tokio::select! {
            biased;
            () = self.signals.hurry.notified() => return true,
            () = sleep(longest) => {}
            Some(delivery) = self.mailbox.recv() => received.extend_from_slice(&delivery.message.0),
        }
        false
    }

    fn collect(&mut self, received: &mut Vec<Arc<Commit>>) {
        while let Some(delivery) = self.mailbox.try_recv() {
            received.extend_from_slice(&delivery.message.0);
        }
    }

    fn has_saved_within(&self, span: Duration) -> bool {
        self.last_save.is_some_and(|time| time.elapsed() < span)
    }

    async fn save(&mut self, state: &State, now: Timestamp) -> Result<(), ProjectionError> {
        self.signals.is_saving.store(true, Ordering::Relaxed);
        self.projection.save(&state.ledger, state.head, now).await?;
        self.signals.is_saving.store(false, Ordering::Relaxed);
        self.last_save = Some(Instant::now());
        Ok(())
    }

    fn report(&self, position: Position) {
        let (template_failures, known) = (self.projection.failures(), self.progress.borrow().template_failures.count);
        if let Some((id, cause)) = template_failures.first.first().filter(|_| template_failures.count > known) {
            tracing::warn!("a pivot template fails for {} resources; for {id}: {cause}", template_failures.count);
        }
        let Progress { saved, in_files, .. } = *self.progress.borrow();
        let (saved, in_files) = match self.reach {
            Reach::WorkedAhead => (saved, in_files),
            Reach::Shown => (position, self.projection.checkpoint().position),
            Reach::Saved => (position, position),
        };
        self.progress.send_replace(Progress { saved, in_files, failure: None, template_failures });
    }

    /// Applies every commit up to the state's, taking from the log those that were not received.
    async fn catch_up(&mut self, received: Vec<Arc<Commit>>, state: &State) -> Result<(), ProjectionError> {
        if self.applied.position == 0 && self.projection.start_from(&state.ledger) {
            (self.applied, self.working_on) = (state.head, state.head.position);
            self.signals.applied.store(state.head.position, Ordering::Relaxed);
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
        while self.applied.position < last {
            self.working_on = self.applied.position + 1;
            let (core, applied) = (&self.core, self.applied);
            for commit in patiently(&self.signals, || core.commits_after(applied, last)).await? {
                self.apply(&commit).await?;
            }
        }
        Ok(())
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        if self.signals.is_abandoned.load(Ordering::Acquire) {
            return Err("it was abandoned".into());
        }
        self.working_on = commit.position;
        self.projection.apply(commit).await?;
        self.applied = commit.checkpoint();
        self.signals.applied.store(commit.position, Ordering::Relaxed);
        Ok(())
    }
}

fn is_bulk(commit: &Commit) -> bool {
    commit.events.len() > BULK
}

/// What takes text away, an undo of an import for one, must not wait.
fn is_plain_import(commit: &Commit) -> bool {
    commit.run.is_some() && commit.events.iter().all(Event::only_adds)
}

/// A log that is out of reach is no fault of a projection's.
async fn patiently<T, F>(signals: &Signals, read: impl Fn() -> F) -> Result<T, LogError>
where
    F: Future<Output = Result<T, LogError>>,
{
    loop {
        match read().await {
            Err(LogError::Unreachable(_)) if !signals.is_stopping.load(Ordering::Acquire) => sleep(PAUSE).await,
            outcome => return outcome,
        }
    }
}
