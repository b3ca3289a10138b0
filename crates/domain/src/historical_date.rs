//! Dates as cataloguers write them, and the range of days that each stands for.

use edtf_core::{Bound, Edtf};

use crate::text::{is_digits, quoted};

const MAX_BYTES: usize = 200;
const SLOTS_PER_YEAR: i64 = 12 * 31;
const UNKNOWN: [&str; 8] =
    ["date not known", "not known", "date unknown", "unknown", "undated", "no date", "n.d.", "s.d."];
/// These words say how sure or exact a date is, or what it dates, and leave its range as it is.
const QUALIFIERS: &str = "c ca circa about around approx probably possibly early mid late dated exhibited published";
const MONTHS: &str = "january february march april may june july august september october november december";
/// EDTF numbers the seasons as if they were months.
const SEASONS: [(&str, usize); 5] = [("spring", 21), ("summer", 22), ("autumn", 23), ("fall", 23), ("winter", 24)];

/// The first and the last day on which something may have happened. Days are numbered as if each month had 31.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DayRange {
    pub first: i64,
    pub last: i64,
}

impl DayRange {
    const ALWAYS: Self = Self { first: i64::MIN, last: i64::MAX };

    /// Reads EDTF of level 0 or 1, or a date in words. A date that is said to be unknown has no range.
    pub fn parse(written: &str) -> Result<Option<Self>, String> {
        let text = written.trim();
        let lower = text.to_lowercase();
        let range = match text.len() {
            _ if UNKNOWN.contains(&lower.as_str()) => return Ok(None),
            ..=MAX_BYTES => edtf(text).or_else(|| in_words(&lower)),
            _ => None,
        };
        range.map(|range| (range != Self::ALWAYS).then_some(range)).ok_or_else(|| {
            let examples = "1850, c. 1850, 1850s, 1850–55, 19th century, before 1900, 500 BC or 12 March 1850";
            format!("{} is not a date such as {examples}", quoted(written))
        })
    }

    pub fn of_day(date: jiff::civil::Date) -> Self {
        let day = number_of_day(date.year().into(), date.month().into(), date.day().into());
        Self { first: day, last: day }
    }

    /// Returns the first and the last day, as a year where the range takes all of that. An open end has none.
    pub fn ends(self) -> [Option<String>; 2] {
        let is_whole = |slots: i64| {
            (self.first == i64::MIN || self.first.rem_euclid(slots) == 0)
                && (self.last == i64::MAX || self.last.rem_euclid(slots) == slots - 1)
        };
        [self.first, self.last].map(|day| {
            let (year, slot) = (day.div_euclid(SLOTS_PER_YEAR), day.rem_euclid(SLOTS_PER_YEAR));
            let mut text = if year > 0 { year.to_string() } else { format!("{} BC", 1 - year) };
            if !is_whole(SLOTS_PER_YEAR) {
                let month = MONTHS.split(' ').nth(slot as usize / 31).unwrap_or_default();
                text = format!("{}{} {text}", month[..1].to_uppercase(), &month[1..]);
            }
            if !is_whole(31) {
                text = format!("{} {text}", slot % 31 + 1);
            }
            (day != i64::MIN && day != i64::MAX).then_some(text)
        })
    }

    /// Returns the first and the last year. An open end counts as the other end. The year 0 is 1 BC.
    pub fn years(self) -> (i64, i64) {
        let first = if self.first == i64::MIN { self.last } else { self.first };
        let last = if self.last == i64::MAX { self.first } else { self.last };
        (first.div_euclid(SLOTS_PER_YEAR), last.div_euclid(SLOTS_PER_YEAR))
    }

    fn of_years(first: i64, last: i64) -> Self {
        Self { first: number_of_day(first, 1, 1), last: number_of_day(last, 12, 31) }
    }
}

fn number_of_day(year: i64, month: i64, day: i64) -> i64 {
    year.saturating_mul(SLOTS_PER_YEAR).saturating_add((month - 1) * 31 + day - 1)
}

fn edtf(text: &str) -> Option<DayRange> {
    let bounds = Edtf::parse(text).ok().filter(|date| date.level() <= 1)?.bounds();
    let day = |bound, open| match bound {
        Bound::Date(date) => number_of_day(date.year, date.month.into(), date.day.into()),
        _ => open,
    };
    Some(DayRange { first: day(bounds.earliest, i64::MIN), last: day(bounds.latest, i64::MAX) })
}

fn in_words(lower: &str) -> Option<DayRange> {
    let text = lower.replace(['?', '[', ']', '(', ')', ','], " ").replace(['—', '−', '‑'], "–");
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let after = |words: &[&str]| closed(words.iter().find_map(|word| text.strip_prefix(word))?);
    let open = DayRange::ALWAYS;
    closed(&text)
        .or_else(|| after(&["before ", "pre-"]).map(|end| DayRange { last: end.first.saturating_sub(1), ..open }))
        .or_else(|| after(&["after ", "post-"]).map(|end| DayRange { first: end.last.saturating_add(1), ..open }))
        .or_else(|| after(&["by ", "until ", "not after "]).map(|end| DayRange { last: end.last, ..open }))
        .or_else(|| after(&["from ", "since ", "not before "]).map(|end| DayRange { first: end.first, ..open }))
}

/// Reads one date, or two with a dash or a word between them.
fn closed(text: &str) -> Option<DayRange> {
    let ends = ["between ", "from "].iter().find_map(|word| text.strip_prefix(word)).unwrap_or(text);
    let split_at = |sign: &str| {
        let (left, right) = ends.split_once(sign)?;
        // `1810-13` is as likely to be a mistyped month as a range.
        if sign == "-" && right == "13" { None } else { between(&words(left), &words(right)) }
    };
    single(&words(text)).or_else(|| ["–", " to ", " or ", " and ", "/", " - ", "-"].into_iter().find_map(split_at))
}

/// Splits a date into words, without dots and without the qualifiers that it starts with.
fn words(text: &str) -> Vec<String> {
    let text = text.replace("b.c.", "bc").replace("a.d.", "ad").replace("c.e.", "ce").replace("mid-", "mid ");
    let is_qualifier = |word: &&str| QUALIFIERS.split(' ').any(|qualifier| qualifier == *word);
    let without_circa = |word: &str| word.strip_prefix('c').filter(|rest| is_digits(rest)).unwrap_or(word).to_owned();
    text.split([' ', '.']).filter(|word| !word.is_empty()).skip_while(is_qualifier).map(without_circa).collect()
}

/// Each end may leave out what the other says, as in `1850–55`, `500–400 BC` and `12–15 March 1850`.
fn between(left: &[String], right: &[String]) -> Option<DayRange> {
    let completed = [left, right.get(left.len()..).unwrap_or_default()].concat();
    let first = single(&completed).or_else(|| single(left))?.first;
    let last = match (left, right) {
        ([year], [end]) if is_digits(year) && is_digits(end) && end.len() < year.len() => {
            single(&[format!("{}{end}", &year[..year.len() - end.len()])])
        }
        ([decade], [end]) if decade.len() == "1850s".len() && end.len() == "60s".len() && end.ends_with('s') => {
            single(&[format!("{}{end}", decade.get(..2)?)])
        }
        // `480–70 BC` may end in 470 or in 70.
        ([year], [end, _])
            if is_digits(year)
                && is_digits(end)
                && end.len() < year.len()
                && **end < year[year.len() - end.len()..] =>
        {
            None
        }
        _ => single(right),
    };
    last.filter(|range| first <= range.last).map(|range| DayRange { first, last: range.last })
}

fn single(words: &[String]) -> Option<DayRange> {
    let is_bc = words.last().is_some_and(|word| matches!(word.as_str(), "bc" | "bce"));
    let is_era = |word: &&str| matches!(*word, "ad" | "ce") || (is_bc && matches!(*word, "bc" | "bce"));
    let rest: Vec<&str> = words.iter().map(String::as_str).filter(|word| !is_era(word)).collect();
    let has_era = rest.len() < words.len();
    let years = |first: i64, last: i64| match is_bc {
        true => DayRange::of_years(1 - last, 1 - first.max(1)),
        false => DayRange::of_years(first, last),
    };
    let year = |word: &str| number(word).filter(|year| *year > 0 && (has_era || (3..=4).contains(&word.len())));
    let in_year = |word: &str, rest: String| {
        let year = year(word).map(|year| if is_bc { 1 - year } else { year })?;
        edtf(&format!("{}{:04}-{rest}", if year < 0 { "-" } else { "" }, year.abs()))
    };
    match rest[..] {
        [word] if is_digits(word) => year(word).map(|year| years(year, year)),
        [word] if word.ends_with("s") => {
            let start = year(word.strip_suffix('s')?.trim_end_matches(['\'', '’']))?;
            (start % 10 == 0).then(|| years(start, start + 9))
        }
        [word] if !is_bc => edtf(&word.to_uppercase()),
        [nth, "century" | "cent" | "c"] => {
            let hundreds = (ordinal(nth).filter(|nth| (1..=99).contains(nth))? - 1) * 100;
            Some(if is_bc { years(hundreds + 1, hundreds + 100) } else { years(hundreds, hundreds + 99) })
        }
        [part, year] => {
            let season = SEASONS.into_iter().find(|(name, _)| *name == part).map(|(_, number)| number);
            in_year(year, format!("{:02}", month(part).or(season)?))
        }
        [one, other, year] => {
            let (day, month) = ordinal(one).zip(month(other)).or_else(|| ordinal(other).zip(month(one)))?;
            in_year(year, format!("{month:02}-{day:02}"))
        }
        _ => None,
    }
}

fn number(word: &str) -> Option<i64> {
    word.parse().ok().filter(|_| is_digits(word) && word.len() < 10)
}

fn ordinal(word: &str) -> Option<i64> {
    number(["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word))
}

fn month(word: &str) -> Option<usize> {
    MONTHS.split(' ').position(|name| word.len() >= 3 && name.starts_with(word)).map(|at| at + 1)
}
