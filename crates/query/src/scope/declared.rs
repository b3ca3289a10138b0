//! Compares a property by the type that each category declares for it, through an index where there is one.

use std::collections::BTreeMap;

use annal_domain::input::DateInput;
use annal_domain::query::{Comparison, Field, Operand, Operator, Term};
use annal_domain::schema::FieldType;
use annal_domain::text::quoted;
use annal_domain::{DayRange, Id, IdSet, Kind, Refusal, Union};
use annal_pivot::{Cell, FieldIndex};

use super::values::Values;
use super::{INDEXED_PER_STEP, READ_STEPS, Scope};
use crate::results::QueryError;

/// A bound on the first or on the last day of a date. Any other value is its own first and last.
struct Bound {
    is_on_last: bool,
    operator: Operator,
    cell: Cell<'static>,
}

impl Bound {
    fn is_low(&self, value: &Cell) -> bool {
        match self.operator {
            Operator::AtLeast | Operator::Equal => *value < self.cell,
            Operator::Greater => *value <= self.cell,
            _ => false,
        }
    }

    fn is_high(&self, value: &Cell) -> bool {
        match self.operator {
            Operator::AtMost | Operator::Equal => *value > self.cell,
            Operator::Less => *value >= self.cell,
            _ => false,
        }
    }
}

/// The resources of the categories that declare a key alike.
struct Declaring<'a> {
    key: &'a str,
    kind: FieldType,
    index: Option<&'a FieldIndex>,
}

impl Scope<'_> {
    /// Returns the key that a comparison is about, if any category declares that.
    pub(crate) fn declared_key<'c>(&self, comparison: &'c Comparison) -> Option<&'c str> {
        comparison
            .field
            .key()
            .filter(|key| self.access.facts.schemas().declaring(key).any(|(_, field)| !field.is_installed))
    }

    /// Returns those of `within` for which each of the comparisons, all of one key, is `truth`.
    pub(crate) fn comparing_declared(
        &self,
        key: &str,
        comparisons: &[&Comparison],
        truth: bool,
        within: &IdSet,
    ) -> Result<IdSet, QueryError> {
        let facts = self.access.facts;
        let mut alike = BTreeMap::<(FieldType, bool), Vec<Id>>::new();
        for (category, field) in facts.schemas().declaring(key) {
            alike.entry((field.kind, field.is_scalar())).or_default().push(category);
            self.spend_on_sets(1)?;
        }
        comparisons.iter().try_for_each(|comparison| self.check_operands(key, comparison, &alike))?;
        let mut rest = within - self.hidden_under(key);
        let mut found = IdSet::new();
        for ((kind, is_scalar), categories) in alike {
            let members = categories.iter().map(|category| facts.members(*category) & &rest).union();
            rest -= &members;
            let index = self.pivots.fields(key).into_iter().find(|index| is_scalar && index.kind == kind);
            found |= self.comparing_typed(&Declaring { key, kind, index }, comparisons, truth, members)?;
        }
        let undeclared =
            |ids, comparison: &&Comparison| self.comparing_as(Field::Property(key.into()), comparison, truth, &ids);
        Ok(found | comparisons.iter().try_fold(rest, undeclared)?)
    }

    fn comparing_as(
        &self,
        field: Field,
        comparison: &Comparison,
        truth: bool,
        within: &IdSet,
    ) -> Result<IdSet, QueryError> {
        self.comparing(&Comparison { field, ..comparison.clone() }, truth, within)
    }

    fn comparing_typed(
        &self,
        declaring: &Declaring,
        comparisons: &[&Comparison],
        truth: bool,
        mut ids: IdSet,
    ) -> Result<IdSet, QueryError> {
        // Both ends of a range are looked up together, since each alone may cover most of the index.
        let mut joined = Vec::new();
        for comparison in comparisons {
            let bounds = comparison.operands.iter().map(|operand| self.bounds(declaring, comparison.operator, operand));
            let is_negated = (comparison.operator == Operator::NotEqual) == truth;
            match bounds.collect::<Option<Vec<_>>>() {
                Some(mut each) if each.len() == 1 && !is_negated => joined.append(&mut each[0]),
                Some(each) => {
                    let mut sets = each.iter().map(|bounds| self.within_bounds(declaring, bounds, &ids));
                    let matching = match comparison.operator {
                        Operator::Contains => sets.try_fold(ids.clone(), |all, set| set.map(|set| all & set))?,
                        _ => sets.union()?,
                    };
                    ids = if is_negated { self.within_bounds(declaring, &[], &ids)? - matching } else { matching };
                }
                None => {
                    ids = self.comparing_as(
                        Field::Declared(declaring.key.into(), declaring.kind),
                        comparison,
                        truth,
                        &ids,
                    )?
                }
            }
        }
        if joined.is_empty() { Ok(ids) } else { self.within_bounds(declaring, &joined, &ids) }
    }

    /// Returns the bounds that say the same as a comparison with one operand, if there are such.
    fn bounds(&self, declaring: &Declaring, operator: Operator, operand: &Operand) -> Option<Vec<Bound>> {
        use Operator::{AtLeast, AtMost, ContainedIn, Contains, Equal, Greater, Less, NotEqual};
        let Operand::Written(written) = operand else { return None };
        if !declaring.kind.is_day_range() {
            let field = Field::Declared(declaring.key.into(), declaring.kind);
            let cell = self.readings(&field, operand, false).ok()?.pop()?;
            let operator = if operator == NotEqual { Equal } else { operator };
            let is_indexed = declaring.index.is_some() && matches!(operator, Equal | Less | AtMost | Greater | AtLeast);
            return is_indexed.then(|| vec![Bound { is_on_last: false, operator, cell }]);
        }
        let days = self.day_range(written)?;
        let [first, last] =
            [false, true].map(|is_on_last| move |operator, day| Bound { is_on_last, operator, cell: Cell::Int(day) });
        // Each asks whether the date may be so: `<1900` holds for `1890–1910`.
        Some(match operator {
            Equal | NotEqual => vec![first(AtMost, days.last), last(AtLeast, days.first)],
            Less => vec![first(Less, days.first)],
            AtMost => vec![first(AtMost, days.last)],
            Greater => vec![last(Greater, days.last)],
            AtLeast => vec![last(AtLeast, days.first)],
            Contains => vec![first(AtMost, days.first), last(AtLeast, days.last)],
            ContainedIn => vec![first(AtLeast, days.first), last(AtMost, days.last)],
            Operator::StartsWith | Operator::Like => return None,
        })
    }

    /// Reads a historical date, or a day such as `today` or `+1 week`.
    fn day_range(&self, written: &str) -> Option<DayRange> {
        DayRange::parse(written).unwrap_or_else(|_| {
            let date = DateInput::parse(written).ok().filter(|_| written.parse::<i64>().is_err())?;
            Some(DayRange::of_day(date.unshifted(&self.locale.zone, self.access.now).ok()?.to_utc().date()))
        })
    }

    /// Returns those of `ids` that have a value within all the bounds.
    fn within_bounds(&self, declaring: &Declaring, bounds: &[Bound], ids: &IdSet) -> Result<IdSet, QueryError> {
        let on = |is_on_last: bool| bounds.iter().filter(move |bound| bound.is_on_last == is_on_last);
        let Some(index) = declaring.index else {
            self.budget.spend(ids.len() * READ_STEPS)?;
            let field = Field::Property(declaring.key.into());
            let values = Values::new(self, &field);
            let holds = |is_on_last, day| {
                on(is_on_last).all(|bound| !bound.is_low(&Cell::Int(day)) && !bound.is_high(&Cell::Int(day)))
            };
            let has_one =
                |id: &Id| values.day_ranges(*id).iter().any(|days| holds(false, days.first) && holds(true, days.last));
            return Ok(IdSet::from_sorted(ids.iter().filter(has_one)));
        };
        self.budget.spend(self.access.facts.all().len() / INDEXED_PER_STEP)?;
        let narrow = |is_on_last: bool, ids: &IdSet| {
            let sorted = if is_on_last { index.last() } else { &index.first };
            let is_low = |value: &Cell| on(is_on_last).any(|bound| bound.is_low(value));
            sorted.narrow_between(ids, |value| is_low(value), |value| on(is_on_last).any(|bound| bound.is_high(value)))
        };
        Ok(match [false, true].map(|is_on_last| on(is_on_last).next().is_some()) {
            [true, true] => narrow(true, &narrow(false, ids)),
            [_, is_on_last] => narrow(is_on_last, ids),
        })
    }

    /// Refuses a value that no declared type can read, unless the query may be about a category that declares none.
    fn check_operands(
        &self,
        key: &str,
        comparison: &Comparison,
        alike: &BTreeMap<(FieldType, bool), Vec<Id>>,
    ) -> Result<(), Refusal> {
        let facts = self.access.facts;
        let can_read = |kind: FieldType, operand: &Operand, written: &str| match kind {
            _ if matches!(comparison.operator, Operator::StartsWith | Operator::Like) => true,
            FieldType::Day | FieldType::HistoricalDate => {
                DayRange::parse(written).is_ok() || self.day_range(written).is_some()
            }
            FieldType::Reference => true,
            _ => self
                .readings(&Field::Declared(key.into(), kind), operand, false)
                .is_ok_and(|readings| !readings.is_empty()),
        };
        let unreadable = comparison.operands.iter().find_map(|operand| match operand {
            Operand::Written(written) if !alike.keys().any(|(kind, _)| can_read(*kind, operand, written)) => {
                Some(written)
            }
            _ => None,
        });
        let Some((written, (kind, _))) = unreadable.filter(|_| !self.query.is_lenient).zip(alike.keys().next()) else {
            return Ok(());
        };
        let is_undeclared = |name| {
            facts.find_category(name).is_some_and(|category| facts.schemas().of(category.id).field(key).is_none())
        };
        let is_about_others = self
            .query
            .terms
            .iter()
            .any(|term| matches!(term, Term::Category { any_of, .. } if any_of.iter().any(is_undeclared)));
        if is_about_others || !alike.values().flatten().any(|category| self.access.may_know_field(*category, key)) {
            return Ok(());
        }
        Err(Refusal::of(
            Kind::InvalidQuery,
            &format!("prop.{key}"),
            format!("{} is no value of type `{}`", quoted(written), kind.name()),
        ))
    }
}
