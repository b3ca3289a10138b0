use annal_domain::{Context, Decider, Locale};

use crate::View;
use crate::state::Ledger;

/// A private copy of the present, on which a series of commits can be tried without writing anything.
pub struct Rehearsal {
    view: View,
    locale: Locale,
    ledger: Ledger,
}

impl Rehearsal {
    pub fn new(view: View, locale: Locale) -> Self {
        Self { ledger: view.state.ledger.clone(), view, locale }
    }

    /// Starts the next commit.
    pub fn commit(&mut self) -> Decider<'_> {
        let context =
            Context { caller: self.view.caller, now: self.view.now, site: &self.view.site, locale: &self.locale };
        Decider::new(&mut self.ledger, context)
    }
}
