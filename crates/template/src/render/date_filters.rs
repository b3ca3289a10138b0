//! The filters that format dates and add to them.

use annal_domain::{Timestamp, Zone};
use jiff::civil::DateTime;
use jiff::{Span, Unit};

use super::renderer::Renderer;
use crate::filter::Filter;
use crate::value::Value;

const PRESS_MONTHS: [&str; 12] =
    ["Jan.", "Feb.", "March", "April", "May", "June", "July", "Aug.", "Sept.", "Oct.", "Nov.", "Dec."];

impl Renderer<'_> {
    /// Adds `count` days, weeks, months or years to a date, on the calendar in UTC.
    pub(super) fn add_to_date(&self, filter: Filter, value: &Value, count: i64) -> Option<Value> {
        let span = match filter {
            Filter::AddDay | Filter::SubDay => Span::new().try_days(count),
            Filter::AddWeek | Filter::SubWeek => Span::new().try_weeks(count),
            Filter::AddMonth | Filter::SubMonth => Span::new().try_months(count),
            _ => Span::new().try_years(count),
        };
        if let Value::Day(day) = value {
            return Some(Value::Day(Timestamp::from_utc(day.to_utc().checked_add(span.ok()?).ok()?)));
        }
        let civil = self.reading.date(value, &self.reading.zone)?.to_utc().checked_add(span.ok()?).ok()?;
        Some(Value::Date(Timestamp::from_utc(civil)))
    }

    /// Says how long ago a date is. The arguments are the date to count from, the words `ago,now,in`, and how many
    /// units to show.
    pub(super) fn time_since(&self, value: &Value, arguments: &[Value]) -> Option<String> {
        let civil = |value| Some(self.reading.date(value, &self.reading.zone)?.to_utc());
        let now = Value::Date(self.reading.now);
        let (date, base) = (civil(value)?, civil(arguments.first().unwrap_or(&now))?);
        let span = date.min(base).until((Unit::Year, date.max(base))).ok()?;
        let units = [
            (span.get_years().into(), "year", "years"),
            (span.get_months().into(), "month", "months"),
            (span.get_days().into(), "day", "days"),
            (span.get_hours().into(), "hour", "hours"),
            (span.get_minutes(), "minute", "minutes"),
            (span.get_seconds(), "second", "seconds"),
        ];
        let count = if arguments.get(2).and_then(Value::integer) == Some(1) { 1 } else { 2 };
        let largest =
            units.into_iter().skip_while(|(number, ..)| *number == 0).take(count).filter(|(number, ..)| *number > 0);
        let parts: Vec<String> = largest
            .map(|(number, one, more)| format!("{number} {}", self.translation(if number == 1 { one } else { more })))
            .collect();
        let words = arguments.get(1).map_or_else(
            || ["ago", "now", "in"].map(|word| self.translation(word)).join(","),
            |words| self.reading.plain(words).into(),
        );
        let word = |at| words.split(',').nth(at).unwrap_or_default();
        let text = match parts.join(", ") {
            length if length.is_empty() => word(1).to_owned(),
            length if date < base => format!("{length} {}", word(0)),
            length => format!("{} {length}", word(2)),
        };
        Some(text.trim().to_owned())
    }

    /// Formats a date. `zone` is a zone's name, `true` for UTC, or a resource.
    pub(super) fn formatted_date(&self, value: &Value, format: &str, zone: &Value) -> Option<String> {
        let named = |name: &Value| Zone::parse(&self.reading.text(name)).ok();
        let zone = match zone {
            Value::Bool(true) => Some(Zone::UTC),
            _ if !zone.is_true() => None,
            _ if self.property(zone, "date_is_all_day").is_true() => Some(Zone::UTC),
            _ => named(zone).or_else(|| named(&self.property(zone, "tz"))),
        };
        let zone = zone.unwrap_or_else(|| self.reading.zone.clone());
        let instant = self.reading.date(value, &zone).filter(|date| Value::Date(*date).is_defined())?;
        let mut text = String::new();
        let mut letters = format.chars();
        while let Some(letter) = letters.next() {
            match letter {
                '\\' => text.extend(letters.next()),
                _ => text.push_str(&self.date_part(letter, instant, &zone)),
            }
        }
        Some(text)
    }

    fn date_part(&self, letter: char, instant: Timestamp, zone: &Zone) -> String {
        let civil = zone.civil(instant);
        let part = |letter| self.date_part(letter, instant, zone);
        let strftime = |form| civil.strftime(form).to_string();
        let name = |form| self.translation(&strftime(form)).to_owned();
        let year = civil.year();
        let hour = civil.hour();
        let minute = civil.minute();
        let offset = |between: &str| {
            let minutes = (Timestamp::from_utc(civil).0 - instant.0) / 60_000_000;
            format!(
                "{}{:02}{between}{:02}",
                if minutes < 0 { '-' } else { '+' },
                minutes.abs() / 60,
                minutes.abs() % 60
            )
        };
        match letter {
            'Y' => year.to_string(),
            'y' => format!("{:02}", year.abs() % 100),
            'x' => format!("{}{:04}", if year < 0 { "-" } else { "" }, year.abs()),
            'L' => civil.in_leap_year().to_string(),
            'e' => if year < 1 { "BCE" } else { "" }.into(),
            'E' => if year < 1 { "BCE" } else { "CE" }.into(),
            'm' => strftime("%m"),
            'n' => civil.month().to_string(),
            'M' => name("%b"),
            'b' => name("%b").to_lowercase(),
            'F' => name("%B"),
            'N' => self.translation(PRESS_MONTHS[civil.month() as usize - 1]).into(),
            't' => civil.days_in_month().to_string(),
            'd' => strftime("%d"),
            'j' => civil.day().to_string(),
            'S' => ordinal_suffix(civil).into(),
            'D' => name("%a"),
            'l' => name("%A"),
            'w' => civil.weekday().to_sunday_zero_offset().to_string(),
            'z' => civil.day_of_year().to_string(),
            'W' => civil.date().iso_week_date().week().to_string(),
            'H' => strftime("%H"),
            'G' => hour.to_string(),
            'h' => strftime("%I"),
            'g' => strftime("%-I"),
            'i' => strftime("%M"),
            's' => strftime("%S"),
            'A' => strftime("%p"),
            'a' => if hour < 12 { "a.m." } else { "p.m." }.into(),
            'f' => strftime(if minute == 0 { "%-I" } else { "%-I:%M" }),
            'P' if (hour, minute) == (0, 0) => self.translation("midnight").into(),
            'P' if (hour, minute) == (12, 0) => self.translation("noon").into(),
            'P' => format!("{} {}", part('f'), part('a')),
            'O' => offset(""),
            'T' => zone.abbreviation(instant),
            'c' => format!("{}{}{}", part('x'), strftime("-%m-%dT%H:%M:%S"), offset(":")),
            'r' => format!("{} {} {} {}", strftime("%a, %-d %b"), part('x'), strftime("%H:%M:%S"), offset("")),
            'U' => instant.0.div_euclid(1_000_000).to_string(),
            other => other.into(),
        }
    }
}

fn ordinal_suffix(civil: DateTime) -> &'static str {
    match civil.day() {
        1 | 21 | 31 => "st",
        2 | 22 => "nd",
        3 | 23 => "rd",
        _ => "th",
    }
}
