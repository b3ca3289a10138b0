//! Converts a table's records to resources in the JSON form.

use annal_domain::Reference;
use annal_domain::input::from_form;
use annal_domain::installed::{FIRST_FREE_ID, META};
use annal_domain::text::quoted;
use serde_json::Value as Json;

use super::column::Column;
use super::sheet::{Record, Sheet};
use crate::cells::Kind;
use crate::fields::{Fields, OTHER_PROPERTIES, is_blank};
use crate::losses::html_losses;
use crate::preview::ColumnSamples;
use crate::reading::Reading;

pub(super) fn add_rows(sheet: Sheet, columns: &[Column], reading: &mut Reading) {
    let first = reading.rows.len();
    let mut digest = blake3::Hasher::new();
    let mut samples: Vec<ColumnSamples> = columns
        .iter()
        .map(|column| {
            ColumnSamples::new(sheet.file, &column.header, &column.name, column.type_name(), column.new_field.is_some())
        })
        .collect();
    for record in sheet.records {
        let mut fields = match fields(columns, &record, reading) {
            Ok(fields) => fields,
            Err(message) => {
                let names = cells_named(columns, &record, ["name", "uri"]).map(Reference::parse).collect();
                reading.fault_with_names(record.line, message, names);
                continue;
            }
        };
        // The digest is of what the table says, however it was saved.
        fields.sort_keys();
        let text = serde_json::to_string(&fields).unwrap_or_default();
        digest.update(text.as_bytes());
        if has_only_years(columns, &record) {
            // As a moment, a year's first of January could fall in the year before in UTC.
            fields.entry("date_is_all_day").or_insert(true.into());
        }
        let skips_missing = reading.options.skips_missing;
        let Some(row) = reading.add_typed(record.line, text.len(), fields) else { continue };
        row.is_unique = true;
        if record.id.is_some() {
            // A reference that someone typed, and that leads nowhere, is a mistake.
            (row.input.id, row.is_lenient) = (record.id, skips_missing);
            row.rests_on_present = true;
        }
        for (at, samples) in samples.iter_mut().enumerate().filter(|(at, _)| record.writes(*at)) {
            samples.offer(row.origin, record.cell(at).trimmed());
        }
    }
    reading.columns.extend(samples);
    reading.identify_by_place(first, digest.finalize(), |at, _| at as u64);
}

/// Yields the filled cells that the record writes in the columns with one of these names.
fn cells_named<'r>(columns: &'r [Column], record: &'r Record, names: [&'r str; 2]) -> impl Iterator<Item = &'r str> {
    let places = (0..columns.len()).filter(move |at| names.contains(&columns[*at].name.as_str()) && record.writes(*at));
    places.map(|at| record.cell(at).trimmed()).filter(|cell| !cell.is_empty())
}

/// Returns whether the record has a start or an end, and those are bare years.
fn has_only_years(columns: &[Column], record: &Record) -> bool {
    let period = || cells_named(columns, record, ["date_start", "date_end"]);
    period().next().is_some() && period().all(|cell| columns[0].spelling.dates.is_year(cell))
}

fn fields(columns: &[Column], record: &Record, reading: &mut Reading) -> Result<Fields, String> {
    let mut fields = Fields::new();
    let mut nested = Vec::new();
    let mut key = ("", String::new());
    for (at, column) in columns.iter().enumerate() {
        let (name, cell) = (column.name.as_str(), record.cell(at));
        let is_written = record.writes(at) && !name.is_empty();
        let value = if is_written {
            column.value(cell).map_err(|cause| format!("{}: {cause}", column.header))?
        } else {
            Json::Null
        };
        if column.is_key {
            key = (name, if value.is_i64() { value.to_string() } else { cell.trimmed().to_owned() });
        }
        if let Some(html) = value.as_str().filter(|_| column.kind == Kind::Html) {
            html_losses(name, html).into_iter().for_each(|note| reading.note(record.line, note));
        }
        let is_edge = name.starts_with("o.") || name.starts_with("s.");
        match (value, fields.get_mut(name)) {
            _ if !is_written => {}
            (Json::Array(more), Some(Json::Array(list))) => list.extend(more),
            (Json::Object(others), _) if name == OTHER_PROPERTIES => fields.extend(others),
            (Json::Null, _) if matches!(name, OTHER_PROPERTIES | "category" | "category_id" | "is_authoritative") => {}
            (value, _) if name.contains(['.', '[']) && !is_edge => {
                nested.push((name, value.as_str().unwrap_or_default().to_owned()))
            }
            (value, _) => _ = fields.insert(name.into(), value),
        }
    }
    let pairs = nested.iter().map(|(name, text)| (*name, text.as_str()));
    let more = from_form(pairs, reading.zone.civil(reading.now), reading.present.schemas())
        .map_err(|refusal| refusal.to_string())?;
    if let Json::Object(more) = more {
        fields.extend(more.into_iter().map(|(key, value)| (key, if is_blank(&value) { Json::Null } else { value })));
    }
    for column in columns.iter().filter(|column| column.kind == Kind::List && !column.name.contains('.')) {
        fields.get_mut(&column.name).filter(|list| is_blank(list)).into_iter().for_each(|list| *list = Json::Null);
    }
    drop_empty_translations(&mut fields);
    refuse_name_of_installed(&fields, reading)?;
    // An exported row is known already.
    if record.id.is_some() { Ok(fields) } else { reading.identify(&mut fields, key.0, &key.1).map(|()| fields) }
}

/// A list of keywords may have `image`, and does not mean to change the category of that name.
fn refuse_name_of_installed(fields: &Fields, reading: &Reading) -> Result<(), String> {
    let facts = reading.present;
    let is_placed = ["category", "category_id", "uri"].iter().any(|key| fields.contains_key(*key));
    let category =
        reading.options.category.as_ref().and_then(|category| facts.find_category(category)).filter(|_| !is_placed);
    let name = fields.get("name").and_then(Json::as_str).unwrap_or_default();
    match facts.find(&Reference::parse(name)).zip(category) {
        Some((found, category))
            if (found.id < FIRST_FREE_ID || facts.is_a(found, META)) && !facts.is_a(found, category.id) =>
        {
            let kind = facts.name_of(found.header.category).unwrap_or_default();
            Err(format!("name: {} is taken by a {kind}; --map name=title makes titles of the column", quoted(name)))
        }
        _ => Ok(()),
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
