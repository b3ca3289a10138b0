//! Lets one node at a time do a job.
//!
//! The holder keeps changing an entry in the side store, and stops working before another, who has seen it stand still,
//! takes it over. So no two clocks are compared.

use std::time::Duration;

use annal_log::{LogError, SideStore};
use tokio::time::{Instant, sleep, timeout_at};

use super::handle::Journal;

pub(crate) const LEASE_PREFIX: &str = "lease/";
const RENEWAL: Duration = Duration::from_secs(2);
const HOLD: Duration = Duration::from_secs(7);
const TAKEOVER: Duration = Duration::from_secs(10);

/// The entry as we wrote it, and when we began to.
type Held = ([u8; 16], Instant);

impl Journal {
    /// Starts `work` once no other node does. It is dropped if this node can no longer tell.
    pub async fn with_lease(&self, job: &str, work: impl Future<Output = ()>) {
        let log = &self.log;
        let key = format!("{LEASE_PREFIX}{job}");
        if !log.capabilities().is_remote {
            return work.await;
        }
        let mut held = acquire(log.side_store(), &key).await;
        let renewing = async {
            loop {
                sleep(RENEWAL).await;
                match timeout_at(held.1 + HOLD, write(log.side_store(), &key, Some(&held.0))).await {
                    Ok(Ok(Some(renewed))) => held = renewed,
                    _ => return,
                }
            }
        };
        tokio::select! {
            biased;
            () = renewing => {}
            () = work => {}
        }
    }
}

async fn acquire(store: &dyn SideStore, key: &str) -> Held {
    let mut seen = (None, Instant::now());
    loop {
        match store.get(key).await {
            Ok(value) if value.is_none() || (value == seen.0 && seen.1.elapsed() > TAKEOVER) => {
                if let Ok(Some(held)) = write(store, key, value.as_deref()).await
                    && held.1.elapsed() < RENEWAL
                {
                    return held;
                }
            }
            Ok(value) if value != seen.0 => seen = (value, Instant::now()),
            _ => {}
        }
        sleep(RENEWAL / 2).await;
    }
}

async fn write(store: &dyn SideStore, key: &str, old: Option<&[u8]>) -> Result<Option<Held>, LogError> {
    let held: Held = (rand::random(), Instant::now());
    Ok(store.compare_and_set(key, old, Some(&held.0)).await?.then_some(held))
}
