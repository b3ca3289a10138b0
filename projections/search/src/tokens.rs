//! From words to the terms in the index.
//!
//! A word is indexed folded, so that every prefix finds it, and once more as its stem. A stem is
//! marked with its language, so that it meets only a query stemmed the same way and is never offered
//! as a spelling. In the site's language it is left out where it equals the word.

use std::sync::Arc;

use annal_domain::query::words;
use annal_domain::text::fold;
use foldhash::HashMap;
use frostem::Stemmer;
use parking_lot::Mutex;
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use crate::indexer::MAX_THREADS;

pub(crate) const TOKENIZER: &str = "annal";
/// Ends a passage. Each starts with its language and a space, as tantivy has no other way to pass it.
pub(crate) const PASSAGE_END: char = '\0';
/// Sorts before every word.
pub(crate) const STEM_MARK: char = '\u{1}';
const MAX_TERM_BYTES: usize = 64;
const MAX_CACHED_STEMS: usize = 50_000;

pub(crate) fn term(word: &str) -> String {
    let mut term = fold(word);
    term.truncate(term.floor_char_boundary(MAX_TERM_BYTES));
    term
}

/// `None` in a language without a stemmer.
pub(crate) fn stem(word: &str, language: &str) -> Option<String> {
    let stemmer = Stemmer::try_from_name(if matches!(language, "nb" | "nn") { "no" } else { language }).ok()?;
    (word.len() <= MAX_TERM_BYTES).then(|| term(&stemmer.stem(&annal_domain::text::lower_composed(word))))
}

fn marked(stem: &str, language: &str) -> String {
    format!("{STEM_MARK}{language} {stem}")
}

/// The term for the stem of a word in a document, if it needs one of its own.
fn stem_term(word: &str, language: &str, site_language: &str) -> Option<String> {
    stem(word, language)
        .filter(|stem| language != site_language || *stem != term(word))
        .map(|stem| marked(&stem, language))
}

/// The terms under which the other forms of a typed word stand.
pub(crate) fn form_terms(word: &str, language: &str, site_language: &str) -> impl Iterator<Item = String> {
    let stem = stem(word, language);
    stem.as_deref()
        .map(|stem| marked(stem, language))
        .into_iter()
        .chain(stem.filter(|stem| language == site_language && *stem != term(word)))
}

/// By language and word. Stemming costs ten times a lookup, and words repeat.
type Stems = Vec<(String, LanguageStems)>;
type LanguageStems = HashMap<String, Option<String>>;

fn stems_in<'a>(known: &'a mut Stems, language: &str) -> &'a mut LanguageStems {
    let at = known.iter().position(|(other, _)| other == language).unwrap_or_else(|| {
        known.push((language.to_owned(), HashMap::default()));
        known.len() - 1
    });
    let stems = &mut known[at].1;
    if stems.len() > MAX_CACHED_STEMS {
        stems.clear();
    }
    stems
}

/// Each with its language.
fn passages(mut text: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let (passage, rest) = text.split_at(memchr::memchr(PASSAGE_END as u8, text.as_bytes())?);
        text = &rest[1..];
        Some(passage.split_at(passage.bytes().position(|byte| byte == b' ').unwrap_or(passage.len())))
    })
}

#[derive(Clone)]
pub(crate) struct WordTokenizer {
    site_language: String,
    /// Shared, since tantivy clones the tokenizer for each block of each save. A thread takes the first that is free.
    stems: Arc<[Mutex<Stems>; MAX_THREADS]>,
    /// Kept between documents, for the memory of their texts.
    tokens: Vec<Token>,
}

impl WordTokenizer {
    pub fn new(site_language: &str) -> Self {
        Self { site_language: site_language.to_owned(), stems: Arc::default(), tokens: Vec::new() }
    }
}

impl Tokenizer for WordTokenizer {
    type TokenStream<'a> = Tokens<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Tokens<'a> {
        let mut known = self.stems.iter().find_map(Mutex::try_lock).unwrap_or_else(|| self.stems[0].lock());
        let (mut count, mut position) = (0, 0);
        let mut push = |text: &str, position: usize| {
            if count == self.tokens.len() {
                self.tokens.push(Token::default());
            }
            let token = &mut self.tokens[count];
            text.clone_into(&mut token.text);
            token.text.make_ascii_lowercase();
            (token.position, count) = (position, count + 1);
        };
        let mut current: Option<(&str, &mut LanguageStems)> = None;
        for (language, passage) in passages(text) {
            // Codes are too short for a call of `memcmp` to pay.
            let stems = match current {
                Some((same, stems)) if same.bytes().eq(language.bytes()) => stems,
                _ => stems_in(&mut known, language),
            };
            for (_, word) in words(passage) {
                if word.is_ascii() && word.len() <= MAX_TERM_BYTES {
                    push(word, position)
                } else {
                    push(&term(word), position)
                }
                let stem = match stems.get(word) {
                    Some(known) => known,
                    None => stems.entry(word.to_owned()).or_insert(stem_term(word, language, &self.site_language)),
                };
                if let Some(stem) = stem {
                    push(stem, position);
                }
                position += 1;
            }
            current = Some((language, stems));
            // No phrase runs from one passage into the next.
            position += 1;
        }
        Tokens { tokens: &mut self.tokens[..count], taken: 0 }
    }
}

pub(crate) struct Tokens<'a> {
    tokens: &'a mut [Token],
    taken: usize,
}

impl TokenStream for Tokens<'_> {
    fn advance(&mut self) -> bool {
        self.taken += 1;
        self.taken <= self.tokens.len()
    }

    fn token(&self) -> &Token {
        &self.tokens[self.taken - 1]
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.tokens[self.taken - 1]
    }
}
