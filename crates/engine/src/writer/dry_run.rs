//! Trying commits out without writing them.

use annal_domain::{Caller, Context, Decider, Locale};

use super::handle::Writer;
use super::observers::Observers;
use crate::read::View;
use crate::state::MemoryFacts;

/// A private copy of the present, on which a series of commits can be decided.
pub struct DryRun {
    view: View,
    locale: Locale,
    facts: MemoryFacts,
    observers: Observers,
}

impl DryRun {
    pub fn new(writer: &Writer, caller: Caller) -> Self {
        Self::after(writer, writer.past.reader.view(caller))
    }

    /// Starts from a view of the present that was taken earlier.
    pub fn after(writer: &Writer, view: View) -> Self {
        Self { facts: view.state.facts.clone(), locale: view.site.locale(), view, observers: writer.observers.clone() }
    }

    pub(crate) fn with_locale(self, locale: Locale) -> Self {
        Self { locale, ..self }
    }

    /// Returns the facts as the commits so far have left them.
    pub(crate) fn facts(&self) -> &MemoryFacts {
        &self.facts
    }

    /// Starts the next commit.
    pub fn commit(&mut self) -> Decider<'_> {
        let Self { view, locale, facts, observers } = self;
        Decider::new(facts, Context { caller: view.caller, now: view.now, site: &view.site, locale, observers })
    }
}
