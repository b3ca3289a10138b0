//! What a query asks of the text, whether that is of the present or of the past.

use std::sync::Arc;

use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Id, IdSet, ProjectionError};
use annal_limits::Budget;

use crate::lookup::Reach;
use crate::word_list::WordList;

/// A word counts for this much when it only starts with what was typed.
pub(crate) const COMPLETION: f32 = 0.6;

#[derive(Clone, Copy, Debug)]
pub struct Scored {
    pub id: Id,
    pub score: f32,
}

/// Past the budget, a search stops with the hits that it has.
pub trait TextSearch: Send + Sync {
    /// Returns those of `candidates` that match, without duplicates and in no order.
    fn search(&self, query: &TextQuery, candidates: &IdSet, budget: &Budget) -> Result<Vec<Scored>, ProjectionError>;

    /// Returns those of `candidates` that have a clause, whether or not the query excludes it.
    fn having(
        &self,
        clause: &Clause,
        reach: Reach,
        candidates: &IdSet,
        budget: &Budget,
    ) -> Result<IdSet, ProjectionError>;

    /// Returns lists that have at least the words of `candidates`. They may have words that the caller must not see.
    fn word_lists(&self, candidates: &IdSet, budget: &Budget) -> Result<Vec<Arc<WordList>>, ProjectionError>;
}
