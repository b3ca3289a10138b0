//! The interface that a read model offers to the projection runner.

use annal_ids::Checkpoint;
use async_trait::async_trait;

use crate::model::{Commit, Facts};
use crate::pivot_templates::Failures;
use crate::time::Timestamp;

pub type ProjectionError = Box<dyn std::error::Error + Send + Sync>;

/// A fold over the log that keeps its result. It runs on a thread of its own, so it may block.
#[async_trait]
pub trait Projection: Send {
    /// Returns the checkpoint that was last saved, or the default if none was.
    fn checkpoint(&self) -> Checkpoint;

    /// Is called while the projection is empty. Returns `true` if the next save will hold all of `facts`, so that the
    /// projection needs none of their commits.
    fn start_from(&mut self, _facts: &dyn Facts) -> bool {
        false
    }

    /// Says whether each event must come with all its values. Otherwise large ones may come as patches.
    fn needs_whole_values(&self) -> bool {
        false
    }

    /// Applies the next commit. Each commit comes once and in order, starting after the checkpoint.
    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError>;

    /// Stores what was applied together with `checkpoint`, so that a crash keeps both or neither.
    /// `facts` are those at the checkpoint.
    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError>;

    /// Returns when to save again even without a commit, for rows that depend on the time.
    fn next_due(&self) -> Option<Timestamp> {
        None
    }

    /// Returns the resources for which a template failed, as of the last save.
    fn failures(&self) -> Failures {
        Failures::default()
    }

    /// Clears from the files all that saves have removed or replaced. It is called after an erasure is saved.
    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        Ok(())
    }

    /// Closes the projection's files.
    async fn close(self: Box<Self>) {}
}
