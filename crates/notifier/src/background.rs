//! Deliveries that the sender does not wait for.

use std::sync::OnceLock;
use std::sync::mpsc::{SendError, Sender, channel};

use crate::notifier::Notifier;
use crate::observer::Notification;

type Job = Box<dyn FnOnce() + Send>;

/// One thread, started on first use, runs the jobs, so that notifications keep their order and need no runtime.
#[derive(Default)]
pub(crate) struct Background(OnceLock<Sender<Job>>);

impl Background {
    pub fn run(&self, job: impl FnOnce() + Send + 'static) {
        let queue = self.0.get_or_init(|| {
            let (sender, jobs) = channel::<Job>();
            let work = move || jobs.into_iter().for_each(|job| job());
            if let Err(cause) = std::thread::Builder::new().name("notifier".into()).spawn(work) {
                tracing::error!(%cause, "no background thread: notifications will run on their senders");
            }
            sender
        });
        if let Err(SendError(job)) = queue.send(Box::new(job)) {
            job();
        }
    }
}

/// Holds notifications back until [`commit`](Self::commit). Dropping it discards them.
#[must_use = "nothing is sent before `commit`"]
pub struct Transaction {
    notifier: Notifier,
    held: Vec<Job>,
}

impl Transaction {
    pub(crate) fn new(notifier: Notifier) -> Self {
        Self { notifier, held: Vec::new() }
    }

    /// Calls [`Notifier::notify`] at the commit.
    pub fn notify<N: Notification>(&mut self, message: N) {
        let notifier = self.notifier.clone();
        self.held.push(Box::new(move || notifier.notify(message)));
    }

    /// Calls [`Notifier::notify1`] at the commit.
    pub fn notify1<N: Notification>(&mut self, message: N) {
        let notifier = self.notifier.clone();
        self.held.push(Box::new(move || notifier.notify1(message)));
    }

    /// Sends what was held back, in order.
    pub fn commit(self) {
        self.held.into_iter().for_each(|send| send());
    }
}
