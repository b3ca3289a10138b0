//! Puts rows in an order in which every reference resolves, and rehearses the commits.

use std::collections::{HashMap, HashSet, VecDeque};

use annal_domain::input::EdgeWrite;
use annal_domain::{Decider, Event, Facts, Id, Kind, Operation, Reference, Refusal};
use annal_engine::DryRun;

use crate::options::ImportOptions;
use crate::row::{Fault, Origin, Row};
use crate::rules::{self, PendingRules, RuleLine};
use crate::summary::Summary;
use crate::urn::Urns;

/// A commit ends at whichever it reaches first.
const ROWS_PER_COMMIT: usize = 1000;
const BYTES_PER_COMMIT: usize = 256 << 10;

#[derive(Default)]
pub(crate) struct Plan {
    pub commits: Vec<Vec<Operation>>,
    /// The commits that follow, of the properties that refer to other resources.
    pub linked: Vec<Vec<Row>>,
    /// And then one commit for each.
    pub files: Vec<Row>,
    pub summary: Summary,
    /// With the origin of the row that each belongs to.
    pub faults: Vec<(Origin, Fault)>,
    /// The rules that name what is missing, if those may be left out.
    pub unused_rules: Vec<Origin>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// It may still wait for a later row.
    First,
    /// Every other row has had its turn.
    Last,
    /// Only the edges that had to wait.
    Edges,
}

#[derive(Default)]
pub(crate) struct Planner {
    /// They come before the rows that have not had a turn.
    ready: VecDeque<(Row, Stage)>,
    waiting: HashMap<Reference, Vec<Row>>,
    /// The names of the rows that waited to the end, with what for.
    stuck: HashMap<Reference, Reference>,
    forward_edges: Vec<Row>,
    /// Lists that let go of a dependent. They come after all others, one of which may take it over.
    releases: Vec<Row>,
    /// What rows have left for when every resource exists.
    linked: Vec<Row>,
    /// The names of bad rows. Referring to one is no further fault.
    excused: HashSet<Reference>,
    rules: PendingRules,
    default_category: Option<Reference>,
    skips_missing: bool,
    /// For each resource, its row and whether that changed it.
    seen: foldhash::HashMap<Id, (Origin, bool)>,
    plan: Plan,
}

impl Planner {
    pub fn new(excused: HashSet<Reference>, rules: Vec<RuleLine>, options: &ImportOptions) -> Self {
        let default_category = options.category.clone();
        let skips_missing = options.skips_missing;
        Self { excused, rules: PendingRules::new(rules), default_category, skips_missing, ..Self::default() }
    }

    /// `excuses` says whether a row that turns out bad excuses those that refer to it.
    pub fn plan(
        mut self,
        rows: &mut dyn Iterator<Item = Row>,
        mut dry_run: DryRun,
        urns: &Urns,
        excuses: bool,
        mut progress: impl FnMut(u64),
    ) -> Plan {
        let mut is_done = false;
        while !is_done {
            let mut decider = dry_run.commit();
            let mut operations = Vec::new();
            let mut size = 0;
            while operations.len() < ROWS_PER_COMMIT && size < BYTES_PER_COMMIT && !is_done {
                if let Some(rule) = self.rules.next(decider.facts()) {
                    operations.extend(self.rehearse_rule(&mut decider, rule));
                    continue;
                }
                let Some((mut row, stage)) = self.next(rows, decider.facts()) else {
                    is_done = true;
                    continue;
                };
                progress(u64::from(stage != Stage::Edges));
                let origin = row.origin;
                let row_size = row.size;
                let names = row.input.identities().collect::<Vec<_>>();
                let has_file = self.put_off(&mut row);
                let outcome = self.rehearse(&mut decider, row, &names, urns);
                let written = names.iter().filter(|_| has_file).find_map(|name| decider.facts().find(name));
                written.and_then(|resource| self.seen.get_mut(&resource.id)).into_iter().for_each(|seen| seen.1 = true);
                match outcome {
                    Ok(None) => {}
                    Ok(Some(operation)) => {
                        size += row_size;
                        operations.push(operation);
                    }
                    Err(fault) => {
                        self.excused
                            .extend(names.into_iter().filter(|name| excuses && decider.facts().find(name).is_none()));
                        self.plan.faults.push((origin, fault));
                    }
                }
            }
            decider.finish().events.iter().for_each(|event| count(event, &mut self.plan.summary));
            self.plan.commits.extend((!operations.is_empty()).then_some(operations));
        }
        self.give_up_rules();
        self.plan_links(&mut dry_run, urns);
        self.plan.summary.files = self.plan.files.len() as u64;
        let changed = self.seen.values().filter(|(_, is_changed)| *is_changed).count() as u64;
        self.plan.summary.updated = changed.saturating_sub(self.plan.summary.created);
        self.plan.summary.unchanged = self.seen.len() as u64 - changed;
        self.plan
    }

    /// The rule's operation, if it changes something.
    fn rehearse_rule(&mut self, decider: &mut Decider, rule: RuleLine) -> Option<Operation> {
        let origin = rule.origin;
        let operation = rule.operation(decider.facts())?;
        match decider.run(&operation) {
            Ok((_, events)) => (!events.is_empty()).then_some(operation),
            Err(refusal) => {
                self.plan.faults.push((origin, Fault::new(origin, format!("{}: {refusal}", rules::KEY))));
                None
            }
        }
    }

    fn give_up_rules(&mut self) {
        for (missing, origin) in self.rules.stuck().filter(|(missing, _)| !self.excused.contains(missing)) {
            if self.skips_missing {
                self.plan.unused_rules.push(origin);
            } else {
                let cause =
                    format!("{}: there is no resource {missing}; --skip-missing leaves such rules out", rules::KEY);
                self.plan.faults.push((origin, Fault::new(origin, cause)));
            }
        }
    }

    /// Takes from a row what is written after all rows. Says whether that includes a file.
    fn put_off(&mut self, row: &mut Row) -> bool {
        if let Some(linked) = row.linked.take() {
            // Writing the properties adds `refers` edges, so the list that the row gives comes after them.
            let refers =
                row.input.edges.extract_if(.., |write| write.predicate == Reference::parse("refers")).collect();
            self.linked.push(Row { linked: Some(linked), ..row.with_only(refers) });
        }
        let file = row.file.take().map(|file| Row { file: Some(file), ..row.with_only(Vec::new()) });
        file.map(|file| self.plan.files.push(file)).is_some()
    }

    fn plan_links(&mut self, dry_run: &mut DryRun, urns: &Urns) {
        let mut rows = std::mem::take(&mut self.linked).into_iter().peekable();
        while rows.peek().is_some() {
            let mut decider = dry_run.commit();
            let mut changing = Vec::new();
            let mut size = 0;
            while let Some(row) = rows.next_if(|_| changing.len() < ROWS_PER_COMMIT && size < BYTES_PER_COMMIT) {
                let names: Vec<_> =
                    row.input.identities().filter(|name| decider.facts().find(name).is_some()).collect();
                match names.first().map(|_| self.rehearse(&mut decider, row.clone(), &names, urns)) {
                    Some(Ok(Some(_))) => {
                        size += row.size;
                        changing.push(row);
                    }
                    Some(Err(fault)) => self.plan.faults.push((row.origin, fault)),
                    _ => {}
                }
            }
            decider.finish().events.iter().for_each(|event| count(event, &mut self.plan.summary));
            self.plan.linked.extend(Some(changing).filter(|rows| !rows.is_empty()));
        }
    }

    /// The next row that can be tried, without the edges that cannot yet.
    fn next(&mut self, rows: &mut dyn Iterator<Item = Row>, facts: &dyn Facts) -> Option<(Row, Stage)> {
        let is_missing = |reference: &Reference| facts.find(reference).is_none();
        loop {
            let (mut row, stage) =
                self.ready.pop_front().or_else(|| Some((rows.next()?, Stage::First))).or_else(|| {
                    self.refill();
                    self.ready.pop_front()
                })?;
            if stage == Stage::Edges {
                row.input.edges.retain(|write| !self.excused.contains(&write.predicate));
                row.input.edges.iter_mut().for_each(|write| write.others.retain(|other| !self.excused.contains(other)));
                if row.input.identities().any(|identity| self.excused.contains(&identity) || is_missing(&identity)) {
                    continue;
                }
                return Some((row, stage));
            }
            if row.input.category.is_empty() && row.input.identities().all(|identity| is_missing(&identity)) {
                row.input.category.extend(self.default_category.clone());
            }
            let missing = row.input.prerequisites(facts).find(is_missing);
            match missing {
                Some(missing) if stage == Stage::First => self.waiting.entry(missing).or_default().push(row),
                Some(missing) if self.excused.contains(&missing) => self.excused.extend(row.input.identities()),
                _ => {
                    self.postpone_edges(&mut row, facts);
                    return Some((row, stage));
                }
            }
        }
    }

    fn refill(&mut self) {
        if self.waiting.is_empty() {
            return self
                .ready
                .extend(self.forward_edges.drain(..).chain(self.releases.drain(..)).map(|row| (row, Stage::Edges)));
        }
        let mut rows = Vec::new();
        for (wanted, waiting) in self.waiting.drain() {
            self.stuck.extend(waiting.iter().flat_map(|row| row.input.identities()).map(|name| (name, wanted.clone())));
            rows.extend(waiting);
        }
        // First those that wait for no other row, as theirs is the fault.
        rows.sort_by_key(|row| {
            (row.input.identities().any(|name| self.stuck.contains_key(&self.stuck[&name])), row.origin)
        });
        self.ready.extend(rows.into_iter().map(|row| (row, Stage::Last)));
    }

    fn postpone_edges(&mut self, row: &mut Row, facts: &dyn Facts) {
        let refers = row.linked.as_ref().map(|_| Reference::parse("refers"));
        let kept: Vec<_> = row.input.edges.extract_if(.., |write| Some(&write.predicate) == refers.as_ref()).collect();
        let is_missing = |reference: &Reference| facts.find(reference).is_none();
        let points_forward = |write: &EdgeWrite| is_missing(&write.predicate) || write.others.iter().any(is_missing);
        let is_dependent = |id| facts.resource(id).is_some_and(|object| object.properties.flag("is_dependent"));
        let current = row.input.identities().find_map(|identity| facts.find(&identity));
        let holds_dependent = |write: &EdgeWrite| {
            let edges = current
                .zip(facts.find(&write.predicate))
                .map_or(&[][..], |(subject, predicate)| facts.edges_via(subject.id, predicate.id));
            write.is_whole && edges.iter().any(|edge| is_dependent(edge.object))
        };
        if current.is_some() && row.input.edges.iter().any(holds_dependent) {
            let edges = std::mem::take(&mut row.input.edges);
            self.forward_edges.push(
                row.with_only(edges.iter().map(|write| EdgeWrite { is_whole: false, ..write.clone() }).collect()),
            );
            self.releases.push(row.with_only(edges));
        } else if row.input.edges.iter().any(points_forward) {
            let edges = std::mem::take(&mut row.input.edges);
            self.forward_edges.push(row.with_only(edges));
        }
        row.input.edges.extend(kept);
    }

    /// The row's operation, if it changes something.
    fn rehearse(
        &mut self,
        decider: &mut Decider,
        mut row: Row,
        names: &[Reference],
        urns: &Urns,
    ) -> Result<Option<Operation>, Fault> {
        let earlier = names.iter().find_map(|name| self.seen.get(&decider.facts().find(name)?.id));
        if let Some((earlier, _)) = earlier.filter(|(earlier, _)| *earlier != row.origin) {
            return Err(Fault::new(
                row.origin,
                format!("it is about the same resource as {}", earlier.seen_from(row.origin)),
            ));
        }
        let first = row.origin;
        let repeats = std::mem::take(&mut row.repeats);
        let lacks_category = row.input.category.is_empty();
        let fault = |refusal: Refusal| {
            let wrote_it =
                |(_, fields): &&(Origin, Vec<String>)| fields.iter().any(|field| Some(field) == refusal.field.as_ref());
            let origin = repeats.iter().rfind(wrote_it).map_or(first, |(origin, _)| *origin);
            let circle = self
                .in_circle(names)
                .map(|wanted| format!("it needs {wanted} first, whose line leads back to this one"));
            let hint = match refusal.field.as_deref() {
                Some(field) if refusal.kind == Kind::UnknownReference && field.starts_with("o.") => {
                    "; --skip-missing leaves such edges out"
                }
                Some("category") if lacks_category => "; --category gives it",
                _ => "",
            };
            Fault::new(origin, circle.unwrap_or_else(|| format!("{refusal}{hint}")))
        };
        let operation = row.operation(decider.facts(), urns).map_err(fault)?;
        let (id, events) = decider.run(&operation).map_err(fault)?;
        self.seen.entry(id).or_insert((first, false)).1 |= !events.is_empty();
        self.rules.wake(names);
        for row in names.iter().filter_map(|name| self.waiting.remove(name)).flatten().rev() {
            self.ready.push_front((row, Stage::First));
        }
        Ok((!events.is_empty()).then_some(operation))
    }

    /// What the row with these names waits for, if that in turn waits for it.
    fn in_circle(&self, names: &[Reference]) -> Option<&Reference> {
        let wanted = names.iter().find_map(|name| self.stuck.get(name))?;
        std::iter::successors(Some(wanted), |name| self.stuck.get(name))
            .take(100)
            .any(|name| names.contains(name))
            .then_some(wanted)
    }
}

fn count(event: &Event, summary: &mut Summary) {
    match event {
        Event::ResourceCreated { .. } => summary.created += 1,
        Event::ResourceDeleted { .. } => summary.deleted += 1,
        Event::EdgesAdded { edges, .. } => summary.edges_added += edges.len() as u64,
        Event::EdgesRemoved { edges, .. } => summary.edges_removed += edges.len() as u64,
        Event::RuleAdded { .. } => summary.rules_added += 1,
        Event::RuleRemoved { .. } => summary.rules_removed += 1,
        _ => {}
    }
}
