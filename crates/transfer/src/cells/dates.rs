//! Converts dates as people and spreadsheets write them into the form that Annal reads.

use std::sync::LazyLock;

use annal_domain::Timestamp;
use annal_domain::input::DateInput;
use annal_domain::text::{fold, is_digits, quoted};
use regex::Regex;

/// The names are in English, Dutch, German, French and Spanish, without accents.
const MONTHS: [&str; 12] = [
    "january januari januar janvier enero",
    "february februari februar fevrier febrero",
    "march maart mrt marz maerz mrz mars marzo",
    "april avril abril",
    "may mei mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday maandag dinsdag woensdag donderdag \
    vrijdag zaterdag zondag montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi \
    vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo";
/// A spreadsheet counts days from one of two starts, which lie this many days before 1970.
pub(crate) const DAYS_FROM_1900: f64 = 25_569.0;
pub(crate) const DAYS_FROM_1904: f64 = 24_107.0;
const ORDINAL_ENDS: [&str; 6] = ["st", "nd", "rd", "th", "er", "e"];

static TIME: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"^(.+?)(?:t|,?\s+(?:at\s+)?)(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(?:([ap])\.?m\.?)?\s*(.*)$")
        .expect("the pattern is sound")
});
/// `1987.12.4` and `1956-1-2` are left out, since accession numbers look like that.
static NUMERIC_DAY: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"^(\d{4}-\d\d-\d\d|\d{4}/\d\d?/\d\d?|\d\d?/\d\d?/(\d\d|\d{4})|\d\d?-\d\d?-\d{4}|\d\d?\. ?\d\d?\. ?\d{4})$",
    )
    .expect("the pattern is sound")
});

/// How a column writes its dates.
#[derive(Clone, Copy, Default)]
pub(crate) struct DateSpelling {
    pub stated_order: Option<DateOrder>,
    /// A cell of the column, or else of the other columns, can be read only in this order.
    pub proven_order: Option<DateOrder>,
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
        ("excel", Self::Days(DAYS_FROM_1900)),
        ("excel1904", Self::Days(DAYS_FROM_1904)),
        ("unix", Self::Seconds),
        ("years", Self::Years),
    ];
}

/// Splits a cell into its day, and its time with any offset. A bare midnight is no time.
fn split_time(cell: &str) -> (String, String) {
    let text = cell.to_lowercase().replace(['\u{a0}', '\u{202f}'], " ");
    let Some(parts) = text.contains(':').then(|| TIME.captures(&text)).flatten() else { return (text, String::new()) };
    let hour: u32 = parts[2].parse().unwrap_or(99);
    let hour =
        parts.get(4).filter(|_| hour <= 12).map_or(hour, |half| hour % 12 + if half.as_str() == "p" { 12 } else { 0 });
    let zone = &parts[5];
    let offset = zone.strip_prefix("gmt").or(zone.strip_prefix("utc")).filter(|rest| !rest.is_empty()).unwrap_or(zone);
    let time = format!("T{hour:02}{}{offset}", &parts[3]);
    (parts[1].to_owned(), if time.chars().all(|c| "T0:.".contains(c)) { String::new() } else { time })
}

/// Splits a day into its three parts, dropping a weekday, words such as `of`, and endings such as `th`.
fn parts(day: &str) -> Option<[String; 3]> {
    let day = fold(day);
    if !day.chars().all(|c| c.is_ascii_alphanumeric() || " ,./-".contains(c)) {
        return None;
    }
    let words = day.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !matches!(*word, "" | "of" | "de"));
    let bare = |word: &str| {
        ORDINAL_ENDS
            .iter()
            .find_map(|end| word.strip_suffix(end).filter(|rest| is_digits(rest)))
            .unwrap_or(word)
            .to_owned()
    };
    let mut words: Vec<String> = words.map(bare).collect();
    if words.len() == 4 && words[0].len() > 1 && WEEKDAYS.split_whitespace().any(|name| name.starts_with(&words[0])) {
        words.remove(0);
    }
    words.try_into().ok()
}

fn month_number(word: &str) -> Option<String> {
    let at = MONTHS.iter().position(|names| word.len() > 2 && names.split(' ').any(|name| name.starts_with(word)))?;
    Some((at + 1).to_string())
}

/// Returns whether a cell is a whole day, and perhaps a time, in a spelling that could hardly be anything else.
pub(crate) fn is_spelled_as_date(cell: &str) -> bool {
    let has_month = |parts: [String; 3]| {
        parts[..2].iter().any(|part| month_number(part).is_some())
            && parts.iter().filter(|part| is_digits(part)).count() == 2
    };
    (6..60).contains(&cell.len()) && cell.contains(|c: char| c.is_ascii_digit()) && {
        let (day, _) = split_time(cell);
        NUMERIC_DAY.is_match(&day) || (!day.starts_with(['-', '+']) && parts(&day).is_some_and(has_month))
    }
}

/// Returns the year that a bare number of up to four digits stands for.
pub(crate) fn bare_year(cell: &str) -> Option<i16> {
    cell.parse().ok().filter(|year: &i16| year.unsigned_abs() <= 9999 && !cell.starts_with('+'))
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

impl DateSpelling {
    /// Returns whether the cell is a year and no more.
    pub fn is_year(self, cell: &str) -> bool {
        matches!(self.numbers, None | Some(DateNumbers::Years)) && bare_year(cell).is_some()
    }

    /// Rewrites a date in ISO form. An unknown form is returned unchanged, for the domain's parser to take or refuse.
    pub fn read(self, cell: &str) -> Result<String, String> {
        if cell.ends_with('Z') && DateInput::parse(cell).is_ok() {
            return Ok(cell.to_owned());
        } else if cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
            && let Ok(number) = cell.replace(',', ".").parse::<f64>()
        {
            return self.of_number(cell, number);
        }
        let (day, time) = split_time(cell);
        let Some([first, second, third]) = parts(&day).filter(|_| !day.starts_with(['-', '+'])) else {
            return Ok(cell.to_owned());
        };
        let order = self.stated_order.or(self.proven_order);
        let [year, month, day] = match (month_number(&first), month_number(&second), order) {
            (Some(month), ..) => [third, month, second],
            (_, Some(month), _) if first.len() > 2 => [first, month, third],
            (_, Some(month), _) => [third, month, first],
            _ if ![&first, &second, &third].into_iter().all(|part| is_digits(part)) => return Ok(cell.to_owned()),
            _ if first.len() > 2 => [first, second, third],
            (.., Some(DateOrder::Ymd)) => [first, second, third],
            (.., Some(DateOrder::Mdy)) if self.stated_order.is_some() || !day.contains('.') => [third, first, second],
            (.., Some(DateOrder::Dmy)) => [third, second, first],
            _ if day.contains('.') || (third.len() > 2 && first.parse::<u8>() == second.parse()) => {
                [third, second, first]
            }
            _ => {
                let cell = quoted(cell);
                return Err(format!("{cell} may have the day or the month first; --date-order dmy or mdy says which"));
            }
        };
        let year = match (year.parse::<i32>(), self.years_from) {
            (Ok(0), _) if year.len() > 2 => return Err(no_year_zero(cell)),
            (Ok(_), _) if year.len() > 2 => year,
            (Ok(short), Some(from)) => (from + (short - from).rem_euclid(100)).to_string(),
            (Ok(_), None) => {
                let cell = quoted(cell);
                return Err(format!("{cell} has no century; --years-from 1950 reads such years as 1950 to 2049"));
            }
            _ => return Ok(cell.to_owned()),
        };
        let written = format!("{year:0>4}-{month:0>2}-{day:0>2}{time}");
        let unreadable = |_| format!("{} is no date{}", quoted(cell), order.map_or("", DateOrder::hint));
        DateInput::parse(&written).map(|_| written).map_err(unreadable)
    }

    fn of_number(self, cell: &str, number: f64) -> Result<String, String> {
        if let Some(year) = bare_year(cell).filter(|_| self.is_year(cell)) {
            let sign = if year < 0 { "-" } else { "" };
            return if year == 0 { Err(no_year_zero(cell)) } else { Ok(format!("{sign}{:04}-01-01", year.abs())) };
        }
        let seconds = match (self.numbers, cell.len()) {
            (Some(DateNumbers::Days(before)), _) => (number - before) * 86_400.0,
            (Some(DateNumbers::Years), _) => return Err(format!("{} is not a year", quoted(cell))),
            (None, 8) if is_digits(cell) => return Ok(format!("{}-{}-{}", &cell[..4], &cell[4..6], &cell[6..])),
            (_, 12..) if is_digits(cell) => number / 1000.0,
            (Some(DateNumbers::Seconds), _) => number,
            (None, 9..) if is_digits(cell) => number,
            _ => {
                let cell = quoted(cell);
                return Err(format!(
                    "{cell} is a bare number; --date-numbers excel, excel1904 or unix says what it counts"
                ));
            }
        };
        let counts_days = matches!(self.numbers, Some(DateNumbers::Days(_)));
        Timestamp::from_seconds(seconds.round() as i64)
            .map(|at| if counts_days { at.to_utc().to_string() } else { at.to_string() })
            .ok_or_else(|| format!("{} is too large for a date", quoted(cell)))
    }
}

fn no_year_zero(cell: &str) -> String {
    format!("{} is no date, as there is no year 0", quoted(cell))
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
