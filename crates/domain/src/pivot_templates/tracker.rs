//! Which resources to pivot again: those that changed, those that read what changed, and those whose time has come.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use annal_ids::Id;
use roaring::RoaringBitmap;
use serde::{Deserialize, Serialize};

use crate::model::{Event, Facts, UniqueKey};
use crate::time::Timestamp;

const FAILURES_SHOWN: usize = 10;

/// Something that a template looked at. The rules and the tree are not listed: when they change, all is pivoted again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Read {
    Resource(Id),
    Edges(Id),
    Incoming(Id),
    Members(Id),
    /// Comes with `Members`, since the category that a resource has left is not in the facts.
    Placements,
    /// A name or a path that nothing had. It is hashed, so that no file keeps one that is erased.
    Unclaimed(u64),
    Anything,
}

/// How one resource was pivoted. It is saved with the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// In order, and without the resource's own properties and edges.
    pub reads: Vec<Read>,
    /// What `now` was.
    pub time: Timestamp,
    /// Its `date_repivot`, or the next start or end of a publication that it read.
    pub due: Option<Timestamp>,
    pub failure: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Failures {
    pub count: usize,
    /// Those with the lowest ids.
    pub first: Vec<(Id, String)>,
}

#[derive(Default)]
pub struct Tracker {
    /// A reader leaves a set only when that fires. Until then it may be pivoted once too often, which does no harm.
    readers: HashMap<Read, RoaringBitmap>,
    schedule: BTreeSet<(Timestamp, Id)>,
    due: HashMap<Id, Timestamp>,
    failures: BTreeMap<Id, String>,
    fired: HashSet<Read>,
    changed: RoaringBitmap,
    has_all_changed: bool,
    /// The latest `now` of any trace, and whether that has been held against the clock.
    latest: Timestamp,
    has_seen_clock: bool,
}

impl Read {
    /// FNV-1a, which stays the same from one compiler to the next.
    pub fn unclaimed(value: &str) -> Self {
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Self::Unclaimed(value.bytes().fold(0xcbf2_9ce4_8422_2325, mix))
    }
}

impl Tracker {
    /// Takes the place of the resource's last trace. `None` for one that is deleted.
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
        self.has_all_changed |= event.moved_node().is_some() || event.changes_public_rules();
        self.changed.extend(event.written_resource().or(event.relinked_resource()));
        let reads = [
            event.written_resource().map(Read::Resource),
            event.relinked_resource().map(Read::Edges),
            (!event.fields().is_empty()).then_some(Read::Placements),
        ];
        let objects = event.edges().iter().map(|edge| Read::Incoming(edge.object));
        // In a replay nobody has read anything yet.
        self.fired.extend(reads.into_iter().flatten().chain(objects).filter(|read| self.readers.contains_key(read)));
    }

    /// `facts` include all that was applied.
    pub fn take_stale(&mut self, facts: &dyn Facts, now: Timestamp) -> RoaringBitmap {
        self.has_seen_clock = true;
        if self.latest.is_far_after(now) {
            (self.has_all_changed, self.latest) = (true, now);
        }
        let mut stale = std::mem::take(&mut self.changed);
        self.fired.extend((!stale.is_empty()).then_some(Read::Anything));
        for resource in stale.iter().take_while(|_| !self.readers.is_empty()).filter_map(|id| facts.last_known(id)) {
            self.fired.extend([resource.header.category, resource.header.content_group].map(Read::Members));
            for value in UniqueKey::ALL.iter().filter_map(|key| resource.properties.value(key.property())) {
                self.fired.extend(value.texts().map(|(_, text)| Read::unclaimed(text)));
            }
        }
        std::mem::take(&mut self.fired)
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
