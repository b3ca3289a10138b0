//! Requests that are decided one on top of the other, and not yet durable.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use annal_domain::{Commit, Context, Kind, Position, Refusal, Stamp, decide, stage};
use annal_log::Record;

use super::idempotency::Idempotency;
use super::observers::Observers;
use super::request::{Request, Written};
use crate::error::Error;
use crate::journal::codec;
use crate::read::Reader;
use crate::state::State;

pub(super) enum Outcome {
    Decided(Written),
    /// The commit at this position has the request's idempotency key.
    Repeat(Position, Idempotency),
}

pub(super) struct Group {
    /// The first request was decided on this state.
    pub base: Arc<State>,
    pub state: Arc<State>,
    pub commits: Vec<Arc<Commit>>,
    pub records: Vec<Record>,
    /// Each request has one outcome, in order.
    pub outcomes: Vec<Result<Outcome, Error>>,
    /// The bytes that one append can still take.
    bytes_left: usize,
}

impl Group {
    pub fn new(state: Arc<State>, bytes_left: usize) -> Self {
        Self { base: state.clone(), state, commits: Vec::new(), records: Vec::new(), outcomes: Vec::new(), bytes_left }
    }

    /// Decides those of `requests` that have no outcome yet, up to the first whose commit does not fit in this append.
    pub fn fill<'a>(&mut self, requests: impl Iterator<Item = &'a Request>, reader: &Reader, observers: &Observers) {
        for request in requests.skip(self.outcomes.len()) {
            let Some(outcome) = self.decide(request, reader, observers).transpose() else { return };
            self.outcomes.push(outcome);
        }
    }

    /// Returns `None` if the request's commit does not fit in this append.
    fn decide(&mut self, request: &Request, reader: &Reader, observers: &Observers) -> Result<Option<Outcome>, Error> {
        let caller = request.caller;
        let key = request.idempotency.as_ref().map(|idempotency| &idempotency.key);
        if let Some((position, idempotency)) = request.position_of_key(&self.state).zip(request.idempotency.as_ref()) {
            return Ok(Some(Outcome::Repeat(position, idempotency.clone())));
        }
        let mut next = self.state.without_pivots();
        let now = reader.current.now(&self.state);
        let context = Context { caller, now, site: reader.site(), locale: &request.locale, observers };
        let stamp = Stamp { by: caller.user, at: now };
        let work = || match caller.workspace {
            None => decide(&mut next.facts, &request.operations, context).map(|decision| (decision, None)),
            Some(id) => {
                let mut staged = reader.view_over(self.state.clone(), caller).state.facts.clone();
                let staging = stage((&mut next.facts, &mut staged), id, &request.operations, context);
                staging.map(|(decision, events)| (decision, Some(events)))
            }
        };
        // A fault in one decision must not end writing for everyone.
        let (decision, staged_events) = catch_unwind(AssertUnwindSafe(work))
            .map_err(|_| Error::Internal("deciding a write panicked".into()))?
            .map_err(
                |(at, refusal)| if request.is_batch { refusal.within(&format!("operations[{at}]")) } else { refusal },
            )?;
        if request.is_dry_run {
            let view = reader.view_over(Arc::new(next), caller);
            return Ok(Some(Outcome::Decided(Written { view, targets: decision.targets, commit: None })));
        }
        let has_changed = !decision.events.is_empty();
        if has_changed {
            observers.before_storing(&next.facts, &decision.events);
            let mut commit = Commit {
                position: next.head.position.next(),
                hash: [0; 32],
                stamp,
                reason: request.reason.clone(),
                run: request.run,
                idempotency_key: key.cloned(),
                is_reason_erasable: true,
                events: decision.events,
            };
            let receipt = request.idempotency.as_ref().map(|idempotency| idempotency.receipt(&decision.targets));
            let record = codec::encode(&mut commit, receipt, &next);
            self.bytes_left = match self.bytes_left.checked_sub(record.size()) {
                Some(bytes_left) => bytes_left,
                None if !self.records.is_empty() => return Ok(None),
                None => {
                    let size = record.size();
                    let limit = self.bytes_left;
                    let cause =
                        format!("the commit would have {size} bytes, and this log takes {limit}; write it in parts");
                    return Err(Refusal::new(Kind::TooLarge, cause).into());
                }
            };
            self.records.push(record);
            next.advance(&commit);
            self.state = Arc::new(next);
            self.commits.push(Arc::new(commit));
        }
        let view = reader.view_over(self.state.clone(), caller);
        let commit = self.commits.last().filter(|_| has_changed).map(|commit| match staged_events {
            Some(events) => Arc::new(Commit { events, ..Commit::clone(commit) }),
            None => commit.clone(),
        });
        Ok(Some(Outcome::Decided(Written { view, targets: decision.targets, commit })))
    }
}
