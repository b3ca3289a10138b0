//! Compares a field with values.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use annal_domain::input::{DateInput, is_true};
use annal_domain::pivot_templates::ColumnKind;
use annal_domain::query::{Column, Comparison, Field, Operand, Operator, Rounding, TextQuery, Type, words};
use annal_domain::{Id, IdSet, Kind, Language, Reference, Refusal, Timestamp, Zone, text};
use annal_pivot::{Cell, Cells, Group, Indexes};

use super::values::Values;
use super::{READ_STEPS, Scope};
use crate::results::QueryError;

/// This holds an operand as each kind of value that it can be read as.
pub(crate) type Readings = Vec<Cell<'static>>;
type Search<'a> = Box<dyn Fn(&str) -> bool + 'a>;

const COMPARISONS_PER_STEP: usize = 12;
const STEPS_PER_OPERAND: u64 = 20;

/// No time zone is this far from UTC.
const ZONE_SECONDS: i64 = 86_400;
const YEAR_SECONDS: i64 = 366 * 86_400;

/// Bounds a date column twice: as moments, and as written, for the resources that have all-day dates.
pub(crate) struct DateRange {
    pub column: Column,
    moments: RangeInclusive<Timestamp>,
    days: RangeInclusive<Timestamp>,
}

impl DateRange {
    pub fn narrow_to(&mut self, other: &Self) {
        for (own, other) in [(&mut self.moments, &other.moments), (&mut self.days, &other.days)] {
            *own = *own.start().max(other.start())..=*own.end().min(other.end());
        }
    }
}

impl Scope<'_> {
    pub(crate) fn date_range(&self, comparison: &Comparison) -> Result<Option<DateRange>, Refusal> {
        let (Field::Column(column), [Operand::Date(date, rounding)]) = (&comparison.field, &comparison.operands[..])
        else {
            return Ok(None);
        };
        let [moments, days] = [self.instant(*date, *rounding)?, self.as_written(*date, *rounding)?].map(|bound| {
            match comparison.operator {
                Operator::AtLeast => bound..=Timestamp(i64::MAX),
                _ => Timestamp(i64::MIN)..=bound,
            }
        });
        let is_indexed = is_indexed_bound(comparison, self.pivots) && !self.is_overridden(*column);
        Ok(is_indexed.then_some(DateRange { column: *column, moments, days }))
    }

    /// Returns a range of an indexed column that has all the dates of the year that a comparison asks for, in any zone.
    pub(crate) fn around_year(&self, comparison: &Comparison) -> Option<DateRange> {
        let (Field::Year(field), Operator::Equal, [Operand::Written(year)]) =
            (&comparison.field, comparison.operator, &comparison.operands[..])
        else {
            return None;
        };
        let Field::Column(column) = **field else { return None };
        let new_year = DateInput::parse(&format!("{:04}-01-01", year.trim().parse::<u16>().ok()?)).ok()?;
        let start = self.as_written(new_year, Rounding::None).ok()?;
        let days = start.plus_seconds(-ZONE_SECONDS)..=start.plus_seconds(YEAR_SECONDS + ZONE_SECONDS);
        let is_indexed = !self.is_overridden(column) && self.pivots.dates(column).is_some();
        is_indexed.then(|| DateRange { column, moments: days.clone(), days })
    }

    /// Returns those of `ids` whose date is in the range, whether or not the caller may read it.
    pub(crate) fn within(&self, DateRange { column, moments, days }: &DateRange, ids: &IdSet) -> IdSet {
        let Some(index) = self.pivots.dates(*column) else { return IdSet::new() };
        let all_day = self.pivots.group(Group::IsAllDay).having(..) & ids;
        if all_day.is_empty() || !matches!(column, Column::DateStart | Column::DateEnd) {
            return index.narrow(ids, moments);
        }
        // The index has each day in its resource's zone, so only those near a bound need a closer look.
        let widened = |seconds: i64| days.start().plus_seconds(-seconds)..=days.end().plus_seconds(seconds);
        let near = index.narrow(&all_day, &widened(ZONE_SECONDS));
        let sure = index.narrow(&near, &widened(-ZONE_SECONDS));
        let cells = Cells::new(self.access.facts, self.site);
        let is_within = |id: &Id| {
            let cell = self.access.facts.resource(*id).and_then(|resource| cells.get(resource, *column));
            matches!(cell, Some(Cell::Date(day)) if days.contains(&day))
        };
        (near - &sure).into_iter().filter(is_within).collect::<IdSet>() | sure | index.narrow(&(ids - all_day), moments)
    }

    /// Returns those of `within` for which the comparison is `truth`. Without a value it is neither true nor false.
    pub(crate) fn comparing(&self, comparison: &Comparison, truth: bool, within: &IdSet) -> Result<IdSet, QueryError> {
        let Comparison { field, operator, operands } = comparison;
        self.budget.spend(within.len() * READ_STEPS + operands.len() as u64 * STEPS_PER_OPERAND)?;
        let values = Values::new(self, field);
        let mut cells = Vec::new();
        let wanted = |are_days: bool| {
            let read = |operand| self.readings(field, operand, are_days);
            let mut wanted: Vec<Readings> = operands.iter().map(read).collect::<Result<_, _>>()?;
            if matches!(operator, Operator::Less | Operator::AtMost | Operator::Greater | Operator::AtLeast) {
                // "unknown" is not more than 100, although as text it would sort later.
                let quantities = wanted
                    .iter_mut()
                    .filter(|readings| matches!(readings.first(), Some(Cell::Int(_) | Cell::Float(_) | Cell::Date(_))));
                quantities.for_each(|readings| readings.retain(|reading| !matches!(reading, Cell::Text(_))));
            }
            Ok::<_, Refusal>(wanted)
        };
        let for_moments = wanted(false)?;
        let for_days = wanted(true)?;
        let searches = self.searches(comparison);
        let has_days = for_days != for_moments;
        let is_by_order = matches!(operands[..], [Operand::SameAs(_)]);
        let holds = |id: &Id| {
            match is_by_order {
                true => cells = values.first(*id).into_iter().collect(),
                false => values.read(*id, true, &mut cells),
            }
            if self.budget.spend(cells.iter().map(|cell| steps_to_compare(comparison, cell)).sum()).is_err() {
                return false;
            }
            let wanted = if has_days && values.is_all_day(*id) { &for_days } else { &for_moments };
            let satisfies = |operator, cell: &Cell, readings: &Readings| {
                readings.iter().any(|reading| satisfies(operator, cell, reading))
            };
            let is_present =
                |operator, readings: &Readings| cells.iter().any(|cell| satisfies(operator, cell, readings));
            let outcome = match operator {
                _ if !searches.is_empty() => {
                    let is_found =
                        |cell: &Cell| matches!(cell, Cell::Text(text) if searches.iter().any(|finds| finds(text)));
                    cells.iter().any(is_found) == (*operator == Operator::Equal)
                }
                Operator::NotEqual => !wanted.iter().any(|readings| is_present(Operator::Equal, readings)),
                Operator::Contains => wanted.iter().all(|readings| is_present(Operator::Equal, readings)),
                Operator::ContainedIn => {
                    cells.iter().all(|cell| wanted.iter().any(|readings| satisfies(Operator::Equal, cell, readings)))
                }
                _ => wanted.iter().any(|readings| is_present(*operator, readings)),
            };
            !cells.is_empty() && outcome == truth
        };
        Ok(IdSet::from_sorted(within.iter().take_while(|_| self.budget.check().is_ok()).filter(holds)))
    }

    /// Returns a matcher for each operand if the column holds running text, which is searched and not compared.
    fn searches(&self, Comparison { field, operator, operands }: &Comparison) -> Vec<Search<'_>> {
        let search = |operand: &Operand| -> Option<Search> {
            match (field, operator, operand) {
                (Field::Templated(_, kind), Operator::Equal | Operator::NotEqual, Operand::Written(typed)) => {
                    match kind {
                        ColumnKind::Words => {
                            let wanted: Vec<String> = words(typed).map(|(_, word)| text::fold(word)).collect();
                            Some(Box::new(move |held| {
                                let steps = (held.len() * (8 + wanted.len()) / 128) as u64;
                                let held =
                                    if self.budget.spend(steps).is_ok() { text::fold(held) } else { return false };
                                wanted.iter().all(|word| held.contains(word))
                            }))
                        }
                        ColumnKind::FullText => {
                            let query = TextQuery::parse(typed).ok()?;
                            let language = Language::base(self.site.language.as_str());
                            Some(Box::new(move |held| {
                                self.budget.spend(annal_search::steps_to_find(&query, held.len())).is_ok()
                                    && annal_search::is_found_in(&query, held, language)
                            }))
                        }
                        _ => None,
                    }
                }
                _ => None,
            }
        };
        operands.iter().filter_map(search).collect()
    }

    /// Reads an operand as each kind of value that the field may hold. `are_days` reads dates as all-day dates.
    pub(crate) fn readings(&self, field: &Field, operand: &Operand, are_days: bool) -> Result<Readings, Refusal> {
        let date_cell = |date, rounding| {
            if are_days { self.as_written(date, rounding) } else { self.instant(date, rounding) }.map(Cell::Date)
        };
        let written = match operand {
            Operand::Date(date, rounding) => return Ok(vec![date_cell(*date, *rounding)?]),
            Operand::RequestLanguage => return Ok(vec![Cell::Text(self.locale.language.as_str().to_owned().into())]),
            Operand::SameAs(other) => {
                return Ok(Values::new(self, field).first(*other).map(Cell::into_owned).into_iter().collect());
            }
            Operand::Written(written) => written.as_str(),
        };
        let number = || as_number(written);
        let date = || date_cell(DateInput::parse(written).ok()?, Rounding::None).ok();
        let named = || {
            let facts = self.access.facts;
            let reference = Reference::parse(written);
            Some(Cell::Int(self.access.find(&reference).or(facts.find_category(&reference))?.id.into()))
        };
        let text = |text: String| Some(Cell::Text(text.into()));
        let readings = match (field.value_type(), field) {
            (Some(Type::Int | Type::Float), _) => vec![number()],
            (Some(Type::Id), _) => vec![number().or_else(named)],
            (Some(Type::Date), _) => vec![date()],
            (Some(Type::Bool), _) => vec![Some(Cell::Bool(is_true(written)))],
            // Pivots hold their text normalised, so the value is too.
            (_, Field::Column(Column::Title)) => vec![text(annal_pivot::title_key(written))],
            (_, Field::Column(column)) if column.name().starts_with("pivot_") => {
                vec![text(text::lower_composed(written))]
            }
            (Some(Type::Text), _) => vec![text(written.to_owned())],
            (None, _) => vec![
                number(),
                date(),
                text(written.to_owned()),
                Some(Cell::Bool(is_true(written))).filter(|_| is_flag(written)),
            ],
        };
        Ok(readings.into_iter().flatten().collect())
    }

    /// Returns the date and clock time as written, in the form in which an all-day date is stored.
    fn as_written(&self, date: DateInput, rounding: Rounding) -> Result<Timestamp, Refusal> {
        let written = date
            .unshifted(&self.locale.zone, self.access.now)
            .map_err(|cause| Refusal::new(Kind::InvalidQuery, cause))?;
        Ok(rounded(written, rounding, &Zone::UTC))
    }

    fn instant(&self, date: DateInput, rounding: Rounding) -> Result<Timestamp, Refusal> {
        let zone = &self.locale.zone;
        let instant = date.instant(zone, self.access.now).map_err(|cause| Refusal::new(Kind::InvalidQuery, cause))?;
        Ok(rounded(instant, rounding, zone))
    }
}

/// Says whether the comparison is a single bound on a date column that has a sorted index.
fn is_indexed_bound(comparison: &Comparison, pivots: &dyn Indexes) -> bool {
    matches!(comparison.operator, Operator::AtLeast | Operator::AtMost)
        && matches!(comparison.operands[..], [Operand::Date(..)])
        && matches!(comparison.field, Field::Column(column) if pivots.dates(column).is_some())
}

fn steps_to_compare(Comparison { operator, operands, .. }: &Comparison, cell: &Cell) -> u64 {
    let comparisons = match (operator, cell) {
        (Operator::Like, Cell::Text(text)) => 1 + text.len(),
        // A text is parsed as a number for each operand.
        (Operator::Less | Operator::AtMost | Operator::Greater | Operator::AtLeast, Cell::Text(_)) => 4,
        _ => 1,
    };
    (operands.len() * comparisons / COMPARISONS_PER_STEP) as u64
}

fn rounded(instant: Timestamp, rounding: Rounding, zone: &Zone) -> Timestamp {
    match rounding {
        Rounding::None => instant,
        Rounding::StartOfDay => zone.instant(zone.civil(instant).start_of_day()),
        Rounding::EndOfDay => zone.instant(zone.civil(instant).end_of_day()),
    }
}

fn as_number(text: &str) -> Option<Cell<'static>> {
    text.trim()
        .parse()
        .map(Cell::Int)
        .ok()
        .or_else(|| text.trim().parse().ok().filter(|n: &f64| n.is_finite()).map(Cell::Float))
}

fn is_flag(written: &str) -> bool {
    ["true", "false", "yes", "no", "1", "0"].iter().any(|word| written.trim().eq_ignore_ascii_case(word))
}

/// Says whether `cell` satisfies the operator. Apart from numbers stored as text, different kinds never match.
fn satisfies(operator: Operator, cell: &Cell, wanted: &Cell) -> bool {
    match (operator, cell, wanted) {
        (Operator::StartsWith, Cell::Text(text), Cell::Text(start)) => text.starts_with(&**start),
        (Operator::Like, Cell::Text(text), Cell::Text(pattern)) => is_like(text.as_bytes(), pattern.as_bytes()),
        // A form stores its numbers as text.
        (_, Cell::Text(text), Cell::Int(_) | Cell::Float(_)) if operator != Operator::Equal => {
            as_number(text).is_some_and(|number| satisfies(operator, &number, wanted))
        }
        _ if !cell.is_same_kind(wanted) => false,
        _ => matches!(
            (operator, cell.cmp(wanted)),
            (Operator::Equal | Operator::AtLeast | Operator::AtMost, Ordering::Equal)
                | (Operator::Less | Operator::AtMost, Ordering::Less)
                | (Operator::Greater | Operator::AtLeast, Ordering::Greater)
        ),
    }
}

/// Matches a pattern by bytes, since names are ASCII. It backtracks only to the last wildcard, so no pattern is slow.
fn is_like(text: &[u8], pattern: &[u8]) -> bool {
    let mut at = 0;
    let mut step = 0;
    let mut wildcard = None;
    while at < text.len() {
        match (pattern.get(step), wildcard) {
            (Some(b'*' | b'%'), _) => (wildcard, step) = (Some((at, step + 1)), step + 1),
            (Some(wanted), _) if *wanted == b'_' || *wanted == text[at] => (at, step) = (at + 1, step + 1),
            (_, Some((from, after))) => (wildcard, at, step) = (Some((from + 1, after)), from + 1, after),
            (_, None) => return false,
        }
    }
    pattern[step..].iter().all(|rest| matches!(rest, b'*' | b'%'))
}
