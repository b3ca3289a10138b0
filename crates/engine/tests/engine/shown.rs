//! Text that searches see before it is in the files, and the saves that run beside that.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::query::TextQuery;
use annal_domain::{Checkpoint, Operation, Projection};
use annal_engine::{Engine, Rehearsal};
use annal_search::{Indexer, TextIndex};
use serde_json::json;
use tempfile::TempDir;

use crate::site::*;

const WORDS: [&str; 5] = ["alder", "birch", "cedar", "damson", "elder"];

struct Showing {
    /// Its clock stands still, like one that was set back.
    _site: Site,
    engine: Engine,
    folder: TempDir,
    text: Arc<TextIndex>,
    indexer: Indexer,
    applied: Checkpoint,
}

impl Showing {
    /// Resource 1000 is in the files as "alder".
    async fn new() -> Self {
        let (site, folder) = (Site::new(), TempDir::new().unwrap());
        let text = Arc::new(TextIndex::open(folder.path(), &Default::default(), true).unwrap());
        let (engine, indexer) = (site.open().await, Indexer::new(text.clone(), None).unwrap());
        let mut showing = Self { _site: site, engine, folder, text, indexer, applied: Checkpoint::default() };
        showing.apply(titled("first", "alder")).await;
        showing.save().await;
        showing.indexer.save_shown_after(Duration::MAX);
        showing
    }

    async fn apply(&mut self, operation: Operation) {
        let commit = self.engine.execute(request(&self.engine, vec![operation])).await.unwrap().commit.unwrap();
        self.indexer.apply(&commit).await.unwrap();
        self.applied = commit.checkpoint();
    }

    async fn write(&mut self, operation: Operation) -> u64 {
        self.apply(operation).await;
        self.show();
        self.applied.position
    }

    /// No later call begins a save, unless the test says that one is due.
    fn show(&mut self) {
        let (mut present, now) = (Rehearsal::new(&self.engine, ADMIN), self.engine.view(ADMIN).now());
        assert!(self.indexer.show(present.commit().facts(), self.applied, now).unwrap());
        self.indexer.save_shown_after(Duration::MAX);
    }

    async fn save(&mut self) {
        let (mut present, now) = (Rehearsal::new(&self.engine, ADMIN), self.engine.view(ADMIN).now());
        self.indexer.save(present.commit().facts(), self.applied, now).await.unwrap();
    }

    fn show_until_saved(&mut self, position: u64) {
        while self.indexer.checkpoint().position < position {
            std::thread::yield_now();
            self.show();
        }
    }

    /// What a start after a crash would find.
    fn in_files(&self) -> (u64, [Vec<u32>; 5]) {
        let text = TextIndex::open(self.folder.path(), &Default::default(), false).unwrap();
        (text.checkpoint().position, found(&text))
    }
}

fn titled(name: &str, title: &str) -> Operation {
    upsert(json!({"name": name, "category": "text", "title": title, "is_published": true}))
}

fn found(text: &TextIndex) -> [Vec<u32>; 5] {
    WORDS.map(|word| {
        let hits = text.search(&TextQuery::parse(word).unwrap(), &(1000..1100).collect()).unwrap();
        hits.into_iter().map(|hit| hit.id).collect()
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn steady_writes_reach_the_files_unasked_and_later_ones_stay_found() {
    let mut showing = Showing::new().await;
    let start = showing.in_files();
    showing.write(titled("second", "birch")).await;
    assert_eq!(found(&showing.text), [vec![1000], vec![1001], vec![], vec![], vec![]]);
    assert_eq!(showing.in_files(), start);

    showing.indexer.save_shown_after(Duration::ZERO);
    let begun = showing.write(titled("third", "cedar")).await;
    for operation in [delete("first"), titled("second", "damson"), titled("fourth", "elder")] {
        showing.write(operation).await;
    }
    let latest = [vec![], vec![], vec![1002], vec![1001], vec![1003]];
    assert_eq!(found(&showing.text), latest);
    showing.show_until_saved(begun);
    assert_eq!(found(&showing.text), latest);
    assert_eq!(showing.in_files(), (begun, [vec![1000], vec![1001], vec![1002], vec![], vec![]]));

    showing.indexer.save_shown_after(Duration::ZERO);
    showing.show_until_saved(showing.applied.position);
    assert_eq!((found(&showing.text), showing.in_files()), (latest.clone(), (showing.applied.position, latest)));
    showing.engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_save_that_is_asked_for_comes_after_the_one_that_runs() {
    let mut showing = Showing::new().await;
    showing.indexer.save_shown_after(Duration::ZERO);
    showing.write(titled("second", "birch")).await;
    showing.apply(titled("second", "cedar")).await;
    showing.save().await;
    let latest = [vec![1000], vec![], vec![1001], vec![], vec![]];
    assert_eq!((found(&showing.text), showing.in_files()), (latest.clone(), (showing.applied.position, latest)));
    showing.engine.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_save_that_fails_on_its_thread_is_reported_and_not_counted() {
    let mut showing = Showing::new().await;
    let saved = showing.indexer.checkpoint();
    std::fs::remove_dir_all(showing.folder.path()).unwrap();
    showing.indexer.save_shown_after(Duration::ZERO);
    showing.write(titled("second", "birch")).await;
    let (mut present, now) = (Rehearsal::new(&showing.engine, ADMIN), showing.engine.view(ADMIN).now());
    assert!(showing.indexer.save(present.commit().facts(), showing.applied, now).await.is_err());
    assert_eq!(showing.indexer.checkpoint(), saved);
    showing.engine.close().await;
}
