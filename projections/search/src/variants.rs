//! The terms that a text has besides its words and their stems, because readers write those words in another way.

use annal_domain::query::words;

use crate::tokens::{IDENTIFIER_LANGUAGE, MAX_TERM_BYTES, is_hangul, marked, term};

const JOINERS: [char; 6] = ['\'', '’', 'ʼ', '.', '-', '&'];
/// More words than this are an address or a slug, unless they are initials.
const MAX_JOINED_WORDS: usize = 3;
const MAX_IDENTIFIER_PARTS: usize = 8;
const MAX_IDENTIFIER_LETTERS: usize = 12;

/// Korean writes these onto a noun. The longer ones come first.
const PARTICLES: [&str; 34] = [
    "에서는",
    "에서도",
    "에서의",
    "에게서",
    "으로는",
    "으로서",
    "으로써",
    "에서",
    "에게",
    "에는",
    "에도",
    "으로",
    "부터",
    "까지",
    "처럼",
    "보다",
    "한테",
    "께서",
    "이나",
    "와의",
    "과의",
    "은",
    "는",
    "이",
    "가",
    "을",
    "를",
    "의",
    "에",
    "와",
    "과",
    "로",
    "도",
    "만",
];

/// Returns `obrien` for the `O` of `O’Brien`, with the offset at which the compound ends.
pub(crate) fn compound(text: &str, start: usize, first: &str) -> Option<(String, usize)> {
    let is_joined = |rest: &str| rest.strip_prefix(JOINERS).is_some_and(|next| next.starts_with(char::is_alphanumeric));
    let continues_one = || text[..start].strip_suffix(JOINERS).is_some_and(|it| it.ends_with(char::is_alphanumeric));
    if !is_joined(&text[start + first.len()..]) || continues_one() {
        return None;
    }
    let mut joined = String::new();
    let mut are_initials = true;
    for (count, (offset, word)) in (1..).zip(words(&text[start..])) {
        are_initials &= word.chars().nth(1).is_none();
        joined.push_str(word);
        if (count > MAX_JOINED_WORDS && !are_initials)
            || joined.len() > MAX_TERM_BYTES
            || word.contains(char::is_numeric)
        {
            return None;
        }
        let end = start + offset + word.len();
        if !is_joined(&text[end..]) {
            return Some((term(&joined), end));
        }
    }
    None
}

/// Returns a Korean word's term without its particle, if it ends in one. No dictionary says whether it really is one.
pub(crate) fn without_particle(term: &str) -> Option<&str> {
    let nouns = PARTICLES.iter().take_while(|_| term.ends_with(is_hangul)).filter_map(|it| term.strip_suffix(it));
    nouns.into_iter().find(|noun| !noun.is_empty())
}

/// Returns the one term for all spellings of a text that looks like an identifier, such as `N00530` and `n 530`.
pub(crate) fn identifier(text: &str) -> Option<String> {
    if text.len() > MAX_TERM_BYTES || !text.bytes().any(|byte| byte.is_ascii_digit()) || is_day(text) {
        return None;
    }
    let terms: Vec<String> = words(text).map(|(_, word)| term(word)).collect();
    let runs = terms.iter().flat_map(|term| term.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()));
    let mut parts: Vec<&str> = runs.filter_map(|run| str::from_utf8(run).ok()).collect();
    let is_number = |part: &str| part.starts_with(|c: char| c.is_ascii_digit());
    let letters: usize = parts.iter().filter(|part| !is_number(part)).map(|part| part.chars().count()).sum();
    if !(2..=MAX_IDENTIFIER_PARTS).contains(&parts.len()) || letters > MAX_IDENTIFIER_LETTERS {
        return None;
    }
    // Two numbers alone may be a fraction, and 1.05 is not 1.5.
    if letters > 0 || parts.len() > 2 {
        parts.iter_mut().filter(|part| is_number(part)).for_each(|number| *number = number.trim_start_matches('0'));
    }
    Some(marked(&parts.join("."), IDENTIFIER_LANGUAGE))
}

/// Dates are indexed in this form, and 1987-12-04 is not the object 1987.12.4.
fn is_day(text: &str) -> bool {
    text.split('-').map(|part| annal_domain::text::is_digits(part).then_some(part.len())).eq([4, 2, 2].map(Some))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_compounds_and_initials_are_joined_and_addresses_are_not() {
        let text = "O’Brien, Chart.js, J.M.W.T. Stoke-on-Trent, www.tate.org.uk a-1 end. Next";
        let joined = words(text).filter_map(|(start, word)| Some(compound(text, start, word)?.0));
        assert_eq!(joined.collect::<Vec<_>>(), ["obrien", "chartjs", "jmwt", "stokeontrent"]);
    }

    #[test]
    fn spellings_of_one_identifier_have_one_term() {
        for same in [["N00530", "n 530"], ["1987.012.04", "1987/12/4"], ["SK-C-5", "sk c5"]] {
            assert!(identifier(same[0]).is_some() && identifier(same[0]) == identifier(same[1]), "{same:?}");
        }
        for other in [["1.05", "1.5"], ["1987.12.4", "1987.1.24"], ["N530", "N5300"], ["1987.12.4", "1987-12-04"]] {
            assert_ne!(identifier(other[0]), identifier(other[1]));
        }
        assert_eq!(["1856", "Turner", "Turner Bequest of 1856"].map(identifier), [None, None, None]);
    }
}
