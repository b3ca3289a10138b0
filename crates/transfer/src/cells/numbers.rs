//! Numbers as spreadsheets show them.

use serde_json::Value as Json;

/// A spreadsheet keeps no more digits than this, so a longer run of them is a code.
const MAX_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

/// Reads a number with this decimal mark. A cell with a leading zero is no number, as the zero would be lost.
pub(crate) fn number(cell: &str, mark: DecimalMark) -> Option<Json> {
    let (decimal, other) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    // A spreadsheet writes the exponent with a sign. Without one, `1E5` may be a code.
    if let Some((_, exponent)) = cell.split_once('E').filter(|(base, _)| !base.contains(other)) {
        let value = cell.replace(decimal, ".").parse::<f64>().ok();
        return value
            .filter(|value| value.is_finite() && exponent.starts_with(['+', '-']))
            .and_then(|value| number(&value.to_string(), DecimalMark::Point));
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
