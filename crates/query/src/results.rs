//! What a query returns: hits, facet counts or an error.

use annal_domain::{Id, IdSet, ProjectionError, Refusal};
use annal_limits::OverBudget;
use annal_pivot::Cell;
use annal_search::Scored;

pub struct Hits {
    /// This is the requested page. The score is 0 unless the query has text or shared objects.
    pub page: Vec<Scored>,
    pub total: u64,
    /// The counts are in the order of the query's facets.
    pub facets: Vec<Counted>,
}

#[derive(Default)]
pub struct Counted {
    /// These counts are within the limit, in order. A hit counts once for each distinct value it has, and not at all
    /// without one.
    pub counts: Vec<Count>,
    /// This and the rest are about all the values, also those past the limit.
    pub total: usize,
    pub lowest: Option<Cell<'static>>,
    pub has_floats: bool,
    /// This has the lowest value that a hit has, and the highest of the same kind.
    pub range: Option<[Cell<'static>; 2]>,
}

pub struct Count {
    pub value: Cell<'static>,
    pub text: String,
    /// This is 0 for a selected value that no hit has.
    pub hits: u64,
    pub is_selected: bool,
    /// This is the first hit that has the value in a field, for a label to be rendered with.
    pub example: Option<Id>,
}

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
    #[error("the text index failed: {0}")]
    Index(ProjectionError),
}

/// These are the matching resources, with scores if any term gives them.
pub(crate) enum Matches {
    Plain(IdSet),
    Ranked(Vec<Scored>),
}

impl Matches {
    pub fn len(&self) -> u64 {
        match self {
            Self::Plain(ids) => ids.len(),
            Self::Ranked(hits) => hits.len() as u64,
        }
    }
    pub fn ids(&self) -> IdSet {
        match self {
            Self::Plain(ids) => ids.clone(),
            Self::Ranked(hits) => {
                let mut ids: Vec<Id> = hits.iter().map(|hit| hit.id).collect();
                ids.sort_unstable();
                IdSet::from_sorted(ids)
            }
        }
    }
}
