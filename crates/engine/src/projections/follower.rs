//! The handle on a running projection: how far it has come, and what others can ask of it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use annal_domain::pivot_templates::Failures;
use annal_domain::{Position, ProjectionError};
use annal_notifier::Notifier;
use tokio::sync::{mpsc, oneshot, watch};

use super::registry::{Opened, Served};
use super::runner::{Progress, Runner, ScrubReply, Signals};
use crate::error::Error;
use crate::journal::Journal;

pub(super) struct Follower {
    pub name: String,
    pub served: Served,
    scrubs: mpsc::UnboundedSender<ScrubReply>,
    progress: watch::Receiver<Progress>,
    signals: Arc<Signals>,
}

impl Follower {
    pub fn start(name: &str, opened: Opened, journal: &Arc<Journal>, notifier: &Notifier) -> Result<Self, Error> {
        let (scrubs, scrubs_wanted) = mpsc::unbounded_channel();
        let signals = Arc::<Signals>::default();
        let served = opened.served.clone();
        let runner = Runner::new(name, opened, journal.clone(), notifier, signals.clone(), scrubs_wanted);
        let progress = runner.watch();
        let runtime = tokio::runtime::Handle::current();
        let thread = std::thread::Builder::new().name(name.replace('\0', ""));
        thread.spawn(move || runner.run_to_the_end(&runtime)).map_err(|cause| Error::projection(name)(cause.into()))?;
        Ok(Self { name: name.to_owned(), served, scrubs, progress, signals })
    }

    /// Stands in for one that could not be started. Searches go on with the index that `old` had.
    pub fn failed(old: &Self, failure: String) -> Self {
        let saved = old.saved();
        let failure = Some(failure);
        let progress = watch::channel(Progress { saved, failure, ..Progress::default() }).1;
        let name = old.name.clone();
        let served = old.served.clone();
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
        (
            Position(self.signals.applied.load(Ordering::Relaxed)).max(self.saved()),
            self.signals.is_saving.load(Ordering::Relaxed),
        )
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

    /// Waits until `position` is saved.
    pub async fn reach(&self, position: Position) -> Result<(), Error> {
        let mut progress = self.progress.clone();
        loop {
            match &*progress.borrow_and_update() {
                latest if latest.saved >= position => return Ok(()),
                Progress { failure: Some(cause), .. } => {
                    return Err(Error::projection(&self.name)(cause.as_str().into()));
                }
                _ => self.hurry(),
            }
            progress.changed().await.map_err(|_| Error::closed())?;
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
