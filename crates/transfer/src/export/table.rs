//! Lays lines out as a table. Each column gets the plainest form in which an import reads all its values back as they are.

use std::collections::HashMap;

use annal_domain::input::DateInput;
use annal_domain::text::is_invisible;
use serde_json::Value as Json;

use super::stamp::STAMP_COLUMN;
use crate::cells::Kind;
use crate::cells::numbers::is_number;
use crate::cells::types::is_true_or_false;
use crate::fields::{Fields, OTHER_PROPERTIES, canonical};

const MAX_EXACT: u64 = 999_999_999_999_999;

/// The kinds of values that one column has.
#[derive(Default)]
struct ColumnValues {
    kinds: Vec<Kind>,
    /// Whether some text could be taken for neither a number nor a flag.
    has_words: bool,
}

pub(super) struct ExportedColumn {
    name: String,
    stated: Option<Kind>,
    pub header: String,
    pub has_only_text: bool,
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
    let is_trimmed =
        |c: char| c.is_whitespace() || c.is_control() || is_invisible(c) || matches!(c, '\u{feff}' | '\u{200b}');
    !text.is_empty() && !text.contains('\r') && text.trim_matches(is_trimmed) == text
}

fn is_plain_list(items: &[Json]) -> bool {
    items.iter().all(|item| item.as_str().is_some_and(|text| is_tidy(text) && !text.contains('|')))
}

fn translations(value: &Json) -> Option<&Fields> {
    value["tr"].as_object().filter(|_| value["_type"] == "trans")
}

/// Returns whether an export gives this key a column of its own.
pub(crate) fn fits_header(key: &str) -> bool {
    !key.is_empty()
        && key.chars().all(|c| c.is_alphanumeric() || c == '_')
        && canonical(key) == key
        && ![OTHER_PROPERTIES, STAMP_COLUMN].contains(&key)
}

/// Returns the kind that an import gives a column by its name alone. HTML is text like any other here.
fn named_kind(name: &str) -> Option<Kind> {
    Kind::of_name(name).map(|kind| if kind == Kind::Html { Kind::Text } else { kind })
}

/// Returns what a line has for the column of this name, such as `title$nl` or `o.author`.
pub(crate) fn value_in(line: &Fields, name: &str) -> Json {
    let found = match (name.split_once('.'), name.split_once('$')) {
        _ if name == OTHER_PROPERTIES => {
            let others: Fields = line
                .iter()
                .filter(|(key, _)| !fits_header(key))
                .map(|(key, value)| (key.clone(), value.clone()))
                .collect();
            return Some(others).filter(|others| !others.is_empty()).into();
        }
        (Some((outer, inner)), _) => line.get(outer).and_then(|value| value.get(inner)),
        (_, Some((key, language))) => line.get(key).and_then(translations).and_then(|texts| texts.get(language)),
        _ => line.get(name),
    };
    found.cloned().unwrap_or_default()
}

/// Returns a value as its cell has it: null, a flag, a number or text.
pub(crate) fn cell_of(value: Json, is_json: bool) -> Json {
    match value {
        Json::Null => value,
        _ if is_json => value.to_string().into(),
        // Unless its column is JSON, a translated text is in the columns of its languages.
        Json::Object(_) => Json::Null,
        Json::Array(items) => items.iter().map(text_of).collect::<Vec<_>>().join("|").into(),
        plain => plain,
    }
}

pub(crate) fn text_of(cell: &Json) -> String {
    match cell {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}

impl Layout {
    /// The first pass finds the properties whose translations must stay in one column.
    pub fn note_translations(&mut self, line: &Fields) {
        for (key, value) in line {
            let is_plain = |text: &Json| text.as_str().is_some_and(is_tidy);
            let is_split_well = translations(value).is_none_or(|texts| {
                texts.values().all(is_plain) && named_kind(key).is_none_or(|kind| kind == Kind::Text)
            });
            if !is_split_well && !self.unsplit.contains(key) {
                self.unsplit.push(key.clone());
            }
        }
    }

    /// The second pass collects the columns, and the kinds of their values.
    pub fn note(&mut self, line: Fields) {
        for (name, value) in self.split(line) {
            self.names.extend((!self.values.contains_key(&name)).then(|| name.clone()));
            let named = named_kind(&name);
            let values = self.values.entry(name).or_default();
            let kind = match &value {
                Json::Null => continue,
                Json::Bool(_) => Kind::Flag,
                Json::Number(number) if is_plain_number(number) => Kind::Number,
                // A declared field may have any text under the name of a date.
                Json::String(text)
                    if named == Some(Kind::Date) && text.ends_with('Z') && DateInput::parse(text).is_ok() =>
                {
                    Kind::Date
                }
                Json::String(text) if is_tidy(text) => {
                    values.has_words =
                        values.has_words || !(is_number(text) || text.parse::<f64>().is_ok() || is_true_or_false(text));
                    Kind::Text
                }
                Json::String(_) => Kind::Verbatim,
                Json::Array(items) if named == Some(Kind::List) && is_plain_list(items) => Kind::List,
                _ => Kind::Json,
            };
            values.kinds.extend((!values.kinds.contains(&kind)).then_some(kind));
        }
    }

    pub fn columns(&self) -> Vec<ExportedColumn> {
        let column = |name: &str| {
            let stated = self.stated_kind(name);
            let ending = stated.map_or("", |kind| if kind == Kind::Json { ":json" } else { ":text" });
            let is_typed =
                self.values.get(name).is_some_and(|values| matches!(values.kinds[..], [Kind::Number | Kind::Flag]));
            let header = format!("{name}{ending}");
            ExportedColumn { name: name.to_owned(), stated, header, has_only_text: stated.is_some() || !is_typed }
        };
        let names = self.names.iter().map(String::as_str).filter(|name| *name != "uri");
        ["uri"].into_iter().chain(names).chain([STAMP_COLUMN]).map(column).collect()
    }

    /// The third pass gives each line's cells.
    pub fn row(&mut self, columns: &[ExportedColumn], line: Fields, stamp: &str) -> Vec<Json> {
        let mut cells = self.split(line);
        cells.insert(STAMP_COLUMN.into(), stamp.into());
        let cell = |column: &ExportedColumn| {
            cell_of(cells.get_mut(&column.name).map(Json::take).unwrap_or_default(), column.stated == Some(Kind::Json))
        };
        columns.iter().map(cell).collect()
    }

    /// Returns the kind that a column's header must state, if an import would otherwise guess another.
    fn stated_kind(&self, name: &str) -> Option<Kind> {
        let values = self.values.get(name)?;
        let named = named_kind(name);
        match values.kinds[..] {
            [] => None,
            [Kind::Text] if named.map_or(values.has_words, |named| named == Kind::Text) => None,
            [Kind::Text | Kind::Verbatim] | [Kind::Text, Kind::Verbatim] | [Kind::Verbatim, Kind::Text] => {
                Some(Kind::Verbatim)
            }
            [only] if only != Kind::Json && named.is_none_or(|named| named == only) => None,
            _ => Some(Kind::Json),
        }
    }

    /// Splits a line into its values, by the name of their column.
    fn split(&mut self, line: Fields) -> Fields {
        let mut cells = Fields::new();
        let mut others = Fields::new();
        for (key, value) in line {
            let fits_header = *self.fits_header.entry(key.clone()).or_insert_with(|| fits_header(&key));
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

/// Returns whether a spreadsheet keeps the number as it is. It would make an integer of `12.0`.
fn is_plain_number(number: &serde_json::Number) -> bool {
    let written = number.to_string();
    match number.as_i64() {
        Some(whole) => whole.unsigned_abs() <= MAX_EXACT,
        None => !written.contains('e') && !written.ends_with(".0") && written.find('.').is_some_and(|at| at <= 15),
    }
}
