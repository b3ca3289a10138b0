//! `annal import`.

use std::io::{self, Write};
use std::sync::Arc;

use annal_domain::Caller;
use annal_domain::text::shortened;
use annal_engine::Role;
use annal_site::Website;
use annal_transfer::{ColumnPreview, ImportError, ImportOptions, Source, Summary, import};
use indicatif::HumanCount;
use serde_json::{Value as Json, json};

use super::output::{cell, print_json, print_table};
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
    let reason = arguments.reason.clone().unwrap_or_else(|| format!("Import of {}", shortened(&names.join(", "))));
    let mut options = options(settings, &arguments, reason)?;
    let bar = Arc::new(Bar::new());
    let outcome = settings
        .with_site(Role::KeeperIfFree, async |Website { engine, .. }| {
            options.caller = arguments.place.caller(engine).await?;
            let summary = import(engine, sources, options, bar.clone()).await?;
            bar.settle(engine).await?;
            Ok(summary)
        })
        .await;
    bar.clear();
    let summary = outcome?;
    if is_json {
        return print_json(&summary);
    }
    print_preview(&summary)?;
    Ok(print(&summary, arguments.dry_run)?)
}

fn options(settings: &Settings, given: &Import, reason: String) -> Result<ImportOptions, Failure> {
    let mut options = ImportOptions::new(Caller::ADMINISTRATOR, Some(reason));
    options.files = given.files_folder.clone();
    options.fetcher = given.fetch_media.then(|| settings.server.fetcher());
    let flags = [
        ("dry_run", given.dry_run),
        ("skip_invalid", given.skip_invalid),
        ("skip_missing", given.skip_missing),
        ("all_new", given.all_new),
        ("restore", given.restore),
    ];
    let values = [
        ("category", &given.category),
        ("format", &given.format),
        ("encoding", &given.encoding),
        ("key", &given.key),
        ("sheet", &given.sheet),
        ("delimiter", &given.delimiter),
        ("header_line", &given.header_line),
        ("decimal", &given.decimal),
        ("date_order", &given.date_order),
        ("date_numbers", &given.date_numbers),
        ("years_from", &given.years_from),
    ];
    let flags = flags.into_iter().filter_map(|(key, is_set)| is_set.then_some((key, "true")));
    let values = values.into_iter().filter_map(|(key, value)| Some((key, value.as_deref()?)));
    let lists = [("map", &given.map), ("empty", &given.empty)];
    let repeated = lists.into_iter().flat_map(|(key, values)| values.iter().map(move |value| (key, value.as_str())));
    for (key, value) in flags.chain(values).chain(repeated) {
        options.set(key, value).map_err(|cause| Failure::Usage(format!("--{}: {cause}", key.replace('_', "-"))))?;
    }
    Ok(options)
}

/// Prints the columns and the changes that a dry run shows.
fn print_preview(summary: &Summary) -> Result<(), Failure> {
    for columns in summary.columns.chunk_by(|one, other| one.file == other.file) {
        let row = |column: &ColumnPreview| {
            let field =
                column.field.as_ref().map(|field| format!("{field}{}", if column.is_new { " (new)" } else { "" }));
            let mut row =
                json!({"column": column.header, "field": field.unwrap_or("(left out)".into()), "type": column.kind});
            for (number, value) in (1..).zip(&column.values) {
                row[format!("value {number}")] = cell(value, 24).into();
            }
            row
        };
        writeln!(io::stdout(), "{}:", cell(&columns[0].file.as_str().into(), 200))?;
        print_table(&columns.iter().map(row).collect::<Vec<_>>())?;
        writeln!(io::stdout())?;
    }
    let mut rows = Vec::new();
    for sample in &summary.samples {
        let row = |(field, change): (&String, &Json)| json!({"line": sample.line, "id": sample.id, "field": field, "from": change["from"], "to": change["to"]});
        rows.extend(sample.changes.iter().map(row));
    }
    print_table(&rows)?;
    Ok(if rows.is_empty() { Ok(()) } else { writeln!(io::stdout()) }?)
}

fn print(summary: &Summary, is_dry_run: bool) -> io::Result<()> {
    summary.skipped.iter().try_for_each(|problem| writeln!(io::stderr(), "{problem}"))?;
    summary.notes.iter().try_for_each(|note| writeln!(io::stderr(), "note: {note}"))?;
    let files =
        if summary.files > 0 { format!("Files: {} stored\n", HumanCount(summary.files)) } else { String::new() };
    let [created, updated, unchanged, skipped, added, removed] = [
        summary.created,
        summary.updated,
        summary.unchanged,
        summary.left_out,
        summary.edges_added,
        summary.edges_removed,
    ]
    .map(HumanCount);
    let deleted = if summary.deleted > 0 { format!(", {} dependents deleted", summary.deleted) } else { String::new() };
    let rules = match (summary.rules_added, summary.rules_removed) {
        (0, 0) => String::new(),
        (added, removed) => format!("Access rules: {added} added, {removed} removed\n"),
    };
    let fields = if summary.fields_declared > 0 {
        format!("Fields: {} declared\n", summary.fields_declared)
    } else {
        String::new()
    };
    let outcome = match summary.commits {
        _ if is_dry_run => "Dry run: nothing was written".to_owned(),
        0 => "Nothing to write".to_owned(),
        1 => "Wrote 1 commit".to_owned(),
        commits => format!("Wrote {} commits", HumanCount(commits)),
    };
    writeln!(
        io::stdout(),
        "Resources: {created} created, {updated} updated, {unchanged} unchanged, {skipped} left out{deleted}\n\
         Edges: {added} added, {removed} removed\n{fields}{rules}{files}{outcome}; the log is at position {}.",
        summary.position
    )
}
