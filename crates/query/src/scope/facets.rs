//! Counts the values of a field, or the objects of a predicate, over all hits.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use annal_domain::query::{Facet, Field, MAX_PAGELEN, Operand, Source, Term};
use annal_domain::{Id, IdSet, Reference};
use annal_limits::OverBudget;
use annal_pivot::Cell;

use super::values::Values;
use super::{READ_STEPS, Scope};
use crate::results::{Count, Counted, Matches, QueryError};

/// Counting one value, and ranking one that is distinct, each take this many steps of a budget.
const COUNT_STEPS: u64 = 2;
/// An answer holds a count, and each byte of its value, several times over on its way out.
const BYTES_PER_COUNT: usize = 1000;
const COPIES_OF_VALUE: usize = 6;

/// A tally maps each value to its number of hits, and the first of them.
type Tally<'a> = BTreeMap<Cell<'a>, (u64, Option<Id>)>;

impl Scope<'_> {
    pub(crate) fn count(&self, facet: &Facet, matches: &Matches) -> Result<Counted, QueryError> {
        let Some(source) = &facet.source else { return Ok(Counted::default()) };
        let selected = |term: &Term| match term {
            Term::Selection { source: own, values, .. } if facet.ignores_own_selection && own == source => {
                Some(values.clone())
            }
            _ => None,
        };
        let others: Vec<&Term> = self.query.terms.iter().filter(|term| selected(term).is_none()).collect();
        let hits =
            if others.len() < self.query.terms.len() { self.matching(&others, None)?.ids() } else { matches.ids() };
        let mut counts = match source {
            Source::Field(field) => self.count_values(field, &hits)?,
            Source::Objects(predicate) => self.count_objects(*predicate, &hits)?,
            Source::ObjectsUp { predicate, via } => {
                let counts = self.count_upwards(*predicate, *via, &hits)?;
                counts.into_iter().map(|(term, count)| (Cell::Int(term.into()), (count, None))).collect()
            }
        };
        let mut chosen = BTreeSet::new();
        for written in self.query.terms.iter().filter_map(selected).flatten() {
            let readings = match source {
                Source::Field(field) => self.readings(field, &Operand::Written(written), false)?,
                Source::Objects(_) | Source::ObjectsUp { .. } => self
                    .access
                    .find(&Reference::parse(&written))
                    .map(|object| Cell::Int(object.id.into()))
                    .into_iter()
                    .collect(),
            };
            if !readings.iter().any(|reading| counts.contains_key(reading)) {
                counts.extend(readings.first().map(|reading| (reading.clone(), (0, None))));
            }
            chosen.extend(readings);
        }
        Ok(self.summary(&counts, &chosen)?)
    }

    /// Copies only the values that are within the limit, or chosen.
    fn summary(&self, tally: &Tally, chosen: &BTreeSet<Cell>) -> Result<Counted, OverBudget> {
        self.budget.spend(tally.len() as u64 * COUNT_STEPS)?;
        let limit = self.query.facet_limit.unwrap_or(MAX_PAGELEN as usize);
        let mut ranked: Vec<_> =
            tally.iter().map(|(value, count)| (Reverse((count.0, as_text(value))), value, count.1)).collect();
        let is_ranked = !self.query.orders_facets_by_value;
        if is_ranked && limit < ranked.len() {
            ranked.select_nth_unstable(limit);
        }
        let mut shown: Vec<_> = (0..)
            .zip(ranked)
            .filter(|(at, (_, value, _))| *at < limit || chosen.contains(value))
            .map(|(_, row)| row)
            .collect();
        self.budget.allocate(
            shown.iter().map(|(Reverse((_, text)), ..)| BYTES_PER_COUNT + COPIES_OF_VALUE * text.len()).sum(),
        )?;
        self.budget.spend(shown.len() as u64 * 20)?;
        if is_ranked {
            shown.sort_unstable();
        }

        let owned = |value: &Cell| value.clone().into_owned();
        let counts = shown.into_iter().map(|(Reverse((hits, text)), value, example)| Count {
            is_selected: chosen.contains(value),
            value: owned(value),
            text: text.into_owned(),
            hits,
            example,
        });
        let mut present = tally.iter().filter(|(_, (hits, _))| *hits > 0).map(|(value, _)| value);
        // Text among the numbers has no place in their range.
        let range =
            present.next().map(|min| [min, present.rfind(|value| min.is_same_kind(value)).unwrap_or(min)].map(owned));
        Ok(Counted {
            counts: counts.collect(),
            total: tally.len(),
            lowest: tally.keys().next().map(owned),
            has_floats: tally.keys().any(|value| matches!(value, Cell::Float(_))),
            range,
        })
    }

    fn count_values<'c>(&'c self, field: &'c Field, hits: &IdSet) -> Result<Tally<'c>, OverBudget> {
        self.budget.spend(hits.len() * READ_STEPS)?;
        let values = Values::new(self, field);
        let mut cells = Vec::new();
        let mut counts = BTreeMap::new();
        for id in hits {
            values.read(id, false, &mut cells);
            self.budget.spend(cells.len() as u64 * COUNT_STEPS)?;
            cells.sort_unstable();
            cells.dedup();
            cells.drain(..).for_each(|cell| counts.entry(cell).or_insert((0, Some(id))).0 += 1);
        }
        Ok(counts)
    }

    fn count_objects(&self, predicate: Id, hits: &IdSet) -> Result<Tally<'static>, OverBudget> {
        let facts = self.access.facts;
        self.budget.spend(facts.objects_using(predicate).len() * (READ_STEPS + COUNT_STEPS))?;
        let count = |object: Id| {
            Some((Cell::Int(object.into()), (facts.subjects_via(object, predicate)?.intersection_len(hits), None)))
        };
        let visible = self.visible(facts.objects_using(predicate).clone());
        Ok(visible.iter().filter_map(count).filter(|(_, (hits, _))| *hits > 0).collect())
    }
}

/// Values with the same count are ordered by this text, which is also their default label.
fn as_text<'a>(cell: &'a Cell) -> Cow<'a, str> {
    match cell {
        Cell::Bool(flag) => flag.to_string().into(),
        Cell::Int(number) => number.to_string().into(),
        Cell::Float(number) => format!("{number:?}").into(),
        Cell::Date(date) => date.whole_seconds().to_string().into(),
        Cell::Text(text) => Cow::Borrowed(text),
    }
}
