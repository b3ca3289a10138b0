//! Narrows a set of ids by a term.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use annal_domain::query::{Column, Field, Operand, Operator, Term, TextQuery};
use annal_domain::{Direction, Id, Kind, Reference, Refusal, Timestamp};
use annal_search::Scored;
use roaring::{MultiOps, RoaringBitmap};

use crate::{QueryError, Scope};

type Ids = Result<RoaringBitmap, QueryError>;

impl Scope<'_> {
    /// Sets come first, as they are cheapest. Bounds on one column become one range.
    pub(crate) fn all_of(&self, terms: &[&Term], within: &RoaringBitmap) -> Ids {
        let (mut ids, mut ranges) = (Cow::Borrowed(within), Vec::<(Column, RangeInclusive<Timestamp>)>::new());
        for term in terms {
            let Term::Compare { field: Field::Column(column), operator, operand: Operand::Date(date) } = term else {
                ids = Cow::Owned(self.narrow(term, &ids)?);
                continue;
            };
            let bound = date.instant(&self.locale.zone, self.access.now);
            let bound = bound.map_err(|cause| Refusal::of(Kind::InvalidQuery, column.name(), cause))?;
            let earlier = ranges.iter().position(|(other, _)| other == column).map(|at| ranges.swap_remove(at).1);
            let (low, high) = earlier.map_or((Timestamp(i64::MIN), Timestamp(i64::MAX)), RangeInclusive::into_inner);
            ranges.push((
                *column,
                if *operator == Operator::AtLeast { low.max(bound)..=high } else { low..=high.min(bound) },
            ));
        }
        for (column, range) in ranges {
            let in_range = self.pivots.dates(column).map(|index| index.narrow(&ids, &range)).unwrap_or_default();
            ids = Cow::Owned(in_range - self.concealing(column));
        }
        Ok(ids.into_owned())
    }

    pub(crate) fn matching_text(&self, text: &TextQuery, within: &RoaringBitmap) -> Result<Vec<Scored>, QueryError> {
        let index = self.text.ok_or_else(|| QueryError::Index("it is not open".into()))?;
        index.search(text, &(within - self.pivots.is_unfindable.having(..))).map_err(QueryError::Index)
    }

    fn narrow(&self, term: &Term, within: &RoaringBitmap) -> Ids {
        let facts = self.access.facts;
        Ok(match term {
            Term::AllOf(terms) => self.all_of(&terms.iter().collect::<Vec<_>>(), within)?,
            Term::AnyOf(terms) => terms.iter().map(|term| self.narrow(term, within)).union()?,
            Term::NoneOf(terms) => within - terms.iter().map(|term| self.narrow(term, within)).union()?,
            Term::Compare { .. } => self.all_of(&[term], within)?,
            Term::Category { any_of, is_exact } => {
                let listed =
                    any_of.iter().filter_map(|reference| facts.find_category(reference)).map(|category| category.id);
                let categories =
                    listed.flat_map(|id| if *is_exact { vec![id] } else { facts.tree().subtree(Some(id)) });
                categories.map(|category| facts.members(category)).union() & within
            }
            Term::Id(any_of) => {
                any_of.iter().filter_map(|reference| Some(facts.find(reference)?.id)).collect::<RoaringBitmap>()
                    & within
            }
            Term::Edge { direction, other, predicate } => {
                self.with_edge(*direction, other.as_ref(), predicate.as_ref()) & within
            }
            Term::Text(text) => self.matching_text(text, within)?.into_iter().map(|hit| hit.id).collect(),
        })
    }

    /// Only edges whose far end the caller may see count.
    fn with_edge(
        &self,
        direction: Direction,
        other: Option<&Reference>,
        predicate: Option<&Reference>,
    ) -> RoaringBitmap {
        let facts = self.access.facts;
        let predicates: Vec<Id> = match predicate {
            Some(reference) => facts.find_predicate(reference).map(|predicate| predicate.id).into_iter().collect(),
            None => facts.members(annal_domain::installed::PREDICATE).iter().collect(),
        };
        let with = |predicate: Id| match other.map(|other| self.access.find(other)) {
            Some(None) => RoaringBitmap::new(),
            Some(Some(other)) => self.neighbours(other.id, predicate, direction.reversed()).into_owned(),
            None => self.with_any_edge(direction, predicate),
        };
        predicates.into_iter().map(with).union()
    }

    fn with_any_edge(&self, direction: Direction, predicate: Id) -> RoaringBitmap {
        let (subjects, objects) =
            (self.access.facts.subjects_using(predicate), self.access.facts.objects_using(predicate));
        let (near, far) = if direction == Direction::Out { (subjects, objects) } else { (objects, subjects) };
        let visible = self.visible(far.clone());
        let mut doubtful = RoaringBitmap::new();
        (far - &visible)
            .iter()
            .for_each(|hidden| doubtful |= &*self.neighbours(hidden, predicate, direction.reversed()));
        near - doubtful
            .iter()
            .filter(|id| self.neighbours(*id, predicate, direction).is_disjoint(&visible))
            .collect::<RoaringBitmap>()
    }

    fn neighbours(&self, id: Id, predicate: Id, direction: Direction) -> Cow<'_, RoaringBitmap> {
        let facts = self.access.facts;
        match direction {
            Direction::Out => Cow::Owned(facts.edges_via(id, predicate).iter().map(|edge| edge.object).collect()),
            Direction::In => facts.subjects_via(id, predicate).map(Cow::Borrowed).unwrap_or_default(),
        }
    }
}
