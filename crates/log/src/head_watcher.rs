//! Follows the head of a remote log through its server's announcements, and falls back on polling.

use std::sync::OnceLock;
use std::time::Duration;

use annal_ids::Position;
use tokio::sync::watch;
use tokio::task::AbortHandle;

use crate::error::LogError;
use crate::event_log::EventLog;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct HeadWatcher {
    announced: watch::Sender<Position>,
    listening: OnceLock<AbortHandle>,
    /// This signals that polling found a commit that was not announced, so the listener must reconnect.
    missed_announcement: watch::Sender<()>,
}

impl HeadWatcher {
    /// `listen` passes on announcements until it fails. The first wait starts it, and it restarts whenever it ends.
    pub async fn wait_past<F: Future<Output = Result<(), LogError>> + Send>(
        &self,
        log: &dyn EventLog,
        position: Position,
        listen: impl Fn(watch::Sender<Position>) -> F + Send + 'static,
    ) -> Result<Position, LogError> {
        self.listening.get_or_init(|| {
            let announced = self.announced.clone();
            let mut missed_announcement = self.missed_announcement.subscribe();
            let work = async move {
                loop {
                    missed_announcement.mark_unchanged();
                    // A connection that only listens never learns that it is dead.
                    tokio::select! {
                        _ = listen(announced.clone()) => tokio::time::sleep(POLL_INTERVAL).await,
                        _ = missed_announcement.changed() => {}
                    }
                }
            };
            tokio::spawn(work).abort_handle()
        });
        let mut announced = self.announced.subscribe();
        loop {
            let announcement = async { announced.wait_for(|last| *last > position).await.map(|last| *last) };
            if let Ok(Ok(last)) = tokio::time::timeout(POLL_INTERVAL, announcement).await {
                return Ok(last);
            }
            let last = log.head().await?.position;
            if last > position {
                if *announced.borrow() <= position {
                    self.missed_announcement.send_replace(());
                }
                return Ok(last);
            }
        }
    }

    pub fn stop(&self) {
        self.listening.get().into_iter().for_each(AbortHandle::abort);
    }
}

impl Drop for HeadWatcher {
    fn drop(&mut self) {
        self.stop();
    }
}
