//! Converts a table's records to resources in the JSON form.

use std::collections::{BTreeSet, HashSet};

use annal_domain::input::{check_integers, free_key, from_form};
use annal_domain::text::quoted;
use annal_domain::{Id, Reference};
use serde_json::Value as Json;

use super::header::Column;
use super::records::Record;
use crate::cells::dates::{DateNumbers, DateOrder, date, proven_order};
use crate::cells::numbers::{DecimalMark, number};
use crate::cells::{Kind, Tally, flag, is_placeholder, trimmed, unescape_formula};
use crate::fields::{Fields, is_blank};
use crate::reading::Reading;

/// The column whose JSON object holds the properties that no header can name.
pub(crate) const OTHER_PROPERTIES: &str = "other_properties";

pub(super) struct Table {
    columns: Vec<TypedColumn>,
    delimiter: u8,
}

struct TypedColumn {
    column: Column,
    kind: Kind,
    mark: Option<DecimalMark>,
    order: Option<DateOrder>,
}

/// Returns the value, if all the values are the same.
fn unanimous<T: Copy + PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    values.next().filter(|first| values.all(|other| other == *first))
}

/// Returns the categories that the table's rows are in, as far as the site has them.
fn categories(columns: &[Column], records: &[Record], reading: &Reading) -> BTreeSet<Id> {
    let facts = reading.present;
    let cell = |record: &Record, names: &[&str]| {
        let cells = columns.iter().zip(&record.cells).filter(|(column, _)| names.contains(&column.name.as_str()));
        cells.map(|(_, cell)| trimmed(cell)).find(|cell| !cell.is_empty()).map(Reference::parse)
    };
    let category = |record: &Record| match cell(record, &["category", "category_id"]) {
        Some(written) => Some(facts.find_category(&written)?.id),
        None => match cell(record, &["name", "uri"]).and_then(|name| facts.find(&name)) {
            Some(current) => Some(current.header.category),
            None => Some(facts.find_category(reading.options.category.as_ref()?)?.id),
        },
    };
    let has_schemas = facts.schemas().iter().any(|(_, schema)| schema.has_rules());
    records.iter().filter(|_| has_schemas).filter_map(category).collect()
}

/// Returns the kind of a column that the rows' categories declare. If they differ, each reads the text its own way.
fn declared_kind(name: &str, categories: &BTreeSet<Id>, reading: &Reading) -> Option<Kind> {
    let fields = categories.iter().filter_map(|category| reading.present.schemas().of(*category).own_field(name));
    fields.map(Kind::of_field).reduce(|one, other| if one == other { one } else { Kind::Text })
}

impl Table {
    /// A column's own cells say how it writes numbers and dates; if they do not, the other columns do.
    pub fn new(columns: Vec<Column>, records: &[Record], delimiter: u8, reading: &mut Reading) -> Self {
        let categories = categories(&columns, records, reading);
        let typed = |(at, column): (usize, Column)| {
            let cells = || records.iter().filter_map(|record| Some((record.line, trimmed(record.cells.get(at)?))));
            let named =
                column.stated.or(declared_kind(&column.name, &categories, reading)).or(Kind::of_name(&column.name));
            let mut tally = Tally::default();
            let texts = cells()
                .filter(|(_, cell)| matches!(named, None | Some(Kind::Number)) && tally.add(cell))
                .reduce(|first, _| first);
            if let Some((line, text)) = texts.filter(|_| named.is_none() && tally.numbers >= tally.texts) {
                let note = format!("{}: its numbers are kept as text, since it also has {}", column.name, quoted(text));
                reading.note(line, note);
            }
            let kind = named.unwrap_or(tally.kind());
            let fractions: HashSet<&str> = cells()
                .map(|(_, cell)| cell)
                .filter(|cell| named.is_none() && kind == Kind::Number && cell.contains('.'))
                .collect();
            let differs_by_last_zero =
                |(_, cell): &(u64, &str)| cell.strip_suffix('0').is_some_and(|shorter| fractions.contains(shorter));
            if let Some((line, cell)) = cells().find(differs_by_last_zero) {
                let name = &column.name;
                let note = format!("{name}: {} loses its last zero; the header `{name}:text` keeps it", quoted(cell));
                reading.note(line, note);
            }
            let order = cells().filter(|_| kind == Kind::Date).find_map(|(_, cell)| proven_order(cell));
            TypedColumn { column, kind, mark: tally.mark().filter(|_| kind == Kind::Number), order }
        };
        let mut columns: Vec<TypedColumn> = columns.into_iter().enumerate().map(typed).collect();
        let mark = unanimous(columns.iter().filter_map(|typed| typed.mark));
        let order = unanimous(columns.iter().filter_map(|typed| typed.order));
        for typed in &mut columns {
            typed.mark = reading.options.decimal.or(typed.mark).or(mark);
            typed.order = reading.options.dates.order.or(typed.order).or(order);
        }
        Self { columns, delimiter }
    }

    pub fn add(&self, record: &Record, digest: &mut blake3::Hasher, reading: &mut Reading) {
        match self.fields(record, reading) {
            Ok(mut fields) => {
                // The digest is of what the table says, however it was saved.
                fields.sort_keys();
                let text = serde_json::to_string(&fields).unwrap_or_default();
                digest.update(text.as_bytes());
                if matches!(reading.options.dates.numbers, Some(DateNumbers::Years)) && self.has_only_years(record) {
                    // As a moment, a year's first of January could fall in the year before in UTC.
                    fields.entry("date_is_all_day").or_insert(true.into());
                }
                reading.add(record.line, text.len(), fields).into_iter().for_each(|row| row.is_unique = true);
            }
            Err(message) => {
                let names = self.cells_named(record, ["name", "uri"]).into_iter().map(Reference::parse).collect();
                reading.fault_with_names(record.line, message, names);
            }
        }
    }

    /// Returns the record's cells in the columns that have one of these names.
    fn cells_named<'r>(&self, record: &'r Record, names: [&str; 2]) -> Vec<&'r str> {
        let cells = self.columns.iter().zip(&record.cells);
        cells.filter(|(typed, _)| names.contains(&typed.column.name.as_str())).map(|(_, cell)| cell.as_str()).collect()
    }

    /// Returns whether the record has a start or an end, and those are bare numbers.
    fn has_only_years(&self, record: &Record) -> bool {
        let period = self.cells_named(record, ["date_start", "date_end"]);
        let cells: Vec<&str> = period.into_iter().map(trimmed).filter(|cell| !cell.is_empty()).collect();
        !cells.is_empty() && cells.iter().all(|cell| cell.parse::<i16>().is_ok())
    }

    fn fields(&self, record: &Record, reading: &mut Reading) -> Result<Fields, String> {
        let mut fields = Fields::new();
        let mut nested = Vec::new();
        let mut key = ("", String::new());
        for (typed, cell) in self.columns.iter().zip(&record.cells) {
            let name = typed.column.name.as_str();
            let value = self.value(typed, cell, record.line, reading).map_err(|cause| format!("{name}: {cause}"))?;
            if typed.column.is_key {
                key =
                    (name, if value.is_i64() { value.to_string() } else { unescape_formula(trimmed(cell)).to_owned() });
            }
            match (value, fields.get_mut(name.trim_end_matches("[]"))) {
                _ if name.is_empty() => {}
                (Json::Array(more), Some(Json::Array(list))) => list.extend(more),
                (list, _) if typed.kind == Kind::List => _ = fields.insert(name.trim_end_matches("[]").into(), list),
                (Json::Object(others), _) if name == OTHER_PROPERTIES => fields.extend(others),
                (Json::Null, _) if matches!(name, OTHER_PROPERTIES | "category" | "category_id") => {}
                (value, _) if name.contains(['.', '[', ':']) => {
                    nested.push((name, value.as_str().unwrap_or_default().to_owned()))
                }
                (value, _) => _ = fields.insert(name.into(), value),
            }
        }
        let pairs = nested.iter().map(|(name, text)| (*name, text.as_str()));
        if let Json::Object(more) = from_form(pairs, reading.zone.civil(reading.now), reading.present.schemas())
            .map_err(|refusal| refusal.to_string())?
        {
            // A column `Medium` may stand beside `medium.path`.
            if more.contains_key("medium")
                && let Some(text) = fields.shift_remove("medium")
            {
                fields.insert(free_key("medium"), text);
            }
            fields
                .extend(more.into_iter().map(|(key, value)| (key, if is_blank(&value) { Json::Null } else { value })));
        }
        // An empty list under these keys means no value, since not every resource may have them.
        for key in ["language", "subject_categories", "object_categories"] {
            fields.get_mut(key).filter(|list| is_blank(list)).into_iter().for_each(|list| *list = Json::Null);
        }
        drop_empty_translations(&mut fields);
        reading.identify(&mut fields, key.0, &key.1).map(|()| fields)
    }

    fn value(&self, typed: &TypedColumn, whole: &str, line: u64, reading: &mut Reading) -> Result<Json, String> {
        let cell = trimmed(whole);
        let name = &typed.column.name;
        Ok(match typed.kind {
            Kind::List if cell.is_empty() && name.ends_with("_list") && !name.contains('.') => Json::Null,
            Kind::List => unescape_formula(cell).split('|').map(str::trim).filter(|item| !item.is_empty()).collect(),
            Kind::Verbatim if !whole.is_empty() => unescape_formula(whole).into(),
            _ if cell.is_empty() => Json::Null,
            Kind::Text | Kind::Verbatim => unescape_formula(cell).replace("\r\n", "\n").replace('\r', "\n").into(),
            Kind::Json => {
                check_integers(cell.as_bytes())?;
                serde_json::from_str(unescape_formula(cell)).map_err(|cause| format!("not JSON: {cause}"))?
            }
            _ if is_placeholder(cell) => {
                reading.note(line, format!("{name}: {} is read as empty", quoted(cell)));
                Json::Null
            }
            Kind::Flag => flag(cell)?.into(),
            Kind::Date => date(unescape_formula(cell), typed.order, &reading.options.dates)?.into(),
            Kind::Number => match (typed.mark, [DecimalMark::Point, DecimalMark::Comma].map(|mark| number(cell, mark)))
            {
                (Some(DecimalMark::Point), [Some(value), _])
                | (Some(DecimalMark::Comma), [_, Some(value)])
                | (None, [Some(value), None] | [None, Some(value)]) => value,
                (None, [Some(point), Some(comma)]) if point == comma => point,
                // A coordinate has no thousands, and where the comma divides cells, the point is the decimal mark.
                (None, [Some(point), Some(comma)]) if name.starts_with("location_") => {
                    if point.is_f64() {
                        point
                    } else {
                        comma
                    }
                }
                (None, [Some(point), _]) if self.delimiter == b',' && !cell.contains(',') => point,
                (None, [Some(_), _]) => {
                    let cell = quoted(cell);
                    return Err(format!("{cell} may be a fraction or thousands; --decimal point or comma says which"));
                }
                _ => cell
                    .parse::<f64>()
                    .ok()
                    .filter(|value| value.is_finite())
                    .ok_or_else(|| format!("{} is not a number", quoted(cell)))?
                    .into(),
            },
        })
    }
}

/// A table may have both `title` and `title$nl`. This keeps an empty one from removing the one that a row fills.
fn drop_empty_translations(fields: &mut Fields) {
    let base = |key: &str| key.split_once('$').map(|(base, _)| base.to_owned());
    let translated: Vec<String> =
        fields.iter().filter(|(_, text)| !text.is_null()).filter_map(|(key, _)| base(key)).collect();
    let plain: Vec<String> = fields
        .keys()
        .filter_map(|key| base(key))
        .filter(|base| fields.contains_key(base) && !translated.contains(base))
        .collect();
    fields.retain(|key, value| {
        !value.is_null() || base(key).map_or(!translated.contains(key), |base| !plain.contains(&base))
    });
}
