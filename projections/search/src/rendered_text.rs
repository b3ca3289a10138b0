//! Searches the past of a site whose templates give its text, by rendering the candidates.

use std::sync::Arc;

use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Checkpoint, Facts, IdSet, ProjectionError, Site, Timestamp};
use annal_limits::Budget;
use parking_lot::Mutex;

use crate::index::TextIndex;
use crate::indexer::Indexer;
use crate::lookup::Reach;
use crate::renderer::TextRenderer;
use crate::text_search::{Scored, TextSearch};
use crate::word_list::WordList;

/// Rendering and indexing one resource takes this many steps of a budget.
const STEPS_PER_RESOURCE: u64 = 50;

pub struct RenderedText {
    facts: Arc<dyn Facts>,
    site: Arc<Site>,
    renderer: Arc<dyn TextRenderer>,
    now: Timestamp,
    /// One request searches the same candidates several times, as for its facets.
    indexed: Mutex<Option<(IdSet, Arc<TextIndex>)>>,
}

impl RenderedText {
    pub fn new(facts: Arc<dyn Facts>, site: Arc<Site>, renderer: Arc<dyn TextRenderer>, now: Timestamp) -> Self {
        Self { facts, site, renderer, now, indexed: Mutex::default() }
    }

    fn index_of(&self, candidates: &IdSet, budget: &Budget) -> Result<Arc<TextIndex>, ProjectionError> {
        let mut indexed = self.indexed.lock();
        if let Some((_, index)) = indexed.as_ref().filter(|(ids, _)| candidates.is_subset(ids)) {
            return Ok(index.clone());
        }
        budget.spend(candidates.len() * STEPS_PER_RESOURCE)?;
        let renderer = Some(self.renderer.clone());
        let index = Indexer::snapshot(&*self.facts, candidates, &self.site, renderer, Checkpoint::default(), self.now)?;
        Ok(indexed.insert((candidates.clone(), index)).1.clone())
    }
}

impl TextSearch for RenderedText {
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>, ProjectionError> {
        self.index_of(candidates, budget)?.search(query, candidates, budget)
    }

    fn having(
        &self,
        clause: &Clause,
        reach: Reach,
        candidates: &IdSet,
        budget: &Budget,
    ) -> Result<IdSet, ProjectionError> {
        self.index_of(candidates, budget)?.having(clause, reach, candidates, budget)
    }

    fn word_lists(&self, candidates: &IdSet, budget: &Budget) -> Result<Vec<Arc<WordList>>, ProjectionError> {
        self.index_of(candidates, budget)?.word_lists(candidates, budget)
    }
}
