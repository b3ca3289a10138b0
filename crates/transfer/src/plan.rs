//! Puts rows in an order in which every reference resolves, and tries the commits on a copy of the state.

use std::collections::{HashMap, HashSet, VecDeque};

use annal_domain::input::EdgeWrite;
use annal_domain::schema::SCHEMA_KEY;
use annal_domain::{Decider, Event, Facts, Id, Kind, Operation, Reference, Refusal};
use annal_engine::DryRun;

use crate::options::ImportOptions;
use crate::row::{Fault, Origin, Row};
use crate::rules::{self, PendingRules, RuleLine};
use crate::summary::Summary;
use crate::urn::Urns;

/// A commit ends at whichever of these two limits it reaches first.
const ROWS_PER_COMMIT: usize = 1000;
const BYTES_PER_COMMIT: usize = 256 << 10;

#[derive(Default)]
pub(crate) struct Plan {
    pub commits: Vec<Vec<Operation>>,
    /// These commits follow, and write the properties that refer to other resources.
    pub linked: Vec<Vec<Row>>,
    /// The files come next, in one commit each.
    pub files: Vec<Row>,
    /// These commits come last, since their links depend on which downloads succeed.
    pub after_files: Vec<Vec<Row>>,
    /// These resources count as updated, but stay as they are if a download fails.
    pub unsure: Vec<Id>,
    pub summary: Summary,
    /// For each resource, its row and whether that changes it.
    pub resources: foldhash::HashMap<Id, (Origin, bool)>,
    /// Each fault comes with the origin of its row, which differs from its own if rows were merged.
    pub faults: Vec<(Origin, Fault)>,
    /// The rules that `--skip-missing` leaves out, because what they name is missing.
    pub unused_rules: Vec<Origin>,
    /// The schemas that `--skip-missing` lets through although they name something that is missing, each with the cause.
    pub loose_schemas: Vec<(Origin, String)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The row may still wait for a later row.
    First,
    /// Every other row has had its turn.
    Last,
    /// The row has only the edges that had to wait.
    Edges,
}

#[derive(Default)]
pub(crate) struct Planner {
    /// These rows are tried before those that have not had a turn.
    ready: VecDeque<(Row, Stage)>,
    waiting: HashMap<Reference, Vec<Row>>,
    /// Maps the name of each row that waited to the end to the reference that it waited for.
    stuck: HashMap<Reference, Reference>,
    forward_edges: Vec<Row>,
    /// These edge lists may drop a dependent resource. They come last, so that another list can take it over first.
    releasing_edges: Vec<Row>,
    /// The parts of rows that are written once every resource exists.
    linked: Vec<Row>,
    /// The names of bad rows. Referring to one is no further fault.
    bad_names: HashSet<Reference>,
    rules: PendingRules,
    default_category: Option<Reference>,
    skips_missing: bool,
    /// For each resource, its row and whether that changed it.
    seen: foldhash::HashMap<Id, (Origin, bool)>,
    plan: Plan,
}

impl Planner {
    pub fn new(bad_names: HashSet<Reference>, rules: Vec<RuleLine>, options: &ImportOptions) -> Self {
        let default_category = options.category.clone();
        let skips_missing = options.skips_missing;
        Self { bad_names, rules: PendingRules::new(rules), default_category, skips_missing, ..Self::default() }
    }

    /// With `collects_bad_names`, a row that only refers to a row that turns out bad is not reported.
    pub fn plan(
        mut self,
        rows: &mut dyn Iterator<Item = Row>,
        dry_run: &mut DryRun,
        urns: &Urns,
        collects_bad_names: bool,
        mut progress: impl FnMut(u64),
    ) -> Plan {
        let mut is_done = false;
        while !is_done {
            let mut decider = dry_run.commit();
            let mut operations = Vec::new();
            let mut size = 0;
            while operations.len() < ROWS_PER_COMMIT && size < BYTES_PER_COMMIT && !is_done {
                if let Some(rule) = self.rules.next(decider.facts()) {
                    operations.extend(self.try_rule(&mut decider, rule));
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
                self.defer_links_and_file(&mut row);
                let outcome = self.try_row(&mut decider, row, &names, urns);
                match outcome {
                    Ok(None) => {}
                    Ok(Some(operation)) => {
                        size += row_size;
                        operations.push(operation);
                    }
                    Err(fault) => {
                        self.bad_names.extend(
                            names.into_iter().filter(|name| collects_bad_names && decider.facts().find(name).is_none()),
                        );
                        self.plan.faults.push((origin, fault));
                    }
                }
            }
            decider.finish().events.iter().for_each(|event| count_event(event, &mut self.plan.summary));
            self.plan.commits.extend((!operations.is_empty()).then_some(operations));
        }
        self.report_stuck_rules();
        // A schema may name what a later row creates, so only now can its names be checked.
        for (category, refusal) in &dry_run.commit().facts().schemas().unresolved {
            match self.seen.get(category) {
                Some((origin, _)) if self.skips_missing => self.plan.loose_schemas.push((*origin, refusal.to_string())),
                Some((origin, _)) => {
                    self.plan.faults.push((*origin, Fault::new(*origin, format!("{SCHEMA_KEY}: {refusal}"))))
                }
                None => {}
            }
        }
        let (awaiting, linked) = std::mem::take(&mut self.linked).into_iter().partition(Row::awaits_files);
        self.plan.linked = self.plan_links(linked, dry_run, urns);
        self.plan_files(awaiting, dry_run, urns);
        let changed = self.seen.values().filter(|(_, is_changed)| *is_changed).count() as u64;
        self.plan.summary.updated = changed.saturating_sub(self.plan.summary.created);
        self.plan.summary.unchanged = self.seen.len() as u64 - changed;
        Plan { resources: self.seen, ..self.plan }
    }

    /// Tries a rule, and returns its operation if that changes something.
    fn try_rule(&mut self, decider: &mut Decider, rule: RuleLine) -> Option<Operation> {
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

    fn report_stuck_rules(&mut self) {
        for (missing, origin) in self.rules.stuck().filter(|(missing, _)| !self.bad_names.contains(missing)) {
            if self.skips_missing {
                self.plan.unused_rules.push(origin);
            } else {
                let cause =
                    format!("{}: there is no resource {missing}; --skip-missing leaves such rules out", rules::KEY);
                self.plan.faults.push((origin, Fault::new(origin, cause)));
            }
        }
    }

    /// Takes from a row what is written after all rows.
    fn defer_links_and_file(&mut self, row: &mut Row) {
        if let Some(linked) = row.linked.take() {
            // Writing the properties adds `refers` edges, so the list that the row gives comes after them.
            let refers =
                row.input.edges.extract_if(.., |write| write.predicate == Reference::parse("refers")).collect();
            self.linked.push(Row { linked: Some(linked), ..row.with_only_edges(refers) });
        }
        if let Some(file) = row.file.take() {
            self.plan.files.push(Row { file: Some(file), ..row.with_only_edges(Vec::new()) });
        }
    }

    /// Plans the files and the links that wait for them, as if every download succeeds.
    fn plan_files(&mut self, awaiting: Vec<Row>, dry_run: &mut DryRun, urns: &Urns) {
        let mut unsure: Vec<Id> =
            self.seen.iter().filter(|(_, (_, is_changed))| !is_changed).map(|(id, _)| *id).collect();
        self.plan.after_files = self.plan_links(awaiting, dry_run, urns);
        let decider = dry_run.commit();
        for resource in self.plan.files.iter().filter_map(|row| row.resource(decider.facts())) {
            self.seen.entry(resource.id).and_modify(|(_, is_changed)| *is_changed = true);
        }
        unsure.retain(|id| self.seen.get(id).is_some_and(|(_, is_changed)| *is_changed));
        self.plan.unsure = unsure;
        self.plan.summary.files = self.plan.files.len() as u64;
    }

    fn plan_links(&mut self, rows: Vec<Row>, dry_run: &mut DryRun, urns: &Urns) -> Vec<Vec<Row>> {
        let mut commits = Vec::new();
        let mut rows = rows.into_iter().peekable();
        while rows.peek().is_some() {
            let mut decider = dry_run.commit();
            let mut changing = Vec::new();
            let mut size = 0;
            while let Some(row) = rows.next_if(|_| changing.len() < ROWS_PER_COMMIT && size < BYTES_PER_COMMIT) {
                let names: Vec<_> =
                    row.input.identities().filter(|name| decider.facts().find(name).is_some()).collect();
                match names.first().map(|_| self.try_row(&mut decider, row.clone(), &names, urns)) {
                    Some(Ok(Some(_))) => {
                        size += row.size;
                        changing.push(row);
                    }
                    Some(Err(fault)) => self.plan.faults.push((row.origin, fault)),
                    _ => {}
                }
            }
            decider.finish().events.iter().for_each(|event| count_event(event, &mut self.plan.summary));
            commits.extend(Some(changing).filter(|rows| !rows.is_empty()));
        }
        commits
    }

    /// Returns the next row that can be tried, without the edges that have to wait.
    fn next(&mut self, rows: &mut dyn Iterator<Item = Row>, facts: &dyn Facts) -> Option<(Row, Stage)> {
        let is_missing = |reference: &Reference| facts.find(reference).is_none();
        loop {
            let (mut row, stage) =
                self.ready.pop_front().or_else(|| Some((rows.next()?, Stage::First))).or_else(|| {
                    self.refill();
                    self.ready.pop_front()
                })?;
            if stage == Stage::Edges {
                row.input.edges.retain(|write| !self.bad_names.contains(&write.predicate));
                for write in &mut row.input.edges {
                    write.others.retain(|other| !self.bad_names.contains(other));
                }
                if row.input.identities().any(|identity| self.bad_names.contains(&identity) || is_missing(&identity)) {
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
                Some(missing) if self.bad_names.contains(&missing) => self.bad_names.extend(row.input.identities()),
                _ => {
                    let schema = row.schema(facts);
                    schema.into_iter().for_each(|schema| row.postpone_references(schema, facts));
                    self.postpone_edges(&mut row, facts);
                    schema.into_iter().for_each(|schema| row.postpone_publishing(schema, facts));
                    return Some((row, stage));
                }
            }
        }
    }

    fn refill(&mut self) {
        if self.waiting.is_empty() {
            let rows = self.forward_edges.drain(..).chain(self.releasing_edges.drain(..));
            return self.ready.extend(rows.map(|row| (row, Stage::Edges)));
        }
        let mut rows = Vec::new();
        for (wanted, waiting) in self.waiting.drain() {
            self.stuck.extend(waiting.iter().flat_map(|row| row.input.identities()).map(|name| (name, wanted.clone())));
            rows.extend(waiting);
        }
        // The rows that wait for no other row come first, as they cause the fault.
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
        let current = row.resource(facts);
        let holds_dependent = |write: &EdgeWrite| {
            let edges = current
                .zip(facts.find(&write.predicate))
                .map_or(&[][..], |(subject, predicate)| facts.edges_via(subject.id, predicate.id));
            write.is_whole && edges.iter().any(|edge| is_dependent(edge.object))
        };
        if current.is_some() && row.input.edges.iter().any(holds_dependent) {
            let edges = std::mem::take(&mut row.input.edges);
            let additions = edges.iter().map(|write| EdgeWrite { is_whole: false, ..write.clone() }).collect();
            self.forward_edges.push(row.with_only_edges(additions));
            self.releasing_edges.push(row.with_only_edges(edges));
        } else if row.input.edges.iter().any(points_forward) {
            let edges = std::mem::take(&mut row.input.edges);
            self.forward_edges.push(row.with_only_edges(edges));
        }
        row.input.edges.extend(kept);
    }

    /// Tries a row, and returns its operation if that changes something.
    fn try_row(
        &mut self,
        decider: &mut Decider,
        mut row: Row,
        names: &[Reference],
        urns: &Urns,
    ) -> Result<Option<Operation>, Fault> {
        let earlier = names.iter().find_map(|name| self.seen.get(&decider.facts().find(name)?.id));
        if let Some((earlier, _)) = earlier.filter(|(earlier, _)| *earlier != row.origin) {
            let cause = format!("it is about the same resource as {}", earlier.describe_from(row.origin));
            return Err(Fault::new(row.origin, cause));
        }
        let first = row.origin;
        let is_counted = !row.only_declares;
        if row.rests_on_present {
            row.input.expected_version = row.resource(decider.facts()).map(|resource| resource.header.version);
        }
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
        let (id, has_changed) = decider.run(&operation).map(|(id, events)| (id, !events.is_empty())).map_err(fault)?;
        // A commit may end after any row.
        decider.check_records().map_err(|(_, refusal)| fault(refusal))?;
        if is_counted {
            self.seen.entry(id).or_insert((first, false)).1 |= has_changed;
        }
        self.rules.wake(names);
        for row in names.iter().filter_map(|name| self.waiting.remove(name)).flatten().rev() {
            self.ready.push_front((row, Stage::First));
        }
        Ok(has_changed.then_some(operation))
    }

    /// Returns what the row with these names waits for, if that in turn waits for the row.
    fn in_circle(&self, names: &[Reference]) -> Option<&Reference> {
        let wanted = names.iter().find_map(|name| self.stuck.get(name))?;
        std::iter::successors(Some(wanted), |name| self.stuck.get(name))
            .take(100)
            .any(|name| names.contains(name))
            .then_some(wanted)
    }
}

fn count_event(event: &Event, summary: &mut Summary) {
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
