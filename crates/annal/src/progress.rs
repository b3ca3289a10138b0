//! A progress bar on stderr. It draws nothing unless stderr is a terminal.

use std::time::Duration;

use annal_engine::{Engine, Error};
use annal_transfer::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:10} [{bar:40}] {percent:>3}%  {elapsed}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        Self(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
    }

    /// Waits until every projection has saved, and shows how many have.
    pub async fn settle(&self, engine: &Engine) -> Result<(), Error> {
        let statuses =
            || engine.projections.statuses(&engine.view(annal_domain::Caller::ADMINISTRATOR)).unwrap_or_default();
        self.begin("Indexing", statuses().len() as u64);
        let mut settling = std::pin::pin!(engine.settle());
        loop {
            tokio::select! {
                outcome = &mut settling => return outcome,
                () = tokio::time::sleep(Duration::from_millis(100)) => {
                    self.0.set_position(statuses().iter().filter(|status| status.lag == 0).count() as u64);
                }
            }
        }
    }

    pub fn show(&self, stage: &'static str, done: u64, total: u64) {
        self.0.set_message(stage);
        self.0.set_length(total);
        self.0.set_position(done);
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}

impl Progress for Bar {
    fn begin(&self, stage: &'static str, total: u64) {
        self.show(stage, 0, total);
    }

    fn advance(&self, steps: u64) {
        self.0.inc(steps);
    }
}
