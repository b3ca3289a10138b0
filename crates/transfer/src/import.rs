//! One import from start to end.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use annal_domain::{Caller, Position, Reference};
use annal_engine::{Engine, Rehearsal, Request};
use serde::Serialize;

use crate::plan::{Plan, Planner};
use crate::row::{Fault, Row, reconcile};
use crate::source::{Counting, decoded};
use crate::{Source, jsonl};

#[derive(Clone, Default)]
pub struct ImportOptions {
    pub caller: Caller,
    pub reason: Option<String>,
    /// For new resources that name none.
    pub category: Option<Reference>,
    pub is_dry_run: bool,
    /// Leaves out bad rows, and the rows that need them, instead of refusing all.
    pub skips_invalid: bool,
}

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub created: u64,
    pub updated: u64,
    pub unchanged: u64,
    /// Dependents that lost their last incoming edge.
    pub deleted: u64,
    pub edges_added: u64,
    pub edges_removed: u64,
    pub skipped: Vec<Problem>,
    pub commits: u64,
    /// The head of the log afterwards.
    pub position: Position,
}

#[derive(Debug, Serialize)]
pub struct Problem {
    pub file: String,
    pub line: u64,
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.file, self.line, self.message)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("{name}: {cause}; nothing was written")]
    Unreadable { name: String, cause: std::io::Error },
    #[error("{} bad {}; nothing was written", .0.len(), if .0.len() == 1 { "line" } else { "lines" })]
    BadLines(Vec<Problem>),
    #[error("the import stopped after {written} of {planned} commits; run it again to finish: {cause}")]
    Interrupted { written: u64, planned: u64, cause: annal_engine::Error },
    #[error(transparent)]
    Engine(#[from] annal_engine::Error),
}

pub trait Progress: Send + Sync {
    /// A stage of `total` steps begins.
    fn begin(&self, _stage: &'static str, _total: u64) {}
    fn advance(&self, _steps: u64) {}
}

impl Progress for () {}

/// Checks all of `sources`, then writes what differs from the present.
pub async fn import(
    engine: &Engine,
    sources: Vec<Source>,
    options: ImportOptions,
    progress: Arc<dyn Progress>,
) -> Result<Summary, ImportError> {
    engine.view(options.caller).require_writer().map_err(annal_engine::Error::from)?;
    let check = Check { engine: engine.clone(), options: options.clone(), progress: progress.clone() };
    let Plan { commits, mut summary, .. } =
        tokio::task::spawn_blocking(move || check.run(sources)).await.map_err(annal_engine::Error::from)??;
    if !options.is_dry_run {
        let (planned, run) = (commits.len() as u64, Some(rand::random()));
        progress.begin("Writing", planned);
        for operations in commits {
            let request = Request {
                reason: options.reason.clone(),
                run,
                ..Request::new(options.caller, engine.site().locale(), operations)
            };
            let written = engine.execute(request).await.map_err(|cause| ImportError::Interrupted {
                written: summary.commits,
                planned,
                cause,
            })?;
            summary.commits += u64::from(written.commit.is_some());
            progress.advance(1);
        }
    }
    Ok(Summary { position: engine.position(), ..summary })
}

struct Check {
    engine: Engine,

    options: ImportOptions,
    progress: Arc<dyn Progress>,
}

impl Check {
    fn run(&self, sources: Vec<Source>) -> Result<Plan, ImportError> {
        let files: Vec<String> = sources.iter().map(|source| source.name.clone()).collect();
        let (mut rows, mut faults) = self.read(sources)?;
        let mut plan = loop {
            let skips = self.options.skips_invalid;
            let excused = faults.iter().filter(|_| !skips).flat_map(|fault| fault.names.iter().cloned()).collect();
            let tried = if skips { rows.clone() } else { std::mem::take(&mut rows) };
            self.progress.begin("Checking", tried.len() as u64);
            let rehearsal = Rehearsal::new(&self.engine, self.options.caller);
            let mut plan =
                Planner::new(tried, excused, self.options.category.clone())
                    .plan(rehearsal, !skips, |steps| self.progress.advance(steps));
            let bad: HashSet<_> = plan.faults.iter().map(|(row, _)| *row).collect();
            faults.extend(plan.faults.drain(..).map(|(_, fault)| fault));
            if bad.is_empty() || !skips {
                break plan;
            }
            // Leaving a row out may leave others without what they refer to.
            for row in rows.extract_if(.., |row| bad.contains(&row.origin)) {
                let lines = std::iter::once(row.origin).chain(row.repeats.into_iter().map(|(origin, _)| origin));
                faults.extend(lines.map(|origin| Fault::new(origin, "another line about this resource is bad".into())));
            }
        };
        faults.sort_by_key(|fault| fault.origin);
        faults.dedup_by_key(|fault| fault.origin);
        let problem =
            |Fault { origin, message, .. }| Problem { file: files[origin.file].clone(), line: origin.line, message };
        plan.summary.skipped = faults.into_iter().map(problem).collect();
        if plan.summary.skipped.is_empty() || self.options.skips_invalid {
            Ok(plan)
        } else {
            Err(ImportError::BadLines(plan.summary.skipped))
        }
    }

    fn read(&self, sources: Vec<Source>) -> Result<(Vec<Row>, Vec<Fault>), ImportError> {
        self.progress.begin("Reading", sources.iter().map(|source| source.size).sum());
        let (mut rows, mut faults) = (Vec::new(), Vec::new());
        for (file, Source { name, reader, .. }) in sources.into_iter().enumerate() {
            let read = decoded(Counting(reader, |bytes| self.progress.advance(bytes)))
                .and_then(|text| jsonl::read(text, file));
            let (more_rows, more_faults) = read.map_err(|cause| ImportError::Unreadable { name, cause })?;
            rows.extend(more_rows);
            faults.extend(more_faults);
        }
        Ok((reconcile(rows, &mut faults), faults))
    }
}
