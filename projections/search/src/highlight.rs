//! Finds the words of a query in one text, without the index.

use std::ops::Range;

use annal_domain::query::{Clause, TextQuery, words};
use annal_domain::text::escaped;

use crate::lookup::noun_of;
use crate::tokens::{stem, term};
use crate::variants::{compound, without_particle};

/// An excerpt shows `LEAD` bytes before the first mark, and `LENGTH` bytes in all.
const LEAD: usize = 60;
const LENGTH: usize = 220;

/// Returns the text around its first match as HTML, with `<mark>` around each match, or `None` if nothing matches.
pub fn highlight(queries: &[&TextQuery], text: &str, language: &str) -> Option<String> {
    let read = Words::new(text, language);
    let clauses = queries.iter().flat_map(|query| query.clauses());
    let mut marks: Vec<_> =
        clauses.filter(|clause| !clause.is_excluded).flat_map(|clause| read.marks(clause)).collect();
    marks.sort_by_key(|mark| mark.start);
    let first = marks.first()?.clone();
    let word_from =
        |offset: usize| read.found.iter().map(|(start, _)| *start).find(|start| *start >= offset).unwrap_or(text.len());
    let start = if first.start <= LEAD || text.len() <= LENGTH { 0 } else { word_from(first.start - LEAD) };
    let end = word_from((start + LENGTH).max(first.end));
    let mut html = String::from(if start > 0 { "…" } else { "" });
    let mut copied = start;
    for mark in marks.into_iter().filter(|mark| mark.end <= end) {
        if mark.start >= copied {
            html.extend([&escaped(&text[copied..mark.start]), "<mark>", &escaped(&text[mark.clone()]), "</mark>"]);
            copied = mark.end;
        }
    }
    Some(html + escaped(&text[copied..end]).trim_end() + if end < text.len() { "…" } else { "" })
}

/// Estimates the steps of a budget that looking for the query in a text of this length takes.
pub fn steps_to_find(query: &TextQuery, bytes: usize) -> u64 {
    let clauses = query.alternatives.iter().map(Vec::len).sum::<usize>();
    ((1 + clauses) * (10 + bytes / 2)) as u64
}

/// Says whether the index would find this text.
pub fn is_found_in(query: &TextQuery, text: &str, language: &str) -> bool {
    let read = Words::new(text, language);
    let holds = |clause: &Clause| read.marks(clause).next().is_some() != clause.is_excluded;
    query.alternatives.iter().any(|clauses| clauses.iter().all(holds))
}

struct Words<'a> {
    text: &'a str,
    found: Vec<(usize, &'a str)>,
    terms: Vec<String>,
    language: &'a str,
}

impl<'a> Words<'a> {
    fn new(text: &'a str, language: &'a str) -> Self {
        let found: Vec<(usize, &str)> = words(text).collect();
        Self { terms: found.iter().map(|(_, word)| term(word)).collect(), text, found, language }
    }

    /// Returns the byte ranges at which the clause's words occur.
    fn marks(&self, Clause { words: typed, is_prefix, .. }: &Clause) -> impl Iterator<Item = Range<usize>> {
        let wanted: Vec<String> = typed.iter().map(|word| term(word)).collect();
        let wanted_stem = if let [only] = &typed[..] { stem(only, self.language) } else { None };
        self.terms.windows(wanted.len()).enumerate().filter_map(move |(at, run)| {
            let shares_stem = || wanted_stem.is_some() && stem(self.found[at].1, self.language) == wanted_stem;
            let is_word = |term: &str| match &wanted[..] {
                [only] => term == only || (*is_prefix && term.starts_with(only)) || noun_of(only) == Some(term),
                _ => false,
            };
            let ((start, first), (last_start, last)) = (self.found[at], self.found[at + run.len() - 1]);
            if run == wanted || is_word(&run[0]) || without_particle(&run[0]).is_some_and(is_word) || shares_stem() {
                return Some(start..last_start + last.len());
            }
            compound(self.text, start, first).filter(|(joined, _)| is_word(joined)).map(|(_, end)| start..end)
        })
    }
}
