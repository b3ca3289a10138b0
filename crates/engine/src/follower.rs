//! Runs one projection: feeds it commits from the notifier, or from the log when it is behind.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use annal_domain::{Checkpoint, Commit, Position, Projection, ProjectionError};
use annal_notifier::{DEFAULT_PRIORITY, Mailbox};
use serde::Serialize;
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use crate::engine::Core;
use crate::state::State;
use crate::{Committed, Error, codec};

/// Groups of commits. Past this the follower misses messages, and reads the log instead.
const MAILBOX: usize = 4096;
/// Under steady writes, the pause between saves. A reader that waits cuts it short.
const SEARCH_PAUSE: Duration = Duration::from_millis(120);
const PAUSE: Duration = Duration::from_millis(400);
/// The clock may jump while we sleep until a due time.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Serialize)]
pub struct ProjectionStatus {
    pub name: String,
    pub position: Position,
    /// In commits.
    pub lag: u64,
    pub state: ProjectionState,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ProjectionState {
    Live,
    /// It has not caught up since the start.
    Rebuilding,
    Failed,
}

#[derive(Clone, Default)]
struct Progress {
    saved: Position,
    failure: Option<String>,
}

#[derive(Default)]
struct Signals {
    hurry: Notify,
    is_stopping: AtomicBool,
}

pub(crate) struct Follower {
    pub name: String,
    progress: watch::Receiver<Progress>,
    signals: Arc<Signals>,
}

impl Follower {
    pub fn start(name: String, projection: Box<dyn Projection>, core: Arc<Core>) -> Result<Self, Error> {
        let owner = core.observers.0.owner("projections");
        let mailbox = owner.observe_mailbox::<Committed>(&name, DEFAULT_PRIORITY, MAILBOX);
        let (applied, signals) = (projection.checkpoint(), Arc::<Signals>::default());
        let (progress, watcher) = watch::channel(Progress { saved: applied.position, failure: None });
        let pause = if name == "search" { SEARCH_PAUSE } else { PAUSE };
        let mut runner =
            Runner { core, projection, mailbox, applied, working_on: 0, progress, signals: signals.clone(), pause };
        let (runtime, thread_name) = (tokio::runtime::Handle::current(), name.clone());
        let work = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| runtime.block_on(runner.run())));
            drop(owner);
            if let Err(cause) = outcome.unwrap_or_else(|_| Err("it panicked".into())) {
                let failure = format!("stopped at position {}: {cause}", runner.working_on);
                tracing::error!("the {thread_name} projection {failure}");
                runner.progress.send_modify(|progress| progress.failure = Some(failure));
            }
            runtime.block_on(runner.projection.close());
        };
        let thread = std::thread::Builder::new().name(name.replace('\0', "")).spawn(work);
        thread.map_err(|cause| Error::projection(&name)(cause.into()))?;
        Ok(Self { name, progress: watcher, signals })
    }

    pub fn status(&self, opened_at: Position, head: Position) -> ProjectionStatus {
        let Progress { saved, failure } = self.progress.borrow().clone();
        let state = match failure {
            Some(_) => ProjectionState::Failed,
            None if saved < opened_at => ProjectionState::Rebuilding,
            None => ProjectionState::Live,
        };
        ProjectionStatus {
            name: self.name.clone(),
            position: saved,
            lag: head.saturating_sub(saved),
            state,
            error: failure,
        }
    }

    pub fn hurry(&self) {
        self.signals.hurry.notify_one();
    }

    /// Waits until `position` is saved.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        let mut progress = self.progress.clone();
        loop {
            let Progress { saved, failure } = progress.borrow_and_update().clone();
            match failure {
                _ if saved >= position => return Ok(()),
                Some(failure) => return Err(Error::projection(&self.name)(failure.into())),
                None => self.hurry(),
            }
            progress.changed().await.map_err(|_| crate::writer::closed())?;
        }
    }

    pub fn stop(&self) {
        self.signals.is_stopping.store(true, Ordering::Release);
        self.hurry();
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
}

impl Runner {
    async fn run(&mut self) -> Result<(), ProjectionError> {
        self.working_on = self.applied.position;
        if !codec::is_in_log(&*self.core.log, self.applied).await? {
            return Err("its checkpoint belongs to another log, or is ahead of this one".into());
        }
        let mut received: Vec<Arc<Commit>> = Vec::new();
        loop {
            let is_last_round = self.signals.is_stopping.load(Ordering::Acquire);
            while let Some(delivery) = self.mailbox.try_recv() {
                received.extend_from_slice(&delivery.message.0);
            }
            // A state is published before its message, so this one covers all that was received.
            let state = self.core.state.load_full();
            let now = self.core.now(&state);
            let due_in =
                self.projection.next_due().map(|due| Duration::from_micros((due.0 - now.0).try_into().unwrap_or(0)));
            let has_work = self.applied.position < state.head.position || due_in == Some(Duration::ZERO);
            if has_work {
                self.catch_up(std::mem::take(&mut received), &state).await?;
                self.projection.save(&state.ledger, state.head, now).await?;
                self.progress.send_modify(|progress| progress.saved = state.head.position);
            }
            drop(state);
            if is_last_round {
                return Ok(());
            }
            tokio::select! {
                () = self.signals.hurry.notified() => {}
                () = sleep(if has_work { self.pause } else { due_in.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP) }) => {}
                Some(delivery) = self.mailbox.recv(), if !has_work => received.extend_from_slice(&delivery.message.0),
            }
        }
    }

    /// Applies every commit up to the state's, taking from the log those that were not received.
    async fn catch_up(&mut self, received: Vec<Arc<Commit>>, state: &State) -> Result<(), ProjectionError> {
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
            let commits = codec::read_next(&*self.core.log, self.applied, last).await?;
            commits.first().ok_or_else(|| codec::missing(self.working_on))?;
            for commit in commits {
                self.apply(&commit).await?;
            }
        }
        Ok(())
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        self.working_on = commit.position;
        self.projection.apply(commit).await?;
        self.applied = commit.checkpoint();
        Ok(())
    }
}
