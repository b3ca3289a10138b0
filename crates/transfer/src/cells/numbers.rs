//! Numbers as spreadsheets show them.

use annal_domain::text::{is_digits, quoted};
use serde_json::Value as Json;

use super::{Cell, SavedAs};

/// A spreadsheet keeps no more digits than this, so a longer run of them is a code.
const MAX_DIGITS: usize = 15;
const MIN_PHONE_DIGITS: usize = 7;
const GROUP_SIGNS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

/// How a column writes its numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct NumberSpelling {
    /// A flag states this, or a cell proves it.
    pub mark: Option<DecimalMark>,
    /// Where the comma divides cells, `1.234` is a fraction.
    pub prefers_point: bool,
}

impl NumberSpelling {
    pub fn read(self, cell: &Cell) -> Result<Json, String> {
        let text = cell.trimmed();
        let plain = || text.parse::<i64>().ok().map(Json::from).or_else(|| Some(finite(text)?.into()));
        let digits = text.trim_start_matches(['-', '+']);
        let is_code = (is_digits(digits)
            && ((digits.len() > 1 && digits.starts_with('0')) || digits.parse::<i64>().is_err()))
            || (text.starts_with('+') && is_digits(digits) && digits.len() >= MIN_PHONE_DIGITS)
            || digits.split_once(['E', 'e']).is_some_and(|(_, exponent)| is_digits(exponent));
        let read = match (self.mark, both_ways(text)) {
            _ if cell.saved_as == SavedAs::Number => number(text, DecimalMark::Point).or_else(plain),
            (Some(DecimalMark::Point), [Some(value), _])
            | (Some(DecimalMark::Comma), [_, Some(value)])
            | (None, [Some(value), None] | [None, Some(value)]) => Some(value),
            (None, [Some(point), Some(comma)]) if point == comma || (self.prefers_point && !text.contains(',')) => {
                Some(point)
            }
            (None, [Some(_), Some(_)]) => {
                let cell = quoted(text);
                return Err(format!("{cell} may be a fraction or thousands; --decimal point or comma says which"));
            }
            _ if is_code && plain().is_some() => {
                return Err(format!(
                    "{} would not stay as it is in a field of numbers; change that to text",
                    quoted(text)
                ));
            }
            _ => plain(),
        };
        read.ok_or_else(|| format!("{} is not a number", quoted(text)))
    }

    /// Returns why a column of numbers is better kept as text: the first cell that says more than its number does.
    pub fn first_loss<'c>(self, cells: impl Iterator<Item = &'c Cell> + Clone) -> Option<String> {
        // The next file would have `1956.10`, which a field of numbers could not tell from `1956.1`.
        let is_year_and_number = |cell: &Cell| is_year_and_number(cell.trimmed());
        if let Some(cell) = cells.clone().next().filter(|_| cells.clone().all(is_year_and_number)) {
            return Some(format!("{} looks like an accession number", quoted(cell.trimmed())));
        }
        let written = || cells.clone().filter(|cell| cell.saved_as != SavedAs::Number);
        // No code is written as `1,234.50`, so such a column has amounts, whose last zeros are only for show.
        let has_amounts = written().any(|cell| is_amount(cell.trimmed()));
        written().find_map(|cell| match self.read(cell) {
            Err(cause) => Some(cause),
            Ok(_) if has_amounts => None,
            Ok(value) => (!self.is_exact(cell.trimmed(), &value))
                .then(|| format!("{} would become {value}", quoted(cell.trimmed()))),
        })
    }

    /// Returns whether the zeros that a cell would lose as this number may be part of a code, and not only for show.
    pub fn may_be_code(self, cell: &Cell, value: &Json) -> bool {
        let text = cell.trimmed();
        let has_cents = text.rsplit_once(['.', ',']).is_some_and(|(_, cents)| cents.len() == 2);
        let is_price = is_amount(text) || (has_cents && !is_year_and_number(text));
        cell.saved_as != SavedAs::Number && !is_price && !self.is_exact(text, value)
    }

    pub fn is_exact(self, text: &str, value: &Json) -> bool {
        let signs = |text: &str| text.replace('\u{2212}', "-").replace(|c: char| !c.is_ascii_digit() && c != '-', "");
        let shown = match value.as_f64() {
            Some(fraction) if fraction.fract() != 0.0 => fraction.to_string(),
            _ => value.to_string(),
        };
        // `29.100.113` is an accession number, and `555 123 456` a phone number.
        let has_odd_groups =
            text.contains(' ') || (text.contains('.') && value.is_i64() && self.mark != Some(DecimalMark::Comma));
        text.contains('E') || (signs(text) == signs(&shown) && !has_odd_groups)
    }
}

fn is_year_and_number(text: &str) -> bool {
    text.split_once('.').is_some_and(|(year, rest)| matches!(year.parse(), Ok(1800..2100)) && rest != "0")
}

fn finite(text: &str) -> Option<f64> {
    text.parse::<f64>().ok().filter(|value| value.is_finite())
}

fn both_ways(text: &str) -> [Option<Json>; 2] {
    [DecimalMark::Point, DecimalMark::Comma].map(|mark| number(text, mark))
}

/// Returns whether the text is a number with one decimal mark or the other.
pub(crate) fn is_number(text: &str) -> bool {
    text.ends_with(|c: char| c.is_ascii_digit() || c == ')') && both_ways(text).iter().any(Option::is_some)
}

/// Returns whether a number has both groups of digits and decimals.
fn is_amount(text: &str) -> bool {
    let has_groups = |mark: char, other: char| {
        text.split_once(mark).is_some_and(|(whole, _)| whole.contains(other) || whole.contains(GROUP_SIGNS))
    };
    has_groups('.', ',') || has_groups(',', '.')
}

/// Returns the decimal mark that a cell shows, if it is a number with only that one.
pub(crate) fn proven_mark(cell: &Cell) -> Option<DecimalMark> {
    let text = cell.trimmed();
    match (cell.saved_as != SavedAs::Number && text.contains(['.', ','])).then(|| both_ways(text))? {
        [Some(_), None] => Some(DecimalMark::Point),
        [None, Some(_)] if text.contains(',') => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// Reads a number with this decimal mark. A cell with a leading zero is no number, as the zero would be lost.
pub(crate) fn number(cell: &str, mark: DecimalMark) -> Option<Json> {
    let (decimal, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    // A spreadsheet writes one digit before the mark, and the exponent with a sign. `1E5` and `12E-3` may be codes.
    if let Some((base, exponent)) = cell.split_once('E').filter(|(base, _)| !base.contains(other)) {
        let whole = base.trim_start_matches('-').split(decimal).next().unwrap_or_default();
        let is_spelled_so = whole.len() == 1 && exponent.starts_with(['+', '-']) && exponent.len() > 2;
        let value = finite(&cell.replace(decimal, ".")).filter(|_| is_spelled_so)?;
        return number(&value.to_string(), DecimalMark::Point);
    }
    let negative = cell
        .strip_prefix(['-', '\u{2212}'])
        .or_else(|| cell.strip_prefix('(')?.strip_suffix(')').filter(|inner| inner.contains(['.', ','])));
    let unsigned = negative.unwrap_or(cell);
    let (whole, fraction) =
        unsigned.split_once(decimal).map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split(|c| c == other || GROUP_SIGNS.contains(&c)).collect();
    let digits = groups.concat();
    let is_grouped_well =
        groups.len() == 1 || ((1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3));
    let is_number = is_grouped_well
        && [&digits, fraction.unwrap_or("0")].into_iter().all(is_digits)
        && (digits == "0" || !digits.starts_with('0'))
        && digits.len() <= MAX_DIGITS;
    let sign = if negative.is_some() { "-" } else { "" };
    // Programs write a fraction that happens to be whole as `12.0`, and so does Annal.
    match fraction.map(|fraction| if fraction == "0" { fraction } else { fraction.trim_end_matches('0') }) {
        _ if !is_number => None,
        None | Some("") => format!("{sign}{digits}").parse::<i64>().ok().map(Into::into),
        Some(fraction) => finite(&format!("{sign}{digits}.{fraction}")).map(Into::into),
    }
}
