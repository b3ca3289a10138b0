//! Checks the text of JSON for faults that its parser passes over.

use crate::text::shortened;

/// No integer with fewer digits is past 64 bits.
const LONG_DIGITS: usize = 19;

/// Refuses an integer past 64 bits, which the parser would round to a float.
pub fn check_integers(json: &[u8]) -> Result<(), String> {
    if !json.split(|byte| !byte.is_ascii_digit()).any(|digits| digits.len() >= LONG_DIGITS) {
        return Ok(());
    }
    let mut is_quoted = false;
    let mut is_escaped = false;
    let ends_a_number = |byte: &u8| {
        let was_escaped = std::mem::take(&mut is_escaped);
        is_escaped = !was_escaped && *byte == b'\\';
        is_quoted ^= !was_escaped && *byte == b'"';
        is_quoted || !(byte.is_ascii_digit() || b"+-.eE".contains(byte))
    };
    let numbers = json.split(ends_a_number).filter_map(|number| str::from_utf8(number).ok());
    let mut integers = numbers.filter(|number| crate::text::is_digits(number.trim_start_matches('-')));
    let too_large = integers.find(|number| number.parse::<i64>().is_err());
    too_large
        .map_or(Ok(()), |number| Err(format!("{} is too large for an integer; send it as text", shortened(number))))
}
