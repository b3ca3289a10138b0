//! Compares a cell with the one that an export wrote, knowing what spreadsheets do to cells that nobody touches.

use annal_domain::schema::FieldType;
use serde_json::Value as Json;

use crate::cells::dates::{DateSpelling, is_spelled_as_date};
use crate::cells::numbers::NumberSpelling;
use crate::cells::types::{Spelling, is_true_or_false};
use crate::cells::{Cell, SavedAs, flag, trimmed, with_plain_line_ends};
use crate::export::text_of;

/// A spreadsheet keeps fifteen digits of a number, and saves six of one that it shows with an exponent.
const KEPT_PRECISION: f64 = 1e-14;
const SHOWN_PRECISION: f64 = 1e-5;

#[derive(PartialEq)]
pub(super) enum Likeness {
    Same,
    /// A spreadsheet does this to a text that it takes for something else: `7` for `007`, or `3/4/1901` for a day.
    Reformatted,
    Other,
}

/// `stated` is the type that the column's header ends in.
pub(super) fn likeness(cell: &Cell, exported: &Json, stated: Option<FieldType>, spelling: Spelling) -> Likeness {
    let is_verbatim = stated == Some(FieldType::Text);
    let [text, old] = [&cell.text, &text_of(exported)]
        .map(|text| with_plain_line_ends(if is_verbatim { text } else { trimmed(text) }));
    if text == old {
        return Likeness::Same;
    }
    let parsed: Option<Json> =
        (stated == Some(FieldType::Json)).then(|| serde_json::from_str(&old).unwrap_or_default());
    let is_reformatted = || {
        is_number_of(cell, &old, spelling.numbers)
            || is_same_day(&text, &old, spelling.dates)
            || (is_true_or_false(&old) && text == old.to_uppercase())
    };
    match parsed.as_ref().unwrap_or(exported) {
        Json::Bool(was) if flag(&text) == Ok(*was) => Likeness::Same,
        Json::Number(was) if is_near(cell, was.as_f64(), spelling.numbers) => Likeness::Same,
        Json::String(_) if parsed.is_none() && cell.saved_as != SavedAs::Text && is_reformatted() => {
            Likeness::Reformatted
        }
        _ => Likeness::Other,
    }
}

fn is_near(cell: &Cell, number: Option<f64>, spelling: NumberSpelling) -> bool {
    let Some((was, is)) = number.zip(spelling.read(cell).ok().and_then(|read| read.as_f64())) else { return false };
    let precision = match was.fract() == 0.0 && was.abs() < 1e15 {
        _ if cell.text.contains('E') => SHOWN_PRECISION,
        true => 0.0,
        false => KEPT_PRECISION,
    };
    (was - is).abs() <= was.abs() * precision
}

/// A spreadsheet only takes zeros away. Someone who adds one means it.
fn is_number_of(cell: &Cell, old: &str, spelling: NumberSpelling) -> bool {
    let text = cell.trimmed();
    (text.len() <= old.len() || text.contains('E'))
        && is_near(cell, old.parse().ok().filter(|old: &f64| old.is_finite()), spelling)
}

fn is_same_day(text: &str, old: &str, spelling: DateSpelling) -> bool {
    // Where the order of day and month is open, or the century is gone, the numbers are all there is to go by.
    let numbers = |text: &str| {
        let parts = text.split(|c: char| !c.is_ascii_digit()).filter_map(|part| part.parse::<u32>().ok());
        let mut numbers: Vec<u32> = parts.map(|number| number % 100).collect();
        numbers.sort_unstable();
        numbers
    };
    is_spelled_as_date(old)
        && is_spelled_as_date(text)
        && spelling.read(text).map_or_else(|_| numbers(old) == numbers(text), |day| spelling.read(old) == Ok(day))
}
