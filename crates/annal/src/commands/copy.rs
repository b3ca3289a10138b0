//! `backup` and `copy-log`.

use std::io::{self, Write};
use std::path::Path;

use annal_engine::{Copied, Moment, Role};

use super::print_json;
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::{SETTINGS_FILE, Settings};

pub async fn backup(settings: &Settings, target: &Path, is_json: bool) -> Result<(), Failure> {
    let (bar, options, portable) = (Bar::new(), settings.options(Role::Guest).await?, settings.portable_file()?);
    let copied = annal_engine::backup(options, target, |done, total| bar.show("Copying", done, total)).await?;
    portable.map_or(Ok(()), |text| std::fs::write(target.join(SETTINGS_FILE), text))?;
    bar.clear();
    report(&copied, &format!("; use it with --data {}", target.display()), is_json)
}

pub async fn copy_log(settings: &Settings, url: &str, until: Option<&str>, is_json: bool) -> Result<(), Failure> {
    let until = until
        .map(|moment| Moment::parse("--until", moment))
        .transpose()
        .map_err(|refusal| Failure::Usage(refusal.to_string()))?;
    let (bar, options) = (Bar::new(), settings.options(Role::Guest).await?);
    let copied = annal_engine::copy_log(options, url, until, |done, total| bar.show("Copying", done, total)).await?;
    bar.clear();
    report(&copied, "", is_json)
}

fn report(copied: &Copied, hint: &str, is_json: bool) -> Result<(), Failure> {
    if is_json {
        return print_json(copied);
    }
    writeln!(io::stdout(), "Copied the log up to {}:{}{hint}", copied.position, copied.hash)?;
    if !copied.erased_later.is_empty() {
        writeln!(io::stdout(), "One more commit erases what was erased since: resources {:?}", copied.erased_later)?;
    }
    Ok(())
}
