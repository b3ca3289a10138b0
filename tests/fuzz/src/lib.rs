//! Feeds the parsers that are our own arbitrary bytes, and uses what they accept. None may panic.
//!
//! `inputs/NAME` has each target's starting points, and every input that once made it fail. This crate is never shipped.

mod template;

use annal_domain::input::{DateInput, from_form};
use annal_domain::query::Query;
use annal_domain::{Event, Position, ResourceInput, Timestamp, Zone};
use annal_log::Record;
use annal_media::Classes;

/// Says whether the input was accepted.
pub type Target = fn(&[u8]) -> bool;

pub const TARGETS: [(&str, Target); 5] =
    [("query", query), ("form", form), ("template", template::render), ("mediaclass", media_class), ("commit", commit)];

const NOW: Timestamp = Timestamp(1_773_036_303_000_000);

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.lines().map(|line| line.split_once('=').unwrap_or((line, "true")))
}

fn query(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    for (_, value) in pairs(&text) {
        _ = DateInput::parse(value).and_then(|date| date.instant(&Zone::UTC, NOW));
    }
    let is_json = serde_json::from_str(&text).is_ok_and(|terms| Query::default().with_json(&terms).is_ok());
    _ = Query::lenient().with_pairs(pairs(&text));
    is_json | Query::from_pairs(pairs(&text)).is_ok() | Query::from_stored(&text).is_ok()
}

fn form(bytes: &[u8]) -> bool {
    from_form(pairs(&String::from_utf8_lossy(bytes)), NOW.to_utc(), &Default::default())
        .and_then(ResourceInput::from_json)
        .is_ok()
}

fn media_class(bytes: &[u8]) -> bool {
    Classes::default().with(bytes).map_err(|fault| fault.to_string()).is_ok()
}

/// Without the hash, which would turn every change away.
fn commit(bytes: &[u8]) -> bool {
    let record =
        Record { position: Position(bytes.get(1).copied().unwrap_or(0).into()), hash: [0; 32], body: bytes.to_vec() };
    let Ok(commit) = record.decode() else { return false };
    assert_eq!(Record::chained(&commit, &record.hash).decode().ok().as_ref(), Some(&commit));
    commit.entries.iter().all(|entry| {
        let event = Event::decode(&entry.permanent, entry.content.as_ref().and_then(|content| content.body.bytes()));
        // Printing decodes every property.
        event.is_ok_and(|event| !format!("{event:?} {:?}", event.encode()).is_empty())
    })
}

#[test]
fn no_kept_input_panics_and_each_target_accepts_some() {
    for (name, target) in TARGETS {
        let inputs = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("inputs").join(name).read_dir().unwrap();
        assert!(
            inputs.filter(|input| target(&std::fs::read(input.as_ref().unwrap().path()).unwrap())).count() > 0,
            "{name}"
        );
    }
}
