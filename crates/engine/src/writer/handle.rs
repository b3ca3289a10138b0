//! Where every door hands in its writes.

use std::collections::HashMap;
use std::sync::Arc;

use annal_domain::{Caller, Id, Operation, Position, Refusal};
use annal_notifier::Notifier;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::group::Outcome;
use super::observers::Observers;
use super::request::{Request, Written};
use super::task::{Job, Reply, WriterTask};
use crate::error::Error;
use crate::past::Past;
use crate::state::State;
use crate::tasks::Tasks;

const QUEUE: usize = 4096;
const MAX_REASON_BYTES: usize = 2000;

pub struct Writer {
    jobs: mpsc::Sender<Job>,
    pub(super) past: Arc<Past>,
    pub(super) observers: Observers,
    last_writes: Mutex<HashMap<Id, Position>>,
}

impl Writer {
    pub(crate) fn start(past: Arc<Past>, notifier: Notifier, tasks: &Arc<Tasks>) -> Arc<Self> {
        let (jobs, queue) = mpsc::channel(QUEUE);
        let observers = Observers(notifier);
        let writer =
            Arc::new(Self { jobs, past: past.clone(), observers: observers.clone(), last_writes: Mutex::default() });
        // The queue outlives a crash of the task. The requests that the task had taken from it do not.
        let queue = Arc::new(tokio::sync::Mutex::new(queue));
        let stopping = tasks.stopping.clone();
        tasks.spawn_until_done("writer", move || {
            WriterTask::new(past.clone(), observers.clone()).run(queue.clone().lock_owned(), stopping.clone())
        });
        writer
    }

    pub fn notifier(&self) -> &Notifier {
        &self.observers.0
    }

    /// Decides and appends one commit. When this returns the commit is durable, and every reader sees it.
    pub async fn execute(&self, mut request: Request) -> Result<Written, Error> {
        // A dry run must not use up the key of the write that follows it.
        request.idempotency.take_if(|_| request.is_dry_run);
        let caller = request.caller;
        if request.operations.is_empty() || request.operations.iter().any(Operation::needs_writer) {
            self.past.reader.view(caller).require_writer()?;
        }
        if request.reason.as_ref().is_some_and(|reason| reason.len() > MAX_REASON_BYTES) {
            return Err(Refusal::invalid("reason", format!("the limit is {MAX_REASON_BYTES} bytes")).into());
        }
        let written = self.past.journal.reachability.unless_unreachable(self.execute_once(request)).await?;
        if let Some(user) = caller.user {
            let mut last_writes = self.last_writes.lock();
            let last = last_writes.entry(user).or_default();
            *last = written.view.position().max(*last);
        }
        Ok(written)
    }

    /// Executes a request at most once per idempotency key. A commit carries its own key, so the two are durable
    /// together. A write that changed nothing has no commit, so its key goes in the side store.
    async fn execute_once(&self, request: Request) -> Result<Written, Error> {
        let caller = request.caller;
        let erases = request.erases();
        let idempotency = request.idempotency.clone();
        let journal = &self.past.journal;
        if let Some(idempotency) = &idempotency
            && let Some((position, targets)) = idempotency.unchanged(journal, caller).await?
        {
            return self.answer_retry(caller, position, targets).await;
        }
        match (self.send_job(|reply| Job::Write(Box::new(request), reply)).await?, idempotency) {
            (Outcome::Decided(written), Some(idempotency)) if written.commit.is_none() => {
                idempotency.note_unchanged(journal, &written.view, &written.targets).await.map(|()| written)
            }
            (Outcome::Decided(written), _) => Ok(written),
            (Outcome::Repeat(position, idempotency), _) => {
                let (commit, targets) = idempotency.first_commit(journal, position, erases).await?;
                Ok(Written { commit: Some(commit.into()), ..self.answer_retry(caller, position, targets).await? })
            }
        }
    }

    /// Rebuilds the answer to a retried write from the history, since answers are not stored.
    async fn answer_retry(&self, caller: Caller, position: Position, targets: Vec<Id>) -> Result<Written, Error> {
        // Only the answer to a single operation shows a resource.
        let shown = if let [only] = targets[..] { Some(only) } else { None };
        // The future is large, and would otherwise be copied for every write.
        let view = Box::pin(self.past.view_with_past(caller, shown, position)).await?;
        Ok(Written { view, targets, commit: None })
    }

    /// Says whether a commit has the request's key already. Such a request is answered whatever its operations are.
    pub fn is_repeat(&self, request: &Request) -> bool {
        request.position_of_key(&self.past.reader.current.load()).is_some()
    }

    /// Returns the position that the caller's searches must have reached, so that they find their own writes.
    pub(crate) fn last_write_of(&self, caller: Caller) -> Position {
        caller.user.and_then(|user| self.last_writes.lock().get(&user).copied()).unwrap_or_default()
    }

    /// Builds the sorted indexes now, so that writes keep them current from here on.
    pub async fn prepare_queries(&self) -> Result<(), Error> {
        self.send_job(Job::BuildPivots).await
    }

    /// Takes in what other processes have appended.
    pub(crate) async fn catch_up(&self) -> Result<(), Error> {
        let journal = &self.past.journal;
        journal
            .reachability
            .unless_unreachable(async { self.catch_up_to(journal.log.head().await?.position).await })
            .await
    }

    pub(super) async fn catch_up_to(&self, last: Position) -> Result<(), Error> {
        if self.past.reader.position() < last { self.send_job(|reply| Job::CatchUp(last, reply)).await } else { Ok(()) }
    }

    /// Replaces the state in memory by one that was replayed from the log, and may be a little behind.
    pub(crate) async fn replace_state(&self, state: State) -> Result<(), Error> {
        self.send_job(|reply| Job::ReplaceState(Box::new(state), reply)).await
    }

    async fn send_job<T>(&self, job: impl FnOnce(Reply<T>) -> Job) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        self.jobs.try_send(job(reply)).map_err(|refused| match refused {
            mpsc::error::TrySendError::Full(_) => Error::Unavailable("too many writes are waiting".into()),
            mpsc::error::TrySendError::Closed(_) => Error::closed(),
        })?;
        outcome.await.map_err(|_| Error::Unavailable("the write was not confirmed: the writer crashed".into()))?
    }
}
