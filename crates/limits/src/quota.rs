//! How much of something that all share one requester may hold.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::requester::Requester;

/// A few dozen connections or sessions are one client's ordinary use, however low the total is set.
const SMALLEST_HALF: usize = 100;

#[derive(Clone)]
pub struct Quota(Arc<Limits>);

struct Limits {
    what: &'static str,
    total: usize,
    each: usize,
    held: Mutex<Holdings>,
}

#[derive(Default)]
struct Holdings {
    total: usize,
    by_requester: HashMap<Requester, usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Full {
    #[error("too many {0}")]
    Total(&'static str),
    #[error("too many {0}; the limit is {1} for one user or address")]
    Own(&'static str, usize),
}

/// A share is given back when it is dropped.
pub struct Share {
    quota: Quota,
    requester: Requester,
    amount: usize,
}

/// Bytes that hold a share for as long as they live.
pub struct Held<T>(pub T, pub Share);

impl Quota {
    /// `what` completes "too many …".
    pub fn new(what: &'static str, total: usize, each: usize) -> Self {
        Self(Arc::new(Limits { what, total, each, held: Mutex::default() }))
    }

    /// Returns a quota that only keeps one requester to half of a total that is counted elsewhere.
    pub fn half_of(what: &'static str, total: usize) -> Self {
        Self::new(what, usize::MAX, SMALLEST_HALF.max(total / 2))
    }

    pub fn empty_share(&self, requester: Requester) -> Share {
        Share { quota: self.clone(), requester, amount: 0 }
    }

    pub fn take(&self, requester: Requester, amount: usize) -> Result<Share, Full> {
        let mut share = self.empty_share(requester);
        share.resize(amount).map(|()| share)
    }
}

impl Share {
    pub fn amount(&self) -> usize {
        self.amount
    }

    /// Shrinking never fails.
    pub fn resize(&mut self, amount: usize) -> Result<(), Full> {
        if amount == self.amount {
            return Ok(());
        }
        let Limits { what, total, each, held } = &*self.quota.0;
        let mut held = held.lock();
        let own = held.by_requester.get(&self.requester).map_or(0, |own| own - self.amount) + amount;
        let all = held.total - self.amount + amount;
        if own > *each && self.requester != Requester::Program {
            return Err(Full::Own(what, *each));
        } else if all > *total {
            return Err(Full::Total(what));
        }
        match own {
            0 => held.by_requester.remove(&self.requester),
            _ => held.by_requester.insert(self.requester, own),
        };
        (held.total, self.amount) = (all, amount);
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        _ = self.resize(0);
    }
}

impl<T: AsRef<[u8]>> AsRef<[u8]> for Held<T> {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_network_cannot_take_it_all() {
        let quota = Quota::new("seats are taken", 5, 3);
        let [one, same, other] =
            ["2001:db8::1", "2001:db8::2", "2001:db8:1::1"].map(|ip| Requester::at(ip.parse().unwrap()));
        let first = quota.take(one, 3).unwrap();
        assert_eq!(quota.take(same, 1).err(), Some(Full::Own("seats are taken", 3)));
        let mut second = quota.take(other, 2).unwrap();
        assert_eq!(second.resize(3), Err(Full::Total("seats are taken")));
        drop(first);
        assert!(second.resize(3).is_ok() && quota.take(same, 2).is_ok());
    }
}
