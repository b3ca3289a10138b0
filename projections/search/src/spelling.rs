//! Finds the nearest spelling of a word that matches nothing.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use annal_domain::ProjectionError;
use annal_domain::query::{Clause, TextQuery, words};
use annal_domain::text::is_unspaced;

use crate::tokens::term;

/// Each correction costs a walk along the dictionary.
const MAX_CORRECTIONS: usize = 4;

type Result<T> = std::result::Result<T, ProjectionError>;

/// The words of a text index, and how many of a search's candidates have each.
pub(crate) trait Dictionary {
    /// Visits at least the words of the candidates, and no stems. Returns `false` if the budget ran out.
    fn each_word(&self, visit: &mut dyn FnMut(&[u8])) -> Result<bool>;

    fn count(&self, clause: Clause, uses_stems: bool) -> Result<usize>;
}

/// Returns the text with other words for those that no candidate has. Only the candidates count, so a word that
/// occurs only in hidden resources is never offered.
pub(crate) fn respell(dictionary: &dyn Dictionary, query: &TextQuery) -> Result<Option<String>> {
    let clauses = || query.alternatives.iter().flatten().filter(|clause| !clause.is_excluded);
    let mut respelled = String::new();
    let mut copied = 0;
    let mut tried = 0;
    for (start, word) in
        words(&query.typed).filter(|(_, word)| word.chars().count() > 2 && !word.starts_with(is_unspaced))
    {
        let Some(clause) = clauses().find(|clause| clause.words.iter().any(|own| own == word)) else { continue };
        if tried == MAX_CORRECTIONS || dictionary.count(clause_of(word, clause.is_prefix), true)? > 0 {
            continue;
        }
        tried += 1;
        if let Some(nearest) = nearest(dictionary, &term(word))? {
            respelled.extend([&query.typed[copied..start], &nearest]);
            copied = start + word.len();
        }
    }
    Ok((copied > 0).then(|| respelled + &query.typed[copied..]))
}

/// Returns the nearest word. Among equally near words, it picks the one that most candidates have.
fn nearest(dictionary: &dyn Dictionary, typed: &str) -> Result<Option<String>> {
    let letters = |word: &[u8]| word.iter().fold(0u64, |set, byte| set | 1 << (byte % 64));
    let limit = if typed.len() <= 4 { 1 } else { 2 };
    let own_letters = letters(typed.as_bytes());
    let mut near = BTreeSet::new();
    let mut consider = |term: &[u8]| {
        // An edit changes the length by one at most, and the set of letters by two.
        let may_be_near = term.len().abs_diff(typed.len()) <= limit
            && (letters(term) ^ own_letters).count_ones() as usize <= 2 * limit;
        let word = Some(term).filter(|_| may_be_near).and_then(|term| std::str::from_utf8(term).ok());
        near.extend(
            word.map(|word| (strsim::osa_distance(typed, word), word.to_owned()))
                .filter(|(distance, _)| *distance <= limit),
        );
    };
    if !dictionary.each_word(&mut consider)? {
        return Ok(None);
    }
    for distance in 1..=limit {
        let mut counted = Vec::new();
        for (_, word) in near.iter().filter(|(other, _)| *other == distance) {
            // Through a stem, a hidden form of a visible word would count.
            counted.push((Reverse(dictionary.count(clause_of(word, false), false)?), word));
        }
        if let Some((_, word)) = counted.into_iter().filter(|(Reverse(count), _)| *count > 0).min() {
            return Ok(Some(word.clone()));
        }
    }
    Ok(None)
}

fn clause_of(word: &str, is_prefix: bool) -> Clause {
    Clause { words: vec![word.to_owned()], is_prefix, is_excluded: false }
}
