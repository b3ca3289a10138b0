//! Reading the log in order. The start, the writer, the projections and the past all replay through [`Batches`].
//! Only verifying and copying read records themselves, since they must go on where the log is damaged.

use annal_domain::{Checkpoint, Commit, Position};

use super::codec;
use super::handle::Journal;
use crate::error::Error;
use crate::state::State;

/// The commits between two positions, a few megabytes at a time, each checked against the hash chain.
pub(crate) struct Batches<'a> {
    journal: &'a Journal,
    after: Checkpoint,
    last: Position,
}

impl Batches<'_> {
    /// Returns `None` at the end. After an error, the same batch can be asked for again.
    pub async fn next(&mut self) -> Result<Option<Vec<Commit>>, Error> {
        if self.after.position >= self.last {
            return Ok(None);
        }
        let records = codec::read_some(&*self.journal.log, self.after.position, self.last).await?;
        let mut head = self.after;
        let linked = records.into_iter().map(|record| (std::mem::replace(&mut head, record.head()), record));
        let commits = self.journal.decode(linked.collect()).await?;
        self.after = head;
        Ok(Some(commits))
    }
}

impl Journal {
    /// Starts reading the commits that follow `after`, up to `last`, which must be in the log.
    pub(crate) fn batches(&self, after: Checkpoint, last: Position) -> Batches<'_> {
        Batches { journal: self, after, last }
    }

    /// Brings `state` forward to `last`. `on_progress` is called with each position that is reached.
    pub(crate) async fn replay(
        &self,
        mut state: State,
        last: Position,
        on_progress: impl Fn(Position),
    ) -> Result<State, Error> {
        let mut batches = self.batches(state.head, last);
        while let Some(commits) = batches.next().await? {
            let site = self.current.site.clone();
            let apply = move || {
                state.replay_all(&commits, &site);
                state
            };
            state = tokio::task::spawn_blocking(apply).await?;
            on_progress(state.head.position);
        }
        Ok(state)
    }
}
