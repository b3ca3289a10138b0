//! Reads all sources, and plans the import. Nothing is written here.

use std::collections::HashSet;
use std::sync::Arc;

use annal_domain::Reference;
use annal_domain::schema::SCHEMA_KEY;
use annal_engine::{DryRun, Engine, Error, Moment, View};
use tokio::runtime::Handle;

use crate::error::ImportError;
use crate::export::Stamp;
use crate::files::Location;
use crate::opening::{Opened, Opener};
use crate::options::ImportOptions;
use crate::plan::{Plan, Planner};
use crate::preview::Preview;
use crate::progress::Progress;
use crate::reading::Reading;
use crate::row::{Fault, Row};
use crate::rules::RuleLine;
use crate::source::{CountingReader, Source};
use crate::summary::Notes;
use crate::table::{Declared, TableError, Tables};
use crate::urn::Urns;

pub(crate) struct Check {
    pub engine: Arc<Engine>,
    pub options: ImportOptions,
    pub urns: Urns,
    pub progress: Arc<dyn Progress>,
}

impl Check {
    /// Reads and plans on the calling thread, which it blocks.
    pub fn run(&self, sources: Vec<Source>) -> Result<(Plan, Opened, Notes), ImportError> {
        let view = self.engine.view(self.options.caller);
        let mut opened = Opened::default();
        let mut tables = Tables::default();
        let present = view.whole("importing").map_err(Error::from)?;
        let mut reading = Reading::new(&self.options, present, &self.urns, view.now(), &self.engine.site().zone);
        self.progress.begin("Reading", sources.iter().map(|source| source.size).sum());
        for Source { name, reader, folder, .. } in sources {
            let progress = self.progress.clone();
            let bytes = Box::new(CountingReader(reader, move |count| progress.advance(count)));
            let mut opener =
                Opener { engine: &self.engine, opened: &mut opened, tables: &mut tables, reading: &mut reading };
            opener.read(&name, bytes, folder, false)?;
        }
        let problem = |fault| opened.problem(fault);
        let declared = self.add_tables(tables, &view, &mut reading).map_err(|error| match error {
            TableError::Header(fault) => ImportError::Broken(problem(fault)),
            TableError::Engine(error) => error.into(),
        })?;
        reading.recognise_earlier_rows().map_err(|fault| ImportError::Broken(problem(fault)))?;
        let (mut rows, existing_stand_ins) = reading.prepare_rows();
        self.check_files(&mut rows, &opened, &mut reading)?;
        let (mut plan, mut dry_run) = self.plan(&view, rows, std::mem::take(&mut reading.rules), &mut reading.faults);
        // Without their fields, the rows would be read by the names of their columns.
        if let Some(fault) = reading.faults.extract_if(.., |fault| declared.origins.contains(&fault.origin)).next() {
            let message = format!("the columns cannot be declared as fields: {}", fault.message);
            return Err(ImportError::Broken(problem(Fault { message, ..fault })));
        }
        plan.summary.fields_declared = declared.fields;
        let resources = std::mem::take(&mut plan.resources);
        if self.options.is_dry_run {
            let after = dry_run.commit().facts().shared();
            let rows = resources.into_iter().map(|(id, (origin, is_changed))| (origin, (id, is_changed))).collect();
            let preview = Preview::new([present, &*after], rows, &opened.names, &self.urns, view.now());
            plan.summary.columns = reading.columns.into_iter().map(|column| preview.column(column)).collect();
            plan.summary.samples = preview.updates();
        }
        for origin in std::mem::take(&mut plan.unused_rules) {
            let note = "an access rule is left out, as neither the site nor the import has what it names";
            reading.notes.add(origin, note);
        }
        for (origin, cause) in std::mem::take(&mut plan.loose_schemas) {
            reading
                .notes
                .add(origin, format!("{cause}; until it is made, nothing and nobody meets that part of the schema"));
        }
        plan.summary.skipped = reading.faults.into_iter().map(problem).collect();
        plan.summary.unchanged += existing_stand_ins;
        plan.summary.left_out = reading.left_out + plan.summary.skipped.len() as u64;
        match plan.summary.skipped.is_empty() || self.options.skips_invalid {
            true => Ok((plan, opened, reading.notes)),
            false => Err(ImportError::BadLines(plan.summary.skipped)),
        }
    }

    /// Makes the rows of the tables, which are read by the schemas that the other files bring too.
    fn add_tables(&self, tables: Tables, view: &View, reading: &mut Reading) -> Result<Declared, TableError> {
        if tables.is_empty() {
            return Ok(Declared::default());
        }
        let meta = ["category", "predicate"].map(Reference::parse);
        let is_meta = |row: &&Row| {
            row.input.gives(SCHEMA_KEY) || row.input.category.iter().any(|category| meta.contains(category))
        };
        let mut dry_run = DryRun::after(&self.engine.writer, view.clone());
        let planner = Planner::new(HashSet::new(), Vec::new(), &self.options);
        planner.plan(&mut reading.rows.iter().filter(is_meta).cloned(), &mut dry_run, &self.urns, false, |_| {});
        let facts = dry_run.commit().facts().shared();
        tables.add_rows(&*facts, &|stamp| self.site_at(view, stamp), reading)
    }

    /// Returns the site as an export saw it, unless the log has been restored to before that.
    fn site_at(&self, present: &View, stamp: &Stamp) -> Result<Option<View>, Error> {
        if stamp.position > present.position() {
            return Ok(None);
        }
        let then = self.engine.as_of.site(present.clone(), Moment::Position(stamp.position), &self.engine.site().zone);
        Ok(Some(Handle::current().block_on(then)?).filter(|then| Stamp::hash_of(then) == stamp.hash))
    }

    /// Drops from each row a file that its resource already has, and checks each local file as an upload.
    fn check_files(&self, rows: &mut Vec<Row>, opened: &Opened, reading: &mut Reading) -> Result<(), ImportError> {
        self.progress.begin("Files", rows.iter().filter(|row| row.file.is_some()).count() as u64);
        for row in rows.iter_mut() {
            let Some(mut file) = row.file.take() else { continue };
            self.progress.advance(1);
            let current = row.resource(reading.present);
            if current.is_some_and(|current| file.is_stored_in(current)) {
                continue;
            } else if matches!(file.location, Location::Url(_)) {
                match self.options.fetcher {
                    Some(_) => row.file = Some(file),
                    None => reading
                        .notes
                        .add(row.origin, "its file is at a URL, and is left out; --fetch-media downloads it"),
                }
                continue;
            }
            let received = file
                .locate(opened.folders[row.origin.file].as_deref())
                .map(|()| Handle::current().block_on(file.receive(&self.engine, self.options.caller, None)));
            let cause = match received {
                Ok(Ok(received)) => {
                    let new = &received.medium;
                    let old = current.and_then(|current| current.medium.as_ref());
                    let is_same = old
                        .is_some_and(|old| old.digest == new.digest && old.original_filename == new.original_filename);
                    row.file = (!is_same).then_some(file);
                    continue;
                }
                Ok(Err(Error::Refused(refusal))) => refusal.to_string(),
                Ok(Err(other)) => return Err(other.into()),
                Err(cause) => cause,
            };
            let names = row.input.identities().collect();
            reading.faults.push(Fault { origin: row.origin, message: format!("medium: {cause}"), names });
        }
        let bad: HashSet<_> = reading.faults.iter().map(|fault| fault.origin).collect();
        rows.retain(|row| !bad.contains(&row.origin));
        Ok(())
    }

    fn plan(
        &self,
        view: &View,
        mut rows: Vec<Row>,
        mut rules: Vec<RuleLine>,
        faults: &mut Vec<Fault>,
    ) -> (Plan, DryRun) {
        let plan = loop {
            let skips = self.options.skips_invalid;
            let bad_names = faults.iter().filter(|_| !skips).flat_map(|fault| fault.names.iter().cloned()).collect();
            let tried = if skips { rows.clone() } else { std::mem::take(&mut rows) };
            self.progress.begin("Checking", tried.len() as u64);
            let mut dry_run = DryRun::after(&self.engine.writer, view.clone());
            let planner = Planner::new(bad_names, rules.clone(), &self.options);
            let progress = |steps| self.progress.advance(steps);
            let mut plan = planner.plan(&mut tried.into_iter(), &mut dry_run, &self.urns, !skips, progress);
            let bad: HashSet<_> = plan.faults.iter().map(|(row, _)| *row).collect();
            faults.extend(plan.faults.drain(..).map(|(_, fault)| fault));
            if bad.is_empty() || !skips {
                break (plan, dry_run);
            }
            rules.retain(|rule| !bad.contains(&rule.origin));
            // Leaving a row out may leave others without what they refer to.
            for row in rows.extract_if(.., |row| bad.contains(&row.origin)) {
                let lines = std::iter::once(row.origin).chain(row.repeats.into_iter().map(|(origin, _)| origin));
                faults.extend(lines.map(|origin| Fault::new(origin, "another line about this resource is bad".into())));
            }
        };
        faults.sort_by_key(|fault| fault.origin);
        faults.dedup_by_key(|fault| fault.origin);
        plan
    }
}
