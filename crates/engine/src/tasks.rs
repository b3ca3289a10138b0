//! Background tasks. One that panics is started again, and shows in health.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

const RESTART_PAUSE: Duration = Duration::from_secs(1);
/// Health reports a crash for this long, so that a task which keeps crashing never looks well.
const CRASH_SHOWN: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Tasks {
    running: Mutex<JoinSet<()>>,
    pub(crate) stopping: CancellationToken,
    last_crashes: Mutex<BTreeMap<&'static str, Instant>>,
}

impl Tasks {
    /// Runs `work` on a clone of `part` under supervision, and drops it when the engine stops.
    pub fn spawn<P, F>(self: &Arc<Self>, name: &'static str, part: &P, work: fn(P) -> F)
    where
        P: Clone + Send + 'static,
        F: Future<Output = ()> + Send + 'static,
    {
        let part = part.clone();
        let stopping = self.stopping.clone();
        self.spawn_until_done(name, move || stopping.clone().run_until_cancelled_owned(work(part.clone())).map(drop));
    }

    /// Runs work that watches `stopping` itself, since it must not be dropped half-way.
    pub(crate) fn spawn_until_done<F>(self: &Arc<Self>, name: &'static str, work: impl Fn() -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.running.lock().spawn(self.clone().supervise(name, work));
    }

    /// Runs `work` again and again, until it ends without a panic.
    pub async fn supervise<F: Future<Output = ()>>(self: Arc<Self>, name: &'static str, work: impl Fn() -> F) {
        loop {
            let attempt = AssertUnwindSafe(work()).catch_unwind();
            if attempt.await.is_ok() {
                return;
            }
            tracing::error!("the task `{name}` has crashed, and is started again");
            self.last_crashes.lock().insert(name, Instant::now());
            tokio::time::sleep(RESTART_PAUSE).await;
        }
    }

    /// Returns the names of the tasks that have crashed lately.
    pub fn crashed(&self) -> Vec<&'static str> {
        self.last_crashes.lock().iter().filter(|(_, at)| at.elapsed() < CRASH_SHOWN).map(|(name, _)| *name).collect()
    }

    /// Tells every task to stop, and waits until all have.
    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        let running = std::mem::take(&mut *self.running.lock());
        running.join_all().await;
    }
}
