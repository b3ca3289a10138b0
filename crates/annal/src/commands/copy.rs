//! `annal backup` and `annal copy-log`.

use std::io::{self, Write};
use std::path::Path;

use annal_engine::{Copied, Moment, Role};

use super::output::{RESUME_WEBHOOKS, print_json};
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::{SETTINGS_FILE, Settings};

pub async fn backup(settings: &Settings, target: &Path, is_json: bool) -> Result<(), Failure> {
    let bar = Bar::new();
    let options = settings.options(Role::Guest).await?;
    let settings_file = settings.file_for_backup()?;
    let add_others = |folder: &Path| {
        settings_file.map_or(Ok(()), |text| std::fs::write(folder.join(SETTINGS_FILE), text))?;
        let site = settings.data.join("site");
        if site.is_dir() { copy_folder(&site, &folder.join("site")) } else { Ok(()) }
    };
    let copied =
        annal_engine::backup(options, target, add_others, |done, total| bar.show("Copying", done.0, total.0)).await?;
    bar.clear();
    report(&copied, &format!("; use it with --data {}", target.display()), is_json)
}

pub async fn copy_log(
    settings: &Settings,
    to: (&str, Option<&Path>),
    until: Option<&str>,
    is_json: bool,
) -> Result<(), Failure> {
    let until = until
        .map(|moment| Moment::parse("--until", moment))
        .transpose()
        .map_err(|refusal| Failure::Usage(refusal.to_string()))?;
    let bar = Bar::new();
    let options = settings.options(Role::Guest).await?;
    let copied = annal_engine::copy_log(options, to, until, |done, total| bar.show("Copying", done.0, total.0)).await?;
    bar.clear();
    report(&copied, "", is_json)
}

fn report(copied: &Copied, hint: &str, is_json: bool) -> Result<(), Failure> {
    let printed = if is_json { print_json(copied) } else { print(copied, hint).map_err(Failure::from) };
    if copied.file_faults.is_empty() { printed } else { Err(Failure::FilesLeftOut(copied.file_faults.clone())) }
}

fn print(copied: &Copied, hint: &str) -> io::Result<()> {
    let mut out = io::stdout();
    writeln!(out, "Copied the log up to {}:{}{hint}", copied.position, copied.hash)?;
    match copied.files {
        Some(0) => {}
        Some(count) => writeln!(out, "Files: {count}")?,
        None => writeln!(out, "No files were copied: the copy needs those of this site, or --to-blobs.")?,
    }
    if !copied.erased_later.is_empty() {
        writeln!(out, "One more commit erases what was erased since: resources {:?}", copied.erased_later)?;
    }
    if !copied.revoked_later.is_empty() {
        writeln!(out, "Tokens that were revoked since stay so: {:?}", copied.revoked_later)?;
    }
    if !copied.logins_changed_later.is_empty() {
        writeln!(
            out,
            "Logins that were changed or removed since are as they are now: users {:?}",
            copied.logins_changed_later
        )?;
    }
    if copied.paused_webhooks > 0 {
        writeln!(out, "Webhooks paused in the copy: {}. {}", copied.paused_webhooks, RESUME_WEBHOOKS)?;
    }
    Ok(())
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in from.read_dir()? {
        let (path, entry) = entry.map(|entry| (entry.path(), entry))?;
        let copy = to.join(entry.file_name());
        if path.is_dir() { copy_folder(&path, &copy)? } else { std::fs::copy(&path, &copy).map(drop)? }
    }
    Ok(())
}
