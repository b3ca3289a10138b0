//! Turns words into the terms of the index.
//!
//! A word is indexed folded, so that every prefix finds it, and once more as its stem. A stem is
//! marked with its language, so that it meets only a query stemmed the same way and is never offered
//! as a spelling. In the site's language it is left out where it equals the word.

use annal_domain::text::{fold, lower_composed};
use charabia::normalizer::{Normalize, NormalizerOption};
use frostem::Stemmer;

/// This ends a passage. Each passage starts with its language and a space, as tantivy has no other way to pass that.
pub(crate) const PASSAGE_END: char = '\0';
/// This mark starts a stem term, and sorts before every word.
pub(crate) const STEM_MARK: char = '\u{1}';
pub(crate) const MAX_TERM_BYTES: usize = 64;

/// A passage in this language has no words, and gives only its term as an identifier.
pub(crate) const IDENTIFIER_LANGUAGE: &str = "#";

/// Folds a word. Most scripts are written in Latin letters, but not those in which that would merge unrelated words.
pub(crate) fn term(word: &str) -> String {
    let plain = || word.normalize(&NormalizerOption { lossy: true, ..NormalizerOption::default() });
    let mut term = match word.chars().next().unwrap_or_default() {
        // These are Hebrew and Arabic, with their presentation forms.
        '\u{590}'..='\u{6FF}' | '\u{750}'..='\u{77F}' | '\u{FB1D}'..='\u{FDFF}' | '\u{FE70}'..='\u{FEFF}' => {
            plain().into()
        }
        // This is Cyrillic, in which ё is mostly written as е.
        '\u{400}'..='\u{52F}' => fold(&plain()),
        first if is_hangul(first) => lower_composed(word),
        _ => fold(word),
    };
    term.truncate(term.floor_char_boundary(MAX_TERM_BYTES));
    term
}

pub(crate) fn is_hangul(c: char) -> bool {
    matches!(c, '\u{1100}'..='\u{11FF}' | '\u{AC00}'..='\u{D7A3}')
}

/// Returns a word's stem, or `None` in a language without a stemmer.
pub(crate) fn stem(word: &str, language: &str) -> Option<String> {
    let stemmer = Stemmer::try_from_name(if matches!(language, "nb" | "nn") { "no" } else { language }).ok()?;
    (word.len() <= MAX_TERM_BYTES).then(|| term(&stemmer.stem(&lower_composed(word))))
}

/// Returns a term without the mark and the language that a stem has before its letters.
pub fn term_letters(term: &str) -> &str {
    term.strip_prefix(STEM_MARK).and_then(|rest| rest.split_once(' ')).map_or(term, |(_, letters)| letters)
}

pub(crate) fn marked(stem: &str, language: &str) -> String {
    format!("{STEM_MARK}{language} {stem}")
}

/// Returns the term for the stem of a word in a document, if the stem needs a term of its own.
pub(crate) fn stem_term(word: &str, language: &str, site_language: &str) -> Option<String> {
    stem(word, language)
        .filter(|stem| language != site_language || *stem != term(word))
        .map(|stem| marked(&stem, language))
}

/// Returns the terms under which the other forms of a typed word are indexed.
pub(crate) fn form_terms(word: &str, language: &str, site_language: &str) -> impl Iterator<Item = String> {
    let stem = stem(word, language);
    stem.as_deref()
        .map(|stem| marked(stem, language))
        .into_iter()
        .chain(stem.filter(|stem| language == site_language && *stem != term(word)))
}
