//! Imports and exports, and what their tests share.

mod columns;
mod corrections;
mod edited_exports;
mod export;
mod lines;
mod random_tables;
mod rights;
mod routes;
mod tables;
mod wordpress;
mod workbooks;
mod zotonic;

use serde_json::Value as Json;

use crate::harness::*;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

/// What is on stderr, but for the notice that the site is new.
#[track_caller]
fn refusal(folder: &Folder, command: &str) -> String {
    let done = folder.try_run(command);
    assert_eq!(done.code, 1, "{}", done.stdout);
    done.stderr.split_inclusive('\n').filter(|line| !line.contains("starting a new site")).collect()
}

/// With all their properties, oldest first.
fn found(folder: &Folder, terms: &str) -> Json {
    folder.json(&format!("query {terms} fields=* sort=id"))["items"].take()
}

/// Imports a table, and returns the summary.
#[track_caller]
fn import_table(folder: &Folder, table: impl AsRef<[u8]>, flags: &str) -> Json {
    folder.write("table.csv", table);
    folder.json(&format!("import table.csv {flags}"))
}

/// The name, type and label of each field that the category declares.
fn declared(site: &Site, category: &str) -> Vec<[String; 3]> {
    let schema = site.get(&format!("categories/{category}/schema")).ok();
    let parts = |field: &Json| ["name", "type", "label"].map(|key| field[key].as_str().unwrap_or_default().to_owned());
    schema["fields"].as_array().unwrap().iter().map(parts).collect()
}

#[track_caller]
fn assert_noted(summary: &Json, part: &str) {
    let notes = summary["notes"].as_array().unwrap();
    assert!(notes.iter().any(|note| note["message"].as_str().unwrap().contains(part)), "{part} is not in {notes:?}");
}
