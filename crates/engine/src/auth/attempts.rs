//! Slows down the guessing of passwords. Only failures count, so signing in often costs nothing.

use std::collections::HashMap;
use std::net::IpAddr;

use annal_domain::{Kind, Refusal, Timestamp};
use annal_limits::network;
use parking_lot::Mutex;

const WINDOW_SECONDS: i64 = 300;
/// The failures allowed per window: for one username from one address, for one username, and from one address.
const LIMITS: [u32; 3] = [5, 50, 50];
const MAX_KEYS: usize = 100_000;

type Key = (Option<blake3::Hash>, Option<IpAddr>);

/// Failures by key, with the end of the window that they fall in.
#[derive(Default)]
pub(crate) struct Attempts(Mutex<HashMap<Key, (u32, Timestamp)>>);

impl Attempts {
    /// Counts the attempt as failed before it is tried, so that many at once cannot pass the limit.
    pub fn begin(&self, login: blake3::Hash, from: IpAddr, now: Timestamp) -> Result<(), Refusal> {
        let mut failures = self.0.lock();
        let keys = keys(login, from);
        // A window from before the clock was set back has ended too.
        let is_open = |until: &Timestamp| *until > now && !until.is_far_after(now.plus_seconds(WINDOW_SECONDS));
        if failures.len() >= MAX_KEYS {
            failures.retain(|_, (_, until)| is_open(until));
        }
        let is_at_limit =
            |(key, limit)| failures.get(key).is_some_and(|(count, until)| *count >= limit && is_open(until));
        if failures.len() >= MAX_KEYS || keys.iter().zip(LIMITS).any(is_at_limit) {
            return Err(Refusal::new(Kind::RateLimited, "too many wrong passwords; try again in five minutes"));
        }
        for key in keys {
            let (count, until) = failures.entry(key).or_default();
            (*count, *until) =
                if is_open(until) { (*count + 1, *until) } else { (1, now.plus_seconds(WINDOW_SECONDS)) };
        }
        Ok(())
    }

    /// Takes back the count of an attempt whose password was right, or could not be checked.
    pub fn forgive(&self, login: blake3::Hash, from: IpAddr) {
        let mut failures = self.0.lock();
        for key in keys(login, from) {
            failures.entry(key).and_modify(|(count, _)| *count = count.saturating_sub(1));
        }
    }
}

/// Returns the key under which guesses at a login are counted. A new password starts a new count.
pub(crate) fn login_digest(username: &str, password_hash: &str) -> blake3::Hash {
    blake3::Hasher::new().update(username.as_bytes()).update(b" ").update(password_hash.as_bytes()).finalize()
}

fn keys(login: blake3::Hash, from: IpAddr) -> [Key; 3] {
    let name = Some(login);
    let network = Some(network(from));
    [(name, network), (name, None), (None, network)]
}
