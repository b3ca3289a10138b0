//! The one writer.
//!
//! It takes all the requests that are waiting, decides each on the state that those before it
//! leave, and appends their commits in one durable step. Only then does anyone, a refused caller
//! too, hear an outcome. While it waits for the log it decides the next group. If another process
//! appended first, it takes a turn, catches up and decides again.

mod group;
mod inbox;
mod task;

use std::sync::Arc;
use std::time::Duration;

use annal_domain::{Kind, Position, Refusal};
use tokio::sync::{mpsc, oneshot, watch};

use self::inbox::{Chore, Inbox, Job, Reply};
use self::task::Task;
use crate::engine::Core;
use crate::state::State;
use crate::{Error, Request, Written};

const QUEUE: usize = 4096;
const MAX_REASON_BYTES: usize = 2000;

pub(crate) enum Outcome {
    Decided(Written),
    /// The commit at this position has the request's idempotency key.
    Repeat(Position),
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
            Task::new(core, published).run(Inbox::new(queue)).await;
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
        ask(&self.jobs, |reply| Job::Chore(Chore::CatchUp(last), reply)).await
    }

    pub async fn build_pivots(&self) -> Result<(), Error> {
        ask(&self.jobs, |reply| Job::Chore(Chore::BuildPivots, reply)).await
    }

    /// Replaces the state in memory by one that was replayed from the log, and may be a little behind.
    pub async fn adopt(&self, state: State) -> Result<(), Error> {
        ask(&self.jobs, |reply| Job::Chore(Chore::Adopt(Box::new(state)), reply)).await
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
            Ok(last) => ask(&jobs, |reply| Job::Chore(Chore::CatchUp(last), reply)).await,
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
