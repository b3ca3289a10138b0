//! Numbers as spreadsheets show them.

use serde_json::Value as Json;

/// More than a spreadsheet keeps. A longer run of digits is a code.
const MAX_DIGITS: usize = 15;

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// `None` if it is no number with this mark. One with a leading zero is none, as it would lose that.
pub(super) fn number(cell: &str, mark: Mark) -> Option<Json> {
    let (decimal, other) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    // As a spreadsheet writes it. Without the sign, `1E5` may be a code.
    if let Some((_, exponent)) = cell.split_once('E').filter(|(base, _)| !base.contains(other)) {
        let value = cell.replace(decimal, ".").parse::<f64>().ok();
        return value
            .filter(|value| value.is_finite() && exponent.starts_with(['+', '-']))
            .and_then(|value| number(&value.to_string(), Mark::Point));
    }
    let negative = cell
        .strip_prefix(['-', '\u{2212}'])
        .or_else(|| cell.strip_prefix('(')?.strip_suffix(')').filter(|inner| inner.contains(['.', ','])));
    let unsigned = negative.unwrap_or(cell);
    let (whole, fraction) =
        unsigned.split_once(decimal).map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
    let digits = groups.concat();
    let is_grouped_well =
        groups.len() == 1 || ((1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3));
    let is_number = is_grouped_well
        && [&digits, fraction.unwrap_or("0")].into_iter().all(annal_domain::text::is_digits)
        && (digits == "0" || !digits.starts_with('0'))
        && digits.len() <= MAX_DIGITS;
    let sign = if negative.is_some() { "-" } else { "" };
    match fraction.map(|fraction| fraction.trim_end_matches('0')) {
        _ if !is_number => None,
        None | Some("") => format!("{sign}{digits}").parse::<i64>().ok().map(Into::into),
        Some(fraction) => format!("{sign}{digits}.{fraction}").parse::<f64>().ok().map(Into::into),
    }
}
