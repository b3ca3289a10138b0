//! Lets one node at a time do a job.
//!
//! The holder keeps renewing an entry in the side store, and stops working if it cannot. Another node takes over only
//! after it has seen the entry unchanged for longer than that, so no two clocks are compared.

use std::time::Duration;

use annal_log::{LogError, SideStore};
use tokio::time::{Instant, sleep, timeout_at};

use super::handle::Journal;

pub(crate) const LEASE_PREFIX: &str = "lease/";
const RENEWAL_PAUSE: Duration = Duration::from_secs(2);
const LEASE_DURATION: Duration = Duration::from_secs(7);
const TAKEOVER_AFTER: Duration = Duration::from_secs(10);

/// The value that this node wrote, and when it began that write.
type Lease = ([u8; 16], Instant);

impl Journal {
    /// Runs `work` once this node holds the lease for `job`. The work is dropped if the lease cannot be renewed.
    pub async fn with_lease(&self, job: &str, work: impl Future<Output = ()>) {
        let log = &self.log;
        let key = format!("{LEASE_PREFIX}{job}");
        if !log.capabilities().is_remote {
            return work.await;
        }
        let mut lease = acquire(log.side_store(), &key).await;
        let renewing = async {
            loop {
                sleep(RENEWAL_PAUSE).await;
                match timeout_at(lease.1 + LEASE_DURATION, write(log.side_store(), &key, Some(&lease.0))).await {
                    Ok(Ok(Some(renewed))) => lease = renewed,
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

async fn acquire(store: &dyn SideStore, key: &str) -> Lease {
    let mut seen = (None, Instant::now());
    loop {
        match store.get(key).await {
            Ok(value) if value.is_none() || (value == seen.0 && seen.1.elapsed() > TAKEOVER_AFTER) => {
                if let Ok(Some(lease)) = write(store, key, value.as_deref()).await
                    && lease.1.elapsed() < RENEWAL_PAUSE
                {
                    return lease;
                }
            }
            Ok(value) if value != seen.0 => seen = (value, Instant::now()),
            _ => {}
        }
        sleep(RENEWAL_PAUSE / 2).await;
    }
}

async fn write(store: &dyn SideStore, key: &str, old: Option<&[u8]>) -> Result<Option<Lease>, LogError> {
    let lease: Lease = (rand::random(), Instant::now());
    Ok(store.compare_and_set(key, old, Some(&lease.0)).await?.then_some(lease))
}
