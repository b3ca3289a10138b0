//! Reads the cells of a table: as a given kind, or to find out which types a whole column can have.

pub(crate) mod dates;
pub(crate) mod numbers;
pub(crate) mod types;

use annal_domain::NUMBERED_KEYS;
use annal_domain::input::{is_date_key, is_flag_key, is_html_key};
use annal_domain::schema::{DeclaredField, FieldType};
use annal_domain::text::quoted;

const YES: &str = "true yes y 1 x on t ja oui si sí wahr waar vrai verdadero";
const NO: &str = "false no n 0 off disabled f nee nein non falsch onwaar faux falso";

#[derive(Clone, Default)]
pub(crate) struct Cell {
    pub text: String,
    pub saved_as: SavedAs,
}

/// What the file itself says that a cell is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum SavedAs {
    /// CSV has no types. A workbook's dates and flags count as this too, since their text leaves nothing open.
    #[default]
    Unknown,
    Text,
    /// The text has a decimal point, and no groups of digits.
    Number,
}

impl Cell {
    pub fn trimmed(&self) -> &str {
        trimmed(&self.text)
    }

    pub fn is_empty(&self) -> bool {
        self.trimmed().is_empty()
    }
}

/// How the cells of a column are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Text,
    /// The text keeps its spaces and line ends exactly as they are.
    Verbatim,
    Html,
    Json,
    Flag,
    Number,
    Date,
    /// The cell has `|` between its items.
    List,
}

impl Kind {
    pub fn of_type(kind: FieldType) -> Self {
        match kind {
            FieldType::Group | FieldType::Json => Self::Json,
            FieldType::Integer | FieldType::Number => Self::Number,
            FieldType::Flag => Self::Flag,
            FieldType::Day | FieldType::Time => Self::Date,
            FieldType::Html => Self::Html,
            _ => Self::Text,
        }
    }

    pub fn of_field(field: &DeclaredField) -> Self {
        match Self::of_type(field.kind) {
            kind if field.is_list && kind != Self::Json => Self::List,
            kind => kind,
        }
    }

    /// Returns the kind of an installed key, or the one that its name gives a key that is not declared.
    pub fn of_name(name: &str) -> Option<Self> {
        let is_list = name.starts_with("o.")
            || name.starts_with("s.")
            || (name.ends_with("_list") && !name.contains(['$', '.', '[']))
            || matches!(name, "language" | "subject_categories" | "object_categories");
        let is_coded = ["phone", "postcode", "zip"].iter().any(|part| name.contains(part));
        Some(match name {
            _ if is_list => Self::List,
            _ if name.contains(['.', '[']) => Self::Text,
            _ if is_html_key(name.split('$').next().unwrap_or(name)) => Self::Html,
            _ if name.contains('$') => Self::Text,
            _ if is_flag_key(name) => Self::Flag,
            _ if is_date_key(name) || matches!(name, "created" | "modified") => Self::Date,
            "location_lat" | "location_lng" | "visible_for" | "privacy" => Self::Number,
            _ if name.ends_with("_int") => Self::Number,
            _ if is_coded || NUMBERED_KEYS.contains(&name) => Self::Text,
            _ => return None,
        })
    }
}

/// Trims spaces, and the invisible characters that come along when text is pasted.
pub(crate) fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// Gives every line end as LF.
pub(crate) fn with_plain_line_ends(text: &str) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() }
}

pub(crate) fn flag(cell: &str) -> Result<bool, String> {
    let is_listed = |list: &str| cell.len() < 10 && list.split(' ').any(|word| word == cell.to_lowercase());
    let known = is_listed(YES).then_some(true).or(is_listed(NO).then_some(false));
    known.ok_or_else(|| format!("{} is neither true nor false", quoted(cell)))
}

/// Returns whether a spreadsheet would run the cell as a formula, leading apostrophes aside.
pub(crate) fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start_matches('\'').trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

/// Removes the apostrophe that an export puts before a cell that looks like a formula.
pub(crate) fn unescape_formula(cell: &mut Cell) {
    if cell.text.strip_prefix('\'').is_some_and(looks_like_formula) {
        cell.text.remove(0);
    }
}
