//! Tells which queries the indexes answer quickly.

use annal_domain::query::{Comparison, Field, Operand, Operator, Order, Query, Term};
use annal_pivot::Pivots;

/// Says whether the indexes answer the query in about a millisecond, so that it needs no thread of its own.
pub fn is_quick(query: &Query, pivots: &Pivots) -> bool {
    let is_indexed = |by: &Order| matches!(by, Order::Field(Field::Column(column)) if pivots.dates(*column).is_some() || pivots.texts(*column).is_some());
    let is_quick_term = |term: &Term| match term {
        Term::Category { .. } | Term::Id(_) | Term::Edge { other: Some(_), .. } => true,
        Term::Compare(comparison) => is_indexed_bound(comparison, pivots),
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

/// Says whether the comparison is a single bound on a date column that has a sorted index.
pub(crate) fn is_indexed_bound(comparison: &Comparison, pivots: &Pivots) -> bool {
    matches!(comparison.field, Field::Column(column) if pivots.dates(column).is_some())
        && matches!(comparison.operator, Operator::AtLeast | Operator::AtMost)
        && matches!(comparison.operands[..], [Operand::Date(..)])
}
