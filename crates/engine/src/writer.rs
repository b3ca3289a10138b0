//! The one writer.
//!
//! It takes all the requests that are waiting, decides each on the state that those before it
//! leave, and appends their commits in one durable step. Only then does anyone, a refused caller
//! too, hear an outcome. If another process appended first, it takes a turn, catches up and
//! decides again.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::{Checkpoint, Commit, Context, Kind, Position, Refusal, Stamp, decide};
use annal_log::{LogError, Record, Turn};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{mpsc, oneshot, watch};

use crate::engine::Core;
use crate::request::MANY_OPERATIONS;
use crate::state::State;
use crate::{Appended, Committed, Error, Request, View, Written, codec};

const QUEUE: usize = 4096;
const MAX_GROUP: usize = 256;
/// After this an append is not tried again: its callers may have been told that it failed.
const LATEST_REPEAT: Duration = Duration::from_secs(2);
const MAX_REASON_BYTES: usize = 2000;

pub(crate) enum Outcome {
    Decided(Written),
    /// The commit at this position has the request's idempotency key.
    Repeat(Position),
}

type Reply<T> = oneshot::Sender<Result<T, Error>>;

enum Job {
    Write(Box<Request>, Reply<Outcome>),
    CatchUp(Position, Reply<()>),
    BuildPivots(Reply<()>),
    Adopt(Box<State>, Reply<()>),
    Stop,
}

#[derive(Clone)]
pub(crate) struct Writer {
    jobs: mpsc::Sender<Job>,
    position: watch::Receiver<Position>,
}

pub(crate) fn closed() -> Error {
    Error::Unavailable("Annal is shutting down".into())
}

impl Writer {
    pub fn start(core: Arc<Core>) -> Self {
        let (jobs, queue) = mpsc::channel(QUEUE);
        let (published, position) = watch::channel(core.state.load().head.position);
        let watching = tokio::spawn(follow_other_processes(core.clone(), jobs.downgrade()));
        tokio::spawn(async move {
            let mut task = Task { core, published, is_contended: false, is_clock_behind: false };
            task.run(queue).await;
            watching.abort();
        });
        Self { jobs, position }
    }

    pub async fn write(&self, request: Request) -> Result<Outcome, Error> {
        if request.reason.as_ref().is_some_and(|reason| reason.len() > MAX_REASON_BYTES) {
            return Err(
                Refusal::of(Kind::InvalidValue, "reason", format!("the limit is {MAX_REASON_BYTES} bytes")).into()
            );
        }
        ask(&self.jobs, |reply| Job::Write(Box::new(request), reply)).await
    }

    /// Takes in what other processes have appended.
    pub async fn catch_up_to(&self, last: Position) -> Result<(), Error> {
        if *self.position.borrow() >= last {
            return Ok(());
        }
        ask(&self.jobs, |reply| Job::CatchUp(last, reply)).await
    }

    pub async fn build_pivots(&self) -> Result<(), Error> {
        ask(&self.jobs, Job::BuildPivots).await
    }

    /// Replaces the state in memory by one that was replayed from the log, and may be a little behind.
    pub async fn adopt(&self, state: State) -> Result<(), Error> {
        ask(&self.jobs, |reply| Job::Adopt(Box::new(state), reply)).await
    }

    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        self.position.clone().wait_for(|reached| *reached >= position).await.map(drop).map_err(|_| closed())
    }

    pub async fn stop(&self) {
        let _ = self.jobs.send(Job::Stop).await;
        let _ = self.reach(Position::MAX).await;
    }
}

async fn ask<T>(jobs: &mpsc::Sender<Job>, job: impl FnOnce(Reply<T>) -> Job) -> Result<T, Error> {
    let (reply, outcome) = oneshot::channel();
    jobs.try_send(job(reply)).map_err(|refused| match refused {
        mpsc::error::TrySendError::Full(_) => Error::Unavailable("too many writes are waiting".into()),
        mpsc::error::TrySendError::Closed(_) => closed(),
    })?;
    outcome.await.map_err(|_| closed())?
}

async fn follow_other_processes(core: Arc<Core>, jobs: mpsc::WeakSender<Job>) {
    loop {
        let known = core.state.load().head.position;
        let waited = core.log.wait_past(known).await;
        let Some(jobs) = jobs.upgrade() else { return };
        let outcome = match waited {
            Ok(last) => ask(&jobs, |reply| Job::CatchUp(last, reply)).await,
            Err(cause) => Err(cause.into()),
        };
        drop(jobs);
        if let Err(cause) = outcome {
            if !core.contact.is_lost() {
                tracing::error!("cannot follow the log: {cause}");
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}

struct Task {
    core: Arc<Core>,
    published: watch::Sender<Position>,
    /// Others have appended lately, so a try without a turn would be in vain.
    is_contended: bool,
    is_clock_behind: bool,
}

/// Commits that are decided, and not yet durable.
struct Group {
    state: Arc<State>,
    commits: Vec<Arc<Commit>>,
    records: Vec<Record>,
    /// The bytes that one append can still take.
    room: usize,
}

impl Task {
    async fn run(&mut self, mut queue: mpsc::Receiver<Job>) {
        let mut jobs = Vec::new();
        while queue.recv_many(&mut jobs, MAX_GROUP).await > 0 {
            let (mut requests, mut replies) = (Vec::new(), Vec::new());
            // Sending fails only if the caller has stopped waiting.
            for job in jobs.drain(..) {
                match job {
                    Job::Write(request, reply) => {
                        requests.push(*request);
                        replies.push(reply);
                    }
                    Job::CatchUp(last, reply) => _ = reply.send(self.catch_up_to(last).await.map_err(Error::from)),
                    Job::BuildPivots(reply) => {
                        off_runtime(true, || _ = self.core.state.load().pivots(&self.core.site));
                        _ = reply.send(Ok(()));
                    }
                    Job::Adopt(state, reply) => _ = reply.send(self.adopt(*state).await.map_err(Error::from)),
                    Job::Stop => queue.close(),
                }
            }
            let (mut requests, mut replies) = (&requests[..], replies.into_iter());
            while !requests.is_empty() {
                let outcomes = self.write(requests).await.unwrap_or_else(|cause| {
                    tracing::error!("cannot write: {cause}");
                    let unconfirmed = |_| Err(Error::Unavailable(format!("the write was not confirmed: {cause}")));
                    requests.iter().map(unconfirmed).collect()
                });
                requests = &requests[outcomes.len()..];
                outcomes.into_iter().zip(&mut replies).for_each(|(outcome, reply)| _ = reply.send(outcome));
            }
        }
    }

    /// Gives the outcomes of as many of the requests as fit in one append.
    async fn write(&mut self, requests: &[Request]) -> Result<Vec<Result<Outcome, Error>>, LogError> {
        let (is_heavy, log, start) = (requests.iter().any(Request::is_heavy), self.core.log.clone(), Instant::now());
        loop {
            if self.core.contact.is_lost() {
                return Ok(requests.iter().map(|_| Err(crate::contact::unreachable())).collect());
            }
            // Without a turn the append is just as safe, and says what is wrong.
            let turn = if self.is_contended { log.take_turn().await.unwrap_or_default() } else { None };
            if turn.is_some() {
                self.is_contended = self.catch_up().await?;
            }
            self.check_clock();
            let (base, room) = (self.core.state.load_full(), log.traits().max_append_bytes);
            let mut group = Group { state: base.clone(), commits: Vec::new(), records: Vec::new(), room };
            let outcomes = off_runtime(is_heavy, || {
                requests.iter().map_while(|request| self.decide(request, &mut group).transpose()).collect()
            });
            // With nothing to append, no conflict would reveal that the state was stale.
            let has_records = !group.records.is_empty();
            if !has_records && let Some(turn) = turn {
                turn.pass().await;
                return Ok(outcomes);
            } else if has_records && self.append(turn, base.head, &group.records).await? {
                self.core.observers.0.notify_sync(Appended { commits: group.commits.len(), took: start.elapsed() });
                off_runtime(is_heavy, || self.publish(group.state.draft(), group.commits));
                return Ok(outcomes);
            }
            match self.catch_up().await? {
                true => self.is_contended = true,
                false if has_records => {
                    return Err(LogError::damaged(base.head.position, "the log has lost this commit"));
                }
                false => return Ok(outcomes),
            }
        }
    }

    /// Says so once each time that it falls behind.
    fn check_clock(&mut self) {
        let (now, last) = ((self.core.clock)(), self.core.state.load().time);
        let is_behind = now.plus_seconds(1) < last;
        if is_behind && !self.is_clock_behind {
            tracing::warn!("the clock says {now}, before the last commit; until it catches up, the time stays {last}");
        }
        self.is_clock_behind = is_behind;
    }

    /// `None` if its commit must wait for the next group.
    fn decide(&self, request: &Request, group: &mut Group) -> Result<Option<Outcome>, Error> {
        let (caller, key) = (request.caller, request.idempotency.as_ref().map(|idempotency| &idempotency.key));
        if let Some(position) = key.and_then(|key| group.state.ledger.resources.commit_with_key(caller.user, key)) {
            return Ok(Some(Outcome::Repeat(position)));
        }
        let (mut next, now) = (group.state.draft(), self.core.now(&group.state));
        let context =
            Context { caller, now, site: &self.core.site, locale: &request.locale, observers: &self.core.observers };
        let stamp = Stamp { by: caller.user, at: now };
        let work = || match request.rehearsed.as_ref().and_then(|rehearsed| rehearsed.take_over(&mut next, stamp)) {
            Some(decision) => Ok(decision),
            None => decide(&mut next.ledger, &request.operations, context),
        };
        // A fault in one decision must not end writing for everyone.
        let decision = catch_unwind(AssertUnwindSafe(work))
            .map_err(|_| Error::Internal("deciding a write panicked".into()))?
            .map_err(
                |(at, refusal)| if request.is_batch { refusal.within(&format!("operations[{at}]")) } else { refusal },
            )?;
        let has_changed = !decision.events.is_empty();
        if has_changed {
            self.core.observers.before_storing(&next.ledger, &decision.events);
            let mut commit = Commit {
                position: next.head.position + 1,
                hash: [0; 32],
                stamp,
                reason: request.reason.clone(),
                run: request.run,
                idempotency_key: key.cloned(),
                events: decision.events,
            };
            let receipt = request.idempotency.as_ref().map(|idempotency| idempotency.receipt(&decision.targets));
            let record = codec::seal(&mut commit, receipt, &next.head);
            group.room = match group.room.checked_sub(record.size()) {
                Some(room) => room,
                None if !group.records.is_empty() => return Ok(None),
                None => {
                    let (size, limit) = (record.size(), group.room);
                    let cause =
                        format!("the commit would have {size} bytes, and this log takes {limit}; write it in parts");
                    return Err(Refusal::new(Kind::TooLarge, cause).into());
                }
            };
            group.records.push(record);
            next.advance(&commit);
            group.state = Arc::new(next);
            group.commits.push(Arc::new(commit));
        }
        let view = View::new(&self.core, group.state.clone(), caller);
        let commit = group.commits.last().filter(|_| has_changed).cloned();
        Ok(Some(Outcome::Decided(Written { view, targets: decision.targets, commit })))
    }

    /// `false` if another process appended first.
    async fn append(
        &self,
        turn: Option<Box<dyn Turn + '_>>,
        after: Checkpoint,
        records: &[Record],
    ) -> Result<bool, LogError> {
        let (log, start) = (&*self.core.log, Instant::now());
        let mut outcome = match turn {
            Some(turn) => turn.append(after.position, records).await,
            None => log.append(after.position, records).await,
        };
        // A connection that was kept may have died. Of two tries for one position, at most one gets through.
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
            Err(cause) => match codec::read_record(log, after.position + 1).await {
                Ok(Some(found)) => Ok(records.first().is_some_and(|ours| ours.hash == found.hash)),
                _ => Err(cause),
            },
        }
    }

    /// Says whether there was anything new.
    async fn catch_up(&self) -> Result<bool, LogError> {
        let (known, last) = (self.core.state.load().head.position, self.core.log.head().await?.position);
        self.catch_up_to(last).await.map(|()| last > known)
    }

    async fn catch_up_to(&self, last: Position) -> Result<(), LogError> {
        while self.core.state.load().head.position < last {
            let mut next = self.core.state.load().draft();
            let commits = codec::read_next(&*self.core.log, next.head, last).await?;
            commits.first().ok_or_else(|| codec::missing(last))?;
            off_runtime(commits.iter().map(|commit| commit.events.len()).sum::<usize>() > MANY_OPERATIONS, || {
                commits.iter().for_each(|commit| next.replay(commit));
                self.publish(next, commits.into_iter().map(Arc::new).collect());
            });
        }
        Ok(())
    }

    async fn adopt(&self, mut state: State) -> Result<(), LogError> {
        let last = self.core.state.load().head.position;
        while state.head.position < last {
            let (mut next, commits) = (state.draft(), self.core.commits_after(state.head, last).await?);
            off_runtime(true, || {
                commits.iter().for_each(|commit| next.replay(commit));
                next.inherit_pivots(&state, &self.core.site, commits.iter());
            });
            state = next;
        }
        self.core.past.forget_all_but(&state);
        let old = self.core.state.swap(Arc::new(state));
        tokio::task::spawn_blocking(move || drop(old));
        Ok(())
    }

    fn publish(&self, mut next: State, commits: Vec<Arc<Commit>>) {
        let before = self.core.state.load_full();
        next.inherit_pivots(&before, &self.core.site, commits.iter().map(Arc::as_ref));
        let position = next.head.position;
        let next = Arc::new(next);
        self.core.state.store(next.clone());
        if next.ledger.resources.erased().len() > before.ledger.resources.erased().len() {
            self.core.past.forget_all_but(&next);
            self.core.has_erased.notify_one();
        }
        self.core.past.note(&next, commits.iter().map(|commit| commit.events.len()).sum());
        self.published.send_replace(position);
        self.core.observers.0.notify_sync(Committed(commits.clone()));
        crate::live::announce(&self.core, &commits);
        self.core.observers.after_commits(&before.ledger, commits.iter().map(Arc::as_ref));
    }
}

/// Lets the runtime's other tasks move to another thread while heavy work runs on this one.
fn off_runtime<T>(is_heavy: bool, work: impl FnOnce() -> T) -> T {
    let can_move = Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
    if is_heavy && can_move { tokio::task::block_in_place(work) } else { work() }
}
