//! The handle on a projection's runner: how far the runner has come, and what others can ask of it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use annal_domain::pivot_templates::Failures;
use annal_domain::{Position, ProjectionError};
use annal_notifier::Notifier;
use tokio::sync::{mpsc, oneshot, watch};

use super::registry::{Opened, SharedIndexes};
use super::runner::{Progress, Runner, ScrubReply, Signals};
use crate::error::Error;
use crate::journal::Journal;

pub(super) struct RunnerHandle {
    pub name: String,
    pub indexes: SharedIndexes,
    scrubs: mpsc::UnboundedSender<ScrubReply>,
    progress: watch::Receiver<Progress>,
    signals: Arc<Signals>,
}

impl RunnerHandle {
    pub fn start(name: &str, opened: Opened, journal: &Arc<Journal>, notifier: &Notifier) -> Result<Self, Error> {
        let (scrubs, scrub_requests) = mpsc::unbounded_channel();
        let signals = Arc::<Signals>::default();
        let indexes = opened.indexes.clone();
        let runner = Runner::new(name, opened, journal.clone(), notifier, signals.clone(), scrub_requests);
        let progress = runner.watch();
        let runtime = tokio::runtime::Handle::current();
        let thread = std::thread::Builder::new().name(name.replace('\0', ""));
        thread.spawn(move || runner.run_to_the_end(&runtime)).map_err(|cause| Error::projection(name)(cause.into()))?;
        Ok(Self { name: name.to_owned(), indexes, scrubs, progress, signals })
    }

    /// Returns a stand-in for a runner that could not be started. Searches keep using the index of `old`.
    pub fn failed(old: &Self, failure: String) -> Self {
        let saved = old.saved();
        let failure = Some(failure);
        let progress = watch::channel(Progress { saved, failure, ..Progress::default() }).1;
        let name = old.name.clone();
        let indexes = old.indexes.clone();
        Self { name, indexes, scrubs: mpsc::unbounded_channel().0, progress, signals: Arc::default() }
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

    /// Returns the last position that the runner has applied, and whether it is saving.
    pub fn activity(&self) -> (Position, bool) {
        (
            Position(self.signals.applied.load(Ordering::Relaxed)).max(self.saved()),
            self.signals.is_saving.load(Ordering::Relaxed),
        )
    }

    /// Asks the runner to save all that is committed now, and then to scrub. A stopped runner never answers.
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

    /// Stops the runner, and tells those who wait for it that a replacement is coming.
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

impl Drop for RunnerHandle {
    fn drop(&mut self) {
        self.stop();
    }
}
