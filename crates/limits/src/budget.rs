//! What one read may cost.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// A step is about a tenth of a microsecond of work, and reading one value of one resource takes two.
    pub steps: u64,
    /// All the bytes that are allocated count, whether or not they are freed again.
    pub memory: u64,
    pub answer: u64,
}

impl Cost {
    pub const UNLIMITED: Self = Self { steps: u64::MAX, memory: u64::MAX, answer: u64::MAX };

    pub fn is_within(self, limit: Self) -> bool {
        self.steps <= limit.steps && self.memory <= limit.memory && self.answer <= limit.answer
    }
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the request is over its budget")]
pub struct OverBudget;

/// Code pays before it does the work, so that what is far too costly is refused at once.
///
/// After the first refusal every payment fails. Code that cannot return an error then stops early with whatever it has,
/// so the one who made the budget must [`check`](Self::check) it before using any result.
pub struct Budget {
    limit: Cost,
    steps: AtomicU64,
    memory: AtomicU64,
    answer: AtomicU64,
    is_over: AtomicBool,
    is_lifted: AtomicBool,
}

impl Budget {
    pub const fn new(limit: Cost) -> Self {
        Self {
            limit,
            steps: AtomicU64::new(0),
            memory: AtomicU64::new(0),
            answer: AtomicU64::new(0),
            is_over: AtomicBool::new(false),
            is_lifted: AtomicBool::new(false),
        }
    }

    pub fn unlimited() -> &'static Self {
        static UNLIMITED: Budget = Budget { is_lifted: AtomicBool::new(true), ..Budget::new(Cost::UNLIMITED) };
        &UNLIMITED
    }

    pub fn spend(&self, steps: u64) -> Result<(), OverBudget> {
        self.pay(&self.steps, steps, self.limit.steps)
    }

    /// Fails now if steps that are sure to be spent later do not fit.
    pub fn foresee(&self, steps: u64) -> Result<(), OverBudget> {
        if self.steps.load(Relaxed).saturating_add(steps) > self.limit.steps { self.spend(steps) } else { self.check() }
    }

    pub fn allocate(&self, bytes: usize) -> Result<(), OverBudget> {
        self.pay(&self.memory, bytes as u64, self.limit.memory)
    }

    pub fn add_to_answer(&self, bytes: usize) -> Result<(), OverBudget> {
        self.pay(&self.answer, bytes as u64, self.limit.answer)
    }

    /// Returns the bytes that `write` writes, and stops it if they are too many for the answer.
    pub fn answer<E>(&self, write: impl FnOnce(&mut Answer) -> Result<(), E>) -> Result<Vec<u8>, E> {
        let mut answer = Answer { budget: self, bytes: Vec::with_capacity(2048), paid: 0 };
        write(&mut answer).map(|()| answer.bytes)
    }

    pub fn check(&self) -> Result<(), OverBudget> {
        if self.is_over.load(Relaxed) && !self.is_lifted() { Err(OverBudget) } else { Ok(()) }
    }

    /// Returns what was paid, with the payment that failed. The whole read costs at least that.
    pub fn cost(&self) -> Cost {
        Cost { steps: self.steps.load(Relaxed), memory: self.memory.load(Relaxed), answer: self.answer.load(Relaxed) }
    }

    /// Stops the work at its next payment, from any thread.
    pub fn abandon(&self) {
        self.is_over.store(true, Relaxed);
    }

    /// Ends the counting. Nobody checks the budget of a finished read, so it must not cut anything short later.
    pub fn lift(&self) {
        self.is_lifted.store(true, Relaxed);
    }

    pub fn is_lifted(&self) -> bool {
        self.is_lifted.load(Relaxed)
    }

    /// Only one thread pays at a time.
    fn pay(&self, counter: &AtomicU64, amount: u64, limit: u64) -> Result<(), OverBudget> {
        if !self.is_lifted() && !self.is_over.load(Relaxed) {
            let total = counter.load(Relaxed).saturating_add(amount);
            counter.store(total, Relaxed);
            if total > limit {
                self.abandon();
            }
        }
        self.check()
    }
}

pub struct Answer<'a> {
    budget: &'a Budget,
    bytes: Vec<u8>,
    paid: usize,
}

impl io::Write for Answer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        // Most writes have a few bytes, so they are paid for in blocks.
        const BLOCK_BYTES: usize = 4096;
        let length = self.bytes.len() + bytes.len();
        if length > self.paid + BLOCK_BYTES {
            self.budget.add_to_answer(length - self.paid).map_err(io::Error::other)?;
            self.paid = length;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_one_refusal_nothing_is_paid_until_it_is_lifted() {
        let budget = Budget::new(Cost { steps: 10, memory: 10, answer: 10 });
        assert!(budget.spend(6).is_ok() && budget.foresee(4).is_ok() && budget.foresee(5).is_err());
        assert!(budget.allocate(1).is_err() && budget.spend(100).is_err());
        assert_eq!(budget.cost(), Cost { steps: 11, memory: 0, answer: 0 });
        budget.lift();
        assert!(budget.spend(100).is_ok());
    }
}
