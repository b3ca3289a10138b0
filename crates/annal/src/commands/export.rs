//! `annal export`.

use std::io::{self, Write};
use std::path::Path;

use annal_engine::{Moment, Role};
use annal_site::Website;
use annal_transfer::{Export, ExportError, ExportFormat, ExportOptions, Exported};
use indicatif::HumanCount;

use crate::arguments;
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::Settings;

pub async fn run(settings: &Settings, given: arguments::Export, is_json: bool) -> Result<(), Failure> {
    let named = given.output.as_deref().and_then(|path| ExportFormat::parse(path.extension()?.to_str()?).ok());

    let options = ExportOptions {
        format: given.format.or(named).unwrap_or_default(),
        terms: arguments::term_pairs(&given.terms).map(|(key, value)| (key.into(), value.into())).collect(),
        as_of: given.as_of.as_deref().map(|moment| Moment::parse("--as-of", moment)).transpose()?,
        reader: given.reader.clone(),
        skips_files: given.no_files,
        has_mark: given.bom,
    };
    let is_archive = options.format == ExportFormat::Tar;
    let has_stdout = given.dry_run || given.output.is_some();
    // A search may need the text index, and the past needs the versions. The keeper brings those up to date.
    let role = if given.terms.is_empty() && options.as_of.is_none() { Role::Guest } else { Role::KeeperIfFree };
    let is_dry_run = given.dry_run;
    let summary = settings
        .with_site(role, async |Website { engine, .. }| {
            let export = Export::select(engine, engine.view(given.place.caller(engine).await?), options).await?;
            let work = move || {
                if !given.dry_run {
                    write(&export, &given, is_archive)?;
                }
                Ok(export.summary()?)
            };
            tokio::task::spawn_blocking(work).await.map_err(annal_engine::Error::from)?
        })
        .await?;
    let text = if is_json { serde_json::json!(summary).to_string() } else { describe(&summary, is_dry_run) };
    Ok(if has_stdout { writeln!(io::stdout(), "{text}") } else { writeln!(io::stderr(), "{text}") }?)
}

/// Writes the media files first and gives the output its name last, so that an export that exists is complete.
fn write(export: &Export, given: &arguments::Export, is_archive: bool) -> Result<(), Failure> {
    let beside = Path::new(".").join(given.output.as_deref().and_then(Path::parent).unwrap_or(Path::new("")));
    let bar = Bar::new();
    let failed =
        |cause| if let ExportError::Write(cause) = cause { Failure::Io(cause) } else { Failure::Export(cause) };
    let unwritable = |cause| {
        Failure::Export(ExportError::File {
            path: given.output.clone().unwrap_or_default().display().to_string(),
            cause,
        })
    };
    let partial = given
        .output
        .as_ref()
        .map(|_| beside.metadata().and_then(|_| tempfile::NamedTempFile::new_in(&beside)))
        .transpose()
        .map_err(unwritable)?;
    if !is_archive {
        export.write_files(given.files_folder.as_ref().unwrap_or(&beside), &bar).map_err(failed)?;
    }
    let Some((mut partial, path)) = partial.zip(given.output.as_ref()) else {
        return export.write(io::stdout().lock(), &bar).map_err(failed);
    };
    export.write(&mut partial, &bar).map_err(failed)?;
    partial.as_file().sync_all().and_then(|()| Ok(partial.persist(path).map(drop)?)).map_err(unwritable)
}

fn describe(summary: &Exported, is_dry_run: bool) -> String {
    let [resources, edges, files] = [summary.resources, summary.edges, summary.files].map(HumanCount);
    let left_out =
        if summary.files_left_out > 0 { format!(", {} left out", summary.files_left_out) } else { String::new() };
    let rules = if summary.rules > 0 { format!("Access rules: {}\n", summary.rules) } else { String::new() };
    let outcome = if is_dry_run { "Dry run: nothing was written" } else { "Exported" };
    format!(
        "Resources: {resources}\nEdges: {edges}\nFiles: {files}{left_out}\n{rules}{outcome}, as of position {}.",
        summary.position
    )
}
