//! Annal inside a program, with an observer that guards writes and a projection that counts edits.
//!
//! Run it with `cargo run --example embedded`.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use annal::Annal;
use annal::notifications::RscUpdate;
use annal::notifier::DEFAULT_PRIORITY;
use annal::projection::{Checkpoint, Commit, Error, Projection, Snapshot};
use serde_json::json;

/// How often each resource was edited, by today's title. It lives in memory, so it replays at every start.
#[derive(Default)]
struct EditCounts {
    by_id: HashMap<u32, u32>,
    by_title: Arc<Mutex<BTreeMap<String, u32>>>,
}

impl Projection for EditCounts {
    fn checkpoint(&self) -> Option<Checkpoint> {
        None
    }

    fn apply(&mut self, commit: Commit<'_>) -> Result<(), Error> {
        for id in
            commit.events().filter(|event| event.kind() == "resource_updated").filter_map(|event| event.resource())
        {
            *self.by_id.entry(id).or_default() += 1;
        }
        Ok(())
    }

    fn save(&mut self, site: Snapshot<'_>, _: Checkpoint) -> Result<(), Error> {
        let titled = |(id, count): (&u32, &u32)| Some((site.resource(*id)?.get("title")?.as_str()?.to_owned(), *count));
        *self.by_title.lock().unwrap_or_else(PoisonError::into_inner) = self.by_id.iter().filter_map(titled).collect();
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<(), Error> {
    let folder = tempfile::tempdir()?;
    let counts = EditCounts::default();
    let report = counts.by_title.clone();
    let builder = Annal::builder(folder.path()).projection("edit_counts", counts);

    let newsroom = builder.notifier().owner("newsroom");
    newsroom.observe_fold("house style", DEFAULT_PRIORITY, |_: &RscUpdate, changes| {
        let mut changes = changes?;
        if changes.get("title").and_then(|title| title.as_str()).is_some_and(|title| title.ends_with('!')) {
            return Err("a title does not shout".into());
        }
        if let Some(words) =
            changes.get("summary").and_then(|summary| summary.as_str()).map(|text| text.split_whitespace().count())
        {
            changes.insert("word_count".into(), words.into());
        }
        Ok(changes)
    });

    let site = builder.open().await?;
    site.create(json!({"name": "tide", "category": "news", "title": "Tide"})).await?;
    site.update("tide", json!({"title": "Low tide"})).await?;
    site.update("tide", json!({"summary": "The harbour is dry."})).await?;
    let shouted = site.update("tide", json!({"title": "No water!"})).await;
    site.settle().await?;

    let words = site.get("tide")?["word_count"].clone();
    let report = report.lock().unwrap_or_else(PoisonError::into_inner).clone();
    println!("{words} words; edits: {report:?}; the last write: {shouted:?}");
    assert_eq!(
        (words, report["Low tide"], shouted.err().and_then(|error| error.code())),
        (json!(4), 2, Some("vetoed"))
    );
    site.close().await;
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
