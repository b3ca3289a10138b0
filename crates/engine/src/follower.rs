//! Runs one projection: feeds it commits from the notifier, or from the log when it is behind.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use annal_domain::shaping::Failures;
use annal_domain::{Checkpoint, Commit, Position, Projection, ProjectionError, Timestamp};
use annal_log::LogError;
use annal_notifier::{DEFAULT_PRIORITY, Mailbox};
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::sleep;

use crate::built_in::{Opened, Served};
use crate::engine::Core;
use crate::state::State;
use crate::{Committed, Error, codec};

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
/// The clock may jump while we sleep until a due time.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

type ScrubReply = oneshot::Sender<Result<(), ProjectionError>>;

#[derive(Clone, Default)]
struct Progress {
    /// What this process can read of it.
    saved: Position,
    /// Lower while the rest is only shown.
    in_files: Position,
    failure: Option<String>,
    template_failures: Failures,
}

#[derive(Default)]
struct Signals {
    hurry: Notify,
    is_stopping: AtomicBool,
    /// It stops without saving.
    is_abandoned: AtomicBool,
    /// Another will take its place.
    is_replaced: AtomicBool,
    applied: AtomicU64,
    is_saving: AtomicBool,
}

pub(crate) struct Follower {
    pub name: String,
    pub served: Served,
    scrubs: mpsc::UnboundedSender<ScrubReply>,
    progress: watch::Receiver<Progress>,
    signals: Arc<Signals>,
}

impl Follower {
    /// `at_hand` are commits that it need not read from the log.
    pub fn start(
        name: String,
        Opened { projection, served }: Opened,
        core: Arc<Core>,
        at_hand: Vec<Arc<Commit>>,
    ) -> Result<Self, Error> {
        let (scrubs, scrubs_wanted) = mpsc::unbounded_channel();
        let owner = core.observers.0.owner("projections");
        let mailbox = owner.observe_mailbox::<Committed>(&name, DEFAULT_PRIORITY, MAILBOX);
        let (applied, signals) = (projection.checkpoint(), Arc::<Signals>::default());
        let (progress, watcher) = watch::channel(Progress {
            saved: applied.position,
            in_files: applied.position,
            failure: None,
            template_failures: projection.failures(),
        });
        let pause = match name.as_str() {
            "search" => SEARCH_PAUSE,
            "resources" | "graph" => LONG_PAUSE,
            "audit" => LONG_PAUSE / 2,
            "pivot" if served.rows.is_none() => LONG_PAUSE,
            _ => PAUSE,
        };
        let mut runner = Runner {
            core,
            projection,
            mailbox,
            applied,
            working_on: 0,
            progress,
            signals: signals.clone(),
            pause,
            last_save: None,
            is_only_shown: false,
            scrubs_wanted,
        };
        let (runtime, thread_name) = (tokio::runtime::Handle::current(), name.clone());
        let work = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(runner.run(at_hand))));
            drop(owner);
            if let Err(cause) = outcome.unwrap_or_else(|_| Err("it panicked".into()))
                && !runner.signals.is_abandoned.load(Ordering::Acquire)
            {
                let failure = format!("stopped at position {}: {cause}", runner.working_on);
                tracing::error!("the {thread_name} projection {failure}");
                runner.progress.send_modify(|progress| progress.failure = Some(failure));
            }
            runtime.block_on(runner.projection.close());
        };
        let thread = std::thread::Builder::new().name(name.replace('\0', "")).spawn(work);
        thread.map_err(|cause| Error::projection(&name)(cause.into()))?;
        Ok(Self { name, served, scrubs, progress: watcher, signals })
    }

    /// Stands in for one that could not be started. Searches go on with the index that `old` had.
    pub fn failed(old: &Self, failure: String) -> Self {
        let (saved, failure) = (old.saved(), Some(failure));
        let progress = watch::channel(Progress { saved, in_files: saved, failure, ..Progress::default() }).1;
        let (name, served) = (old.name.clone(), old.served.clone());
        Self { name, served, scrubs: mpsc::unbounded_channel().0, progress, signals: Arc::default() }
    }

    pub fn saved(&self) -> Position {
        self.progress.borrow().saved
    }

    pub fn failure(&self) -> Option<String> {
        self.progress.borrow().failure.clone()
    }

    pub fn template_failures(&self) -> Failures {
        self.progress.borrow().template_failures.clone()
    }

    /// The last commit that it took in, and whether it is saving.
    pub fn activity(&self) -> (Position, bool) {
        (self.signals.applied.load(Ordering::Relaxed).max(self.saved()), self.signals.is_saving.load(Ordering::Relaxed))
    }

    /// Saves all that is committed now, and then scrubs. No answer comes from a follower that has stopped.
    pub fn scrub(&self) -> oneshot::Receiver<Result<(), ProjectionError>> {
        let (reply, outcome) = oneshot::channel();
        _ = self.scrubs.send(reply);
        self.hurry();
        outcome
    }

    pub fn hurry(&self) {
        self.signals.hurry.notify_one();
    }

    /// Waits until `position` is saved, or shown to this process.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        self.hurry_until(|progress| progress.saved >= position).await
    }

    pub async fn reach_in_files(&self, position: Position) -> Result<(), Error> {
        self.hurry_until(|progress| progress.in_files >= position).await
    }

    async fn hurry_until(&self, is_enough: impl Fn(&Progress) -> bool) -> Result<(), Error> {
        let mut progress = self.progress.clone();
        loop {
            let latest = progress.borrow_and_update().clone();
            match &latest.failure {
                _ if is_enough(&latest) => return Ok(()),
                Some(failure) => return Err(Error::projection(&self.name)(failure.as_str().into())),
                None => self.hurry(),
            }
            progress.changed().await.map_err(|_| crate::writer::closed())?;
        }
    }

    pub fn stop(&self) {
        self.signals.is_stopping.store(true, Ordering::Release);
        self.hurry();
    }

    pub fn abandon(&self) {
        self.signals.is_abandoned.store(true, Ordering::Release);
        self.stop();
    }

    /// Stops it, and tells those who wait for it that another is coming.
    pub fn retire(&self) {
        self.signals.is_replaced.store(true, Ordering::Release);
        self.stop();
    }

    pub fn is_replaced(&self) -> bool {
        self.signals.is_replaced.load(Ordering::Acquire)
    }

    pub async fn stopped(&self) {
        let mut progress = self.progress.clone();
        while progress.changed().await.is_ok() {}
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Runner {
    core: Arc<Core>,
    projection: Box<dyn Projection>,
    mailbox: Mailbox<Committed>,
    applied: Checkpoint,
    /// The position to name if something fails.
    working_on: Position,
    progress: watch::Sender<Progress>,
    signals: Arc<Signals>,
    pause: Duration,
    last_save: Option<Instant>,
    /// Its readers see more than it has saved.
    is_only_shown: bool,
    scrubs_wanted: mpsc::UnboundedReceiver<ScrubReply>,
}

impl Runner {
    async fn run(&mut self, mut received: Vec<Arc<Commit>>) -> Result<(), ProjectionError> {
        self.working_on = self.applied.position;
        let (core, applied) = (&self.core, self.applied);
        if !patiently(&self.signals, || codec::is_in_log(&*core.log, applied)).await? {
            return Err("its checkpoint belongs to another log, or is ahead of this one".into());
        }
        received.retain(|commit| commit.position > applied.position);
        let mut last_round = Instant::now();
        loop {
            let is_last_round = self.signals.is_stopping.load(Ordering::Acquire);
            let scrubs: Vec<_> = std::iter::from_fn(|| self.scrubs_wanted.try_recv().ok()).collect();
            while let Some(delivery) = self.mailbox.try_recv() {
                received.extend_from_slice(&delivery.message.0);
            }
            // A state is published before its message, so this one covers all that was received.
            let state = self.core.state.load_full();
            let now = self.core.now(&state);
            let due_in =
                self.projection.next_due().map(|due| Duration::from_micros((due.0 - now.0).try_into().unwrap_or(0)));
            let has_work = self.applied.position < state.head.position || due_in == Some(Duration::ZERO);
            let behind = state.head.position.saturating_sub(self.applied.position) as f64;
            let seconds = std::mem::replace(&mut last_round, Instant::now()).elapsed().max(self.pause).as_secs_f64();
            let is_bulk = received.last().map(|commit| commit.events.len() > BULK);
            let mut pause = match is_bulk {
                _ if behind > FLOOD * seconds => self.pause.max(FLOOD_PAUSE),
                Some(true) => SEARCH_PAUSE,
                _ => self.pause,
            };
            if has_work || self.is_only_shown {
                self.catch_up(std::mem::take(&mut received), &state).await?;
                let is_in_series = self.is_only_shown || self.has_just_saved();
                let is_shown = has_work && is_in_series && self.projection.show(&state.ledger, state.head, now);
                let may_wait = self.has_just_saved() && !is_last_round && scrubs.is_empty();
                self.is_only_shown = is_shown && may_wait && !self.core.folder.is_text_wanted();
                if !self.is_only_shown {
                    self.save(&state, now).await?;
                }
                // Writes that came during a save of all that was shown have waited already.
                pause = pause.saturating_sub(if is_shown { last_round.elapsed() } else { Duration::ZERO });
                self.report_save(state.head.position);
            }
            drop(state);
            #[cfg(target_os = "linux")]
            if self.pause == LONG_PAUSE && is_bulk == Some(false) {
                _ = rustix::process::setpriority_process(None, NICENESS);
            }
            for reply in scrubs {
                _ = reply.send(self.projection.scrub().await);
            }
            if is_last_round {
                return Ok(());
            }
            tokio::select! {
                () = self.signals.hurry.notified() => {}
                () = sleep(if has_work { pause } else { due_in.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP) }) => {}
                Some(delivery) = self.mailbox.recv(), if !has_work => received.extend_from_slice(&delivery.message.0),
            }
        }
    }

    fn has_just_saved(&self) -> bool {
        self.last_save.is_some_and(|time| time.elapsed() < LONG_PAUSE)
    }

    async fn save(&mut self, state: &State, now: Timestamp) -> Result<(), ProjectionError> {
        self.signals.is_saving.store(true, Ordering::Relaxed);
        self.projection.save(&state.ledger, state.head, now).await?;
        self.signals.is_saving.store(false, Ordering::Relaxed);
        self.last_save = Some(Instant::now());
        Ok(())
    }

    fn report_save(&self, saved: Position) {
        let (template_failures, known) = (self.projection.failures(), self.progress.borrow().template_failures.count);
        if let Some((id, cause)) = template_failures.first.first().filter(|_| template_failures.count > known) {
            tracing::warn!("a pivot template fails for {} resources; for {id}: {cause}", template_failures.count);
        }
        let in_files = if self.is_only_shown { self.progress.borrow().in_files } else { saved };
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
