//! Gives tantivy the terms of a block, one after the other.

use std::ops::Range;
use std::sync::Arc;

use annal_domain::query::words;
use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use crate::tokens::{MAX_TERM_BYTES, PASSAGE_END, stem_term, term};

pub(crate) const TOKENIZER: &str = "annal";
/// The most threads that index at once.
pub(crate) const MAX_THREADS: usize = 4;
const MAX_CACHED_STEMS: usize = 50_000;

/// The stem terms of one language, by word. Stemming costs ten times a lookup, and words repeat.
#[derive(Default)]
struct Stems {
    language: String,
    /// Most words fit in a number, which is hashed and compared without a look elsewhere in memory.
    short: HashMap<u128, Option<Box<str>>>,
    long: HashMap<Box<str>, Option<Box<str>>>,
}

impl Stems {
    /// `onward` starts with `word`.
    fn of(&mut self, word: &str, onward: &str, site_language: &str) -> Option<&str> {
        let Self { language, short, long } = self;
        let find = || stem_term(word, language, site_language).map(Box::from);
        match onward.as_bytes().first_chunk().filter(|_| word.len() < size_of::<u128>()) {
            Some(bytes) => {
                short.entry(u128::from_le_bytes(*bytes) & ((1 << (8 * word.len())) - 1)).or_insert_with(find)
            }
            None if long.contains_key(word) => &long[word],
            None => long.entry(word.into()).or_insert_with(find),
        }
        .as_deref()
    }
}

#[derive(Clone)]
pub(crate) struct WordTokenizer {
    site_language: String,
    /// Shared, since tantivy clones the tokenizer for each block of each save. A thread takes the first that is free.
    stems: Arc<[Mutex<Vec<Stems>>; MAX_THREADS]>,
    /// A word and its stem. They are kept between documents, for the memory of their texts.
    tokens: Box<[Token; 2]>,
    /// The block, and then room to read a short word as one number.
    padded: String,
}

impl WordTokenizer {
    pub fn new(site_language: &str) -> Self {
        let (stems, tokens, padded) = Default::default();
        Self { site_language: site_language.to_owned(), stems, tokens, padded }
    }
}

impl Tokenizer for WordTokenizer {
    type TokenStream<'a> = Tokens<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Tokens<'a> {
        self.padded.clear();
        self.padded.extend([text, "                "]);
        Tokens {
            site_language: &self.site_language,
            known: self.stems.iter().find_map(Mutex::try_lock).unwrap_or_else(|| self.stems[0].lock()),
            language: 0,
            is_site_english: false,
            text: &self.padded,
            unread: 0..0,
            next_passage: 0,
            position: 0,
            tokens: &mut self.tokens,
            current: 0,
            has_stem: false,
        }
    }
}

pub(crate) struct Tokens<'a> {
    site_language: &'a str,
    known: MutexGuard<'a, Vec<Stems>>,
    /// The passage's, as its place in `known`.
    language: usize,
    is_site_english: bool,
    text: &'a str,
    /// Of this passage.
    unread: Range<usize>,
    next_passage: usize,
    position: usize,
    tokens: &'a mut [Token; 2],
    current: usize,
    /// Whether the word's stem is still to come.
    has_stem: bool,
}

impl<'a> Tokens<'a> {
    /// With the text from its start on.
    fn next_word(&mut self) -> Option<(&'a str, &'a str)> {
        loop {
            if let Some((skipped, word)) = words(&self.text[self.unread.clone()]).next() {
                let onward = &self.text[self.unread.start + skipped..];
                self.unread.start += skipped + word.len();
                return Some((word, onward));
            }
            self.begin_passage()?;
        }
    }

    fn begin_passage(&mut self) -> Option<()> {
        let start = self.next_passage;
        let passage = &self.text[start..][..memchr::memchr(PASSAGE_END as u8, &self.text.as_bytes()[start..])?];
        let language = &passage[..passage.bytes().position(|byte| byte == b' ').unwrap_or(passage.len())];
        (self.unread, self.next_passage) = (start + language.len()..start + passage.len(), start + passage.len() + 1);
        // No phrase runs from one passage into the next.
        self.position += usize::from(start > 0);
        // Codes are too short for a call of `memcmp` to pay.
        let place = self.known.iter().position(|stems| stems.language.bytes().eq(language.bytes()));
        self.language = place.unwrap_or_else(|| {
            self.known.push(Stems { language: language.to_owned(), ..Stems::default() });
            self.known.len() - 1
        });
        self.is_site_english = language == "en" && self.site_language == "en";
        let Stems { short, long, .. } = &mut self.known[self.language];
        if short.len() + long.len() > MAX_CACHED_STEMS {
            short.clear();
            long.clear();
        }
        Some(())
    }
}

impl TokenStream for Tokens<'_> {
    fn advance(&mut self) -> bool {
        self.current = usize::from(std::mem::take(&mut self.has_stem));
        if self.current == 1 {
            return true;
        }
        let Some((word, onward)) = self.next_word() else { return false };
        let [own, stemmed] = &mut *self.tokens;
        let is_ascii = word.is_ascii();
        (own.position, stemmed.position, self.position) = (self.position, self.position, self.position + 1);
        match is_ascii && word.len() <= MAX_TERM_BYTES {
            true => word.clone_into(&mut own.text),
            false => own.text = term(word),
        }
        own.text.make_ascii_lowercase();
        // The English stemmer only takes off endings. Codes and numbers would crowd the real words out of the cache.
        let is_code = self.is_site_english && is_ascii && word.ends_with(|last: char| last.is_ascii_digit());
        if !is_code && let Some(stem) = self.known[self.language].of(word, onward, self.site_language) {
            stem.clone_into(&mut stemmed.text);
            self.has_stem = true;
        }
        true
    }

    fn token(&self) -> &Token {
        &self.tokens[self.current]
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.tokens[self.current]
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
                        for (_, word) in words(passage) {
                            expected.push((term(word).to_ascii_lowercase(), position));
                            expected.extend(stem_term(word, language, &site_language).map(|stem| (stem, position)));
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
