//! What the runner needs from a read model.

use annal_ids::Checkpoint;
use async_trait::async_trait;

use crate::model::{Commit, Facts};
use crate::pivot_templates::Failures;
use crate::time::Timestamp;

pub type ProjectionError = Box<dyn std::error::Error + Send + Sync>;

/// A fold over the log that keeps its result. It runs on a thread of its own, so it may block.
#[async_trait]
pub trait Projection: Send {
    /// What was last saved; the default if nothing was.
    fn checkpoint(&self) -> Checkpoint;

    /// Is asked while it has nothing. `true` if its next save will hold all of `facts`, so that it needs none of their commits.
    fn start_from(&mut self, _facts: &dyn Facts) -> bool {
        false
    }

    /// Takes in the next commit. Each comes once and in order, starting after the checkpoint.
    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError>;

    /// Stores what was applied together with `checkpoint`, so that a crash keeps both or neither.
    /// `facts` are those at the checkpoint.
    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError>;

    /// When to save again even without a commit, for rows that depend on the time.
    fn next_due(&self) -> Option<Timestamp> {
        None
    }

    /// The resources for which a template failed, as of the last save.
    fn failures(&self) -> Failures {
        Failures::default()
    }

    /// Follows the save of an erasure. Leaves nothing in its files of what saves have removed or replaced.
    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        Ok(())
    }

    /// Lets go of its files.
    async fn close(self: Box<Self>) {}
}
