//! What the writer has been asked to do, and has not answered yet.

use std::collections::VecDeque;

use annal_domain::Position;
use tokio::sync::{mpsc, oneshot};

use super::Outcome;
use crate::state::State;
use crate::{Error, Request};

pub(super) const MAX_GROUP: usize = 256;

pub(super) type Reply<T> = oneshot::Sender<Result<T, Error>>;

pub(super) enum Job {
    Write(Box<Request>, Reply<Outcome>),
    Chore(Chore, Reply<()>),
    Stop,
}

/// Done between groups.
pub(super) enum Chore {
    CatchUp(Position),
    BuildPivots,
    Adopt(Box<State>),
}

pub(super) struct Inbox {
    queue: mpsc::Receiver<Job>,
    /// Oldest first.
    writes: VecDeque<(Box<Request>, Reply<Outcome>)>,
    pub chores: Vec<(Chore, Reply<()>)>,
}

impl Inbox {
    pub fn new(queue: mpsc::Receiver<Job>) -> Self {
        Self { queue, writes: VecDeque::new(), chores: Vec::new() }
    }

    /// Waits until there is work, and takes in what fits a group. `false` once it has stopped and all is done.
    pub async fn fill(&mut self) -> bool {
        while self.writes.is_empty() && self.chores.is_empty() {
            if !self.receive().await {
                return false;
            }
        }
        while self.has_room(0)
            && let Ok(job) = self.queue.try_recv()
        {
            self.sort(job);
        }
        true
    }

    /// Whether a group that starts at the request numbered `from` can take another job.
    pub fn has_room(&self, from: usize) -> bool {
        self.writes.len() + self.chores.len() < from + MAX_GROUP
    }

    /// Waits for one job. `false` if none can come.
    pub async fn receive(&mut self) -> bool {
        self.queue.recv().await.map(|job| self.sort(job)).is_some()
    }

    /// As many as fit a group.
    pub fn requests(&self, from: usize) -> impl ExactSizeIterator<Item = &Request> {
        self.writes.range(from..).take(MAX_GROUP).map(|(request, _)| &**request)
    }

    /// Answers the oldest writes.
    pub fn answer(&mut self, outcomes: Vec<Result<Outcome, Error>>) {
        send(self.take_replies(outcomes.len()), outcomes);
    }

    /// Those of the oldest writes, which leave the inbox.
    pub fn take_replies(&mut self, count: usize) -> Vec<Reply<Outcome>> {
        self.writes.drain(..count).map(|(_, reply)| reply).collect()
    }

    fn sort(&mut self, job: Job) {
        match job {
            Job::Write(request, reply) => self.writes.push_back((request, reply)),
            Job::Chore(chore, reply) => self.chores.push((chore, reply)),
            Job::Stop => self.queue.close(),
        }
    }
}

pub(super) fn send(replies: Vec<Reply<Outcome>>, outcomes: Vec<Result<Outcome, Error>>) {
    for (reply, outcome) in replies.into_iter().zip(outcomes) {
        // It fails only if the caller has stopped waiting.
        _ = reply.send(outcome);
    }
}
