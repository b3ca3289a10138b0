//! Deliveries that the sender does not wait for.

use std::sync::OnceLock;
use std::sync::mpsc::{SendError, Sender, channel};

pub(crate) type Job = Box<dyn FnOnce() + Send>;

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
