//! `annal site check`.

use std::io::{self, Write};

use annal_domain::Caller;
use annal_engine::Role;
use annal_site::{SiteReport, Website, check_site};

use super::output::print_json;
use crate::failure::Failure;
use crate::settings::Settings;

/// Checks the site folder. If there is content too, it says which predicates and stored queries exist.
pub async fn check(settings: &Settings, json: bool) -> Result<(), Failure> {
    let options = settings.options(Role::Guest).await?;
    let folder = options.site_folder();
    if !folder.is_dir() {
        return Err(Failure::Usage(format!("there is no folder {}; name the site's with --site", folder.display())));
    }
    let alone = check_site(&folder, &options.site, &settings.delegate_names(), None)?;
    let may_be_content = alone.problems.iter().any(|problem| matches!(problem.kind, "search" | "search_term"));
    let is_readable =
        alone.problems.iter().all(|problem| !(problem.kind == "syntax" && problem.file.starts_with("dispatch/")));
    let report = match may_be_content && is_readable && settings.has_log() {
        true => settings.with_site(Role::Guest, async |site| with_content(settings, site)).await?,
        false => alone,
    };
    let SiteReport { templates, parsed, problems } = &report;
    if json {
        print_json(&report)?;
    } else {
        problems.iter().try_for_each(|problem| writeln!(io::stdout(), "{problem}"))?;
        writeln!(io::stdout(), "{parsed} of {templates} templates parse.")?;
    }
    if problems.is_empty() { Ok(()) } else { Err(Failure::SiteProblems(problems.len())) }
}

fn with_content(settings: &Settings, site: &Website) -> Result<SiteReport, Failure> {
    let view = site.engine.view(Caller::ADMINISTRATOR);
    Ok(check_site(&site.folder.path, site.engine.site(), &settings.delegate_names(), Some(view.facts()))?)
}

/// Many mistakes in a template only make it show nothing, so a server points to the check when it starts.
pub fn warn_of_problems(settings: &Settings, site: &Website) -> Result<(), Failure> {
    let problems = with_content(settings, site)?.problems;
    if let Some(first) = problems.first() {
        tracing::warn!("`annal site check` finds problems in the site ({}), such as {first}", problems.len());
    }
    Ok(())
}
