//! What an import does ahead of time must come to the same as doing it in turn.

use std::sync::Arc;

use annal_domain::query::TextQuery;
use annal_domain::{Caller, Operation, Projection};
use annal_engine::{Engine, Rehearsal};
use annal_search::{Indexer, TextIndex};
use serde_json::{Value as Json, json};

use crate::site::*;

#[tokio::test]
async fn a_prepared_draft_gives_the_same_events_and_refusals() {
    let site = Site::new();
    let engine = site.open().await;
    save(&engine, json!({"name": "taken", "category": "text", "page_path$nl": "/bezet"})).await.unwrap();
    let user = save(&engine, json!({"name": "visitor", "category": "person"})).await.unwrap().target();
    let drafts = [
        (
            true,
            json!({"name": "plain", "category": "text", "title$nl": "Één", "is_published": true, "date_start": "1900-01-01"}),
        ),
        (true, json!({"category": "text", "parent": "of nothing", "o": {"author": [1, "visitor", 1]}})),
        (true, json!({"name": "taken", "title": "Exists"})),
        (true, json!({"category": "text", "page_path": "/bezet"})),
        (true, json!({"name": "essay", "category": "category", "parent": "text"})),
        (true, json!({"category": "predicate"})),
        (true, json!({"category": "text", "o": {"author": ["nobody"]}})),
        (false, json!({"category": "text", "body": "<!-- z-media 1000 -->"})),
        (false, json!({"category": "text", "owner_id": 1000})),
        (false, json!({"category": "query", "query": "cat=nothing"})),
    ];
    for (is_prepared, draft) in drafts {
        for caller in [ADMIN, Caller::user(user)] {
            let operation = upsert(draft.clone());
            let Operation::Upsert(written) = &operation else { unreachable!() };
            let prepared = Rehearsal::new(&engine, caller).commit().prepare(written);
            assert_eq!(prepared.is_some(), is_prepared, "{draft}");
            let [ahead, in_turn] = [prepared, None].map(|prepared| {
                format!("{:?}", Rehearsal::new(&engine, caller).commit().run_prepared(&operation, prepared))
            });
            assert_eq!(ahead, in_turn, "{draft}");
        }
    }
    engine.close().await;
}

struct Following {
    engine: Engine,
    text: Arc<TextIndex>,
    indexer: Indexer,
}

impl Following {
    /// Says whether the indexer worked ahead. If not, it saves.
    async fn write(&mut self, operation: Operation, may_work_ahead: bool) -> bool {
        let written = self.engine.execute(request(&self.engine, vec![operation])).await.unwrap();
        let (commit, mut present) = (written.commit.unwrap(), Rehearsal::new(&self.engine, ADMIN));
        let (decider, checkpoint, now) = (present.commit(), commit.checkpoint(), written.view.now());
        self.indexer.apply(&commit).await.unwrap();
        let is_ahead = may_work_ahead && self.indexer.work_ahead(decider.facts(), checkpoint, now).unwrap();
        match is_ahead {
            true => assert!(!self.indexer.show(decider.facts(), checkpoint, now).unwrap()),
            false => self.indexer.save(decider.facts(), checkpoint, now).await.unwrap(),
        }
        is_ahead
    }

    fn find(&self, word: &str) -> Vec<u32> {
        let hits = self.text.search(&TextQuery::parse(word).unwrap(), &(1000..1100).collect()).unwrap();
        let mut ids: Vec<_> = hits.into_iter().map(|hit| hit.id).collect();
        ids.sort_unstable();
        ids
    }
}

fn public(name: &str, title: &str, authors: Json) -> Operation {
    upsert(json!({"name": name, "category": "text", "title": title, "is_published": true, "o": {"author": authors}}))
}

#[tokio::test(flavor = "multi_thread")]
async fn text_that_is_indexed_ahead_is_found_once_and_only_after_the_save() {
    let site = Site::new();
    let text = Arc::new(TextIndex::in_memory(&Default::default()).unwrap());
    let mut site = Following { engine: site.open().await, indexer: Indexer::new(text.clone(), None).unwrap(), text };
    site.write(public("ada", "Lovelace", json!([])), false).await;
    assert!(site.write(public("notes", "Alder", json!(["ada"])), true).await);
    assert!(site.write(upsert(json!({"name": "notes", "summary": "Birch"})), true).await);
    assert!(site.write(public("brief", "Alder", json!([])), true).await);
    assert!(site.write(delete("brief"), true).await);
    assert_eq!((site.find("alder"), site.text.checkpoint().position), (vec![], 2));

    // A new title for others ends it, and the one that was remembered is not used again.
    assert!(!site.write(public("ada", "King", json!([])), true).await);
    assert_eq!(
        ["alder", "birch", "lovelace", "king"].map(|word| site.find(word)),
        [vec![1001], vec![1001], vec![], vec![1000, 1001]]
    );
    assert_eq!(site.indexer.checkpoint().position, site.engine.position());
    site.engine.close().await;
}
