//! Dates that a form sends in parts, as `dt:PART:END:NAME`.

use std::collections::BTreeMap;

use jiff::civil::{Date, DateTime};

use crate::refusal::Refusal;
use crate::text::{is_digits, quoted};

/// The year, month, day, hour, minute and second of a date.
type Parts = [Option<i16>; 6];

const EARLIEST: [i16; 6] = [-4700, 1, 1, 0, 0, 0];
/// Day 0 stands for the month's last.
const LATEST: [i16; 6] = [9999, 12, 0, 23, 59, 59];
const FOREVER: [i16; 6] = [9999, 8, 17, 12, 0, 0];

/// The dates of a form by name, each with whether it is the end of a period.
#[derive(Default)]
pub(super) struct FormDates<'a>(BTreeMap<&'a str, (Parts, bool)>);

impl<'a> FormDates<'a> {
    /// Adds the parts in one field. `field` is what follows `dt:`.
    pub fn add(&mut self, field: &'a str, value: &str) -> Result<(), String> {
        let expected = "expected dt:PART:END:NAME, with a PART of ymd, dmy, his, hi, y, m, d, h, i or s";
        let [letters @ ("ymd" | "dmy" | "his" | "hi" | "y" | "m" | "d" | "h" | "i" | "s"), end, name] =
            field.splitn(3, ':').collect::<Vec<_>>()[..]
        else {
            return Err(expected.into());
        };
        let (parts, is_end) = self.0.entry(name).or_default();
        *is_end = name.ends_with("_end") || (end == "1" && !name.ends_with("_start"));
        let mut rest = value.trim();
        for letter in letters.chars() {
            let is_negative = letter == 'y' && rest.starts_with('-');
            let unsigned = &rest[usize::from(is_negative)..];
            let (digits, after) = unsigned.split_once(['-', '/', ':', ' ']).unwrap_or((unsigned, ""));
            let number = digits.parse::<i16>().ok().filter(|_| is_digits(digits));
            if number.is_none() && !digits.is_empty() {
                return Err(format!("{} does not fit `{letters}`", quoted(value)));
            }
            parts["ymdhis".find(letter).unwrap_or_default()] =
                number.map(|number| if is_negative { -number } else { number });
            rest = after;
        }
        // Browsers may add seconds to a time.
        if rest.is_empty() || (letters == "hi" && is_digits(rest)) {
            Ok(())
        } else {
            Err(format!("{} does not fit `{letters}`", quoted(value)))
        }
    }

    /// Returns each date as text without a zone, or as `None` if all its parts are blank.
    pub fn finish(
        &self,
        now: DateTime,
        is_day: impl Fn(&str) -> bool,
    ) -> Result<Vec<(&'a str, Option<String>)>, Refusal> {
        let written = |(name, (parts, _)): (&&'a str, &(Parts, bool))| {
            if parts.iter().all(Option::is_none) {
                return Ok((*name, None));
            }
            match parts {
                [Some(year), Some(month), Some(day), None, None, None] if is_day(name) => {
                    return Ok((*name, Some(format!("{year:04}-{month:02}-{day:02}"))));
                }
                [Some(year), Some(month), None, None, None, None] if is_day(name) => {
                    return Ok((*name, Some(format!("{year:04}-{month:02}"))));
                }
                [Some(year), None, None, None, None, None] if is_day(name) => {
                    return Ok((*name, Some(format!("{year:04}"))));
                }
                _ => {}
            }
            let [year, month, day, hour, minute, second] = self.filled(name, now);
            let narrow = |number: i16| i8::try_from(number).unwrap_or(i8::MAX);
            let date = match parts[2] {
                Some(_) => Date::new(year, narrow(month), narrow(day)),
                None => Date::new(year, narrow(month), 1).and_then(|first| {
                    first
                        .with()
                        .day(if day == 0 { first.days_in_month() } else { first.days_in_month().min(narrow(day)) })
                        .build()
                }),
            };
            let time = jiff::civil::Time::new(narrow(hour), narrow(minute), narrow(second), 0);
            let whole = date.and_then(|date| Ok(date.to_datetime(time?)));
            Ok((*name, Some(whole.map_err(|_| Refusal::invalid(name, "its parts make no date"))?.to_string())))
        };
        self.0.iter().map(written).collect()
    }

    fn filled(&self, name: &str, now: DateTime) -> [i16; 6] {
        let (parts, is_end) = self.0.get(name).copied().unwrap_or_default();
        let mut filled = match name {
            "publication_end" => FOREVER,
            "date" | "date_start" | "date_end" | "publication_start" | "org_pubdate" => {
                if is_end {
                    LATEST
                } else {
                    EARLIEST
                }
            }
            _ => [
                now.year(),
                now.month().into(),
                now.day().into(),
                now.hour().into(),
                now.minute().into(),
                now.second().into(),
            ],
        };
        let start = name
            .strip_suffix("_end")
            .filter(|_| name != "publication_end")
            .and_then(|base| self.0.get(format!("{base}_start").as_str()));
        let mut start = start.map_or([None; 6], |(parts, _)| *parts);
        for at in 0..6 {
            // An end takes year, month and day from its start for as long as the two agree.
            filled[at] = parts[at].or(start[at].filter(|_| at < 3)).unwrap_or(filled[at]);
            if start[at] != Some(filled[at]) {
                start = [None; 6];
            }
        }
        filled
    }
}
