//! Parses what people type in a search box. No text is a syntax error.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use crate::text::{is_invisible, is_unspaced};

const MAX_WORDS: usize = 64;

/// A search text, which matches if any of its alternatives does. An alternative matches if all its clauses do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TextQuery {
    pub typed: String,
    pub alternatives: Vec<Vec<Clause>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Clause {
    /// Holds the words as typed. Several words must occur next to each other.
    pub words: Vec<String>,
    /// Says whether the word may be the start of a longer one.
    pub is_prefix: bool,
    pub is_excluded: bool,
    /// Says where in the typed text the clause's one word is, unless it must be taken as it stands. That is so for
    /// phrases, exclusions, numbers, identifiers and addresses.
    pub correctable: Option<Range<usize>>,
}

/// Yields the words of a text, with their byte offsets. In scripts without spaces each sign is a word.
pub fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_in_word = |c: char| c.is_alphanumeric() || (!c.is_ascii() && (is_combining_mark(c) || is_invisible(c)));
    let mut end = 0;
    std::iter::from_fn(move || {
        let (skipped, first) = text[end..].char_indices().find(|(_, c)| c.is_alphanumeric())?;
        let start = end + skipped;
        end = start + first.len_utf8();
        // Most text is ASCII, and needs no Unicode lookups.
        if first.is_ascii() {
            end += text.as_bytes()[end..].iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
            if text.as_bytes().get(end).is_none_or(u8::is_ascii) {
                return Some((start, &text[start..end]));
            }
        }
        let continues = |c: char| match is_unspaced(first) {
            true => is_combining_mark(c) || matches!(c, '\u{FF9E}' | '\u{FF9F}'),
            false => is_in_word(c) && !is_unspaced(c),
        };
        end = text[end..].find(|c| !continues(c)).map_or(text.len(), |length| end + length);
        Some((start, &text[start..end]))
    })
}

impl TextQuery {
    pub fn parse(typed: &str) -> Result<Self, String> {
        if words(typed).nth(MAX_WORDS).is_some() {
            return Err(format!("the text has more than {MAX_WORDS} words"));
        }
        let typed = typed.trim();
        let mut alternatives = vec![Vec::new()];
        let sections: Vec<&str> = typed.split(['"', '“', '”']).collect();
        let mut excludes_phrase = false;
        for (at, section) in sections.iter().enumerate() {
            let is_last = at + 1 == sections.len();
            // A quote that is not closed yet is no phrase yet.
            if at % 2 == 1 && !is_last {
                add(&mut alternatives, words(section).map(|(_, word)| word.to_owned()).collect(), excludes_phrase);
                continue;
            }
            excludes_phrase = section.split(char::is_whitespace).next_back() == Some("-");
            let mut chunks = section.split_whitespace().peekable();
            while let Some(chunk) = chunks.next() {
                let is_between = alternatives.last().is_some_and(|clauses| !clauses.is_empty())
                    && (chunks.peek().is_some() || !is_last);
                if chunk.eq_ignore_ascii_case("or") && is_between {
                    alternatives.push(Vec::new());
                } else {
                    add_chunk(&mut alternatives, chunk, chunk.as_ptr().addr() - typed.as_ptr().addr());
                }
            }
        }
        let ends_in_letter = typed.ends_with(|c: char| c.is_alphabetic() || is_combining_mark(c));
        if let Some(last) = alternatives.last_mut().and_then(|clauses| clauses.last_mut()) {
            last.is_prefix = ends_in_letter && !last.is_excluded && last.words.len() == 1;
        }
        alternatives.retain(|clauses| !clauses.is_empty());
        Ok(Self { typed: typed.to_owned(), alternatives })
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> + Clone {
        self.alternatives.iter().flatten()
    }

    pub(super) fn forbid_corrections(&mut self) {
        self.alternatives.iter_mut().flatten().for_each(|clause| clause.correctable = None);
    }
}

/// Adds the text between two spaces. Each word is a clause, but a run of unspaced signs is one phrase.
fn add_chunk(alternatives: &mut [Vec<Clause>], chunk: &str, offset: usize) {
    if let Some(excluded) = chunk.strip_prefix('-') {
        return add(alternatives, words(excluded).map(|(_, word)| word.to_owned()).collect(), true);
    }
    let all: Vec<(usize, &str)> = words(chunk).collect();
    let is_sign = |word: &str| word.starts_with(is_unspaced);
    let is_identifier = chunk.contains(|c: char| c.is_numeric() || matches!(c, '_' | '@')) || chunk.contains("://");
    for run in all.chunk_by(|(start, a), (next, b)| is_sign(a) && is_sign(b) && start + a.len() == *next) {
        let (start, first) = run[0];
        let correctable = (!is_identifier && !is_sign(first)).then(|| offset + start..offset + start + first.len());
        let words = run.iter().map(|(_, word)| (*word).to_owned()).collect();
        if let Some(clauses) = alternatives.last_mut() {
            clauses.push(Clause { words, is_prefix: false, is_excluded: false, correctable });
        }
    }
}

fn add(alternatives: &mut [Vec<Clause>], words: Vec<String>, is_excluded: bool) {
    if let Some(clauses) = alternatives.last_mut().filter(|_| !words.is_empty()) {
        clauses.push(Clause { words, is_prefix: false, is_excluded, correctable: None });
    }
}
