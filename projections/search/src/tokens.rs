//! Turns words into the terms of the index.
//!
//! A word is indexed folded, so that every prefix finds it, and once more as its stem. A stem is
//! marked with its language, so that it meets only a query stemmed the same way and is never offered
//! as a spelling. In the site's language it is left out where it equals the word.

use annal_domain::text::fold;
use frostem::Stemmer;

/// This ends a passage. Each passage starts with its language and a space, as tantivy has no other way to pass that.
pub(crate) const PASSAGE_END: char = '\0';
/// This mark starts a stem term, and sorts before every word.
pub(crate) const STEM_MARK: char = '\u{1}';
pub(crate) const MAX_TERM_BYTES: usize = 64;

pub(crate) fn term(word: &str) -> String {
    let mut term = fold(word);
    term.truncate(term.floor_char_boundary(MAX_TERM_BYTES));
    term
}

/// Returns a word's stem, or `None` in a language without a stemmer.
pub(crate) fn stem(word: &str, language: &str) -> Option<String> {
    let stemmer = Stemmer::try_from_name(if matches!(language, "nb" | "nn") { "no" } else { language }).ok()?;
    (word.len() <= MAX_TERM_BYTES).then(|| term(&stemmer.stem(&annal_domain::text::lower_composed(word))))
}

/// Returns a term without the mark and the language that a stem has before its letters.
pub fn term_letters(term: &str) -> &str {
    term.strip_prefix(STEM_MARK).and_then(|rest| rest.split_once(' ')).map_or(term, |(_, letters)| letters)
}

fn marked(stem: &str, language: &str) -> String {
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
