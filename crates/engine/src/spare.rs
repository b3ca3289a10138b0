//! A thread that takes brief work off the runtime's workers, for as long as it keeps up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::Error;

/// Enough that it need not sleep between two jobs, and few enough that none waits long.
const WAITING: usize = 8;

type Job = Box<dyn FnOnce() + Send>;

/// The thread ends when this is dropped.
pub(crate) struct Spare(SyncSender<Job>);

impl Spare {
    pub fn start() -> Self {
        let ((jobs, queue), runtime) = (sync_channel::<Job>(WAITING), Handle::current());
        // Without the thread, all work is done by those who bring it.
        _ = std::thread::Builder::new().name("spare".into()).spawn(move || {
            let _inside = runtime.enter();
            queue.into_iter().for_each(|job| job());
        });
        Self(jobs)
    }

    /// Runs `work` on the spare thread, or on this one if that is behind.
    pub async fn share<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        let (reply, outcome) = oneshot::channel();
        let job = move || _ = catch_unwind(AssertUnwindSafe(work)).map(|done| reply.send(done));
        if let Err(TrySendError::Full(job) | TrySendError::Disconnected(job)) = self.0.try_send(Box::new(job)) {
            job();
        }
        outcome.await.map_err(|_| Error::Internal("a search panicked".into()))
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn work_stays_with_its_caller_while_the_spare_thread_is_behind() {
        let (spare, here, runner) = (Spare::start(), thread::current().id(), || thread::current().id());
        let ((release, held), (begin, begun)) = (std::sync::mpsc::channel::<()>(), oneshot::channel());
        let mut running = Box::pin(spare.share(move || (begin.send(()), held.recv())));
        assert!((&mut running).now_or_never().is_none());
        begun.await.unwrap();
        let mut waiting: Vec<_> = (0..WAITING).map(|_| Box::pin(spare.share(runner))).collect();
        assert!(waiting.iter_mut().all(|job| job.now_or_never().is_none()));
        assert_eq!(spare.share(runner).await.unwrap(), here);
        drop(release);
        for job in waiting {
            assert_ne!(job.await.unwrap(), here);
        }
    }

    #[tokio::test]
    async fn a_panic_fails_only_its_own_job() {
        let spare = Spare::start();
        assert!(matches!(spare.share::<()>(|| panic!("on purpose")).await, Err(Error::Internal(_))));
        assert_eq!(spare.share(|| thread::current().name().map(str::to_owned)).await.unwrap().unwrap(), "spare");
    }
}
