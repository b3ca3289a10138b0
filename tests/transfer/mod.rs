//! Imports and exports, and what their tests share.

mod corrections;
mod export;
mod lines;
mod rights;
mod routes;
mod tables;
mod wordpress;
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

#[track_caller]
fn assert_noted(summary: &Json, part: &str) {
    let notes = summary["notes"].as_array().unwrap();
    assert!(notes.iter().any(|note| note["message"].as_str().unwrap().contains(part)), "{part} is not in {notes:?}");
}
