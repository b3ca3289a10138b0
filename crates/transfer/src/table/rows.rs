//! From a table's records to resources in the JSON form.

use std::collections::HashSet;

use annal_domain::Reference;
use annal_domain::input::{check_integers, free_key, from_form};
use annal_domain::text::quoted;
use serde_json::Value as Json;

use super::cells::{Kind, Tally, flag, is_placeholder, unguarded};
use super::dates::{DateNumbers, DateOrder, clue, date};
use super::header::Column;
use super::numbers::{Mark, number};
use super::records::{Record, trimmed};
use crate::reading::{Fields, Reading, is_blank};

/// The column whose JSON object holds the properties that no header can name.
pub(crate) const OTHERS: &str = "other_properties";

pub(super) struct Table {
    columns: Vec<Typed>,
    delimiter: u8,
}

struct Typed {
    column: Column,
    kind: Kind,
    mark: Option<Mark>,
    order: Option<DateOrder>,
}

/// The one that all agree on.
fn agreed<T: Copy + PartialEq>(mut clues: impl Iterator<Item = T>) -> Option<T> {
    clues.next().filter(|first| clues.all(|other| other == *first))
}

impl Table {
    /// A column's own cells say how it writes numbers and dates; if they do not, the other columns do.
    pub fn new(columns: Vec<Column>, records: &[Record], delimiter: u8, reading: &mut Reading) -> Self {
        let typed = |(at, column): (usize, Column)| {
            let cells = || records.iter().filter_map(|record| Some((record.line, trimmed(record.cells.get(at)?))));
            let named = column.stated.or(Kind::of_name(&column.name));
            let mut tally = Tally::default();
            let texts = cells()
                .filter(|(_, cell)| matches!(named, None | Some(Kind::Number)) && tally.add(cell))
                .reduce(|first, _| first);
            if let Some((line, text)) = texts.filter(|_| named.is_none() && tally.numbers >= tally.texts) {
                reading.note(
                    line,
                    format!("{}: its numbers are kept as text, since it also has {}", column.name, quoted(text)),
                );
            }
            let kind = named.unwrap_or(tally.kind());
            let fractions: HashSet<&str> = cells()
                .map(|(_, cell)| cell)
                .filter(|cell| named.is_none() && kind == Kind::Number && cell.contains('.'))
                .collect();
            let has_twin =
                |(_, cell): &(u64, &str)| cell.strip_suffix('0').is_some_and(|shorter| fractions.contains(shorter));
            if let Some((line, cell)) = cells().find(has_twin) {
                let name = &column.name;
                reading.note(
                    line,
                    format!("{name}: {} loses its last zero; the header `{name}:text` keeps it", quoted(cell)),
                );
            }
            let order = cells().filter(|_| kind == Kind::Date).find_map(|(_, cell)| clue(cell));
            Typed { column, kind, mark: tally.mark().filter(|_| kind == Kind::Number), order }
        };
        let mut columns: Vec<Typed> = columns.into_iter().enumerate().map(typed).collect();
        let mark = agreed(columns.iter().filter_map(|typed| typed.mark));
        let order = agreed(columns.iter().filter_map(|typed| typed.order));
        for typed in &mut columns {
            (typed.mark, typed.order) =
                (reading.options.decimal.or(typed.mark).or(mark), reading.options.date_order.or(typed.order).or(order));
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
                if matches!(reading.options.date_numbers, Some(DateNumbers::Years)) && self.has_only_years(record) {
                    // As a moment, its first of January would be in the year before in UTC.
                    fields.entry("date_is_all_day").or_insert(true.into());
                }
                reading.add(record.line, text.len(), fields).into_iter().for_each(|row| row.is_sole = true);
            }
            Err(message) => {
                let own = self
                    .columns
                    .iter()
                    .zip(&record.cells)
                    .filter(|(typed, _)| matches!(&*typed.column.name, "name" | "uri"));
                reading.fault(record.line, message, own.map(|(_, cell)| Reference::parse(cell)).collect());
            }
        }
    }

    /// Whether it has a start or an end, and those are bare numbers.
    fn has_only_years(&self, record: &Record) -> bool {
        let period = self
            .columns
            .iter()
            .zip(&record.cells)
            .filter(|(typed, _)| matches!(&*typed.column.name, "date_start" | "date_end"));
        let cells: Vec<&str> = period.map(|(_, cell)| trimmed(cell)).filter(|cell| !cell.is_empty()).collect();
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
                key = (name, if value.is_i64() { value.to_string() } else { unguarded(trimmed(cell)).to_owned() });
            }
            match (value, fields.get_mut(name.trim_end_matches("[]"))) {
                _ if name.is_empty() => {}
                (Json::Array(more), Some(Json::Array(list))) => list.extend(more),
                (list, _) if typed.kind == Kind::List => _ = fields.insert(name.trim_end_matches("[]").into(), list),
                (Json::Object(others), _) if name == OTHERS => fields.extend(others),
                (Json::Null, _) if matches!(name, OTHERS | "category" | "category_id") => {}
                (value, _) if name.contains(['.', '[', ':']) => {
                    nested.push((name, value.as_str().unwrap_or_default().to_owned()))
                }
                (value, _) => _ = fields.insert(name.into(), value),
            }
        }
        let pairs = nested.iter().map(|(name, text)| (*name, text.as_str()));
        if let Json::Object(more) =
            from_form(pairs, reading.zone.civil(reading.now)).map_err(|refusal| refusal.to_string())?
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
        // Only resources that nest, and predicates, have these. For others an empty one is none.
        for key in ["language", "subject_categories", "object_categories"] {
            fields.get_mut(key).filter(|list| is_blank(list)).into_iter().for_each(|list| *list = Json::Null);
        }
        settle_translations(&mut fields);
        reading.identify(&mut fields, key.0, &key.1).map(|()| fields)
    }

    fn value(&self, typed: &Typed, whole: &str, line: u64, reading: &mut Reading) -> Result<Json, String> {
        let cell = trimmed(whole);
        let name = &typed.column.name;
        Ok(match typed.kind {
            Kind::List if cell.is_empty() && name.ends_with("_list") && !name.contains('.') => Json::Null,
            Kind::List => unguarded(cell).split('|').map(str::trim).filter(|item| !item.is_empty()).collect(),
            Kind::Verbatim if !whole.is_empty() => unguarded(whole).into(),
            _ if cell.is_empty() => Json::Null,
            Kind::Text | Kind::Verbatim => unguarded(cell).replace("\r\n", "\n").replace('\r', "\n").into(),
            Kind::Json => {
                check_integers(cell.as_bytes())?;
                serde_json::from_str(unguarded(cell)).map_err(|cause| format!("not JSON: {cause}"))?
            }
            _ if is_placeholder(cell) => {
                reading.note(line, format!("{name}: {} is read as empty", quoted(cell)));
                Json::Null
            }
            Kind::Flag => flag(cell)?.into(),
            Kind::Date => date(unguarded(cell), typed.order, reading.options)?.into(),
            Kind::Number => match (typed.mark, [Mark::Point, Mark::Comma].map(|mark| number(cell, mark))) {
                (Some(Mark::Point), [Some(value), _])
                | (Some(Mark::Comma), [_, Some(value)])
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
                    return Err(format!(
                        "{} may be a fraction or thousands; --decimal point or comma says which",
                        quoted(cell)
                    ));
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

/// A table may have both `title` and `title$nl`. A row means the ones that it fills.
fn settle_translations(fields: &mut Fields) {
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
