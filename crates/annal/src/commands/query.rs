//! `annal query`.

use std::io::{self, Write};

use annal_engine::{Role, Selection};
use annal_site::{Page, Website};
use indicatif::HumanCount;

use super::output::{cell, print_json, print_table};
use crate::arguments::{Place, term_pairs};
use crate::failure::Failure;
use crate::settings::Settings;

pub async fn run(settings: &Settings, terms: &[String], place: &Place, is_json: bool) -> Result<(), Failure> {
    let terms: Vec<_> = term_pairs(terms).collect();
    let page = settings
        .with_site(Role::KeeperIfFree, async |Website { engine, .. }| {
            let mut selection = Selection::default();
            selection.language = (!is_json).then(|| engine.site().language.clone());
            // After `derived/` was deleted, indexing may take longer than a search waits.
            engine.settle().await?;
            Ok(Page::search(engine, place.caller(engine).await?, &terms, selection).await?)
        })
        .await?;
    if is_json {
        return print_json(&page);
    }
    let json = serde_json::to_value(&page).map_err(io::Error::other)?;
    let items = json["items"].as_array().map_or(&[][..], Vec::as_slice);
    if let Some(corrected) = json.get("corrected") {
        writeln!(io::stdout(), "Nothing was found as typed. These are the results for: {}", cell(corrected, 200))?;
    } else if let Some(suggestion) = json.get("suggestion").filter(|it| it.is_string()) {
        writeln!(io::stdout(), "Did you mean: {}", cell(suggestion, 200))?;
    }
    print_table(items)?;
    Ok(writeln!(io::stdout(), "{} of {}", items.len(), HumanCount(page.total))?)
}
