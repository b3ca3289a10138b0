//! Counts the values of a field, or the objects of a predicate, over all hits.

use std::collections::BTreeMap;

use annal_domain::query::{Facet, Field, Operand, Source, Term};
use annal_domain::{Id, IdSet, Reference};
use annal_pivot::Cell;

use super::Scope;
use super::values::Values;
use crate::results::{Count, Counted, Matches, QueryError};

/// A tally maps each value to its number of hits, and the first of them.
type Tally = BTreeMap<Cell<'static>, (u64, Option<Id>)>;

impl Scope<'_> {
    pub(crate) fn count(&self, facet: &Facet, matches: &Matches) -> Result<Counted, QueryError> {
        let Some(source) = &facet.source else { return Ok(Counted { counts: Vec::new() }) };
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
            Source::Field(field) => self.count_values(field, &hits),
            Source::Objects(predicate) => self.count_objects(*predicate, &hits),
        };
        let mut chosen = Vec::new();
        for written in self.query.terms.iter().filter_map(selected).flatten() {
            let readings = match source {
                Source::Field(field) => self.readings(field, &Operand::Written(written), false)?,
                Source::Objects(_) => self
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
        Ok(Counted {
            counts: counts
                .into_iter()
                .map(|(value, (hits, example))| Count { is_selected: chosen.contains(&value), value, hits, example })
                .collect(),
        })
    }

    fn count_values(&self, field: &Field, hits: &IdSet) -> Tally {
        let values = Values::new(self, field);
        let mut cells = Vec::new();
        let mut counts = BTreeMap::new();
        for id in hits {
            values.read(id, false, &mut cells);
            cells.sort_unstable();
            cells.dedup();
            cells.drain(..).for_each(|cell| counts.entry(cell).or_insert((0, Some(id))).0 += 1);
        }
        counts.into_iter().map(|(cell, count)| (cell.into_owned(), count)).collect()
    }

    fn count_objects(&self, predicate: Id, hits: &IdSet) -> Tally {
        let facts = self.access.facts;
        let count = |object: Id| {
            Some((Cell::Int(object.into()), (facts.subjects_via(object, predicate)?.intersection_len(hits), None)))
        };
        self.visible(facts.objects_using(predicate).clone())
            .iter()
            .filter_map(count)
            .filter(|(_, (hits, _))| *hits > 0)
            .collect()
    }
}
