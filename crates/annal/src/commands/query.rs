use std::io::{self, Write};

use annal_domain::Caller;
use annal_domain::query::Query;
use annal_engine::{Role, Shape};
use indicatif::HumanCount;

use super::{closing, print_json, print_table};
use crate::failure::Failure;
use crate::settings::Settings;

pub async fn run(settings: &Settings, terms: &[String], is_json: bool) -> Result<(), Failure> {
    let mut shape = Shape::default();
    let query =
        Query::from_pairs(shape.take_from(terms.iter().map(|term| term.split_once('=').unwrap_or((term, "true"))))?)?;
    let page = closing(settings.open(Role::KeeperIfFree).await?, async |engine| {
        let mut locale = engine.site().locale();
        locale.language = shape.language.clone().unwrap_or(locale.language);
        if !is_json {
            shape.language = Some(locale.language.clone());
        }
        // After `derived/` was deleted, indexing may take longer than a search waits.
        engine.settle().await?;
        Ok(engine.search(Caller::ADMINISTRATOR, 0, locale, query, shape).await?)
    })
    .await?;
    if is_json {
        return print_json(&page);
    }
    let json = serde_json::to_value(&page).map_err(io::Error::other)?;
    let items = json["items"].as_array().map_or(&[][..], Vec::as_slice);
    print_table(items)?;
    Ok(writeln!(io::stdout(), "{} of {}", items.len(), HumanCount(page.total))?)
}
