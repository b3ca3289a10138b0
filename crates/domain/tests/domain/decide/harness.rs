//! Runs `given(events).when(operation).then(events)` on a newly installed site.

use annal_domain::*;
use serde_json::{Map, Value as Json};

use super::facts::TestFacts;
use super::fixtures::{EARLIER, NOW};

pub struct Given {
    facts: TestFacts,
    caller: Caller,
}

#[must_use]
pub struct Outcome(Result<Vec<Event>, Refusal>);

/// Installs a site and applies `history`. The caller is the administrator, unless [`Given::by`] names another.
pub fn given(history: impl IntoIterator<Item = Event>) -> Given {
    let mut facts = TestFacts::default();
    for event in installed::events([0; 16], EARLIER.at).into_iter().chain(history) {
        facts.apply(&event, EARLIER);
    }
    Given { facts, caller: Caller::ADMINISTRATOR }
}

impl Given {
    pub fn by(self, caller: Caller) -> Self {
        Self { caller, ..self }
    }

    pub fn when(mut self, operation: Operation) -> Outcome {
        let site = Site::default();
        let context =
            Context { caller: self.caller, now: NOW.at, site: &site, locale: &site.locale(), observers: &NoObservers };
        let decision = decide(&mut self.facts, &[operation], context);
        Outcome(decision.map(|decision| decision.events).map_err(|(_, refusal)| refusal))
    }
}

impl Outcome {
    #[track_caller]
    pub fn then(self, events: impl IntoIterator<Item = Event>) {
        assert_eq!(self.0, Ok(Vec::from_iter(events)));
    }

    #[track_caller]
    pub fn then_refused(self, kind: Kind, field: Option<&str>) {
        let refusal = self.0.expect_err("the operation should be refused");
        assert_eq!((refusal.kind, refusal.field.as_deref()), (kind, field), "{refusal}");
    }
}

struct NoObservers;

impl WriteObservers for NoObservers {
    fn has_any(&self) -> bool {
        false
    }

    fn review(&self, _: &dyn Facts, _: PendingSave, changes: Map<String, Json>) -> Result<Map<String, Json>, String> {
        Ok(changes)
    }
}
