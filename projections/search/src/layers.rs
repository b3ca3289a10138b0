//! Searches a workspace: the few resources that it changes in small indexes of their own, and the rest in the live one.

use std::sync::Arc;

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Checkpoint, Facts, IdSet, ProjectionError, Resource, Site, Timestamp};
use annal_limits::Budget;

use crate::blocks::has_same_label;
use crate::index::TextIndex;
use crate::indexer::{Indexer, SHARED_KEYS};
use crate::matching::{IndexedWords, Matcher};
use crate::schema::Metadata;
use crate::spelling::{Dictionary, respell};
use crate::text_search::{Scored, TextSearch};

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

struct LayeredWords<'a> {
    text: &'a LayeredText,
    candidates: &'a IdSet,
    budget: &'a Budget,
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
        mut ask: impl FnMut(IndexedWords) -> Result<T>,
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
            ask(IndexedWords { matcher, candidates })
        });
        answers.collect()
    }
}

impl TextSearch for LayeredText {
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>> {
        Ok(self.ask(candidates, budget, |part| Ok(part.matcher.search(query, part.candidates)?))?.concat())
    }

    fn respell(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Option<String>> {
        respell(&LayeredWords { text: self, candidates, budget }, query)
    }
}

impl Dictionary for LayeredWords<'_> {
    fn each_word(&self, visit: &mut dyn FnMut(&[u8])) -> Result<bool> {
        Ok(!self.text.ask(self.candidates, self.budget, |part| part.each_word(visit))?.contains(&false))
    }

    fn count(&self, clause: Clause, uses_stems: bool) -> Result<usize> {
        Ok(self.text.ask(self.candidates, self.budget, |part| part.count(clause.clone(), uses_stems))?.iter().sum())
    }
}
