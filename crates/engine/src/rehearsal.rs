//! Trying commits out without writing them.

use annal_domain::{Caller, Context, Decider, Locale};

use crate::observers::Observers;
use crate::state::MemoryFacts;
use crate::{Engine, View};

/// A private copy of the present, on which a series of commits can be decided.
pub struct Rehearsal {
    view: View,
    locale: Locale,
    ledger: MemoryFacts,
    observers: Observers,
}

impl Rehearsal {
    pub fn new(engine: &Engine, caller: Caller) -> Self {
        let view = engine.view(caller);
        let observers = engine.0.core.observers.clone();
        Self { ledger: view.state.ledger.clone(), view, locale: engine.site().locale(), observers }
    }

    /// Starts the next commit.
    pub fn commit(&mut self) -> Decider<'_> {
        let Self { view, locale, ledger, observers } = self;
        Decider::new(ledger, Context { caller: view.caller, now: view.now, site: &view.site, locale, observers })
    }
}
