//! Finds the resources that new edges lead to. Most edges lead to a few, so each is looked up only once.

use annal_domain::input::EdgeWrite;
use annal_domain::{Event, Facts, Id, Reference};
use foldhash::HashMap;

/// Gives each reference a number. That needs no facts, so another thread can do it ahead.
#[derive(Default)]
pub(crate) struct Numbering(HashMap<Reference, Id>);

/// Writes that have numbers in the place of their far ends.
#[derive(Clone)]
pub(crate) struct Numbered(Vec<EdgeWrite>);

impl Numbering {
    pub fn number(&mut self, writes: &[EdgeWrite]) -> Numbered {
        let mut number = |reference: &Reference| {
            let next = self.0.len() as Id;
            Reference::Id(
                self.0.get(reference).copied().unwrap_or_else(|| *self.0.entry(reference.clone()).or_insert(next)),
            )
        };
        let numbered = |write: &EdgeWrite| EdgeWrite {
            predicate: write.predicate.clone(),
            others: write.others.iter().map(&mut number).collect(),
            ..*write
        };
        Numbered(writes.iter().map(numbered).collect())
    }
}

#[derive(Default)]
pub(crate) struct FarEnds {
    /// By number, each with the era in which it was found.
    ids: Vec<Option<(u32, Id)>>,
    era: u32,
}

impl FarEnds {
    /// `written` with an id at each far end. `None` if an end or a predicate is missing.
    pub fn resolve(
        &mut self,
        written: &[EdgeWrite],
        Numbered(mut writes): Numbered,
        facts: &dyn Facts,
    ) -> Option<Vec<EdgeWrite>> {
        for (write, written) in writes.iter_mut().zip(written) {
            facts.find(&write.predicate)?;
            for (other, written) in write.others.iter_mut().zip(&written.others) {
                let Reference::Id(number) = *other else { return None };
                *other = self.find(number as usize, written, facts)?.into();
            }
        }
        Some(writes)
    }

    /// Must see every event: all but an addition may give a name to another resource, or to none.
    pub fn follow(&mut self, events: &[Event]) {
        if !events.iter().all(Event::only_adds) {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        self.era += 1;
    }

    fn find(&mut self, number: usize, written: &Reference, facts: &dyn Facts) -> Option<Id> {
        if self.ids.len() <= number {
            self.ids.resize(number + 1, None);
        }
        let known = self.ids[number].filter(|(era, _)| *era == self.era);
        self.ids[number] = known.or_else(|| Some((self.era, facts.find(written)?.id)));
        self.ids[number].map(|(_, id)| id)
    }
}
