//! Reads the text of a table's cells, and tells what a column holds, by its name or else by all its cells.

pub(crate) mod dates;
pub(crate) mod numbers;

use annal_domain::NUMBERED_KEYS;
use annal_domain::input::{is_date_key, is_flag_key, is_html_key};
use annal_domain::schema::{DeclaredField, FieldType};
use serde_json::Value as Json;

use self::dates::{DateOptions, date};
use self::numbers::{DecimalMark, number};

const YES: &str = "true yes y 1 x on t ja oui si sí wahr waar vrai verdadero";
const NO: &str = "false no n 0 off disabled f nee nein non falsch onwaar faux falso";
const PLACEHOLDERS: &str = "n/a na null none nan - – #n/a";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Text,
    /// The text keeps its spaces and line ends exactly as they are.
    Verbatim,
    Json,
    Flag,
    Number,
    Date,
    /// The cell has `|` between its items.
    List,
}

impl Kind {
    pub fn of_field(field: &DeclaredField) -> Self {
        match field.kind {
            FieldType::Group | FieldType::Json => Self::Json,
            _ if field.is_list => Self::List,
            FieldType::Integer | FieldType::Number => Self::Number,
            FieldType::Flag => Self::Flag,
            FieldType::Day | FieldType::Time => Self::Date,
            _ => Self::Text,
        }
    }

    pub fn of_name(name: &str) -> Option<Self> {
        let is_list = name.starts_with("o.")
            || name.starts_with("s.")
            || (name.ends_with("_list") && !name.contains(['$', '.', '[', ':']))
            || matches!(name, "language" | "subject_categories" | "object_categories");
        let is_coded = ["phone", "postcode", "zip"].iter().any(|part| name.contains(part));
        Some(match name {
            _ if is_list => Self::List,
            _ if name.contains(['$', '.', '[', ':']) => Self::Text,
            _ if is_flag_key(name) => Self::Flag,
            _ if is_date_key(name) || matches!(name, "created" | "modified") => Self::Date,
            "location_lat" | "location_lng" | "visible_for" | "privacy" => Self::Number,
            _ if name.ends_with("_int") => Self::Number,
            _ if is_coded || is_html_key(name) || NUMBERED_KEYS.contains(&name) => Self::Text,
            _ => return None,
        })
    }
}

/// Trims spaces, and the invisible characters that come along when text is pasted.
pub(crate) fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// Reads a flag or a date in a JSON record by the stricter rules of a table. The API would take `input` for true.
pub(crate) fn read_as_cell(key: &str, value: &mut Json, options: &DateOptions) -> Result<(), String> {
    let has_date_options = options.order.is_some() || options.years_from.is_some();
    match value.as_str().map(trimmed).filter(|text| !text.is_empty()) {
        Some(text) if is_flag_key(key) => *value = flag(text)?.into(),
        Some(text) if has_date_options && is_date_key(key) => *value = date(text, options.order, options)?.into(),
        _ => {}
    }
    Ok(())
}

fn is_listed(list: &str, cell: &str) -> bool {
    cell.len() < 10 && list.split(' ').any(|word| word == cell.to_lowercase())
}

pub(crate) fn flag(cell: &str) -> Result<bool, String> {
    let known = is_listed(YES, cell).then_some(true).or(is_listed(NO, cell).then_some(false));
    known.ok_or_else(|| format!("{} is neither true nor false", annal_domain::text::quoted(cell)))
}

/// Returns whether the cell is a word for "no value", such as `n/a`.
pub(crate) fn is_placeholder(cell: &str) -> bool {
    is_listed(PLACEHOLDERS, cell)
}

/// Counts the kinds of cells in one column.
#[derive(Default)]
pub(crate) struct Tally {
    pub numbers: usize,
    pub texts: usize,
    flags: usize,
    /// Whether some cell is a number only if the decimal mark is a point.
    needs_point: bool,
    needs_comma: bool,
}

impl Tally {
    /// Counts a trimmed cell, and returns whether it is text.
    pub fn add(&mut self, cell: &str) -> bool {
        let before = self.texts;
        match [DecimalMark::Point, DecimalMark::Comma].map(|mark| number(cell, mark).is_some()) {
            _ if cell.is_empty() || is_placeholder(cell) => {}
            [false, false] if is_listed("true false", cell) => self.flags += 1,
            [false, false] => self.texts += 1,
            [point, comma] => {
                self.numbers += 1;
                self.needs_point |= !comma;
                self.needs_comma |= !point;
            }
        }
        self.texts > before
    }

    pub fn kind(&self) -> Kind {
        match (self.texts, self.numbers, self.flags) {
            (0, 1.., 0) if !(self.needs_point && self.needs_comma) => Kind::Number,
            (0, 0, 1..) => Kind::Flag,
            _ => Kind::Text,
        }
    }

    pub fn mark(&self) -> Option<DecimalMark> {
        match (self.needs_point, self.needs_comma) {
            (true, false) => Some(DecimalMark::Point),
            (false, true) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

/// Returns whether a spreadsheet would run the cell as a formula, leading apostrophes aside.
pub(crate) fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start_matches('\'').trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

/// Removes the apostrophe that an export puts before a cell that looks like a formula.
pub(crate) fn unescape_formula(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(cell)
}
