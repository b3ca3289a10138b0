//! What a query asks of the text, whether that is of the present or of the past.

use annal_domain::query::TextQuery;
use annal_domain::{Id, IdSet, ProjectionError};
use annal_limits::Budget;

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

    /// Respells the words of the query that none of `candidates` has, if the candidates have similar words.
    fn respell(
        &self,
        query: &TextQuery,
        candidates: &IdSet,
        budget: &Budget,
    ) -> Result<Option<String>, ProjectionError>;
}
