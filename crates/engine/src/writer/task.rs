//! The writer's own task: it decides a group of requests, appends their commits, and publishes the new state.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Checkpoint, Commit, Position};
use annal_log::{AppendLock, LogError, Record};
use annal_notifier::Notification;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{OwnedMutexGuard, mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::group::{Group, Outcome};
use super::observers::Observers;
use super::request::{MANY_OPERATIONS, Request};
use crate::error::Error;
use crate::journal::{Journal, codec, unreachable};
use crate::past::Past;
use crate::state::State;

const MAX_GROUP: usize = 256;
/// After this long an append is not tried again: its callers may have been told that it failed.
const LATEST_REPEAT: Duration = Duration::from_secs(2);

/// The writer sends this through the notifier, in order, once the commits are durable and readable.
/// Projections follow the log by it. A replay at start sends none.
pub struct Committed(pub Vec<Arc<Commit>>);

/// The writer sends this after each append that this process makes.
pub struct Appended {
    pub commits: usize,
    /// This is the time from the start of deciding until the commits were durable.
    pub took: Duration,
}

impl Notification for Committed {
    type Answer = ();
}

impl Notification for Appended {
    type Answer = ();
}

pub(super) type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(super) enum Job {
    Write(Box<Request>, Reply<Outcome>),
    CatchUp(Position, Reply<()>),
    BuildPivots(Reply<()>),
    ReplaceState(Box<State>, Reply<()>),
}

pub(super) struct WriterTask {
    journal: Arc<Journal>,
    past: Arc<Past>,
    observers: Observers,
    /// These requests have not been answered yet. The oldest comes first.
    waiting: VecDeque<(Box<Request>, Reply<Outcome>)>,
    /// Other processes have appended lately, so an append without the log's lock would likely be in vain.
    is_contended: bool,
    is_clock_behind: bool,
}

impl WriterTask {
    pub fn new(past: Arc<Past>, observers: Observers) -> Self {
        let journal = past.journal.clone();
        Self { journal, past, observers, waiting: VecDeque::new(), is_contended: false, is_clock_behind: false }
    }

    /// Runs until the engine stops, and then until every job in the queue is answered.
    pub async fn run(
        mut self,
        queue: impl Future<Output = OwnedMutexGuard<mpsc::Receiver<Job>>>,
        stopping: CancellationToken,
    ) {
        let mut queue = queue.await;
        self.check_clock();
        loop {
            if stopping.is_cancelled() {
                queue.close();
            }
            if self.waiting.is_empty() {
                tokio::select! {
                    biased;
                    job = queue.recv() => match job {
                        Some(job) => self.handle_job(job).await,
                        None => return,
                    },
                    () = stopping.cancelled() => continue,
                }
            }
            for _ in self.waiting.len()..MAX_GROUP {
                let Ok(job) = queue.try_recv() else { break };
                self.handle_job(job).await;
            }
            if !self.waiting.is_empty() {
                let outcomes = self.write_group().await;
                for ((_, reply), outcome) in self.waiting.drain(..outcomes.len()).zip(outcomes) {
                    // Sending fails only if the caller has stopped waiting.
                    _ = reply.send(outcome);
                }
            }
        }
    }

    async fn handle_job(&mut self, job: Job) {
        let current = &self.journal.current;
        match job {
            Job::Write(request, reply) => self.waiting.push_back((request, reply)),
            Job::CatchUp(last, reply) => _ = reply.send(self.catch_up_to(last).await),
            Job::BuildPivots(reply) => {
                block_in_place_if(true, || _ = current.load().pivots(&current.site));
                _ = reply.send(Ok(()));
            }
            Job::ReplaceState(state, reply) => _ = reply.send(self.replace_state(*state).await),
        }
    }

    /// Returns the outcomes of as many of the oldest requests as fit in one append.
    async fn write_group(&mut self) -> Vec<Result<Outcome, Error>> {
        let start = Instant::now();
        loop {
            if self.journal.reachability.is_unreachable() {
                return self.waiting.iter().map(|_| Err(unreachable())).collect();
            }
            self.check_clock();
            match self.try_group(start).await {
                Ok(Some(outcomes)) => return outcomes,
                Ok(None) => self.is_contended = true,
                // Any of the requests may be in the log now, and deciding one again could store it twice.
                Err(cause) => {
                    tracing::error!("cannot write: {cause}");
                    let failure = || Error::Unavailable(format!("the write was not confirmed: {cause}"));
                    return self.waiting.iter().map(|_| Err(failure())).collect();
                }
            }
        }
    }

    /// Returns `None` if another process appended first. The state has then caught up with that.
    async fn try_group(&mut self, start: Instant) -> Result<Option<Vec<Result<Outcome, Error>>>, Error> {
        let journal = self.journal.clone();
        // If locking fails, the append goes ahead: it is just as safe, and reports any fault of the log.
        let lock = if self.is_contended { journal.log.lock_appends().await.unwrap_or_default() } else { None };
        if lock.is_some() {
            self.is_contended = self.catch_up().await?;
        }
        let before = journal.current.load();
        let mut group = Group::new(before.clone(), journal.capabilities().max_append_bytes);
        let is_heavy = self.waiting.iter().any(|(request, _)| request.is_heavy());
        let add = |(request, _): &(Box<Request>, _)| group.add(request, &self.past.reader, &self.observers);
        block_in_place_if(is_heavy, || self.waiting.iter().all(add));

        if group.records.is_empty() {
            // With nothing to append, no conflict would reveal that the state was stale.
            match lock {
                Some(lock) => lock.release().await,
                None if self.catch_up().await? => return Ok(None),
                None => {}
            }
        } else if self.append(lock, before.head, &group.records).await? {
            self.observers.0.notify_sync(Appended { commits: group.commits.len(), took: start.elapsed() });
            block_in_place_if(is_heavy, || self.publish(group.state, group.commits));
        } else if self.catch_up().await? {
            return Ok(None);
        } else {
            return Err(LogError::damaged(before.head.position, "the log has lost this commit").into());
        }
        Ok(Some(group.outcomes))
    }

    /// Returns `false` if another process appended first.
    async fn append(
        &self,
        lock: Option<Box<dyn AppendLock + '_>>,
        after: Checkpoint,
        records: &[Record],
    ) -> Result<bool, LogError> {
        let log = &*self.journal.log;
        let start = Instant::now();
        let mut outcome = match lock {
            Some(lock) => lock.append(after.position, records).await,
            None => log.append(after.position, records).await,
        };
        // A pooled connection may have died. A retry is safe, since at most one append for a position succeeds.
        let is_repeated = matches!(outcome, Err(LogError::Unreachable(_)))
            && start.elapsed() < LATEST_REPEAT
            && codec::is_in_log(log, after).await?;
        if is_repeated {
            outcome = log.append(after.position, records).await;
        }
        match outcome {
            Ok(()) => Ok(true),
            Err(LogError::Conflict { .. }) if !is_repeated => Ok(false),
            // The append may have got through, with only its answer lost.
            Err(cause) => match codec::read_record(log, after.position.next()).await {
                Ok(Some(found)) => Ok(records.first().is_some_and(|ours| ours.hash == found.hash)),
                _ => Err(cause),
            },
        }
    }

    /// Lets readers see the new state, and then tells the projections and other observers.
    fn publish(&self, next: Arc<State>, commits: Vec<Arc<Commit>>) {
        let current = &self.journal.current;
        let before = current.load();
        next.inherit_pivots(&before, &current.site, commits.iter().map(Arc::as_ref));
        current.publish(next.clone());
        if next.facts.resources.erased().len() > before.facts.resources.erased().len() {
            self.past.cache.forget_all_but(&next);
        }
        self.past.cache.note(&next, commits.iter().map(|commit| commit.events.len()).sum());
        self.observers.0.notify_sync(Committed(commits.clone()));
        self.observers.after_commits(&before.facts, commits.iter().map(Arc::as_ref));
    }

    /// Takes in what other processes have appended, and says whether there was anything.
    async fn catch_up(&self) -> Result<bool, Error> {
        let known = self.journal.current.position();
        let last = self.journal.log.head().await?.position;
        self.catch_up_to(last).await.map(|()| last > known)
    }

    async fn catch_up_to(&self, last: Position) -> Result<(), Error> {
        let mut batches = self.journal.batches(self.journal.current.load().head, last);
        while let Some(commits) = batches.next().await? {
            let events: usize = commits.iter().map(|commit| commit.events.len()).sum();
            block_in_place_if(events > MANY_OPERATIONS, || {
                let mut next = self.journal.current.load().without_pivots();
                next.replay_all(&commits, &self.journal.current.site);
                self.publish(next.into(), commits.into_iter().map(Arc::new).collect());
            });
        }
        Ok(())
    }

    async fn replace_state(&self, state: State) -> Result<(), Error> {
        let old = self.journal.current.load();
        let state = self.journal.replay(state, old.head.position, |_| {}).await?;
        self.past.cache.forget_all_but(&state);
        self.journal.current.publish(Arc::new(state));
        tokio::task::spawn_blocking(move || drop(old));
        Ok(())
    }

    /// Warns once each time that the clock falls behind the log.
    fn check_clock(&mut self) {
        let warning = self.journal.current.clock_warning();
        if let Some(warning) = warning.as_ref().filter(|_| !self.is_clock_behind) {
            tracing::warn!("{warning}");
        }
        self.is_clock_behind = warning.is_some();
    }
}

/// Lets the runtime's other tasks move to another thread while heavy work runs on this one.
fn block_in_place_if<T>(is_heavy: bool, work: impl FnOnce() -> T) -> T {
    let can_move = Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
    if is_heavy && can_move { tokio::task::block_in_place(work) } else { work() }
}
