//! Puts hits in order, and cuts out one page.
//!
//! Missing values come last in both directions. Relevance follows the sort keys, and the highest id breaks ties.

use std::cmp::Ordering;
use std::collections::HashMap;

use annal_domain::Id;
use annal_domain::query::{Field, Paging, Query, SortKey};
use annal_pivot::{Cell, Cells};
use annal_search::Scored;
use roaring::RoaringBitmap;

use crate::Scope;

pub(crate) fn page_by_relevance(hits: Vec<Scored>, paging: Paging) -> Vec<Id> {
    page(hits, paging, |a, b| b.score.total_cmp(&a.score).then(b.id.cmp(&a.id))).map(|hit| hit.id).collect()
}

fn page<T>(mut items: Vec<T>, paging: Paging, compare: impl Fn(&T, &T) -> Ordering) -> impl Iterator<Item = T> {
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
    pub(crate) fn page_in_order(&self, hits: &RoaringBitmap, query: &Query, scores: &HashMap<Id, f32>) -> Vec<Id> {
        let paging = query.paging;
        let Some(first) = query.sort.first() else {
            return hits.iter().rev().skip(paging.offset()).take(paging.pagelen as usize).collect();
        };
        let ids = self.contenders(hits, first, paging.end(), query.sort.len() > 1 || !scores.is_empty());
        let cells = Cells::new(self.access.facts, self.site);
        let mut keys: Vec<&SortKey> = Vec::new();
        for key in &query.sort {
            // A field that is sorted on again changes nothing, and would only cost memory.
            keys.extend(keys.iter().all(|earlier| earlier.field != key.field).then_some(key));
        }
        let columns: Vec<Vec<Option<Cell>>> = keys.iter().map(|key| self.cells(&cells, &key.field, &ids)).collect();
        let compare = |&a: &usize, &b: &usize| {
            let mut by_keys =
                keys.iter().zip(&columns).map(|(key, cells)| compare_cells(&cells[a], &cells[b], key.is_descending));
            let by_score = || scores.get(&ids[b]).partial_cmp(&scores.get(&ids[a])).unwrap_or(Ordering::Equal);
            by_keys.find(|order| order.is_ne()).unwrap_or_else(by_score).then(ids[b].cmp(&ids[a]))
        };
        page((0..ids.len()).collect(), paging, compare).map(|at| ids[at]).collect()
    }

    /// Hits among which the first `count` are sure to be. An index on the first key keeps them few.
    fn contenders(&self, hits: &RoaringBitmap, key: &SortKey, count: usize, keeps_ties: bool) -> Vec<Id> {
        let Field::Column(column) = key.field;
        let valued = |present: &RoaringBitmap| (hits & present) - self.concealing(column);
        let (valued, mut ids) = if let Some(index) = self.pivots.dates(column) {
            let valued = valued(index.present());
            let leading = index.leading(&valued, count, key.is_descending, keeps_ties);
            (valued, leading)
        } else if let Some(index) = self.pivots.texts(column) {
            let valued = valued(index.present());
            let leading = index.leading(&valued, count, key.is_descending, keeps_ties);
            (valued, leading)
        } else {
            return hits.iter().collect();
        };
        if ids.len() < count {
            ids.extend((hits - valued).iter().rev().take(if keeps_ties { usize::MAX } else { count }));
        }
        ids
    }

    fn cells<'c>(&'c self, cells: &Cells<'c>, Field::Column(column): &Field, ids: &[Id]) -> Vec<Option<Cell<'c>>> {
        let (dates, texts, concealing) =
            (self.pivots.dates(*column), self.pivots.texts(*column), self.concealing(*column));
        let cell = |&id: &Id| match (dates, texts) {
            _ if concealing.contains(id) => None,
            (Some(index), _) => index.get(id).copied().map(Cell::Date),
            (_, Some(index)) => index.get(id).map(|text| Cell::Text((&**text).into())),
            _ => cells.get(self.access.facts.resource(id)?, *column),
        };
        ids.iter().map(cell).collect()
    }
}

fn compare_cells(a: &Option<Cell>, b: &Option<Cell>, is_descending: bool) -> Ordering {
    match (a, b) {
        (Some(a), Some(b)) => {
            if is_descending { b.partial_cmp(a) } else { a.partial_cmp(b) }.unwrap_or(Ordering::Equal)
        }
        _ => a.is_none().cmp(&b.is_none()),
    }
}
