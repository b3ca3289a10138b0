//! Work that needs a thread of its own: how much runs at once, and how much may wait. The rest is turned away.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::error::Error;

pub struct WorkQueue {
    what: &'static str,
    running: Arc<Semaphore>,
    admitted: Semaphore,
}

/// Work in one queue may wait for work in a later one, never the other way round.
pub struct WorkQueues {
    pub pages: WorkQueue,
    pub queries: WorkQueue,
    /// A parsed body takes up to a hundred megabytes.
    pub bodies: WorkQueue,
    /// Each hash takes 19 MiB and a core.
    pub passwords: WorkQueue,
}

impl Default for WorkQueues {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(2, usize::from);
        Self {
            pages: WorkQueue::new("pages", 64, 1024),
            queries: WorkQueue::new("queries", (cores * 4).min(128), 256),
            bodies: WorkQueue::new("large bodies", 2, 256),
            passwords: WorkQueue::new("passwords", 2, 64),
        }
    }
}

impl WorkQueue {
    fn new(what: &'static str, running: usize, waiting: usize) -> Self {
        Self { what, running: Arc::new(Semaphore::new(running)), admitted: Semaphore::new(running + waiting) }
    }

    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        let overloaded = |_| Error::Unavailable(format!("too many {} are waiting", self.what));
        let _place = self.admitted.try_acquire().map_err(overloaded)?;
        let permit = self.running.clone().acquire_owned().await.map_err(|_| Error::closed())?;
        // The permit moves to the thread, since the work continues even if its caller gives up.
        Ok(tokio::task::spawn_blocking(move || (work(), permit).0).await?)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_full_queue_turns_work_away_and_then_recovers() {
        let queue = WorkQueue::new("tests", 1, 1);
        let (release, held) = std::sync::mpsc::channel::<()>();
        let mut running = Box::pin(queue.run(move || held.recv()));
        let mut waiting = Box::pin(queue.run(|| 2));
        assert!((&mut running).now_or_never().is_none() && (&mut waiting).now_or_never().is_none());
        assert_eq!(queue.run(|| 3).await.unwrap_err().to_string(), "too many tests are waiting");
        drop(release);
        assert_eq!((waiting.await.unwrap(), queue.run(|| 4).await.unwrap()), (2, 4));
    }
}
