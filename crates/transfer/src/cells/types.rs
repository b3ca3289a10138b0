//! Finds the types that hold all the cells of a column, and lose nothing of any.

use annal_domain::DayRange;
use annal_domain::input::{clean_url, sanitise};
use annal_domain::schema::FieldType;
use annal_domain::text::quoted;

use super::dates::{DateSpelling, is_spelled_as_date};
use super::numbers::{NumberSpelling, is_number};
use super::{Cell, SavedAs};

#[derive(Clone, Copy)]
pub(crate) struct Spelling {
    pub numbers: NumberSpelling,
    pub dates: DateSpelling,
}

pub(crate) struct PossibleTypes {
    /// The type that says most comes first, and `text` last.
    pub types: Vec<FieldType>,
    /// Says why a column of mostly numbers or dates cannot have that type.
    pub obstacle: Option<String>,
}

pub(crate) fn could_be_number(cell: &Cell) -> bool {
    match cell.saved_as {
        SavedAs::Unknown => is_number(cell.trimmed()),
        saved_as => saved_as == SavedAs::Number,
    }
}

pub(crate) fn is_true_or_false(text: &str) -> bool {
    ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// None of `cells` may be empty.
pub(crate) fn possible_types(cells: &[&Cell], spelling: Spelling) -> PossibleTypes {
    let texts = || cells.iter().map(|cell| cell.trimmed());
    let numbers = as_numbers(cells, spelling.numbers);
    let dates = as_dates(cells, spelling.dates);
    let is_flag = |cell: &&Cell| cell.saved_as != SavedAs::Text && is_true_or_false(cell.trimmed());
    let is_plain_number = |text: &str| is_number(text) || text.starts_with('0');
    let candidates = [
        (FieldType::Number, numbers == Some(Ok(()))),
        (FieldType::Flag, cells.iter().all(is_flag)),
        (FieldType::Day, dates == Some(Ok(FieldType::Day))),
        (FieldType::Time, matches!(dates, Some(Ok(_)))),
        (
            FieldType::HistoricalDate,
            texts().all(is_historical) && texts().any(|text| has_year(text) && !is_plain_number(text)),
        ),
        (FieldType::Url, texts().all(is_web_address)),
        (FieldType::Html, texts().any(|text| text.contains("</")) && texts().all(is_clean_html)),
        (FieldType::Text, true),
    ];
    let types: Vec<FieldType> = candidates.into_iter().filter_map(|(kind, fits)| fits.then_some(kind)).collect();
    let obstacle = numbers.and_then(Result::err).or(dates.and_then(Result::err));
    PossibleTypes { obstacle: obstacle.filter(|_| types.len() == 1), types }
}

/// Returns the first cell that is not of a kind, or `None` as a whole if at least half are not.
fn first_odd<'c>(cells: &[&'c Cell], is_such: impl Fn(&Cell) -> bool) -> Option<Option<&'c Cell>> {
    let mut odd = cells.iter().copied().filter(|cell| !is_such(cell));
    let first = odd.next();
    (first.is_none() || odd.nth((cells.len() / 2).saturating_sub(1)).is_none() && cells.len() > 1).then_some(first)
}

fn also_has(cell: &Cell) -> String {
    format!("it also has {}; if that means no value, --empty says so", quoted(cell.trimmed()))
}

/// Returns `None` for a column that does not look like numbers at all.
fn as_numbers(cells: &[&Cell], spelling: NumberSpelling) -> Option<Result<(), String>> {
    let obstacle = match first_odd(cells, could_be_number)? {
        Some(cell) => Some(also_has(cell)),
        None => spelling.first_loss(cells.iter().copied()),
    };
    Some(obstacle.map_or(Ok(()), Err))
}

/// Returns `None` for a column that does not look like dates at all.
fn as_dates(cells: &[&Cell], spelling: DateSpelling) -> Option<Result<FieldType, String>> {
    if let Some(cell) = first_odd(cells, |cell| is_spelled_as_date(cell.trimmed()))? {
        return Some(Err(also_has(cell)));
    }
    let widen = |kind, cell: &&Cell| {
        let date = spelling.read(cell.trimmed())?;
        Ok(if date.contains('T') { FieldType::Time } else { kind })
    };
    Some(cells.iter().try_fold(FieldType::Day, widen))
}

/// A range such as `100-200` could be of years too, but hardly ever is.
fn has_year(text: &str) -> bool {
    let lower = text.to_lowercase();
    text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() == 4)
        || ["century", "bc", "b.c", "ad", "ce"].iter().any(|word| lower.contains(word))
}

fn is_historical(text: &str) -> bool {
    !text.starts_with("0000") && DayRange::parse(text).is_ok()
}

pub(crate) fn is_web_address(text: &str) -> bool {
    (text.starts_with("http://") || text.starts_with("https://"))
        && clean_url(text).is_some_and(|clean| clean == text)
        && url::Url::parse(text).is_ok()
}

fn is_clean_html(text: &str) -> bool {
    sanitise(text).is_ok_and(|clean| clean == text)
}
