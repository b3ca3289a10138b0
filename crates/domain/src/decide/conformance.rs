//! Holds every operation to the schemas, whatever kind it is.
//!
//! Types are checked as each operation ends. What depends on other operations, such as a required edge or a unique
//! value, is checked when the commit ends, so that a batch may be incomplete halfway.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_ids::Id;

use super::carry_over::Origin;
use super::decider::{Decider, Suspicion};
use crate::command::Operation;
use crate::model::{Event, Facts, Schemas, Value};
use crate::refusal::{Fault, Faults, Kind, Refusal};
use crate::schema::check_record;

impl Decider<'_> {
    /// Follows up on the events from `first` on. `before` has the schemas as they were before those.
    pub(super) fn conform(
        &mut self,
        before: &Arc<Schemas>,
        first: usize,
        operation: &Operation,
        target: Id,
    ) -> Result<(), Refusal> {
        let mut origins = self.origins(before, first, operation, target);
        let is_put_back = matches!(operation, Operation::Revert(_) | Operation::Undo(_) | Operation::Workspace(..));
        if !is_put_back {
            self.keep_privacy_of_former_persons(before, &origins);
        }
        if before.is_empty() && self.facts().schemas().is_empty() {
            return Ok(());
        }
        if !Arc::ptr_eq(before, self.facts().schemas()) || !self.renamings.is_empty() {
            self.change_schemas(before, first, (operation, target), &mut origins)?;
        }
        for (id, origin) in origins {
            for fault in self.carry_over(id, before, &origin) {
                self.faults.push(if id == target { fault } else { fault.about(id) });
            }
        }
        // An erasure that is repeated in a copy of the log must not be held up by anything.
        if !matches!(operation, Operation::CarryErasure(_)) {
            self.suspect(first, target);
        }
        if self.faults.total == 0 {
            return Ok(());
        }
        let mut faults = std::mem::take(&mut self.faults);
        // A value that could not be read is also missing, which is no second fault.
        let reported: Vec<String> = faults.listed.iter().map(|fault| format!("{}.", fault.field)).collect();
        let is_new = |fault: &Fault| !reported.iter().any(|field| field.starts_with(&format!("{}.", fault.field)));
        self.faults_of(target).into_iter().filter(is_new).for_each(|fault| faults.push(fault));
        faults.check()
    }

    /// Finds the records that got values from another category or from the past.
    fn origins(
        &mut self,
        before: &Arc<Schemas>,
        first: usize,
        operation: &Operation,
        target: Id,
    ) -> BTreeMap<Id, Origin> {
        let mut origins = BTreeMap::<Id, Origin>::new();
        if let Some(category) = self.copied_from.take() {
            origins.entry(target).or_default().copied_from = Some(category);
        }
        for (id, category) in self.restored_from.drain(..) {
            origins.entry(id).or_default().moved_from = Some(category);
        }
        let past = match operation {
            Operation::Revert(restoration) => restoration.schemas.as_ref(),
            Operation::Undo(reversal) => reversal.schemas.as_ref(),
            // A staged value is as its category stores it, unless the schema has changed since.
            Operation::Workspace(..) if !before.is_empty() => Some(before),
            _ => None,
        };
        for event in &self.decision.events[first..] {
            let Some(resource) = event.resource().and_then(|id| self.facts().resource(id)) else { continue };
            if let Some(change) = event.category_change() {
                origins.entry(resource.id).or_default().moved_from.get_or_insert(change.from);
            }
            if let Some((schemas, values)) = past.zip(event.written_values()) {
                let earlier = if let Operation::Undo(reversal) = operation {
                    reversal.categories.get(&resource.id)
                } else {
                    None
                };
                let origin = origins.entry(resource.id).or_default();
                origin.past = Some((schemas.clone(), earlier.copied().unwrap_or(resource.header.category)));
                origin.put_back.extend(values.iter().map(|(key, _)| key.to_owned()));
            }
        }
        if let Some(origin) = origins.get_mut(&target) {
            origin.written = std::mem::take(&mut self.written_keys);
        }
        origins
    }

    fn keep_privacy_of_former_persons(&mut self, before: &Arc<Schemas>, origins: &BTreeMap<Id, Origin>) {
        let (facts, after) = (self.facts(), self.facts().schemas());
        let was_person = |origin: &Origin| {
            origin.moved_from.or(origin.copied_from).is_some_and(|from| before.persons.contains(&from))
        };
        let moved = origins.iter().filter(|(_, origin)| was_person(origin)).map(|(id, _)| *id);
        let left = before.persons.difference(&after.persons).flat_map(|category| facts.members(*category));
        let is_no_person =
            |id: &Id| facts.resource(*id).is_some_and(|now| !after.persons.contains(&now.header.category));
        moved.chain(left).filter(is_no_person).collect::<Vec<_>>().into_iter().for_each(|id| self.keep_privacy(id));
    }

    /// Notes a refusal of one value as a fault, so that the operation can go on and find the others.
    pub(super) fn note_fault(&mut self, category: Id, outcome: Result<(), Refusal>) -> Result<(), Refusal> {
        match outcome {
            Err(refusal) if refusal.kind.is_about_value() && self.facts().schemas().of(category).has_rules() => {
                self.faults.add(&refusal, |fault| fault);
                Ok(())
            }
            other => other,
        }
    }

    /// Adds to a refusal the faults that the operation had run into before it.
    pub(super) fn with_earlier_faults(&mut self, refusal: Refusal) -> Refusal {
        let mut faults = std::mem::take(&mut self.faults);
        // An import goes on after a bad line, whose faults must not fall on the next.
        self.suspects.clear();
        if faults.total == 0 || !refusal.kind.is_about_value() {
            return refusal;
        }
        faults.add(&refusal, |fault| fault);
        faults.check().err().unwrap_or(refusal)
    }

    /// Notes the records that the events from `first` on may have spoiled.
    pub(super) fn suspect(&mut self, first: usize, target: Id) {
        let facts: &dyn Facts = self.facts;
        let events = &self.decision.events[first..];
        let has_deleted = events.iter().any(|event| matches!(event, Event::ResourceDeleted { .. }));
        let operation = self.decision.targets.len();
        let mut note = |id: Id| {
            if facts.resource(id).is_some_and(|resource| facts.schema_of(resource).has_rules()) {
                self.suspects.insert(id, Suspicion { operation, is_target: id == target, has_deleted });
            }
        };
        for event in events {
            let Some(id) = event.written_resource().or(event.relinked_resource()) else { continue };
            note(id);
            let is_restored = matches!(event, Event::ResourceCreated { header, .. } if header.version > 1);
            if is_restored || event.category_change().is_some() || matches!(event, Event::ResourceDeleted { .. }) {
                facts.incoming(id).iter().flat_map(|incoming| &incoming.subjects).for_each(&mut note);
                for key in facts.schemas().reference_keys() {
                    facts.candidates_holding(key, &Value::Int(id.into())).for_each(&mut note);
                }
            }
        }
    }

    /// Checks the records that the operations so far have touched. The error has the index of the operation at fault.
    pub fn check_records(&mut self) -> Result<(), (usize, Refusal)> {
        let mut suspects = Vec::from_iter(std::mem::take(&mut self.suspects));
        suspects.sort_by_key(|(_, suspicion)| (suspicion.operation, !suspicion.is_target));
        for of_one in suspects.chunk_by(|(_, one), (_, other)| one.operation == other.operation) {
            let mut faults = Faults::default();
            let mut is_in_use = true;
            for (id, suspicion) in of_one {
                for fault in self.faults_of(*id) {
                    is_in_use &= suspicion.has_deleted
                        && !suspicion.is_target
                        && matches!(fault.code, "required" | "too_few" | "unreadable");
                    faults.push(if suspicion.is_target { fault } else { self.about_another(*id, fault) });
                }
            }
            let outcome = if is_in_use { faults.check_as(Kind::InUse) } else { faults.check() };
            outcome.map_err(|refusal| (of_one[0].1.operation, refusal))?;
        }
        Ok(())
    }

    pub fn faults_of(&self, id: Id) -> Vec<Fault> {
        let Some(resource) = self.facts().resource(id) else { return Vec::new() };
        check_record(self.facts(), resource, &|key| self.access().may_read(resource, key))
    }

    /// Names the record that has a fault, unless that would reveal it or one of its private values.
    fn about_another(&self, id: Id, fault: Fault) -> Fault {
        let Some(record) = self.access().visible(id).filter(|_| fault.code != "unreadable") else {
            return Fault::new("ref", Kind::InUse.code(), "a record relies on it in a way that you may not see");
        };
        let name = record.name().map(|name| format!(" (the record is `{name}`)")).unwrap_or_default();
        Fault { detail: fault.detail + &name, ..fault }.about(id)
    }
}
