//! `annal edit`.

use std::io::{self, Write};

use annal_domain::BulkEdit;
use annal_domain::input::Fields;
use annal_domain::query::Query;
use annal_domain::text::quoted;
use annal_engine::{Edited, Request, Role};
use annal_site::Website;
use indicatif::HumanCount;
use serde_json::{Value as Json, json};

use super::output::{print_json, print_table};
use crate::arguments::{Edit, term_pairs};
use crate::failure::Failure;
use crate::settings::Settings;

pub async fn run(settings: &Settings, arguments: Edit, is_json: bool) -> Result<(), Failure> {
    let query = Query::from_pairs(term_pairs(&arguments.terms))?;
    let edit = bulk_edit(&arguments)?;
    let Edit { reason, place, dry_run: is_dry_run, .. } = arguments;
    let edited = settings
        .with_site(Role::KeeperIfFree, async |Website { engine, .. }| {
            // After `derived/` was deleted, indexing may take longer than a search waits.
            engine.settle().await?;
            let request = Request::new(place.caller(engine).await?, engine.site().locale(), Vec::new());
            let view = engine.view(request.caller);
            Ok(engine.bulk.edit(view, Request { reason, is_dry_run, ..request }, query, edit).await?)
        })
        .await?;
    if is_json { print_json(&edited) } else { print(&edited, is_dry_run) }
}

fn bulk_edit(arguments: &Edit) -> Result<BulkEdit, Failure> {
    let pairs = |flag: &str, given: &[String]| {
        let pair = |text: &String| {
            let pair = text.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned()));
            pair.ok_or_else(|| Failure::Usage(format!("--{flag}: {} has no `=`", quoted(text))))
        };
        given.iter().map(pair).collect::<Result<Vec<_>, _>>()
    };
    let edges = |flag, given| {
        let edge = |(predicate, object)| json!({"predicate": predicate, "object": object});
        pairs(flag, given).map(|pairs| pairs.into_iter().map(edge).collect::<Json>())
    };
    let replacement = |given: &[String]| json!({"field": given[0], "find": given[1], "with": given[2]});
    let body = json!({
        "set": pairs("set", &arguments.set)?.into_iter().collect::<Json>(),
        "remove": arguments.remove,
        "replace": arguments.replace.chunks_exact(3).map(replacement).collect::<Json>(),
        "link": edges("link", &arguments.link)?,
        "unlink": edges("unlink", &arguments.unlink)?,
    });
    Ok(BulkEdit::take_from(&mut Fields::of(body)?)?)
}

fn print(edited: &Edited, is_dry_run: bool) -> Result<(), Failure> {
    let mut rows = Vec::new();
    for sample in edited.samples.iter().map(|sample| json!(sample)) {
        for (part, prefix) in [("changes", ""), ("edges", "o.")] {
            let row = |(key, change): (&String, &Json)| json!({"id": sample["id"], "field": format!("{prefix}{key}"), "from": change["from"], "to": change["to"]});
            rows.extend(sample[part].as_object().into_iter().flatten().map(row));
        }
    }
    print_table(&rows)?;
    let outcome = match edited.changed {
        _ if is_dry_run => "would change. Dry run: nothing was written".to_owned(),
        0 => "changed".to_owned(),
        _ => format!("changed, in commit {}", edited.position),
    };
    Ok(writeln!(
        io::stdout(),
        "{} matched, {} {outcome}.",
        HumanCount(edited.matched as u64),
        HumanCount(edited.changed as u64)
    )?)
}
