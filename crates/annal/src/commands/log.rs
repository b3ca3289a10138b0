//! `annal log`.

use std::io::{self, Write};

use annal_domain::Caller;
use annal_engine::{Engine, LogFilter, Role};
use serde_json::Value as Json;

use super::output::{cell, print_json};
use crate::arguments::Log;
use crate::failure::Failure;
use crate::settings::Settings;

const EVENTS_SHOWN: usize = 10;
const VALUE_WIDTH: usize = 70;

pub async fn run(settings: &Settings, arguments: Log, is_json: bool) -> Result<(), Failure> {
    let Log { resource, actor, kind, since, until, follow } = arguments;
    let mut filter = LogFilter::default();
    for (key, value) in [("resource", resource), ("actor", actor), ("type", kind), ("since", since), ("until", until)] {
        filter.set(key, &value.unwrap_or_default())?;
    }
    settings.with_site(Role::Guest, async |site| print_all(&site.engine, filter, follow, is_json).await).await
}

async fn print_all(engine: &Engine, mut filter: LogFilter, follows: bool, is_json: bool) -> Result<(), Failure> {
    filter.pin(&engine.view(Caller::ADMINISTRATOR))?;
    loop {
        let view = engine.view(Caller::ADMINISTRATOR);
        let page = engine.history.log(&view, &filter).await?;
        page.items
            .iter()
            .try_for_each(|commit| if is_json { print_json(commit) } else { Ok(print(&serde_json::json!(commit))?) })?;
        filter.after = Some(page.next.unwrap_or(view.position()));
        match page.next {
            Some(_) => {}
            None if follows => engine.reader.reach(view.position().next()).await?,
            None => return Ok(()),
        }
    }
}

fn print(commit: &Json) -> io::Result<()> {
    let mut out = io::stdout().lock();
    let actor = [&commit["actor_name"], &commit["actor"]]
        .into_iter()
        .find(|actor| !actor.is_null())
        .map_or("annal".into(), |actor| cell(actor, 80));
    let heading =
        format!("{}  {}  {actor}  {}", commit["position"], cell(&commit["time"], 40), cell(&commit["reason"], 200));
    writeln!(out, "{}", heading.trim_end())?;
    let events = commit["events"].as_array().map_or(&[][..], Vec::as_slice);
    for event in events.iter().take(EVENTS_SHOWN) {
        let line = format!(
            "    {} {}  {}",
            cell(&event["type"], 40),
            cell(&event["resource"], 20),
            cell(&event_summary(event).into(), 100)
        );
        writeln!(out, "{}", line.trim_end())?;
        let changes = event["changes"].as_object().filter(|_| event["type"] == "resource_updated");
        for (key, change) in changes.into_iter().flatten() {
            let [key, from, to] = [key.clone(), change["from"].to_string(), change["to"].to_string()]
                .map(|text| cell(&text.into(), VALUE_WIDTH));
            writeln!(out, "        {key}: {from} -> {to}")?;
        }
    }
    if events.len() > EVENTS_SHOWN {
        writeln!(out, "    and {} more events; --json shows all", events.len() - EVENTS_SHOWN)?;
    }
    Ok(())
}

fn event_summary(event: &Json) -> String {
    match event["edges"].as_array() {
        Some(edges) => edges
            .iter()
            .map(|edge| format!("{} {}", cell(&edge["predicate"], 80), edge["object"]))
            .collect::<Vec<_>>()
            .join(", "),
        None if event["type"] == "resource_created" => {
            let title = &event["changes"]["title"]["to"];
            let title = title["tr"].as_object().and_then(|texts| texts.values().next()).unwrap_or(title);
            format!("{} {}", cell(&event["changes"]["category"]["to"], 80), cell(title, VALUE_WIDTH))
        }
        None if event["medium"].is_object() => {
            let names = ["from", "to"].map(|side| cell(&event["medium"][side]["original_filename"], VALUE_WIDTH));
            names.into_iter().filter(|name| !name.is_empty()).collect::<Vec<_>>().join(" -> ")
        }
        None => String::new(),
    }
}
