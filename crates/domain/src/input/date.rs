//! Dates as people write them, in properties and in search terms.

use jiff::Span;
use jiff::civil::{Date, DateTime, Time, Weekday};

use crate::locale::Zone;
use crate::text::{is_digits, quoted};
use crate::time::Timestamp;

/// A date whose meaning may still depend on a time zone, or on the present.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateInput {
    /// Holds what a clock showed, and that clock's offset from UTC in seconds if it was given.
    Clock(DateTime, Option<i32>),
    FromNow(i64, Unit),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Seconds(i64),
    Days(i64),
    Months(i64),
    /// Counts weeks from the start of the latest such weekday.
    Weekday(Weekday),
}

impl DateInput {
    pub const NOW: Self = Self::FromNow(0, Unit::Seconds(1));
    pub fn parse(written: &str) -> Result<Self, String> {
        let text = written.trim().to_ascii_lowercase();
        if is_digits(text.strip_prefix('-').unwrap_or(&text)) {
            return Self::unix(text.parse().unwrap_or(i64::MAX));
        }
        if is_day_or_month_first(&text) {
            return Err(format!("{} may have the day or the month first; write it as YYYY-MM-DD", quoted(written)));
        }
        absolute(&text).or_else(|| relative(&text)).ok_or_else(|| {
            format!("{} is not a date such as 2031-05-04, 2031-05-04T09:00:00Z, now or +1 week", quoted(written))
        })
    }

    /// Reads a date that is to be stored. There a number of four digits is the first day of that year.
    pub fn parse_value(written: &str) -> Result<Self, String> {
        let year = number::<i16>(written.trim()).filter(|year| (1000..=9999).contains(year));
        match year.and_then(|year| Date::new(year, 1, 1).ok()) {
            Some(day) => Ok(Self::Clock(day.to_datetime(Time::midnight()), None)),
            None => Self::parse(written),
        }
    }

    /// Reads Unix seconds. Refuses a number that was more likely meant as a year or YYYYMMDD than as a moment in 1970.
    pub fn unix(seconds: i64) -> Result<Self, String> {
        let is_compact_date = (10_000_101..=29_991_231).contains(&seconds)
            && Date::new((seconds / 10_000) as i16, (seconds / 100 % 100) as i8, (seconds % 100) as i8).is_ok();
        if (1000..=9999).contains(&seconds) || is_compact_date {
            return Err(format!(
                "{seconds} would be read as Unix seconds, a moment in 1970; write the date as YYYY-MM-DD"
            ));
        }
        let at = Timestamp::from_seconds(seconds).ok_or("the number is too large for Unix seconds")?;
        Ok(Self::Clock(at.to_utc(), Some(0)))
    }

    /// Returns the moment that is meant. An offset that was written wins over `zone`.
    pub fn instant(self, zone: &Zone, now: Timestamp) -> Result<Timestamp, String> {
        let instant = match self {
            Self::Clock(civil, Some(offset)) => Some(Timestamp::from_utc(civil).plus_seconds((-offset).into())),
            Self::FromNow(count, Unit::Seconds(size)) => Some(now.plus_seconds(count.saturating_mul(size))),
            // The last day of 9999 stands for "no end", in whichever zone.
            _ => self
                .civil(zone, now)
                .map(|civil| zone.instant(civil).min(Timestamp::from_utc(DateTime::MAX).whole_seconds())),
        };
        instant.and_then(Timestamp::within_range).ok_or_else(out_of_range)
    }

    /// Returns the date and time as written, taken for UTC, which is how an all-day date is stored.
    pub fn unshifted(self, zone: &Zone, now: Timestamp) -> Result<Timestamp, String> {
        self.civil(zone, now).map(Timestamp::from_utc).ok_or_else(out_of_range)
    }

    fn civil(self, zone: &Zone, now: Timestamp) -> Option<DateTime> {
        let (count, unit) = match self {
            Self::Clock(civil, _) => return Some(civil),
            Self::FromNow(count, unit) => (count, unit),
        };
        let now = zone.civil(now);
        let (start, span) = match unit {
            Unit::Seconds(size) => (now, Span::new().try_seconds(count.checked_mul(size)?)),
            Unit::Days(size) => (now, Span::new().try_days(count.checked_mul(size)?)),
            Unit::Months(size) => (now, Span::new().try_months(count.checked_mul(size)?)),
            Unit::Weekday(day) => {
                let days = count.checked_mul(7)?.checked_sub(now.weekday().since(day).into())?;
                (now.start_of_day(), Span::new().try_days(days))
            }
        };
        start.checked_add(span.ok()?).ok()
    }
}

fn out_of_range() -> String {
    "the date is outside the years -9999 to 9999".into()
}

fn number<T: std::str::FromStr>(digits: &str) -> Option<T> {
    is_digits(digits).then(|| digits.parse().ok())?
}

/// Returns whether the text starts with two different numbers, each of which could be the month.
fn is_day_or_month_first(text: &str) -> bool {
    let month = |part: &str| number::<u8>(part).filter(|month| part.len() <= 2 && (1..=12).contains(month));
    match text.splitn(3, ['-', '/']).collect::<Vec<_>>()[..] {
        [first, second, _] => month(first).zip(month(second)).is_some_and(|(first, second)| first != second),
        _ => false,
    }
}

fn absolute(text: &str) -> Option<DateInput> {
    let (day, clock) = text.split_once(['t', ' ']).unwrap_or((text, ""));
    let (sign, day) = day.strip_prefix('-').map_or((1, day), |rest| (-1, rest));
    let mut parts = day.splitn(3, ['-', '/']);
    let (year, month, day) = match [parts.next()?, parts.next()?, parts.next()?] {
        [year, month, day] if year.len() > 2 && day.len() <= 2 => (year, month, day),
        [first, month, year] if year.len() == 4 && sign == 1 => (year, month, first),
        _ => return None,
    };
    let date = Date::new(sign * number::<i16>(year)?, number(month)?, number(day)?).ok()?;
    let clock = clock.trim();
    let (time, offset) = clock.split_at(clock.find(['z', '+', '-', ' ']).unwrap_or(clock.len()));
    let offset = if offset.is_empty() { None } else { Some(offset_seconds(offset.trim())?) };
    Some(DateInput::Clock(
        date.to_datetime(if clock.is_empty() { Time::midnight() } else { time_of_day(time)? }),
        offset,
    ))
}

fn time_of_day(text: &str) -> Option<Time> {
    let (whole, micros): (_, i32) = match text.split_once(['.', ',']) {
        Some((whole, fraction)) => (whole, is_digits(fraction).then(|| number(&format!("{fraction:0<6}")[..6]))??),
        None => (text, 0),
    };
    let mut parts = whole.splitn(3, ':');
    Time::new(number(parts.next()?)?, number(parts.next()?)?, parts.next().map_or(Some(0), number)?, micros * 1000).ok()
}

fn offset_seconds(text: &str) -> Option<i32> {
    if matches!(text, "z" | "utc" | "gmt") {
        return Some(0);
    }
    let (sign, digits) = signed(text)?;
    let digits = digits.replacen(':', "", 1);
    let (hours, minutes): (i32, i32) = match digits.len() {
        2 => (number(&digits)?, 0),
        4 => number::<i32>(&digits).map(|both| (both / 100, both % 100))?,
        _ => return None,
    };
    (hours < 24 && minutes < 60).then_some(sign * (hours * 3600 + minutes * 60))
}

fn signed(text: &str) -> Option<(i32, &str)> {
    text.strip_prefix('+').map(|rest| (1, rest)).or_else(|| text.strip_prefix('-').map(|rest| (-1, rest)))
}

fn relative(text: &str) -> Option<DateInput> {
    let (sign, rest) = match text {
        "now" | "today" => (1, "0 seconds"),
        "tomorrow" => (1, "day"),
        "yesterday" => (-1, "day"),
        _ => signed(text)?,
    };
    let rest = rest.trim_start();
    let (count, word) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit())?);
    let word = word.trim_start();
    let unit = match word.strip_suffix('s').unwrap_or(word) {
        "second" => Unit::Seconds(1),
        "minute" => Unit::Seconds(60),
        "hour" => Unit::Seconds(3600),
        "day" => Unit::Days(1),
        "week" => Unit::Days(7),
        "month" => Unit::Months(1),
        "year" => Unit::Months(12),
        day => {
            let names = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
            Unit::Weekday(Weekday::from_monday_zero_offset(names.iter().position(|name| *name == day)? as i8).ok()?)
        }
    };
    Some(DateInput::FromNow(i64::from(sign) * if count.is_empty() { 1 } else { number(count)? }, unit))
}
