//! The writer's own task: it decides a group of requests, appends their commits, and publishes the new state.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Commit, Position};
use annal_log::LogError;
use annal_notifier::Notification;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{OwnedMutexGuard, mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::append::append;
use super::group::{Group, Outcome};
use super::observers::Observers;
use super::request::{MANY_OPERATIONS, Request};
use crate::error::Error;
use crate::journal::Journal;
use crate::past::Past;
use crate::state::State;

const MAX_GROUP: usize = 256;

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
    /// The first of the waiting requests were decided while the last append was under way.
    decided_ahead: Option<Group>,
    /// This job arrived during the last append, and is no write.
    postponed: Option<Job>,
    /// Other processes have appended lately, so an append without the log's lock would likely be in vain.
    is_contended: bool,
    is_clock_behind: bool,
}

impl WriterTask {
    pub fn new(past: Arc<Past>, observers: Observers) -> Self {
        let journal = past.journal.clone();
        Self {
            journal,
            past,
            observers,
            waiting: VecDeque::new(),
            decided_ahead: None,
            postponed: None,
            is_contended: false,
            is_clock_behind: false,
        }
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
                let outcomes = self.write_group(&mut queue).await;
                for ((_, reply), outcome) in self.waiting.drain(..outcomes.len()).zip(outcomes) {
                    // Sending fails only if the caller has stopped waiting.
                    _ = reply.send(outcome);
                }
            }
            if let Some(job) = self.postponed.take() {
                self.handle_job(job).await;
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
    async fn write_group(&mut self, queue: &mut mpsc::Receiver<Job>) -> Vec<Result<Outcome, Error>> {
        let start = Instant::now();
        loop {
            // It must not outlive its requests, which are all answered if this try fails.
            let ahead = self.decided_ahead.take();
            if let Some(obstacle) = self.journal.reachability.obstacle_to_writing() {
                return self.waiting.iter().map(|_| Err(Error::Unavailable(obstacle.into()))).collect();
            }
            self.check_clock();
            let tried = self.waiting.len();
            match self.try_group(ahead, queue, start).await {
                Ok(Some(outcomes)) => return outcomes,
                Ok(None) => self.is_contended = true,
                // The log has just learnt its limit, so the next group is cut to fit.
                Err(Error::Log(LogError::TooLarge { .. })) => self.decided_ahead = None,
                // Any request that was tried may be in the log now, and deciding one again could store it twice.
                Err(cause) => {
                    self.decided_ahead = None;
                    tracing::error!("cannot write: {cause}");
                    let failure = || Error::Unavailable(format!("the write was not confirmed: {cause}"));
                    return (0..tried).map(|_| Err(failure())).collect();
                }
            }
        }
    }

    /// Returns `None` if another process appended first. The state has then caught up with that.
    async fn try_group(
        &mut self,
        ahead: Option<Group>,
        queue: &mut mpsc::Receiver<Job>,
        start: Instant,
    ) -> Result<Option<Vec<Result<Outcome, Error>>>, Error> {
        let journal = self.journal.clone();
        // If locking fails, the append goes ahead: it is just as safe, and reports any fault of the log.
        let lock = if self.is_contended { journal.log.lock_appends().await.unwrap_or_default() } else { None };
        if lock.is_some() {
            self.is_contended = self.catch_up().await?;
        }
        let before = journal.current.load();
        let ahead = ahead.filter(|ahead| Arc::ptr_eq(&ahead.base, &before));
        let mut group = ahead.unwrap_or_else(|| Group::new(before.clone(), journal.capabilities().max_append_bytes));
        let is_heavy = self.waiting.iter().any(|(request, _)| request.is_heavy());
        let requests = self.waiting.iter().map(|(request, _)| &**request);
        block_in_place_if(is_heavy, || group.fill(requests, &self.past.reader, &self.observers));

        if group.records.is_empty() {
            // With nothing to append, no conflict would reveal that the state was stale.
            match lock {
                Some(lock) => lock.release().await,
                None if self.catch_up().await? => return Ok(None),
                None => {}
            }
        } else if self
            .decide_ahead_during(append(&*journal.log, lock, before.head, &group.records), &group, queue)
            .await?
        {
            self.observers.0.notify_sync(Appended { commits: group.commits.len(), took: start.elapsed() });
            block_in_place_if(is_heavy, || self.publish(group.state, group.commits));
        } else if self.catch_up().await? {
            return Ok(None);
        } else {
            return Err(LogError::damaged(before.head.position, "the log has lost this commit").into());
        }
        Ok(Some(group.outcomes))
    }

    /// Waits for the append of `group`, and meanwhile decides the writes that arrive on top of it. Those decisions count
    /// only if that state is then published. This is worth about half again as many writes a second from 16 clients.
    async fn decide_ahead_during<T>(
        &mut self,
        appending: impl Future<Output = T>,
        group: &Group,
        queue: &mut mpsc::Receiver<Job>,
    ) -> T {
        let mut appending = std::pin::pin!(appending);
        let mut ahead = Group::new(group.state.clone(), self.journal.capabilities().max_append_bytes);
        let taken = group.outcomes.len();
        loop {
            let is_all_decided = self.waiting.len() == taken + ahead.outcomes.len();
            let has_room = is_all_decided && ahead.outcomes.len() < MAX_GROUP && self.postponed.is_none();
            tokio::select! {
                biased;
                outcome = &mut appending => {
                    self.decided_ahead = Some(ahead).filter(|ahead| !ahead.outcomes.is_empty());
                    return outcome;
                }
                Some(job) = queue.recv(), if has_room => match job {
                    Job::Write(request, reply) => self.waiting.push_back((request, reply)),
                    other => self.postponed = Some(other),
                }
            }
            let later = self.waiting.range(taken..).map(|(request, _)| &**request);
            ahead.fill(later.take_while(|request| !request.is_heavy()), &self.past.reader, &self.observers);
        }
    }

    /// Lets readers see the new state, and then tells the projections and other observers.
    fn publish(&self, next: Arc<State>, commits: Vec<Arc<Commit>>) {
        let current = &self.journal.current;
        let before = current.load();
        next.inherit_pivots(&before, &current.site, commits.iter().map(Arc::as_ref));
        current.publish(next.clone());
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
