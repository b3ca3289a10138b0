//! Searches a workspace: the few resources that it changes in small indexes of their own, and the rest in the live one.

use std::sync::Arc;

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Checkpoint, Facts, IdSet, ProjectionError, Resource, Site, Timestamp, Union};
use annal_limits::Budget;

use crate::blocks::has_same_label;
use crate::index::TextIndex;
use crate::indexer::{Indexer, SHARED_KEYS};
use crate::lookup::Reach;
use crate::matching::Matcher;
use crate::schema::Metadata;
use crate::text_search::{Scored, TextSearch};
use crate::word_list::WordList;

/// A layer takes in the later ones unless it is this many times their size. So there are few, and each is seldom redone.
const SIZE_STEP: u64 = 8;

type Result<T> = std::result::Result<T, ProjectionError>;

/// Each index comes with the resources for which it is the one to ask. The largest is first.
#[derive(Clone, Default)]
pub struct Layers(Vec<(IdSet, Arc<TextIndex>)>);

struct LayeredText {
    live: Arc<TextIndex>,
    layers: Layers,
}

/// Adds to the resources that differ between two sides those whose text has a label of theirs that differs.
pub fn with_labelled(changed: &IdSet, sides: [&dyn Facts; 2]) -> IdSet {
    let labels_alike = |one: &Resource, other: &Resource| {
        let mut keys = SHARED_KEYS.iter().chain(&VISIBILITY_KEYS);
        has_same_label(one, other)
            && (one.header.category, one.header.content_group) == (other.header.category, other.header.content_group)
            && keys.all(|key| one.properties.get(key) == other.properties.get(key))
    };
    let mut all = changed.clone();
    for id in changed {
        if !matches!(sides.map(|side| side.resource(id)), [Some(one), Some(other)] if labels_alike(one, other)) {
            sides.iter().flat_map(|side| side.incoming(id)).for_each(|incoming| all |= &incoming.subjects);
        }
    }
    all
}

impl Layers {
    /// Comes to cover the `wanted` resources and no others. Those that it had already are kept, unless they are `stale`.
    pub fn cover(
        &mut self,
        wanted: &IdSet,
        stale: &IdSet,
        facts: &dyn Facts,
        site: &Site,
        now: Timestamp,
    ) -> Result<()> {
        let (kept, mut missing) = (wanted - stale, wanted.clone());
        for (ids, _) in &mut self.0 {
            *ids &= &kept;
            missing -= &*ids;
        }
        self.0.retain(|(ids, _)| !ids.is_empty());
        if !missing.is_empty() {
            while let Some((ids, _)) = self.0.pop_if(|(ids, _)| ids.len() < missing.len() * SIZE_STEP) {
                missing |= ids;
            }
            let index = Indexer::snapshot(facts, &missing, site, None, Checkpoint::default(), now)?;
            self.0.push((missing, index));
        }
        Ok(())
    }

    pub fn over(self, live: Arc<TextIndex>) -> Arc<dyn TextSearch> {
        Arc::new(LayeredText { live, layers: self })
    }
}

impl LayeredText {
    /// Asks each index about its share of the candidates.
    fn ask<T>(
        &self,
        candidates: &IdSet,
        budget: &Budget,
        mut ask: impl FnMut(Matcher, &IdSet) -> tantivy::Result<T>,
    ) -> Result<Vec<T>> {
        let mut rest = candidates.clone();
        let mut parts = Vec::new();
        let mut saved = Metadata::clone(&self.live.saved.load());
        for (ids, index) in &self.layers.0 {
            rest -= ids;
            parts.push((candidates & ids, index.segments.load_full()));
            saved.languages.extend(index.saved.load().languages.iter().cloned());
        }
        parts.push((rest, self.live.segments.load_full()));
        let largest = parts.iter().map(|(_, segments)| segments).max_by_key(|segments| segments.documents());
        let answers = parts.iter().filter(|(ids, _)| !ids.is_empty()).map(|(candidates, segments)| {
            let matcher = Matcher { segments, collection: largest.unwrap_or(segments), saved: &saved, budget };
            ask(matcher, candidates)
        });
        Ok(answers.collect::<tantivy::Result<_>>()?)
    }
}

impl TextSearch for LayeredText {
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>> {
        Ok(self.ask(candidates, budget, |matcher, ids| matcher.search(query, ids))?.concat())
    }

    fn having(&self, clause: &Clause, reach: Reach, candidates: &IdSet, budget: &Budget) -> Result<IdSet> {
        Ok(self.ask(candidates, budget, |matcher, ids| matcher.having(clause, reach, ids))?.into_iter().union())
    }

    fn word_lists(&self, candidates: &IdSet, budget: &Budget) -> Result<Vec<Arc<WordList>>> {
        Ok(self.ask(candidates, budget, |matcher, _| Ok(matcher.segments.word_lists()))?.concat())
    }
}
