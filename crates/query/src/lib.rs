//! Runs a query over the read models, as one caller.
//!
//! Every condition narrows a set of ids, which starts as what the caller may see. So a total is
//! exact, and is what the caller can page through. This crate never writes.

mod filter;
mod order;
mod visible;

use std::collections::HashMap;

use annal_domain::query::{Field, Query, Term};
use annal_domain::{Access, Id, Locale, ProjectionError, Refusal, Site};
use annal_pivot::Pivots;
use annal_search::TextIndex;

/// The state a query runs on, and who asks.
pub struct Scope<'a> {
    pub access: Access<'a>,
    pub site: &'a Site,
    pub locale: &'a Locale,
    pub pivots: &'a Pivots,
    /// Needed only by a query with text.
    pub text: Option<&'a TextIndex>,
}

#[derive(Debug, PartialEq)]
pub struct Hits {
    /// The page that was asked for.
    pub ids: Vec<Id>,
    pub total: u64,
}

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("the text index failed: {0}")]
    Index(ProjectionError),
}

pub fn run(query: &Query, scope: &Scope) -> Result<Hits, QueryError> {
    let (texts, others): (Vec<&Term>, Vec<&Term>) = query.terms.iter().partition(|term| matches!(term, Term::Text(_)));
    let candidates = scope.findable(scope.all_of(&others, scope.access.facts.all())?);
    let mut texts = texts.into_iter().filter_map(|term| if let Term::Text(text) = term { Some(text) } else { None });
    let Some(first) = texts.next() else {
        return Ok(Hits { total: candidates.len(), ids: scope.page_in_order(&candidates, query, &HashMap::new()) });
    };
    let mut hits = scope.matching_text(first, &candidates)?;
    for text in texts {
        let earlier: HashMap<Id, f32> = hits.iter().map(|hit| (hit.id, hit.score)).collect();
        hits = scope.matching_text(text, &earlier.keys().collect())?;
        hits.iter_mut().for_each(|hit| hit.score += earlier[&hit.id]);
    }
    let total = hits.len() as u64;
    if query.sort.is_empty() {
        return Ok(Hits { total, ids: order::page_by_relevance(hits, query.paging) });
    }
    let scores: HashMap<Id, f32> = hits.iter().map(|hit| (hit.id, hit.score)).collect();
    Ok(Hits { total, ids: scope.page_in_order(&scores.keys().collect(), query, &scores) })
}

/// Whether the indexes answer it in about a millisecond, so that it needs no thread of its own.
pub fn is_quick(query: &Query, pivots: &Pivots) -> bool {
    let is_indexed = |Field::Column(column): &Field| pivots.dates(*column).is_some() || pivots.texts(*column).is_some();
    let is_quick_term = |term: &Term| match term {
        Term::Category { .. } | Term::Id(_) | Term::Edge { other: Some(_), .. } => true,
        Term::Compare { field, .. } => is_indexed(field),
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
        && query.sort.iter().all(|key| is_indexed(&key.field))
        && query.paging.end() <= 200
}
