//! What a column holds, going by its name and else by all its cells.

use annal_domain::NUMBERED_KEYS;
use annal_domain::input::{is_date_key, is_flag_key, is_html_key};

use super::numbers::{Mark, number};

const YES: &str = "true yes y 1 x on t ja oui si sí wahr waar vrai verdadero";
const NO: &str = "false no n 0 off disabled f nee nein non falsch onwaar faux falso";
const PLACEHOLDERS: &str = "n/a na null none nan - – #n/a";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Text,
    /// Text, with its spaces and line ends exactly as they are.
    Verbatim,
    Json,
    Flag,
    Number,
    Date,
    /// With `|` between its items.
    List,
}

impl Kind {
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

fn is_listed(list: &str, cell: &str) -> bool {
    cell.len() < 10 && list.split(' ').any(|word| word == cell.to_lowercase())
}

pub(super) fn flag(cell: &str) -> Result<bool, String> {
    let known = is_listed(YES, cell).then_some(true).or(is_listed(NO, cell).then_some(false));
    known.ok_or_else(|| format!("{} is neither true nor false", annal_domain::text::quoted(cell)))
}

/// What people write for "no value".
pub(super) fn is_placeholder(cell: &str) -> bool {
    is_listed(PLACEHOLDERS, cell)
}

/// What the cells of a column have been so far.
#[derive(Default)]
pub(crate) struct Tally {
    pub numbers: usize,
    pub texts: usize,
    flags: usize,
    /// Whether some cell is a number only with a decimal point, or only with a comma.
    needs: [bool; 2],
}

impl Tally {
    /// Says whether it is text. `cell` is trimmed.
    pub fn add(&mut self, cell: &str) -> bool {
        let before = self.texts;
        match [Mark::Point, Mark::Comma].map(|mark| number(cell, mark).is_some()) {
            _ if cell.is_empty() || is_placeholder(cell) => {}
            [false, false] if is_listed("true false", cell) => self.flags += 1,
            [false, false] => self.texts += 1,
            [point, comma] => {
                (self.numbers, self.needs) = (self.numbers + 1, [self.needs[0] || !comma, self.needs[1] || !point])
            }
        }
        self.texts > before
    }

    pub fn kind(&self) -> Kind {
        match (self.texts, self.numbers, self.flags) {
            (0, 1.., 0) if self.needs != [true; 2] => Kind::Number,
            (0, 0, 1..) => Kind::Flag,
            _ => Kind::Text,
        }
    }

    pub(super) fn mark(&self) -> Option<Mark> {
        match self.needs {
            [true, false] => Some(Mark::Point),
            [false, true] => Some(Mark::Comma),
            _ => None,
        }
    }
}

/// Whether a spreadsheet would run it, or it is such a cell with apostrophes before it.
pub(crate) fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start_matches('\'').trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

/// Without the apostrophe that an export put before it.
pub(super) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| looks_like_formula(rest)).unwrap_or(cell)
}
