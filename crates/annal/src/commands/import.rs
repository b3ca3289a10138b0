use std::io::{self, Write};
use std::sync::Arc;

use annal_domain::text::shortened;
use annal_domain::{Caller, Reference};
use annal_engine::Role;
use annal_transfer::{ImportError, ImportOptions, Source, Summary, import};
use indicatif::HumanCount;

use super::{closing, print_json};
use crate::arguments::Import;
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::Settings;

pub async fn run(settings: &Settings, arguments: Import, is_json: bool) -> Result<(), Failure> {
    let open = |path: &std::path::PathBuf| {
        Source::open(path).map_err(|cause| ImportError::Unreadable { name: path.display().to_string(), cause })
    };
    let sources: Vec<Source> = arguments.files.iter().map(open).collect::<Result<_, _>>()?;
    let names: Vec<_> =
        arguments.files.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
    let options = ImportOptions {
        caller: Caller::ADMINISTRATOR,
        reason: Some(arguments.reason.unwrap_or_else(|| format!("Import of {}", shortened(&names.join(", "))))),
        category: arguments.category.as_deref().map(Reference::parse),
        is_dry_run: arguments.dry_run,
        skips_invalid: arguments.skip_invalid,
    };
    let bar = Arc::new(Bar::new());
    let outcome = closing(settings.open(Role::KeeperIfFree).await?, async |engine| {
        let summary = import(engine, sources, options, bar.clone()).await?;
        bar.settle(engine).await?;
        Ok(summary)
    })
    .await;
    bar.clear();
    if is_json { print_json(&outcome?) } else { Ok(print(&outcome?, arguments.dry_run)?) }
}

fn print(summary: &Summary, is_dry_run: bool) -> io::Result<()> {
    summary.skipped.iter().try_for_each(|problem| writeln!(io::stderr(), "{problem}"))?;
    let [created, updated, unchanged, skipped, added, removed] = [
        summary.created,
        summary.updated,
        summary.unchanged,
        summary.skipped.len() as u64,
        summary.edges_added,
        summary.edges_removed,
    ]
    .map(HumanCount);
    let deleted = if summary.deleted > 0 { format!(", {} dependents deleted", summary.deleted) } else { String::new() };
    let outcome = match summary.commits {
        _ if is_dry_run => "Dry run: nothing was written".to_owned(),
        0 => "Nothing to write".to_owned(),
        1 => "Wrote 1 commit".to_owned(),
        commits => format!("Wrote {} commits", HumanCount(commits)),
    };
    writeln!(
        io::stdout(),
        "Resources: {created} created, {updated} updated, {unchanged} unchanged, {skipped} left out{deleted}\n\
         Edges: {added} added, {removed} removed\n{outcome}; the log is at position {}.",
        summary.position
    )
}
