//! Runs a query over the read models, as one caller.
//!
//! Every condition narrows a set of ids, and so does what the caller may see. So a total is
//! exact, and is what the caller can page through. This crate never writes.

mod compare;
mod facets;
mod filter;
pub mod graph;
mod order;
mod relevance;
mod values;
mod visible;

use annal_domain::pivot_templates::ColumnGroup;
use annal_domain::query::{Column, Field, Order, Query, Term};
use annal_domain::{Access, Id, Locale, ProjectionError, Refusal, Site};
use annal_pivot::{Pivots, Rows};
use annal_search::{Scored, TextIndex};
pub use facets::{Count, Counted};
use roaring::RoaringBitmap;

/// A scope holds a resolved query, the state it runs on, and who asks.
pub struct Scope<'a> {
    pub query: &'a Query,
    pub access: Access<'a>,
    pub site: &'a Site,
    pub locale: &'a Locale,
    pub pivots: &'a Pivots,
    /// Only a query with text needs the index.
    pub text: Option<&'a TextIndex>,
    /// Only a query that uses pivot templates needs the rows.
    pub rows: Option<&'a Rows>,
    /// The seed decides the order of `sort=random`.
    pub seed: u64,
}

pub struct Hits {
    /// This is the requested page. The score is 0 unless the query has text or shared objects.
    pub page: Vec<Scored>,
    pub total: u64,
    /// The counts are in the order of the query's facets.
    pub facets: Vec<Counted>,
}

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the text index failed: {0}")]
    Index(ProjectionError),
}

/// These are the matching resources, with scores if any term gives them.
enum Matches {
    Plain(RoaringBitmap),
    Ranked(Vec<Scored>),
}

impl Matches {
    fn ids(&self) -> RoaringBitmap {
        match self {
            Self::Plain(ids) => ids.clone(),
            Self::Ranked(hits) => {
                let mut ids: Vec<Id> = hits.iter().map(|hit| hit.id).collect();
                ids.sort_unstable();
                RoaringBitmap::from_sorted_iter(ids).unwrap_or_default()
            }
        }
    }
}

impl Scope<'_> {
    pub fn run(&self) -> Result<Hits, QueryError> {
        let matches = self.matching(&self.terms(), None)?;
        let facets = self.query.facets.iter().map(|facet| self.count(facet, &matches)).collect::<Result<_, _>>()?;
        let total = match &matches {
            Matches::Plain(ids) => ids.len(),
            Matches::Ranked(hits) => hits.len() as u64,
        };
        Ok(Hits { page: self.page(matches), total, facets })
    }

    /// Returns those of `ids` that match.
    pub fn among(&self, ids: &RoaringBitmap) -> Result<RoaringBitmap, QueryError> {
        Ok(self.matching(&self.terms(), Some(&(ids & self.access.facts.all())))?.ids())
    }

    /// The sorted indexes have the built-in values, so they are of no use for a column that a template overrides.
    fn is_overridden(&self, column: Column) -> bool {
        self.rows.is_some_and(|rows| rows.schema().slot_of(&ColumnGroup::Pivot(column)).is_some())
    }

    fn terms(&self) -> Vec<&Term> {
        self.query.terms.iter().collect()
    }
}

/// Says whether the indexes answer the query in about a millisecond, so that it needs no thread of its own.
pub fn is_quick(query: &Query, pivots: &Pivots) -> bool {
    let is_indexed = |by: &Order| matches!(by, Order::Field(Field::Column(column)) if pivots.dates(*column).is_some() || pivots.texts(*column).is_some());
    let is_quick_term = |term: &Term| match term {
        Term::Category { .. } | Term::Id(_) | Term::Edge { other: Some(_), .. } => true,
        Term::Compare(comparison) => compare::is_indexed_bound(comparison, pivots),
        Term::Text(text) => match text.alternatives.as_slice() {
            [clauses] => {
                clauses.len() <= 3 && clauses.iter().all(|clause| matches!(&clause.words[..], [word] if word.len() > 2))
            }
            _ => false,
        },
        _ => false,
    };
    query.terms.len() <= 6
        && query.terms.iter().all(is_quick_term)
        && query.sort.len() <= 1
        && query.sort.iter().all(|key| is_indexed(&key.by))
        && query.asort.len() + query.zsort.len() + query.facets.len() == 0
        && !query.highlights
        && !query.uses_templates
        && query.paging.end() <= 200
}
