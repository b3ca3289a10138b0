//! Work that is too heavy to start at once for everyone: how much runs together, and how much may wait.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use annal_limits::{Quota, Requester, Share};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::Error;

/// Anything smaller is bounded well enough by the number of connections.
const UNCOUNTED_BYTES: usize = 64 << 10;

/// Requesters take turns: each has only a few pieces of work in the common line, and the rest wait behind those.
pub struct WorkQueue {
    admitted: Quota,
    running: Arc<Semaphore>,
    running_each: usize,
    lines: Mutex<HashMap<Requester, Weak<Semaphore>>>,
}

/// The right to run, until it is dropped.
pub struct Turn {
    _running: OwnedSemaphorePermit,
    _first_in_line: OwnedSemaphorePermit,
    _admitted: Share,
}

pub struct WorkQueues {
    /// A page may wait for an index on its thread, so there are more of these than cores.
    pub light: WorkQueue,
    pub(crate) heavy: WorkQueue,
    /// A parsed body takes up to a hundred megabytes, and so may a page of history.
    pub bodies: WorkQueue,
    pub history: WorkQueue,
    /// Each hash takes 19 MiB and a core.
    pub(crate) passwords: WorkQueue,
    pub(crate) previews: WorkQueue,
    /// Feeds that are up to date do not wait for those that need a state of the past.
    pub(crate) notices: WorkQueue,
    pub(crate) old_feeds: WorkQueue,
    /// This counts the large requests and answers that are waiting, or on their way in or out.
    pub memory: Quota,
}

impl Default for WorkQueues {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        let heavy = cores.min(8);
        Self {
            light: WorkQueue::new("reads are waiting", [32, 16], 1024),
            heavy: WorkQueue::new("costly reads are waiting", [heavy, heavy.div_ceil(2)], 256),
            bodies: WorkQueue::new("large bodies are waiting", [2, 1], 256),
            history: WorkQueue::new("reads of history are waiting", [4, 2], 256),
            passwords: WorkQueue::new("passwords are waiting", [2, 1], 128),
            previews: WorkQueue::new("previews are waiting", [cores, cores], 2000),
            notices: WorkQueue::new("feeds are waiting", [heavy.div_ceil(2), 1], 2000),
            old_feeds: WorkQueue::new("feeds are waiting", [1, 1], 2000),
            memory: Quota::new("bytes of requests and answers are in memory", 256 << 20, 128 << 20),
        }
    }
}

impl WorkQueues {
    /// Counts memory against a requester for as long as the share lives.
    pub fn hold(&self, requester: Requester, bytes: usize) -> Result<Option<Share>, Error> {
        Ok((bytes > UNCOUNTED_BYTES).then(|| self.memory.take(requester, bytes)).transpose()?)
    }
}

impl WorkQueue {
    /// One requester may have half of the `places`, which are for running and waiting together.
    fn new(what: &'static str, [running, running_each]: [usize; 2], places: usize) -> Self {
        let admitted = Quota::new(what, places, places / 2);
        Self { admitted, running: Semaphore::new(running).into(), running_each, lines: Mutex::default() }
    }

    pub async fn wait_for_turn(&self, requester: Requester) -> Result<Turn, Error> {
        let _admitted = self.admitted.take(requester, 1)?;
        let _first_in_line = self.line_of(requester).acquire_owned().await.map_err(|_| Error::closed())?;
        let _running = self.running.clone().acquire_owned().await.map_err(|_| Error::closed())?;
        Ok(Turn { _running, _first_in_line, _admitted })
    }

    /// Runs `work` on a thread of its own.
    pub async fn run<T: Send + 'static>(
        &self,
        requester: Requester,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let turn = self.wait_for_turn(requester).await?;
        // The turn moves to the thread, since that may go on for a while after its caller has given up.
        Ok(tokio::task::spawn_blocking(move || (work(), turn).0).await?)
    }

    fn line_of(&self, requester: Requester) -> Arc<Semaphore> {
        let mut lines = self.lines.lock();
        lines.get(&requester).and_then(Weak::upgrade).unwrap_or_else(|| {
            let line = Arc::new(Semaphore::new(self.running_each));
            lines.retain(|_, other| other.strong_count() > 0);
            lines.insert(requester, Arc::downgrade(&line));
            line
        })
    }
}

#[cfg(test)]
mod tests {
    use annal_domain::Id;
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_newcomer_goes_before_the_backlog_of_another() {
        let queue = WorkQueue::new("tests are waiting", [1, 1], 4);
        let [greedy, other] = [1, 2].map(|id| Requester::User(Id(id)));
        let first = queue.wait_for_turn(greedy).await.unwrap();
        let mut backlog = Box::pin(queue.wait_for_turn(greedy));
        let mut newcomer = Box::pin(queue.wait_for_turn(other));
        assert!((&mut backlog).now_or_never().is_none() && (&mut newcomer).now_or_never().is_none());
        let refusal = queue.run(greedy, || ()).await.unwrap_err().to_string();
        assert_eq!(refusal, "too many tests are waiting; the limit is 2 for one user or address");

        drop(first);
        assert!((&mut backlog).now_or_never().is_none());
        drop(newcomer.await.unwrap());
        assert!(backlog.await.is_ok());
    }
}
