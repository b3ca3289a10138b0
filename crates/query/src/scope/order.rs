//! Puts hits in order, and cuts out one page.
//!
//! Missing values come last in both directions, and the highest id breaks ties.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use annal_domain::query::{Column, Field, Order, Paging, SortKey, Term};
use annal_domain::{Direction, Edge, Id, IdSet};
use annal_limits::OverBudget;
use annal_pivot::{Cell, TopN};
use annal_search::Scored;

use super::values::Values;
use super::{READ_STEPS, Scope};
use crate::results::Matches;

/// A sort column holds a cell for each hit, and whether the highest comes first.
type SortColumn<'a> = (Vec<Option<Cell<'a>>>, bool);

fn sorted_page<T>(mut items: Vec<T>, paging: Paging, compare: impl Fn(&T, &T) -> Ordering) -> impl Iterator<Item = T> {
    if paging.offset() >= items.len() {
        items.clear();
    } else if paging.end() < items.len() {
        items.select_nth_unstable_by(paging.end(), &compare);
        items.truncate(paging.end());
    }
    items.sort_unstable_by(compare);
    items.into_iter().skip(paging.offset())
}

impl Scope<'_> {
    pub(crate) fn page(&self, matches: Matches) -> Result<Vec<Scored>, OverBudget> {
        let query = self.query;
        let paging = self.query.paging;
        let before = query.asort.iter().chain(&query.sort);
        let is_unsorted = query.asort.len() + query.sort.len() + query.zsort.len() == 0;
        // All hits up to the end of the page are put in order, or at least passed over.
        let total = matches.len();
        let (ordering_steps, ranking_steps) = match matches {
            Matches::Plain(_) if is_unsorted => (0, total.min(paging.end() as u64) / 16),
            Matches::Ranked(_) if !is_unsorted => (4, 2 * total),
            _ => (4, 0),
        };
        self.budget.spend(total.min(paging.end() as u64) * ordering_steps + ranking_steps)?;
        let (hits, scores): (IdSet, HashMap<Id, f32>) = match matches {
            Matches::Ranked(hits) if is_unsorted => {
                return Ok(
                    sorted_page(hits, paging, |a, b| b.score.total_cmp(&a.score).then(b.id.cmp(&a.id))).collect()
                );
            }
            Matches::Plain(ids) if is_unsorted => {
                let page = ids.iter().rev().skip(paging.offset()).take(paging.pagelen as usize);
                return Ok(page.map(|id| Scored { id, score: 0.0 }).collect());
            }
            Matches::Plain(ids) => (ids, HashMap::new()),
            Matches::Ranked(ref hits) => (matches.ids(), hits.iter().map(|hit| (hit.id, hit.score)).collect()),
        };
        let has_later_keys = before.clone().count() + query.zsort.len() > 1 || !scores.is_empty();
        let ids = before
            .clone()
            .next()
            .and_then(|first| self.page_candidates(&hits, first, has_later_keys))
            .unwrap_or_else(|| hits.iter().collect());
        let keys = before.clone().count() + query.zsort.len();
        self.budget.spend((ids.len() * keys) as u64 * (READ_STEPS + 1))?;
        let relevance =
            (!scores.is_empty()).then(|| (ids.iter().map(|id| Some(Cell::Float(scores[id].into()))).collect(), true));
        let column = |key| self.column(key, &ids);
        let columns: Vec<SortColumn> =
            before.map(column).chain(relevance).chain(query.zsort.iter().map(column)).collect();
        self.budget.check()?;
        let compare = |&a: &usize, &b: &usize| {
            let by_column = |(cells, is_descending): &SortColumn| match (&cells[a], &cells[b]) {
                (Some(a), Some(b)) => {
                    if *is_descending {
                        b.cmp(a)
                    } else {
                        a.cmp(b)
                    }
                }
                (a, b) => a.is_none().cmp(&b.is_none()),
            };
            columns.iter().map(by_column).find(|order| order.is_ne()).unwrap_or_else(|| ids[b].cmp(&ids[a]))
        };
        let scored = |at: usize| Scored { id: ids[at], score: scores.get(&ids[at]).copied().unwrap_or(0.0) };
        Ok(sorted_page((0..ids.len()).collect(), paging, compare).map(scored).collect())
    }

    /// Uses the index on the first sort key, if there is one, to pick a few hits that are sure to include the page.
    fn page_candidates(&self, hits: &IdSet, key: &SortKey, keeps_ties: bool) -> Option<Vec<Id>> {
        let lead = TopN { count: self.query.paging.end(), is_descending: key.is_descending, keeps_ties };
        let with_enough = |mut ids: Vec<Id>, hits: &IdSet| {
            if ids.len() < lead.count {
                let without_value = hits - ids.iter().collect::<IdSet>();
                ids.extend(without_value.iter().rev().take(if keeps_ties { usize::MAX } else { lead.count }));
            }
            ids
        };
        let column = match &key.by {
            Order::Field(Field::Column(Column::Id)) if key.is_descending => {
                return Some(hits.iter().rev().take(lead.count).collect());
            }
            Order::Field(Field::Column(Column::Id)) => return Some(hits.iter().take(lead.count).collect()),
            Order::Field(Field::Column(column)) => *column,
            Order::Field(Field::Property(key)) => {
                let index = *self.pivots.fields(key).first()?;
                let covered = index.members(self.access.facts) & hits;
                let mut ids = with_enough(index.first.leading(&covered, &self.hidden_under(key), lead), &covered);
                ids.extend(hits - covered);
                return Some(ids);
            }
            _ => return None,
        };
        let ids = match self.pivots.dates(column) {
            _ if self.is_overridden(column) => return None,
            Some(index) => index.leading(hits, &self.hidden_values(column), lead),
            None => self.pivots.texts(column)?.leading(hits, &self.hidden_values(column), lead),
        };
        Some(with_enough(ids, hits))
    }

    fn column<'c>(&'c self, key: &'c SortKey, ids: &[Id]) -> SortColumn<'c> {
        let of_edges = |cell: fn(&Edge) -> Cell<'c>| {
            let edges = self.named_edges(ids);
            ids.iter().map(|id| edges.get(id).map(cell)).collect()
        };
        let shuffled = |id: &Id| {
            let mut hasher = DefaultHasher::new();
            (self.seed, id).hash(&mut hasher);
            Some(Cell::Int(hasher.finish() as i64))
        };
        let cells = match &key.by {
            Order::Field(field) => {
                let values = Values::new(self, field);
                ids.iter().map(|id| values.first(*id)).collect()
            }
            Order::Random => ids.iter().map(shuffled).collect(),
            // Edges sort by `seq`, then by their id.
            Order::EdgePlace => of_edges(|edge| Cell::Int(i64::from(edge.seq) << 32 | i64::from(edge.id.0 as u32))),
            Order::EdgeCreated => of_edges(|edge| Cell::Date(edge.created.at)),
        };
        (cells, key.is_descending)
    }

    /// Returns each hit's edge to or from the resource that the first top-level edge term names.
    fn named_edges(&self, ids: &[Id]) -> HashMap<Id, Edge> {
        let facts = self.access.facts;
        let access = self.access;
        let flattened = self.query.terms.iter().flat_map(|term| match term {
            Term::AllOf(terms) => &terms[..],
            Term::AnyOf(terms) if terms.len() == 1 => &terms[..],
            other => std::slice::from_ref(other),
        });
        let mut named = flattened.filter_map(|term| match term {
            Term::Edge { direction, other: Some(other), predicate } => {
                Some((*direction, access.find(other)?.id, predicate.as_ref().and_then(|name| facts.find(name))))
            }
            _ => None,
        });
        let Some((direction, other, predicate)) = named.next() else { return HashMap::new() };
        let edges = |subject: Id| {
            let all = facts.edges(subject);
            let paid = if self.budget.spend(all.len() as u64 * access.steps_per_check()).is_ok() { all } else { &[] };
            let lists = paid.chunk_by(|a, b| a.predicate == b.predicate).map(|list| list[0].predicate);
            lists
                .filter(move |id| predicate.is_none_or(|named| named.id == *id))
                .flat_map(move |id| access.edges(subject, id))
        };
        match direction {
            Direction::In => edges(other).map(|edge| (edge.object, edge)).collect(),
            Direction::Out => {
                ids.iter().filter_map(|id| Some((*id, edges(*id).find(|edge| edge.object == other)?))).collect()
            }
        }
    }
}
