use annal_domain::{
    Caller, Context, Decider, Decision, Event, Locale, Position, Scratch, Stamp, Timestamp, WriteObservers,
};

use crate::observers::Observers;
use crate::state::{Ledger, State};
use crate::{Engine, View};

/// A private copy of the present, on which a series of commits can be tried without writing anything.
#[derive(Clone)]
pub struct Rehearsal {
    view: View,
    locale: Locale,
    ledger: Ledger,
    observers: Observers,
    /// The position that the next commit would follow. `None` once one cannot be taken over.
    after: Option<Position>,
}

/// A commit that need not be decided again, if the log is still as the rehearsal expected.
pub struct Rehearsed {
    after: Position,
    time: Timestamp,
    decision: Decision,
}

impl Rehearsal {
    pub fn new(engine: &Engine, caller: Caller) -> Self {
        let view = engine.view(caller);
        Self {
            ledger: view.state.ledger.clone(),
            // Observers expect to be asked when it is for real.
            after: (!engine.0.core.observers.has_any()).then(|| view.position()),
            view,
            locale: engine.site().locale(),
            observers: engine.0.core.observers.clone(),
        }
    }

    /// Starts the next commit.
    pub fn commit(&mut self) -> Decider<'_> {
        let Self { view, locale, ledger, observers, .. } = self;
        Decider::new(ledger, Context { caller: view.caller, now: view.now, site: &view.site, locale, observers })
    }

    /// Takes the decision of each commit in turn. Only those that just add are kept: others may hold the time of an earlier one.
    pub fn keep(&mut self, decision: Decision) -> Option<Rehearsed> {
        let after = self
            .after
            .take()
            .filter(|_| !decision.events.is_empty() && decision.events.iter().all(Event::only_adds))?;
        self.after = Some(after + 1);
        Some(Rehearsed { after, time: self.view.now, decision })
    }
}

impl Rehearsed {
    /// The position of its commit, if it is taken over. After one that is not, the later ones must not be offered.
    pub fn position(&self) -> Position {
        self.after + 1
    }

    /// Applies it, with the time of the real commit, unless `next` is at another position.
    pub(crate) fn take_over(&self, next: &mut State, stamp: Stamp) -> Option<Decision> {
        let mut events = (next.head.position == self.after).then(|| self.decision.events.clone())?;
        let renew = |made: &mut Stamp| made.at = if made.at == self.time { stamp.at } else { made.at };
        for event in &mut events {
            match event {
                Event::ResourceCreated { header, .. } => {
                    [&mut header.created, &mut header.modified].into_iter().for_each(renew)
                }
                Event::EdgesAdded { edges, .. } => edges.iter_mut().for_each(|edge| renew(&mut edge.created)),
                _ => {}
            }
            next.ledger.apply(event, stamp);
        }
        Some(Decision { events, targets: self.decision.targets.clone() })
    }
}
