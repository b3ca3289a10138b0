//! Converts dates as people and spreadsheets write them into the form that Annal reads.

use std::sync::LazyLock;

use annal_domain::Timestamp;
use annal_domain::text::{fold, is_digits, quoted};
use regex::Regex;

/// How each month's name starts in English, Dutch, German, French and Spanish.
const MONTHS: [&str; 12] = [
    "jan ene",
    "feb fev",
    "mar maa mrt mrz",
    "apr avr abr",
    "may mei mai",
    "jun juin",
    "jul juil",
    "aug aou ago",
    "sep",
    "oct okt",
    "nov",
    "dec dez dic",
];

static TIME: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(.+?)(?:t|,?\s+(?:at\s+)?)(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(?:([ap])\.?m\.?)?\s*(.*)$")
        .expect("the pattern is sound")
});

/// What the flags of an import say about its dates.
#[derive(Clone, Default)]
pub(crate) struct DateOptions {
    pub order: Option<DateOrder>,
    pub numbers: Option<DateNumbers>,
    pub years_from: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// What a bare number counts.
#[derive(Clone, Copy)]
pub(crate) enum DateNumbers {
    /// The number counts days, from a day that lies this many days before 1970.
    Days(f64),
    Seconds,
    Years,
}

impl DateNumbers {
    pub const NAMED: [(&str, Self); 4] = [
        ("excel", Self::Days(25_569.0)),
        ("excel1904", Self::Days(24_107.0)),
        ("unix", Self::Seconds),
        ("years", Self::Years),
    ];
}

/// Splits a cell into its day, and its time with any offset.
fn split_time(cell: &str) -> (String, String) {
    let text = cell.to_lowercase().replace(['\u{a0}', '\u{202f}'], " ");
    let Some(parts) = TIME.captures(&text) else { return (text, String::new()) };
    let hour: u32 = parts[2].parse().unwrap_or(99);
    let hour =
        parts.get(4).filter(|_| hour <= 12).map_or(hour, |half| hour % 12 + if half.as_str() == "p" { 12 } else { 0 });
    let zone = &parts[5];
    let offset = zone.strip_prefix("gmt").or(zone.strip_prefix("utc")).filter(|rest| !rest.is_empty()).unwrap_or(zone);
    (parts[1].to_owned(), format!("T{hour:02}{}{offset}", &parts[3]))
}

/// Splits a day into its three parts, dropping a weekday, words such as `of`, and endings such as `th`.
fn parts(day: &str) -> Option<[String; 3]> {
    let day = fold(day);
    let words = day.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !matches!(*word, "" | "of" | "de"));
    let bare = |word: &str| {
        if word.starts_with(|c: char| c.is_ascii_digit()) { word.trim_end_matches(char::is_alphabetic) } else { word }
            .to_owned()
    };
    let mut words: Vec<String> = words.map(bare).collect();
    if words.len() == 4 && !is_digits(&words[0]) {
        words.remove(0);
    }
    words.try_into().ok()
}

/// Returns the only order in which the cell can be read, as for `25/12/2031`.
pub(crate) fn proven_order(cell: &str) -> Option<DateOrder> {
    let [first, second, _] = parts(&split_time(cell).0).filter(|parts| parts[0].len() <= 2 && parts[2].len() > 2)?;
    match (first.parse::<u8>().ok()?, second.parse::<u8>().ok()?) {
        (13.., ..=12) => Some(DateOrder::Dmy),
        (..=12, 13..) => Some(DateOrder::Mdy),
        _ => None,
    }
}

/// Rewrites a date in ISO form. An unknown form is returned unchanged, for the domain's parser to take or refuse.
pub(crate) fn date(cell: &str, order: Option<DateOrder>, options: &DateOptions) -> Result<String, String> {
    if cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
        && let Ok(number) = cell.replace(',', ".").parse::<f64>()
    {
        return of_number(cell, number, options.numbers);
    }
    let (day, time) = split_time(cell);
    let Some([first, second, third]) = parts(&day).filter(|_| !day.starts_with(['-', '+'])) else {
        return Ok(cell.to_owned());
    };
    let month_number = |word: &str| {
        let at = MONTHS.iter().position(|starts| starts.split(' ').any(|start| word.starts_with(start)))?;
        Some((at + 1).to_string())
    };
    let [year, month, day] = match (month_number(&first), month_number(&second), order) {
        (Some(month), ..) => [third, month, second],
        (_, Some(month), _) if first.len() > 2 => [first, month, third],
        (_, Some(month), _) => [third, month, first],
        _ if ![&first, &second, &third].into_iter().all(|part| is_digits(part)) => return Ok(cell.to_owned()),
        _ if first.len() > 2 => [first, second, third],
        (.., Some(DateOrder::Ymd)) => [first, second, third],
        (.., Some(DateOrder::Mdy)) if options.order.is_some() || !day.contains('.') => [third, first, second],
        (.., Some(DateOrder::Dmy)) => [third, second, first],
        _ if day.contains('.') || (third.len() > 2 && first.parse::<u8>() == second.parse()) => [third, second, first],
        _ => {
            return Err(format!(
                "{} may have the day or the month first; --date-order dmy or mdy says which",
                quoted(cell)
            ));
        }
    };
    let year = match (year.parse::<i32>(), options.years_from) {
        (Ok(_), _) if year.len() > 2 => year,
        (Ok(short), Some(from)) => (from + (short - from).rem_euclid(100)).to_string(),
        (Ok(_), None) => {
            return Err(format!("{} has no century; --years-from 1950 reads such years as 1950 to 2049", quoted(cell)));
        }
        _ => return Ok(cell.to_owned()),
    };
    let written = format!("{year}-{month:0>2}-{day:0>2}{time}");
    let unreadable = |_| format!("{} is no date{}", quoted(cell), order.map_or("", DateOrder::hint));
    annal_domain::input::DateInput::parse(&written).map(|_| written).map_err(unreadable)
}

impl DateOrder {
    fn hint(self) -> &'static str {
        match self {
            Self::Dmy => ", with the day first as in the rest of the file; --date-order changes that",
            Self::Mdy => ", with the month first as in the rest of the file; --date-order changes that",
            Self::Ymd => ", with the year first",
        }
    }
}

fn of_number(cell: &str, number: f64, stated: Option<DateNumbers>) -> Result<String, String> {
    let seconds = match (stated, cell.len()) {
        (Some(DateNumbers::Days(before)), _) => (number - before) * 86_400.0,
        (Some(DateNumbers::Years), _) => return Ok(format!("{cell:0>4}-01-01")),
        (None, 8) if is_digits(cell) => return Ok(format!("{}-{}-{}", &cell[..4], &cell[4..6], &cell[6..])),
        (_, 12..) if is_digits(cell) => number / 1000.0,
        (Some(DateNumbers::Seconds), _) => number,
        (None, 9..) if is_digits(cell) => number,
        _ => {
            return Err(format!(
                "{} is a bare number; --date-numbers excel, excel1904, unix or years says what it counts",
                quoted(cell)
            ));
        }
    };
    Timestamp::from_seconds(seconds.round() as i64)
        .map(|at| if matches!(stated, Some(DateNumbers::Days(_))) { at.to_utc().to_string() } else { at.to_string() })
        .ok_or_else(|| format!("{} is too large for a date", quoted(cell)))
}
