//! Finds the nearest spelling of a word that matches nothing.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use annal_domain::IdSet;
use annal_domain::query::{Clause, TextQuery, words};
use annal_domain::text::is_unspaced;
use tantivy::Result;

use super::Matcher;
use crate::segments::Block;
use crate::tokens::{STEM_MARK, term};

/// Each correction costs a walk along the dictionary.
const MAX_CORRECTIONS: usize = 4;
/// All stem terms sort before this key.
const FIRST_WORD: &[u8] = &[STEM_MARK as u8 + 1];

impl Matcher<'_> {
    /// Returns the text with other words for those that no candidate has. Only the candidates count, so a word that
    /// occurs only in hidden resources is never offered.
    pub fn respell(&self, query: &TextQuery, candidates: &IdSet) -> Result<Option<String>> {
        let clauses = || query.alternatives.iter().flatten().filter(|clause| !clause.is_excluded);
        let mut respelled = String::new();
        let mut copied = 0;
        let mut tried = 0;
        for (start, word) in
            words(&query.typed).filter(|(_, word)| word.chars().count() > 2 && !word.starts_with(is_unspaced))
        {
            let Some(clause) = clauses().find(|clause| clause.words.iter().any(|own| own == word)) else { continue };
            if tried == MAX_CORRECTIONS || self.count(word, clause.is_prefix, candidates)? > 0 {
                continue;
            }
            tried += 1;
            if let Some(nearest) = self.nearest(&term(word), candidates)? {
                respelled.extend([&query.typed[copied..start], &nearest]);
                copied = start + word.len();
            }
        }
        Ok((copied > 0).then(|| respelled + &query.typed[copied..]))
    }

    /// Returns the nearest word. Among equally near words, it picks the one that most candidates have.
    fn nearest(&self, typed: &str, candidates: &IdSet) -> Result<Option<String>> {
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
        for Block { index, .. } in self.segments.iter().flat_map(|(_, content)| &content.blocks) {
            if self.budget.spend(index.terms().num_terms() as u64 / 2).is_err() {
                return Ok(None);
            }
            let mut terms = index.terms().range().ge(FIRST_WORD).into_stream()?;
            while terms.advance() {
                consider(terms.key());
            }
        }
        for distance in 1..=limit {
            let mut counted = Vec::new();
            for (_, word) in near.iter().filter(|(other, _)| *other == distance) {
                counted.push((Reverse(self.count_exactly(word, candidates)?), word));
            }
            if let Some((_, word)) = counted.into_iter().filter(|(Reverse(count), _)| *count > 0).min() {
                return Ok(Some(word.clone()));
            }
        }
        Ok(None)
    }

    fn count(&self, word: &str, is_prefix: bool, candidates: &IdSet) -> Result<usize> {
        let clause = Clause { words: vec![word.to_owned()], is_prefix, is_excluded: false };
        Ok(self.search(&TextQuery { typed: String::new(), alternatives: vec![vec![clause]] }, candidates)?.len())
    }

    /// Counts matches without stems, through which a hidden form of a visible word would count.
    fn count_exactly(&self, word: &str, candidates: &IdSet) -> Result<usize> {
        Matcher { saved: &Default::default(), ..*self }.count(word, false, candidates)
    }
}
