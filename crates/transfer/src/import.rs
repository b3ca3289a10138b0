//! Runs an import: checks all of it, and then writes its commits and files.

use std::sync::Arc;

use annal_domain::text::shortened;
use annal_domain::{Id, Kind, Operation, Precondition, Refusal, ResourceInput};
use annal_engine::{Destination, Engine, Error, Request};
use futures_util::StreamExt;

use crate::check::Check;
use crate::error::ImportError;
use crate::files::Location;
use crate::options::ImportOptions;
use crate::plan::Plan;
use crate::progress::Progress;
use crate::row::Row;
use crate::source::Source;
use crate::summary::{Notes, Summary};
use crate::urn::Urns;

const FILES_AT_ONCE: usize = 4;

/// Checks all of `sources`, then writes what differs from the present. The caller must be an administrator.
pub async fn import(
    engine: &Arc<Engine>,
    sources: Vec<Source>,
    options: ImportOptions,
    progress: Arc<dyn Progress>,
) -> Result<Summary, ImportError> {
    engine.view(options.caller).require_writer().map_err(Error::from)?;
    let check = Check { engine: engine.clone(), options, urns: Urns(engine.journal.fingerprint().await?), progress };
    let (checked, check) =
        tokio::task::spawn_blocking(move || (check.run(sources), check)).await.map_err(Error::from)?;
    let (mut plan, opened, notes) = checked?;
    let mut writer =
        ImportWriter { check: &check, run: rand::random(), summary: std::mem::take(&mut plan.summary), notes };
    if !check.options.is_dry_run {
        let planned = (plan.commits.len() + plan.linked.len() + plan.files.len() + plan.after_files.len()) as u64;
        check.progress.begin("Writing", planned);
        let outcome = writer.write_plan(plan).await;
        outcome.map_err(|cause| ImportError::Interrupted { written: writer.summary.commits, planned, cause })?;
    }
    if writer.summary.commits > 0 {
        // The text index saves seldom during an import. If it is slow or has failed, the import has still succeeded.
        _ = engine.search.await_text().await;
    }
    Ok(Summary { position: engine.position(), notes: writer.notes.listed(&opened.names), ..writer.summary })
}

struct ImportWriter<'a> {
    check: &'a Check,
    run: [u8; 16],
    summary: Summary,
    notes: Notes,
}

impl ImportWriter<'_> {
    async fn write_plan(&mut self, plan: Plan) -> Result<(), Error> {
        for operations in plan.commits {
            self.commit(operations).await?;
        }
        self.write_links(plan.linked).await?;
        let before = self.versions(&plan.unsure)?;
        self.store_files(plan.files).await?;
        self.write_links(plan.after_files).await?;
        let after = self.versions(&plan.unsure)?;
        let unchanged = before.iter().zip(&after).filter(|(before, after)| before == after).count() as u64;
        self.summary.updated = self.summary.updated.saturating_sub(unchanged);
        self.summary.unchanged += unchanged;
        Ok(())
    }

    fn versions(&self, ids: &[Id]) -> Result<Vec<Option<u32>>, Refusal> {
        let view = self.check.engine.view(self.check.options.caller);
        let facts = view.whole("importing")?;
        Ok(ids.iter().map(|id| Some(facts.resource(*id)?.header.version)).collect())
    }

    /// Others may have written since the dry run, so only now are the ids known.
    async fn write_links(&mut self, commits: Vec<Vec<Row>>) -> Result<(), Error> {
        let Check { engine, options, urns, .. } = self.check;
        for rows in commits {
            let view = engine.view(options.caller);
            let operation = |mut row: Row| {
                let facts = view.whole("importing")?;
                if row.awaits_files() {
                    row.fall_back(facts);
                }
                row.operation(facts, urns)
            };
            let operations = rows.into_iter().map(operation).collect::<Result<_, Refusal>>()?;
            self.commit(operations).await?;
        }
        Ok(())
    }

    fn request(&self, operations: Vec<Operation>) -> Request {
        let Check { engine, options, .. } = self.check;
        Request {
            reason: options.reason.clone(),
            run: Some(self.run),
            ..Request::new(options.caller, engine.site().locale(), operations)
        }
    }

    async fn commit(&mut self, operations: Vec<Operation>) -> Result<(), Error> {
        let engine = &self.check.engine;
        let mut parts = vec![operations];
        while let Some(operations) = parts.pop() {
            // A log with a size limit may refuse the commit, which is then tried again in two halves.
            let retry_copy = (engine.journal.capabilities().max_append_bytes < usize::MAX && operations.len() > 1)
                .then(|| operations.clone());
            match (engine.writer.execute(self.request(operations)).await, retry_copy) {
                (Err(Error::Refused(refusal)), Some(mut first)) if refusal.kind == Kind::TooLarge => {
                    parts.extend([first.split_off(first.len() / 2), first]);
                }
                (written, _) => self.summary.commits += u64::from(written?.commit.is_some()),
            }
        }
        self.check.progress.advance(1);
        Ok(())
    }

    /// A file that cannot be fetched is left out, and tried again by the next import.
    async fn store_files(&mut self, rows: Vec<Row>) -> Result<(), Error> {
        let Check { engine, options, progress, .. } = self.check;
        let receive = |mut row: Row| {
            let engine = engine.clone();
            let caller = options.caller;
            let fetcher = options.fetcher.clone();
            tokio::spawn(async move {
                let file = row.file.take()?;
                Some((file.receive(&engine, caller, fetcher.as_ref()).await, file.location, row))
            })
        };
        let mut arrivals = futures_util::stream::iter(rows).map(receive).buffered(FILES_AT_ONCE);
        while let Some(arrival) = arrivals.next().await {
            progress.advance(1);
            let (received, row) = match arrival? {
                Some((Err(Error::Refused(refusal)), Location::Url(url), row)) => {
                    self.summary.files -= 1;
                    self.notes.add(row.origin, format!("the file at {} is left out: {refusal}", shortened(&url)));
                    continue;
                }
                Some((received, _, row)) => (received?, row),
                None => continue,
            };
            let view = engine.view(options.caller);
            let Some(resource) = view.whole("importing").ok().and_then(|facts| row.resource(facts)) else { continue };
            let input = ResourceInput {
                category: vec![resource.header.category.into()],
                modified: row.input.modified,
                ..ResourceInput::default()
            };
            let destination =
                Destination::Replace { target: resource.id.into(), precondition: Precondition::default() };
            let written = engine.uploads.store(self.request(Vec::new()), destination, received, input).await?;
            self.summary.commits += u64::from(written.commit.is_some());
        }
        Ok(())
    }
}
