//! `annal verify`.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use annal_domain::Position;
use annal_engine::{ExpectedHead, Role, Verification};
use annal_site::Website;
use indicatif::HumanCount;

use super::output::print_json;
use crate::failure::Failure;
use crate::progress::Bar;
use crate::settings::Settings;

pub async fn run(settings: &Settings, expected: Option<ExpectedHead>, is_json: bool) -> Result<(), Failure> {
    let bar = Arc::new(Bar::new());
    let shown = bar.clone();
    let outcome = Website::verify(settings.options(Role::Guest).await?, expected, move |done, total| {
        shown.show("Verifying", done.0, total.0)
    })
    .await;
    bar.clear();
    let outcome = outcome?;
    let printed = if is_json { print_json(&outcome) } else { print(&outcome).map_err(Failure::from) };
    match outcome.problems.first() {
        Some(first) => Err(Failure::VerificationFailed(describe(first.position, first.projection, &first.detail))),
        None => printed,
    }
}

pub fn read_checkpoint(file: &Path) -> Result<ExpectedHead, Failure> {
    let parse = |text: String| ExpectedHead::of_checkpoint(&text).map_err(io::Error::other);
    std::fs::read_to_string(file).and_then(parse).map_err(Failure::in_file(file))
}

fn describe(position: Position, projection: Option<&str>, detail: &str) -> String {
    match projection {
        // A projection that cannot be read has no position.
        Some(name) if position == Position::ZERO => format!("in the {name} projection: {detail}"),
        Some(name) => format!("at position {position}: the {name} projection: {detail}"),
        None => format!("at position {position}: {detail}"),
    }
}

fn print(outcome: &Verification) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for finding in &outcome.problems {
        writeln!(out, "BAD {}", describe(finding.position, finding.projection, &finding.detail))?;
    }
    for compared in &outcome.projections {
        let at = if compared.position > Position::ZERO {
            format!(" (position {})", compared.position)
        } else {
            String::new()
        };
        writeln!(out, "{:10} {}{at}", compared.name, compared.result)?;
    }
    if outcome.is_ok {
        writeln!(
            out,
            "The chain holds. Commits: {}. Files: {}. Erased resources: {}.",
            HumanCount(outcome.position.0),
            HumanCount(outcome.files as u64),
            outcome.erased
        )?;
        writeln!(out, "Keep the head somewhere else, for --expect-head: {}:{}", outcome.position, outcome.hash)?;
    }
    Ok(())
}
