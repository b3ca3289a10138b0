//! From words to the terms in the index.
//!
//! A word is indexed folded, so that every prefix finds it, and once more as its stem. Stems in
//! the site's language are plain terms, left out where they equal the word. Those in another
//! language are tagged with it, so that they only meet a query stemmed the same way.

use std::collections::HashMap;

use annal_domain::query::words;
use annal_domain::text::fold;
use frostem::Stemmer;
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

pub(crate) const TOKENIZER: &str = "annal";
/// Ends a passage. Each starts with its language and a space, as tantivy has no other way to pass it.
pub(crate) const PASSAGE_END: char = '\0';
const MAX_TERM_BYTES: usize = 64;
const MAX_CACHED_STEMS: usize = 100_000;

pub(crate) fn term(word: &str) -> String {
    let mut term = fold(word);
    term.truncate(term.floor_char_boundary(MAX_TERM_BYTES));
    term
}

/// The term for the stem of `word`, if it needs one of its own.
pub(crate) fn stem_term(word: &str, language: &str, site_language: &str) -> Option<String> {
    if word.len() > MAX_TERM_BYTES {
        return None;
    }
    let stemmer = Stemmer::try_from_name(if matches!(language, "nb" | "nn") { "no" } else { language }).ok()?;
    let stem = term(&stemmer.stem(&annal_domain::text::lower_composed(word)));
    if language == site_language {
        (stem != term(word) && !stem.is_empty()).then_some(stem)
    } else {
        Some(format!("\u{1}{language} {stem}"))
    }
}

#[derive(Clone)]
pub(crate) struct WordTokenizer {
    site_language: String,
    /// By language and word. Stemming costs ten times a lookup, and words repeat.
    stems: HashMap<String, HashMap<String, Option<String>>>,
    /// Kept between documents, for the memory of their texts.
    tokens: Vec<Token>,
}

impl WordTokenizer {
    pub fn new(site_language: &str) -> Self {
        Self { site_language: site_language.to_owned(), stems: HashMap::new(), tokens: Vec::new() }
    }
}

impl Tokenizer for WordTokenizer {
    type TokenStream<'a> = Tokens<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Tokens<'a> {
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
        for (language, passage) in text.split(PASSAGE_END).filter_map(|passage| passage.split_once(' ')) {
            if self.stems.get(language).is_none_or(|stems| stems.len() > MAX_CACHED_STEMS) {
                self.stems.insert(language.to_owned(), HashMap::new());
            }
            let Some(stems) = self.stems.get_mut(language) else { continue };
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
