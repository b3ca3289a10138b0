//! What a field holds for a resource, as far as the caller may know.

use annal_domain::query::{Column, Field, MediumField};
use annal_domain::{DayRange, Id, IdSet, Medium, Resource, Value};
use annal_pivot::{Cell, Cells, Rows};

use super::Scope;

/// A step of a budget passes over this many bytes of a plain text, or decodes and copies this many of another value.
const TEXT_BYTES_PER_STEP: usize = 256;
const DECODED_BYTES_PER_STEP: usize = 16;
/// Reading a column that a template may have to render first takes this many steps.
const RENDERING_STEPS: u64 = 20;
/// Reading a historical date takes this many steps.
const DATE_STEPS: u64 = 10;
/// A date that spans more periods than this is counted in its first and its last.
const MAX_PERIODS: i64 = 100;

/// The caller pays for each read of a short value, and a longer one pays for itself.
pub(crate) struct Values<'a> {
    scope: &'a Scope<'a>,
    field: &'a Field,
    cells: Cells<'a>,
    /// To the caller, these resources have no value in this field.
    hidden_values: IdSet,
}

impl<'a> Values<'a> {
    pub fn new(scope: &'a Scope<'a>, field: &'a Field) -> Self {
        Self {
            scope,
            field,
            cells: Cells::new(scope.access.facts, scope.site),
            hidden_values: hidden_values(scope, field),
        }
    }

    /// Puts the value, or a list's items, in `out`. Only the request's language is read, unless `in_all_languages`.
    pub fn read(&self, id: Id, in_all_languages: bool, out: &mut Vec<Cell<'a>>) {
        out.clear();
        let budget = self.scope.budget;
        if self.field.key().is_none() && self.scope.rows.is_some_and(Rows::is_on_demand) {
            _ = budget.spend(RENDERING_STEPS);
        }
        let Some(resource) =
            self.scope.access.facts.resource(id).filter(|_| !self.hidden_values.contains(id) && budget.check().is_ok())
        else {
            return;
        };
        let key = match self.field {
            Field::Property(key) | Field::Declared(key, _) | Field::Period(key, _) => key.as_str(),
            Field::Column(Column::Language) => "language",
            Field::Templated(slot, _) => {
                let cells = self.scope.rows.and_then(|rows| rows.get(id, *slot));
                return out.extend(cells.into_iter().flatten().map(Cell::borrowed));
            }
            single => return out.extend(self.single(resource, single)),
        };
        match resource.properties.get(key).map(|packed| (packed.as_text(), packed)) {
            Some((Some(text), _)) => {
                _ = budget.spend((text.len() / TEXT_BYTES_PER_STEP) as u64);
                out.push(Cell::Text(text.into()));
            }
            Some((None, packed)) => {
                _ = budget.spend((packed.bytes().len() / DECODED_BYTES_PER_STEP) as u64);
                self.flatten(packed.to_value(), in_all_languages, out);
            }
            None => {}
        }
        if let Field::Period(key, years) = self.field {
            *out = out.iter().flat_map(|cell| self.periods(resource, key, cell, *years)).map(Cell::Int).collect();
        }
    }

    /// Returns the first year of each period that a date, or a number of a year, falls in.
    fn periods(&self, resource: &Resource, key: &str, cell: &Cell, years: i64) -> Vec<i64> {
        let (first, last) = match cell {
            Cell::Int(year) => (*year, *year),
            Cell::Date(time) => {
                let year = resource.civil(key).unwrap_or_else(|| resource.zone().civil(*time)).year().into();
                (year, year)
            }
            text => match self.day_range(text) {
                Some(days) => days.years(),
                None => return Vec::new(),
            },
        };
        // The periods before the year 1 count back from it, as in 500–401 BC, and the first after it is a year short.
        let number = |year: i64| if year > 0 { year / years } else { year.saturating_sub(1).div_euclid(years) };
        let (first, last) = (number(first), number(last));
        let periods = if last - first > MAX_PERIODS { vec![first, last] } else { (first..=last).collect() };
        periods.into_iter().map(|period| period.saturating_mul(years) + i64::from(period <= 0)).collect()
    }

    /// Returns the days that each of the resource's dates stands for.
    pub fn day_ranges(&self, id: Id) -> Vec<DayRange> {
        let mut cells = Vec::new();
        self.read(id, false, &mut cells);
        cells.iter().filter_map(|cell| self.day_range(cell)).collect()
    }

    fn day_range(&self, cell: &Cell) -> Option<DayRange> {
        let Cell::Text(text) = cell else { return None };
        self.scope.budget.spend(DATE_STEPS).ok()?;
        DayRange::parse(text).ok()?
    }

    /// Says whether the resource's category declares the field as a day or a historical date.
    fn has_days(&self, id: Id) -> bool {
        let facts = self.scope.access.facts;
        let declared = self.field.key().and_then(|key| facts.schema_of(facts.resource(id)?).field(key));
        declared.is_some_and(|field| field.kind.is_day_range())
    }

    /// Returns what the resource sorts by: the value, or a list's first item. A historical date sorts by its first day.
    pub fn first(&self, id: Id) -> Option<Cell<'a>> {
        let pivots = self.scope.pivots;
        let is_built_in = |column| !self.scope.is_overridden(column);
        match self.field {
            _ if self.hidden_values.contains(id) => None,
            Field::Column(column) if pivots.dates(*column).is_some() && is_built_in(*column) => {
                pivots.dates(*column)?.get(id).copied().map(Cell::Date)
            }
            Field::Column(column) if pivots.texts(*column).is_some() && is_built_in(*column) => {
                pivots.texts(*column)?.get(id).map(|text| Cell::Text((&**text).into()))
            }
            _ if self.has_days(id) => self.day_ranges(id).first().map(|days| Cell::Int(days.first)),
            _ => {
                let mut all = Vec::new();
                self.read(id, false, &mut all);
                all.into_iter().next()
            }
        }
    }

    /// Says whether the resource's value is an all-day date, kept as written, and not a moment.
    pub fn is_all_day(&self, id: Id) -> bool {
        self.scope
            .access
            .facts
            .resource(id)
            .is_some_and(|resource| self.own_period(resource, self.field).is_some_and(|key| resource.is_all_day(key)))
    }

    /// Returns the key `date_start` or `date_end`, if the field is one of those and no template overrides it.
    fn own_period(&self, resource: &Resource, field: &Field) -> Option<&'static str> {
        let is_own = |column| self.scope.rows.and_then(|rows| rows.overriding(resource.id, column)).is_none();
        match field {
            Field::Column(Column::DateStart) if is_own(Column::DateStart) => Some("date_start"),
            Field::Column(Column::DateEnd) if is_own(Column::DateEnd) => Some("date_end"),
            Field::End if is_own(Column::DateStart) && is_own(Column::DateEnd) => Some("date_end"),
            Field::Property(key) => ["date_start", "date_end"].into_iter().find(|own| own == key),
            _ => None,
        }
    }

    fn single(&self, resource: &'a Resource, field: &Field) -> Option<Cell<'a>> {
        let date = |field| match (self.own_period(resource, field), self.single(resource, field)?) {
            (Some(key), _) => resource.civil(key),
            (None, Cell::Date(date)) => Some(self.scope.locale.zone.civil(date)),
            _ => None,
        };
        let person = |id: Option<Id>| Some(Cell::Int(self.scope.access.current(id?)?.id.into()));
        let overriding = |column| self.scope.rows?.overriding(resource.id, column);
        match field {
            Field::Column(Column::CreatorId) => person(resource.header.created.by),
            Field::Column(Column::ModifierId) => person(resource.header.modified.by),
            Field::Column(column) => overriding(*column).unwrap_or_else(|| self.cells.get(resource, *column)),
            Field::End if overriding(Column::DateEnd).or(overriding(Column::DateStart)).is_some() => {
                [Column::DateEnd, Column::DateStart]
                    .into_iter()
                    .find_map(|column| self.single(resource, &Field::Column(column)))
            }
            Field::End => self.cells.end(resource),
            Field::OriginalDate => ["org_pubdate", "publication_start"]
                .iter()
                .find_map(|key| resource.properties.date(key))
                .map(Cell::Date),
            Field::Year(inner) => Some(Cell::Int(date(inner)?.year().into())),
            Field::Month(inner) => Some(Cell::Int(date(inner)?.month().into())),
            Field::YearMonth(inner) => {
                date(inner).map(|date| Cell::Int(i64::from(date.year()) * 100 + i64::from(date.month())))
            }
            Field::Medium(field) => medium_cell(resource.medium.as_ref()?, *field),
            Field::Property(_)
            | Field::Declared(..)
            | Field::Period(..)
            | Field::Templated(..)
            | Field::Unbound(..) => None,
        }
    }

    fn flatten(&self, value: Value, in_all_languages: bool, out: &mut Vec<Cell<'a>>) {
        let text = |text: &str| Cell::Text(text.to_owned().into());
        match value {
            Value::Null | Value::Map(_) => {}
            Value::Bool(flag) => out.push(Cell::Bool(flag)),
            Value::Int(number) => out.push(Cell::Int(number)),
            Value::Float(number) => out.push(Cell::Float(number)),
            Value::Date(date) => out.push(Cell::Date(date)),
            Value::Text(plain) => out.push(Cell::Text(plain.into())),
            Value::Trans(texts) if in_all_languages => out.extend(texts.iter().map(|(_, translated)| text(translated))),
            Value::Trans(texts) => out.push(text(texts.pick(&self.scope.locale.language, self.scope.site))),
            Value::List(items) => items.into_iter().for_each(|item| self.flatten(item, in_all_languages, out)),
        }
    }
}

fn medium_cell(medium: &Medium, field: MediumField) -> Option<Cell<'_>> {
    let picture = medium.picture.as_ref();
    Some(match field {
        MediumField::Created => Cell::Date(medium.created),
        MediumField::Filename => Cell::Text(medium.filename.as_str().into()),
        MediumField::Rootname => Cell::Text(medium.rootname().into()),
        MediumField::OriginalFilename => Cell::Text(medium.original_filename.as_str().into()),
        MediumField::Mime => Cell::Text(medium.mime.as_str().into()),
        MediumField::Digest => Cell::Text(hex::encode(medium.digest).into()),
        MediumField::Size => Cell::Int(medium.size.try_into().ok()?),
        MediumField::Width => Cell::Int(picture?.width.into()),
        MediumField::Height => Cell::Int(picture?.height.into()),
        MediumField::Orientation => Cell::Int(picture?.orientation.into()),
        MediumField::FrameCount => Cell::Int(picture?.frame_count.into()),
    })
}

fn hidden_values(scope: &Scope, field: &Field) -> IdSet {
    match field {
        Field::Column(column) => scope.hidden_values(*column),
        Field::Year(inner) | Field::Month(inner) | Field::YearMonth(inner) => hidden_values(scope, inner),
        Field::End => scope.hidden_under_any(&["date_start", "date_end"]),
        Field::Property(key) | Field::Declared(key, _) | Field::Period(key, _) => scope.hidden_under(key),
        Field::OriginalDate | Field::Medium(_) | Field::Templated(..) | Field::Unbound(..) => IdSet::new(),
    }
}
