//! Gives tantivy the terms of a block, one after the other.

use annal_domain::query::words;
use foldhash::HashMap;
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use crate::tokens::{IDENTIFIER_LANGUAGE, MAX_TERM_BYTES, PASSAGE_END, stem_term, term};
use crate::variants::{compound, identifier, without_particle};

pub(crate) const TOKENIZER: &str = "annal";
const MAX_CACHED_STEMS: usize = 50_000;

#[derive(Clone, Default)]
pub(crate) struct WordTokenizer {
    site_language: String,
    /// This caches stem terms by language and word. Stemming costs ten times a lookup, and words repeat.
    stems: HashMap<String, Option<String>>,
}

impl WordTokenizer {
    pub fn new(site_language: &str) -> Self {
        Self { site_language: site_language.to_owned(), ..Self::default() }
    }
}

impl Tokenizer for WordTokenizer {
    type TokenStream<'a> = Tokens<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Tokens<'a> {
        if self.stems.len() > MAX_CACHED_STEMS {
            self.stems.clear();
        }
        let passages = text.split_terminator(PASSAGE_END).filter_map(|passage| passage.split_once(' '));
        // An empty position follows each passage, so that no phrase runs from one into the next.
        let positions = passages.flat_map(|(language, passage)| {
            words(passage).map(move |(start, word)| Some(Word { language, passage, start, word })).chain([None])
        });
        let words = Box::new(positions.enumerate().filter_map(|(position, word)| Some((position, word?))));
        Tokens {
            tokenizer: self,
            words,
            unstemmed: None,
            variants: Vec::new(),
            cache_key: String::new(),
            token: Token::default(),
        }
    }
}

struct Word<'a> {
    language: &'a str,
    passage: &'a str,
    start: usize,
    word: &'a str,
}

/// Yields each word's own term, and then its stem term and its variants at the same position.
pub(crate) struct Tokens<'a> {
    tokenizer: &'a mut WordTokenizer,
    words: Box<dyn Iterator<Item = (usize, Word<'a>)> + 'a>,
    /// The stem of this word, in this language, is still to come.
    unstemmed: Option<(&'a str, &'a str)>,
    variants: Vec<String>,
    cache_key: String,
    token: Token,
}

impl TokenStream for Tokens<'_> {
    fn advance(&mut self) -> bool {
        if let Some((language, word)) = self.unstemmed.take() {
            let WordTokenizer { site_language, stems } = &mut *self.tokenizer;
            self.cache_key.clear();
            self.cache_key.extend([language, " ", word]);
            let stem = match stems.get(&self.cache_key) {
                Some(cached) => cached,
                None => stems.entry(self.cache_key.clone()).or_insert(stem_term(word, language, site_language)),
            };
            if let Some(stem) = stem {
                self.token.text.clone_from(stem);
                return true;
            }
        }
        if let Some(variant) = self.variants.pop() {
            self.token.text = variant;
            return true;
        }
        let Some((position, Word { language, passage, start, word })) = self.words.next() else { return false };
        self.token.position = position;
        if passage.len() <= MAX_TERM_BYTES && !passage[..start].contains(char::is_alphanumeric) {
            self.variants.extend(identifier(passage));
        }
        if language == IDENTIFIER_LANGUAGE {
            return self.advance();
        }
        match word.is_ascii() && word.len() <= MAX_TERM_BYTES {
            true => word.clone_into(&mut self.token.text),
            false => self.token.text = term(word),
        }
        self.token.text.make_ascii_lowercase();
        self.variants.extend(without_particle(&self.token.text).map(str::to_owned));
        self.variants.extend(compound(passage, start, word).map(|(joined, _)| joined));
        // The English stemmer only takes off endings. Codes and numbers would crowd the real words out of the cache.
        let is_english = language == "en" && self.tokenizer.site_language == "en";
        let is_code = is_english && word.is_ascii() && word.ends_with(|last: char| last.is_ascii_digit());
        self.unstemmed = (!is_code).then_some((language, word));
        true
    }

    fn token(&self) -> &Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.token
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const WORDS: &str =
        "(Running|houses|Häuser|huizen|yy|internationalisations|ies|[a-z]{1,3}|[0-9]|é|漢|𝐀|[ ,.-]){0,12}";

    proptest! {
        #[test]
        fn the_terms_are_those_of_each_word_on_its_own(
            site_language in "en|de",
            blocks in proptest::collection::vec(proptest::collection::vec(("en|de|nl|xx", WORDS), 0..4), 1..4),
        ) {
            let mut tokenizer = WordTokenizer::new(&site_language);
            for passages in blocks {
                let mut expected = Vec::new();
                let mut found = Vec::new();
                let mut position = 0;
                for (language, passage) in &passages {
                    for (at, (start, word)) in words(passage).enumerate() {
                        expected.push((term(word).to_ascii_lowercase(), position));
                        expected.extend(stem_term(word, language, &site_language).map(|stem| (stem, position)));
                        expected.extend(compound(passage, start, word).map(|(joined, _)| (joined, position)));
                        expected.extend(identifier(passage).filter(|_| at == 0).map(|term| (term, position)));
                        position += 1;
                    }
                    position += 1;
                }
                let block: String = passages.iter().map(|(language, text)| format!("{language} {text}{PASSAGE_END}")).collect();
                tokenizer.token_stream(&block).process(&mut |token| found.push((token.text.clone(), token.position)));
                prop_assert_eq!(found, expected);
            }
        }
    }
}
