//! Runs a read within its budget, and keeps the costly ones from holding up the rest.
//!
//! Nobody knows beforehand what a read will cost. So it starts with a small budget, and when that runs out it starts
//! again with a larger one, in a narrower queue. What is thrown away is small beside what follows, and a read that
//! waits holds neither a thread nor memory.

use std::sync::Arc;

use annal_domain::{Kind, Refusal};
use annal_limits::{Budget, Cost, Requester};

use super::view::View;
use crate::error::Error;
use crate::work_queue::WorkQueues;

/// A read that stays within this, a few milliseconds, runs on the task of its request.
const INLINE: Cost = Cost { steps: 50_000, memory: 1 << 20, answer: 512 << 10 };
const LIGHT: Cost = Cost { steps: 600_000, memory: 8 << 20, answer: 4 << 20 };
/// The answer has room for the largest resource, with much of it escaped.
const FULL: Cost = Cost { steps: 20_000_000, memory: 128 << 20, answer: 48 << 20 };
/// On a large site the full budget grows, so that the same queries work on it.
const STEPS_PER_RESOURCE: u64 = 200;

/// Stops the work if the request is dropped while it waits for a thread to finish.
struct AbandonOnDrop<'a>(&'a Budget);

impl Drop for AbandonOnDrop<'_> {
    fn drop(&mut self) {
        self.0.abandon();
    }
}

impl View {
    /// Runs `work` with this view and a budget. It may be run up to three times, so it must change nothing.
    pub async fn run<T: Send + 'static>(
        self,
        queues: &WorkQueues,
        work: impl Fn(View) -> T + Send + Sync + 'static,
    ) -> Result<T, Error> {
        // This is part of a larger read, which pays for it.
        if !self.budget().is_lifted() {
            return Ok(work(self));
        }
        // The past is read from disk.
        if self.past_site().is_some() {
            return Box::pin(self.run_on_thread(queues, work)).await;
        }
        let budget = Arc::new(Budget::new(INLINE));
        match attempt(&work, self.with_budget(budget.clone())) {
            Some(outcome) => Ok(outcome),
            None => Box::pin(self.run_in_queues(queues, budget.cost(), work)).await,
        }
    }

    /// Like `run`, for work that may block.
    pub async fn run_on_thread<T: Send + 'static>(
        self,
        queues: &WorkQueues,
        work: impl Fn(View) -> T + Send + Sync + 'static,
    ) -> Result<T, Error> {
        self.run_in_queues(queues, Cost::default(), work).await
    }

    async fn run_in_queues<T: Send + 'static>(
        self,
        queues: &WorkQueues,
        mut least_cost: Cost,
        work: impl Fn(View) -> T + Send + Sync + 'static,
    ) -> Result<T, Error> {
        let full = match self.requester {
            Requester::Program => Cost::UNLIMITED,
            _ => Cost { steps: FULL.steps.max(self.facts().all().len() * STEPS_PER_RESOURCE), ..FULL },
        };
        let work = Arc::new(work);
        // What a read takes in of the past is not in its budget, so fewer of those run at once.
        let first_queue = if self.past_site().is_some() { &queues.history } else { &queues.light };
        for (limit, queue) in [(LIGHT, first_queue), (full, &queues.heavy)] {
            if least_cost.is_within(limit) {
                let budget = Arc::new(Budget::new(limit));
                let (work, view) = (work.clone(), self.with_budget(budget.clone()));
                let _stops_work = AbandonOnDrop(&budget);
                if let Some(outcome) = queue.run(self.requester, move || attempt(&*work, view)).await? {
                    return self.check_past().map(|()| outcome);
                }
                least_cost = budget.cost();
            }
        }
        Err(too_costly(least_cost, full).into())
    }
}

/// Returns `None` if the budget ran out, since the outcome may then be incomplete.
fn attempt<T>(work: &impl Fn(View) -> T, view: View) -> Option<T> {
    let outcome = work(view.clone());
    view.budget().check().ok()?;
    view.budget().lift();
    Some(outcome)
}

fn too_costly(cost: Cost, limit: Cost) -> Refusal {
    let cause = if cost.steps > limit.steps {
        format!("the request takes more than its limit of {} steps of work; use fewer or narrower terms", limit.steps)
    } else if cost.memory > limit.memory {
        format!(
            "the request takes more than its limit of {} MiB of memory; ask for fewer items or fields",
            limit.memory >> 20
        )
    } else {
        format!("the answer is over its limit of {} MiB; ask for fewer items or fields", limit.answer >> 20)
    };
    Refusal::new(Kind::TooCostly, cause)
}
