//! Puts rows in an order in which every reference resolves, and rehearses the commits.

use std::collections::{HashMap, HashSet, VecDeque};

use annal_domain::input::EdgeWrite;
use annal_domain::{Decider, Draft, Event, Facts, Id, Operation, Reference};
use annal_engine::Rehearsal;

use crate::Summary;

/// A commit ends at whichever it reaches first.
const ROWS_PER_COMMIT: usize = 1000;
const BYTES_PER_COMMIT: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Origin {
    pub file: usize,
    pub line: u64,
}

#[derive(Clone)]
pub(crate) struct Row {
    pub origin: Origin,
    /// Bytes in the file, as a measure of the events it will make.
    pub size: usize,
    pub draft: Draft,
    /// Later lines about the same resource, with the fields that each wrote.
    pub repeats: Vec<(Origin, Vec<String>)>,
}

pub(crate) struct Fault {
    pub origin: Origin,
    pub message: String,
    /// How other rows would have referred to this one.
    pub names: Vec<Reference>,
}

#[derive(Default)]
pub(crate) struct Plan {
    pub commits: Vec<Vec<Operation>>,
    pub summary: Summary,
    /// With the origin of the row that each belongs to.
    pub faults: Vec<(Origin, Fault)>,
}

/// Joins the rows that are about one resource. Written one after the other they would undo each
/// other on every import.
pub(crate) fn merge_repeats(rows: Vec<Row>) -> Vec<Row> {
    let (mut merged, mut places) = (Vec::<Row>::with_capacity(rows.len()), HashMap::with_capacity(rows.len()));
    for row in rows {
        let place = *places.entry(row.draft.identities().next()).or_insert(merged.len());
        match merged.get_mut(place) {
            None => merged.push(row),
            Some(first) => {
                let keys = row.draft.properties.iter().map(|(key, _)| key.to_string());
                let category = row.draft.category.first().map(|_| "category".to_owned());
                first.repeats.push((
                    row.origin,
                    keys.chain(row.draft.edges.iter().map(EdgeWrite::field)).chain(category).collect(),
                ));
                first.size += row.size;
                first.draft.absorb(row.draft);
            }
        }
    }
    merged
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// It may still wait for a later row.
    First,
    /// Every other row has had its turn.
    Last,
    /// Only the edges that pointed forward.
    Edges,
}

pub(crate) struct Planner {
    ready: VecDeque<(Row, Stage)>,
    waiting: HashMap<Reference, Vec<Row>>,
    edges: Vec<Row>,
    /// The names of bad rows. Referring to one is no further fault.
    excused: HashSet<Reference>,
    changed: HashMap<Id, bool>,
    plan: Plan,
}

impl Planner {
    pub fn new(rows: Vec<Row>, excused: HashSet<Reference>) -> Self {
        let ready = rows.into_iter().map(|row| (row, Stage::First)).collect();
        Self {
            ready,
            waiting: HashMap::new(),
            edges: Vec::new(),
            excused,
            changed: HashMap::new(),
            plan: Plan::default(),
        }
    }

    /// `excuses` says whether a row that turns out bad excuses those that refer to it.
    pub fn plan(mut self, mut rehearsal: Rehearsal, excuses: bool, mut progress: impl FnMut(u64)) -> Plan {
        let mut is_done = false;
        while !is_done {
            let (mut decider, mut operations, mut size, mut rows) = (rehearsal.commit(), Vec::new(), 0, 0);
            while rows < ROWS_PER_COMMIT && size < BYTES_PER_COMMIT && !is_done {
                let Some((row, stage)) = self.next(decider.facts()) else {
                    is_done = true;
                    continue;
                };
                progress(u64::from(stage != Stage::Edges));
                let row_size = row.size;
                if let Some(operation) = self.rehearse(&mut decider, row, excuses) {
                    (size, rows) = (size + row_size, rows + 1);
                    operations.push(operation);
                }
            }
            decider.finish();
            self.plan.commits.extend(Some(operations).filter(|operations| !operations.is_empty()));
        }
        let changed = self.changed.values().filter(|is_changed| **is_changed).count() as u64;
        self.plan.summary.updated = changed - self.plan.summary.created;
        self.plan.summary.unchanged = self.changed.len() as u64 - changed;
        self.plan
    }

    /// The next row that can be tried, without the edges that cannot yet.
    fn next(&mut self, facts: &dyn Facts) -> Option<(Row, Stage)> {
        loop {
            if self.ready.is_empty() && !self.waiting.is_empty() {
                let mut stuck: Vec<Row> = self.waiting.drain().flat_map(|(_, rows)| rows).collect();
                stuck.sort_by_key(|row| row.origin);
                self.ready.extend(stuck.into_iter().map(|row| (row, Stage::Last)));
            } else if self.ready.is_empty() {
                self.ready.extend(self.edges.drain(..).map(|row| (row, Stage::Edges)));
            }
            let (mut row, stage) = self.ready.pop_front()?;
            let is_missing = |reference: &Reference| facts.find(reference).is_none();
            let missing = row.draft.prerequisites(facts).find(is_missing);
            match missing {
                Some(missing) if stage == Stage::First => self.waiting.entry(missing).or_default().push(row),
                Some(missing) if self.excused.contains(&missing) => self.excused.extend(row.draft.identities()),
                _ if stage == Stage::Edges => {
                    row.draft.edges.retain(|write| !self.excused.contains(&write.predicate));
                    row.draft
                        .edges
                        .iter_mut()
                        .for_each(|write| write.others.retain(|other| !self.excused.contains(other)));
                    if !row.draft.identities().any(|identity| self.excused.contains(&identity) || is_missing(&identity))
                    {
                        return Some((row, stage));
                    }
                }
                _ => {
                    let points_forward =
                        |write: &EdgeWrite| is_missing(&write.predicate) || write.others.iter().any(is_missing);
                    if row.draft.edges.iter().any(points_forward) {
                        self.postpone_edges(&mut row);
                    }
                    return Some((row, stage));
                }
            }
        }
    }

    fn postpone_edges(&mut self, row: &mut Row) {
        let mut draft = Draft { edges: std::mem::take(&mut row.draft.edges), ..Draft::default() };
        if let Some(Reference::Unique(key, _)) = row.draft.identities().next() {
            draft.properties.extend(row.draft.properties.iter().rfind(|(name, _)| **name == *key.property()).cloned());
        }
        self.edges.push(Row { origin: row.origin, size: row.size, draft, repeats: row.repeats.clone() });
    }

    /// The row's operation, if it is good and changes something.
    fn rehearse(&mut self, decider: &mut Decider, row: Row, excuses: bool) -> Option<Operation> {
        let names: Vec<Reference> = row.draft.identities().collect();
        let operation = Operation::Upsert(row.draft);
        let (id, events) = match decider.run(&operation) {
            Ok(done) => done,
            Err(refusal) => {
                let wrote_it = |(_, fields): &&(Origin, Vec<String>)| {
                    fields.iter().any(|field| Some(field) == refusal.field.as_ref())
                };
                let origin = row.repeats.iter().rfind(wrote_it).map_or(row.origin, |(origin, _)| *origin);
                self.excused
                    .extend(names.iter().filter(|name| excuses && decider.facts().find(name).is_none()).cloned());
                self.plan.faults.push((row.origin, Fault { origin, message: refusal.to_string(), names }));
                return None;
            }
        };
        for event in events {
            match event {
                Event::ResourceCreated { .. } => self.plan.summary.created += 1,
                Event::EdgesAdded { edges, .. } => self.plan.summary.edges_added += edges.len() as u64,
                Event::EdgesRemoved { edges, .. } => self.plan.summary.edges_removed += edges.len() as u64,
                _ => {}
            }
        }
        *self.changed.entry(id).or_default() |= !events.is_empty();
        for row in names.iter().filter_map(|name| self.waiting.remove(name)).flatten().rev() {
            self.ready.push_front((row, Stage::First));
        }
        (!events.is_empty()).then_some(operation)
    }
}
