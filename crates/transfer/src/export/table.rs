//! Writes lines as CSV. Each column gets the plainest form in which an import reads all its values back as they are.

use std::collections::HashMap;
use std::io::Write;

use annal_domain::input::DateInput;
use annal_domain::text::is_invisible;
use serde_json::Value as Json;

use crate::cells::{Kind, Tally, looks_like_formula};
use crate::fields::{Fields, canonical};
use crate::table::OTHER_PROPERTIES;

const MAX_EXACT: i64 = 999_999_999_999_999;

/// The kinds of values that one column has.
#[derive(Default)]
struct ColumnValues {
    kinds: Vec<Kind>,
    /// The tally that an import would make of the column's texts.
    tally: Tally,
}

#[derive(Default)]
pub(super) struct Layout {
    names: Vec<String>,
    values: HashMap<String, ColumnValues>,
    /// The properties whose translations cannot go into a column each.
    unsplit: Vec<String>,
    fits_header: HashMap<String, bool>,
}

fn is_tidy(text: &str) -> bool {
    let is_trimmed = |c: char| c.is_whitespace() || c.is_control() || is_invisible(c);
    !text.is_empty() && !text.contains('\r') && text.trim_matches(is_trimmed) == text
}

fn is_plain_list(items: &[Json]) -> bool {
    items.iter().all(|item| item.as_str().is_some_and(|text| is_tidy(text) && !text.contains('|')))
}

fn translations(value: &Json) -> Option<&Fields> {
    value["tr"].as_object().filter(|_| value["_type"] == "trans")
}

impl Layout {
    /// The first pass finds the properties whose translations must stay in one column.
    pub fn note_translations(&mut self, line: &Fields) {
        for (key, value) in line {
            let is_plain = |text: &Json| text.as_str().is_some_and(is_tidy);
            let is_split_well = translations(value).is_none_or(|texts| {
                texts.values().all(is_plain) && Kind::of_name(key).is_none_or(|kind| kind == Kind::Text)
            });
            if !is_split_well && !self.unsplit.contains(key) {
                self.unsplit.push(key.clone());
            }
        }
    }

    /// The second pass collects the columns, and the kinds of their values.
    pub fn note(&mut self, line: Fields) {
        for (name, value) in self.cells(line) {
            self.names.extend((!self.values.contains_key(&name)).then(|| name.clone()));
            let named = Kind::of_name(&name);
            let values = self.values.entry(name).or_default();
            let kind = match &value {
                Json::Null => continue,
                Json::Bool(_) => Kind::Flag,
                Json::Number(number)
                    if number.as_i64().map_or_else(
                        || is_plain_fraction(number) || named == Some(Kind::Number),
                        |whole| whole.unsigned_abs() <= MAX_EXACT as u64,
                    ) =>
                {
                    Kind::Number
                }
                // A declared field may have any text under the name of a date.
                Json::String(text)
                    if named == Some(Kind::Date) && text.ends_with('Z') && DateInput::parse(text).is_ok() =>
                {
                    Kind::Date
                }
                Json::String(text) if is_tidy(text) => {
                    values.tally.add(text);
                    Kind::Text
                }
                Json::String(_) => Kind::Verbatim,
                Json::Array(items) if named == Some(Kind::List) && is_plain_list(items) => Kind::List,
                _ => Kind::Json,
            };
            values.kinds.extend((!values.kinds.contains(&kind)).then_some(kind));
        }
    }

    /// The third pass writes the header and the rows.
    pub fn write(&mut self, lines: impl Iterator<Item = Fields>, out: impl Write) -> csv::Result<()> {
        let names = if self.names.is_empty() { vec!["uri".to_owned()] } else { self.names.clone() };
        let kinds: Vec<Option<Kind>> = names.iter().map(|name| self.stated_kind(name)).collect();
        let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(out);
        let ending = |kind: &Option<Kind>| kind.map_or("", |kind| if kind == Kind::Json { ":json" } else { ":text" });
        writer.write_record(names.iter().zip(&kinds).map(|(name, kind)| format!("{name}{}", ending(kind))))?;
        for line in lines {
            let cells = self.cells(line);
            writer.write_record(
                names.iter().zip(&kinds).map(|(name, kind)| cell(cells.get(name).unwrap_or(&Json::Null), *kind)),
            )?;
        }
        Ok(writer.flush()?)
    }

    /// Returns the kind that a column's header must state, if an import would otherwise guess another.
    fn stated_kind(&self, name: &str) -> Option<Kind> {
        let values = self.values.get(name)?;
        let named = Kind::of_name(name);
        match values.kinds[..] {
            [] => None,
            [Kind::Text] if named.unwrap_or(values.tally.kind()) == Kind::Text => None,
            [Kind::Text | Kind::Verbatim] | [Kind::Text, Kind::Verbatim] | [Kind::Verbatim, Kind::Text] => {
                Some(Kind::Verbatim)
            }
            [only] if only != Kind::Json && named.is_none_or(|named| named == only) => None,
            _ => Some(Kind::Json),
        }
    }

    /// Splits a line into its cells, by the name of their column.
    fn cells(&mut self, line: Fields) -> Fields {
        let mut cells = Fields::new();
        let mut others = Fields::new();
        for (key, value) in line {
            let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
            let fits_header = *self
                .fits_header
                .entry(key.clone())
                .or_insert_with(|| key.chars().all(is_plain) && canonical(&key) == key && key != OTHER_PROPERTIES);
            match (key.as_str(), translations(&value)) {
                ("o" | "medium", _) => {
                    let nested = value.as_object().into_iter().flatten();
                    cells.extend(nested.map(|(inner, value)| (format!("{key}.{inner}"), value.clone())))
                }
                _ if !fits_header => _ = others.insert(key, value),
                (_, Some(texts)) if !self.unsplit.contains(&key) => {
                    cells.extend(texts.iter().map(|(code, text)| (format!("{key}${code}"), text.clone())))
                }
                _ => _ = cells.insert(key, value),
            }
        }
        cells.extend((!others.is_empty()).then(|| (OTHER_PROPERTIES.to_owned(), others.into())));
        cells
    }
}

fn is_plain_fraction(number: &serde_json::Number) -> bool {
    let written = number.to_string();
    !written.contains('e') && !written.ends_with(".0") && written.find('.').is_some_and(|at| at <= 15)
}

fn cell(value: &Json, stated: Option<Kind>) -> String {
    let text = match value {
        Json::Null => return String::new(),
        Json::Number(number) => return number.to_string(),
        Json::String(text) if stated != Some(Kind::Json) => text.clone(),
        Json::Array(items) if stated.is_none() => items.iter().filter_map(Json::as_str).collect::<Vec<_>>().join("|"),
        other => other.to_string(),
    };
    if looks_like_formula(&text) { format!("'{text}") } else { text }
}
