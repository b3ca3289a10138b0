//! Compares a cell with the one that an export wrote, knowing what spreadsheets do to cells that nobody touches.

use annal_domain::input::{DateInput, clean_url, sanitise};
use annal_domain::schema::FieldType;
use annal_domain::{Timestamp, Zone};
use serde_json::Value as Json;

use super::column::html;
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

/// Returns whether writing the cell would store what a resource has. `zone` is the resource's.
pub(super) fn would_store(cell: &Cell, stored: &Json, spelling: Spelling, zone: &Zone) -> bool {
    let (text, stored_text) = (cell.trimmed(), text_of(stored));
    let date = |text: &str| {
        DateInput::parse(&spelling.dates.read(text).ok()?).ok().filter(|date| matches!(date, DateInput::Clock(..)))
    };
    let is_same_date = || {
        let (wanted, stored) = (date(text)?, date(&stored_text)?);
        // An all-day date is stored as it was written.
        let moments = |date: DateInput| [zone, &Zone::UTC].map(|zone| date.instant(zone, Timestamp::default()).ok());
        Some(moments(wanted).contains(&moments(stored)[0]))
    };
    let json = |text: &str| serde_json::from_str::<Json>(text).ok();
    let items = |text: &str| text.split('|').map(|item| item.trim().to_owned()).collect::<Vec<_>>();
    is_same_date() == Some(true)
        || sanitise(&html(text)).is_ok_and(|clean| clean == stored_text)
        || clean_url(text).is_some_and(|clean| clean == stored_text)
        || json(text).is_some_and(|value| Some(value) == json(&stored_text))
        || items(text) == items(&stored_text)
}

fn is_near(cell: &Cell, number: Option<f64>, spelling: NumberSpelling) -> bool {
    let text = cell.trimmed();
    let read = spelling.read(cell).ok().and_then(|read| read.as_f64()).or_else(|| text.parse().ok());
    let Some((was, is)) = number.zip(read) else { return false };
    let digits = text.split('E').next().unwrap_or(text).replace(|c: char| !c.is_ascii_digit(), "");
    let precision = match digits.trim_matches('0').len() {
        // No spreadsheet wrote so many digits, and a fraction could not tell them apart.
        16.. if !text.contains(['.', ',']) => return false,
        16.. => 0.0,
        _ if text.contains('E') => SHOWN_PRECISION,
        _ => KEPT_PRECISION,
    };
    let is_exact = was.fract() == 0.0 && was.abs() < 1e15 && !text.contains('E');
    (was - is).abs() <= if is_exact { 0.0 } else { was.abs() * precision }
}

/// A spreadsheet only takes zeros away. Someone who adds one means it.
fn is_number_of(cell: &Cell, old: &str, spelling: NumberSpelling) -> bool {
    let (text, old) = (cell.trimmed(), trimmed(old));
    let was =
        [old.replace(',', ""), old.replace(',', ".")].map(|old| old.parse().ok().filter(|old: &f64| old.is_finite()));
    (text.len() <= old.len() || text.contains('E') || old.contains(['E', 'e']))
        && was.into_iter().any(|was| is_near(cell, was, spelling))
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
