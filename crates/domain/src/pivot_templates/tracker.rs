//! Tracks which resources to pivot again: those that changed, those that read what changed, and those that are due.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use annal_ids::{Id, IdSet};
use serde::{Deserialize, Serialize};

use crate::model::{Event, Facts, UniqueKey};
use crate::time::Timestamp;

const FAILURES_SHOWN: usize = 10;

/// Something that a template read. A change to the rules, the tree or a schema pivots everything again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Read {
    Resource(Id),
    Edges(Id),
    Incoming(Id),
    Members(Id),
    /// Accompanies `Members`, since the category that a resource has left is not in the facts.
    Placements,
    /// The template looked up an unused name or path. It is hashed, so that no file keeps an erased one.
    Unclaimed(u64),
    Anything,
}

/// A record of how one resource was pivoted. It is saved with the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// The reads are in order, and leave out the resource's own properties and edges.
    pub reads: Vec<Read>,
    /// Holds the value that `now` had.
    pub time: Timestamp,
    /// Holds the resource's `date_repivot`, or the next start or end of a publication that the template read.
    pub due: Option<Timestamp>,
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Failures {
    pub count: usize,
    /// Holds the failures of the resources with the lowest ids.
    pub first: Vec<(Id, String)>,
}

#[derive(Default)]
pub struct Tracker {
    /// A reader leaves a set only when that read changes. Until then it may be pivoted once too often, harmlessly.
    readers: HashMap<Read, IdSet>,
    schedule: BTreeSet<(Timestamp, Id)>,
    due: HashMap<Id, Timestamp>,
    failures: BTreeMap<Id, String>,
    changed_reads: HashSet<Read>,
    changed: IdSet,
    has_all_changed: bool,
    /// Holds the latest `now` of any trace. `has_seen_clock` says whether it has been compared with the clock.
    latest: Timestamp,
    has_seen_clock: bool,
}

impl Read {
    /// Hashes the value with FNV-1a, which stays the same from one compiler to the next.
    pub fn unclaimed(value: &str) -> Self {
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Self::Unclaimed(value.bytes().fold(0xcbf2_9ce4_8422_2325, mix))
    }
}

impl Tracker {
    /// Replaces the resource's last trace. `trace` is `None` for a deleted resource.
    pub fn note(&mut self, id: Id, trace: Option<&Trace>) {
        if let Some(due) = self.due.remove(&id) {
            self.schedule.remove(&(due, id));
        }
        self.failures.remove(&id);
        let Some(trace) = trace else { return };
        self.latest = self.latest.max(trace.time);
        trace.reads.iter().for_each(|read| _ = self.readers.entry(*read).or_default().insert(id));
        self.due.extend(trace.due.map(|due| (id, due)));
        self.schedule.extend(trace.due.map(|due| (due, id)));
        self.failures.extend(trace.failure.clone().map(|cause| (id, cause)));
    }

    pub fn make_all_stale(&mut self) {
        self.has_all_changed = true;
    }

    pub fn apply(&mut self, event: &Event) {
        self.has_all_changed |=
            event.moved_node().or(event.redeclared_category()).is_some() || event.changes_public_rules();
        self.changed.extend(event.written_resource().or(event.relinked_resource()));
        let reads = [
            event.written_resource().map(Read::Resource),
            event.relinked_resource().map(Read::Edges),
            (!event.fields().is_empty()).then_some(Read::Placements),
        ];
        let objects = event.edges().iter().map(|edge| Read::Incoming(edge.object));
        // In a replay nobody has read anything yet.
        self.changed_reads
            .extend(reads.into_iter().flatten().chain(objects).filter(|read| self.readers.contains_key(read)));
    }

    /// Takes out the resources that must be pivoted again. `facts` must include every event that was applied.
    pub fn take_stale(&mut self, facts: &dyn Facts, now: Timestamp) -> IdSet {
        self.has_seen_clock = true;
        if self.latest.is_far_after(now) {
            (self.has_all_changed, self.latest) = (true, now);
        }
        let mut stale = std::mem::take(&mut self.changed);
        self.changed_reads.extend((!stale.is_empty()).then_some(Read::Anything));
        for resource in stale.iter().take_while(|_| !self.readers.is_empty()).filter_map(|id| facts.last_known(id)) {
            self.changed_reads.extend([resource.header.category, resource.header.content_group].map(Read::Members));
            for value in UniqueKey::ALL.iter().filter_map(|key| resource.properties.value(key.property())) {
                self.changed_reads.extend(value.texts().map(|(_, text)| Read::unclaimed(text)));
            }
        }
        std::mem::take(&mut self.changed_reads)
            .iter()
            .filter_map(|read| self.readers.remove(read))
            .for_each(|ids| stale |= ids);
        stale.extend(self.schedule.range(..=(now, Id::MAX)).map(|(_, id)| *id));
        if std::mem::take(&mut self.has_all_changed) {
            self.readers.clear();
            stale |= facts.all();
        }
        stale
    }

    pub fn next_due(&self) -> Option<Timestamp> {
        if self.has_seen_clock { self.schedule.first().map(|(due, _)| *due) } else { Some(Timestamp::default()) }
    }

    pub fn failures(&self) -> Failures {
        let first = self.failures.iter().take(FAILURES_SHOWN).map(|(id, cause)| (*id, cause.clone())).collect();
        Failures { count: self.failures.len(), first }
    }
}
