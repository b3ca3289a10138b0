//! Narrows a set of ids by a term.

use std::borrow::Cow;
use std::collections::BTreeMap;

use annal_domain::query::{Column, Comparison, Field, Operand, Operator, Term};
use annal_domain::{Direction, Id, IdSet, Reference, Union, UniqueKey};

use super::compare::DateRange;
use super::values::Values;
use super::{INDEXED_PER_STEP, READ_STEPS, Scope};
use crate::results::QueryError;

type Ids = Result<IdSet, QueryError>;

impl Scope<'_> {
    /// Applies set terms first, as they are cheapest; then the indexes of dates and of declared fields; then the rest.
    pub(crate) fn all_of(&self, terms: &[&Term], within: &IdSet) -> Ids {
        let mut ids = Cow::Borrowed(within);
        let mut ranges = Vec::<DateRange>::new();
        let mut declared = BTreeMap::<&str, Vec<&Comparison>>::new();
        let mut slow = Vec::new();
        for &term in terms {
            if let Term::Compare(comparison) = term
                && let Some(key) = self.declared_key(comparison)
            {
                declared.entry(key).or_default().push(comparison);
                continue;
            }
            match (term, if let Term::Compare(comparison) = term { self.date_range(comparison)? } else { None }) {
                (_, Some(range)) => match ranges.iter_mut().find(|other| other.column == range.column) {
                    Some(both) => both.narrow_to(&range),
                    None => ranges.push(range),
                },
                (
                    Term::Category { .. }
                    | Term::Id(_)
                    | Term::Edge { .. }
                    | Term::EdgeBelow { .. }
                    | Term::ContentGroup(_),
                    _,
                ) => ids = Cow::Owned(self.narrow(term, true, &ids)?),
                (Term::Compare(comparison), _) => {
                    ranges.extend(self.around_year(comparison));
                    slow.push(term);
                }
                _ => slow.push(term),
            }
        }
        for range in ranges {
            self.budget.spend(self.access.facts.all().len() / INDEXED_PER_STEP)?;
            ids = Cow::Owned(self.within(&range, &ids) - self.hidden_values(range.column));
        }
        for (key, comparisons) in declared {
            ids = Cow::Owned(self.comparing_declared(key, &comparisons, true, &ids)?);
        }
        slow.into_iter().try_fold(ids.into_owned(), |ids, term| self.narrow(term, true, &ids))
    }

    /// Returns those of `within` for which the term is `truth`.
    fn narrow(&self, term: &Term, truth: bool, within: &IdSet) -> Ids {
        let facts = self.access.facts;
        self.spend_on_sets(match term {
            Term::Category { any_of, .. } | Term::ContentGroup(any_of) => 2 * any_of.len(),
            Term::Edge { predicate: None, .. } => facts.members(annal_domain::installed::PREDICATE).len() as usize,
            _ => 2,
        })?;
        let any = |terms: &[Term], truth| {
            let comparisons = terms.iter().filter(|term| matches!(term, Term::Compare(_))).count();
            self.budget.foresee(comparisons as u64 * within.len() * READ_STEPS)?;
            terms.iter().map(|term| self.narrow(term, truth, within)).union()
        };
        let none = |terms: &[Term]| terms.iter().try_fold(within.clone(), |ids, term| self.narrow(term, false, &ids));
        let holding = match term {
            Term::AllOf(terms) => {
                return if truth { self.all_of(&terms.iter().collect::<Vec<_>>(), within) } else { any(terms, false) };
            }
            Term::AnyOf(terms) => return if truth { any(terms, true) } else { none(terms) },
            Term::NoneOf(terms) => return if truth { none(terms) } else { any(terms, true) },
            Term::Selection { condition, .. } => return self.narrow(condition, truth, within),
            Term::Compare(comparison) => {
                if let Some(key) = self.declared_key(comparison) {
                    return self.comparing_declared(key, &[comparison], truth, within);
                }
                return match names_in(comparison).filter(|_| truth) {
                    Some(names) => self.comparing(comparison, true, &self.narrow(&Term::Id(names), true, within)?),
                    None => self.comparing(comparison, truth, within),
                };
            }
            Term::Category { any_of, is_exact } => {
                let listed =
                    any_of.iter().filter_map(|reference| facts.find_category(reference)).map(|category| category.id);
                match is_exact {
                    true => listed.map(|category| facts.members(category) & within).union(),
                    false => listed.map(|category| &*facts.members_within(category) & within).union(),
                }
            }
            Term::ContentGroup(any_of) => {
                let groups = any_of
                    .iter()
                    .filter_map(|reference| self.access.find(reference))
                    .filter(|group| facts.find_category(&group.id.into()).is_none());
                groups.map(|group| &*facts.members_within(group.id) & within).union()
            }
            Term::Id(any_of) => {
                self.budget.spend(any_of.len() as u64 * READ_STEPS)?;
                any_of.iter().filter_map(|reference| Some(facts.find(reference)?.id)).collect::<IdSet>() & within
            }
            Term::Edge { direction, other, predicate } => {
                self.with_edge(*direction, other.as_ref(), predicate.as_ref()) & within
            }
            Term::EdgeBelow { root, predicate, via } => match self.access.find(root).zip(facts.find_predicate(via)) {
                Some((root, via)) => {
                    self.pointing_below(root.id, &self.predicates(predicate.as_ref()), via.id)? & within
                }
                None => IdSet::new(),
            },
            Term::Missing(field) => {
                self.budget.spend(within.len() * READ_STEPS)?;
                let values = Values::new(self, field);
                within.iter().filter(|id| values.first(*id).is_none()).collect()
            }
            Term::HasMedium => facts.with_medium() & within,
            Term::Published => {
                self.budget.spend(within.len() / INDEXED_PER_STEP)?;
                self.pivots.published(within, self.access.now)
            }
            Term::Text(_) | Term::SharesObjects(_) | Term::Resembles { .. } => {
                self.scored(term, within)?.into_iter().map(|hit| hit.id).collect()
            }
            Term::Unresolved { .. } => IdSet::new(),
        };
        self.budget.check()?;
        Ok(if truth { holding } else { within - holding })
    }

    /// Returns the predicate that is named, or else all of them.
    fn predicates(&self, named: Option<&Reference>) -> Vec<Id> {
        let facts = self.access.facts;
        match named {
            Some(reference) => facts.find_predicate(reference).map(|predicate| predicate.id).into_iter().collect(),
            None => facts.members(annal_domain::installed::PREDICATE).iter().collect(),
        }
    }

    /// Only edges whose far end the caller may see count.
    fn with_edge(&self, direction: Direction, other: Option<&Reference>, predicate: Option<&Reference>) -> IdSet {
        let with = |predicate: Id| match other.map(|other| self.access.find(other)) {
            Some(None) => IdSet::new(),
            Some(Some(other)) => self.neighbours(other.id, predicate, direction.reversed()).into_owned(),
            None => self.with_any_edge(direction, predicate),
        };
        self.predicates(predicate).into_iter().map(with).union()
    }

    fn with_any_edge(&self, direction: Direction, predicate: Id) -> IdSet {
        let subjects = self.access.facts.subjects_using(predicate);
        let objects = self.access.facts.objects_using(predicate);
        let (near, far) = if direction == Direction::Out { (subjects, objects) } else { (objects, subjects) };
        let visible = self.visible(far.clone());
        let mut doubtful = IdSet::new();
        (far - &visible)
            .iter()
            .for_each(|hidden| doubtful |= &*self.neighbours(hidden, predicate, direction.reversed()));
        near - doubtful
            .iter()
            .filter(|id| self.neighbours(*id, predicate, direction).is_disjoint(&visible))
            .collect::<IdSet>()
    }

    fn neighbours(&self, id: Id, predicate: Id, direction: Direction) -> Cow<'_, IdSet> {
        let facts = self.access.facts;
        let listed = if direction == Direction::Out { facts.edges_via(id, predicate).len() } else { 0 };
        match direction {
            _ if self.budget.spend(4 * READ_STEPS + listed as u64 / 2).is_err() => Cow::default(),
            Direction::Out => Cow::Owned(facts.edges_via(id, predicate).iter().map(|edge| edge.object).collect()),
            Direction::In => facts.subjects_via(id, predicate).map(Cow::Borrowed).unwrap_or_default(),
        }
    }
}

/// Returns the whole names that a comparison asks for, since those can be looked up.
fn names_in(comparison: &Comparison) -> Option<Vec<Reference>> {
    let name = |operand: &Operand| match operand {
        Operand::Written(name) => Some(Reference::Unique(UniqueKey::Name, annal_domain::text::name(name).into())),
        _ => None,
    };
    let asks_for_names = comparison.field == Field::Column(Column::Name) && comparison.operator == Operator::Equal;
    asks_for_names.then(|| comparison.operands.iter().map(name).collect())?
}
