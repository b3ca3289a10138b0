//! Marks the words of a text that a query found.

use std::ops::Range;

use annal_domain::query::{Clause, TextQuery, words};
use annal_domain::text::escaped;

use crate::tokens::{stem, term};

/// In bytes: how much to show before the first mark, and in all.
const LEAD: usize = 60;
const LENGTH: usize = 220;

/// HTML: the text around its first match, escaped, with `<mark>` around each. `None` if nothing matches.
pub fn highlight(queries: &[&TextQuery], text: &str, language: &str) -> Option<String> {
    let found: Vec<(usize, &str)> = words(text).collect();
    let terms: Vec<String> = found.iter().map(|(_, word)| term(word)).collect();
    let mut marks: Vec<Range<usize>> = Vec::new();
    for Clause { words: typed, is_prefix, .. } in
        queries.iter().flat_map(|query| query.alternatives.iter().flatten()).filter(|clause| !clause.is_excluded)
    {
        let wanted: Vec<String> = typed.iter().map(|word| term(word)).collect();
        let wanted_stem = if let [only] = &typed[..] { stem(only, language) } else { None };
        for (at, run) in terms.windows(wanted.len()).enumerate() {
            let shares_stem = || wanted_stem.is_some() && stem(found[at].1, language) == wanted_stem;
            if run == wanted || (*is_prefix && run[0].starts_with(&wanted[0])) || shares_stem() {
                let (last_start, last) = found[at + run.len() - 1];
                marks.push(found[at].0..last_start + last.len());
            }
        }
    }
    marks.sort_by_key(|mark| mark.start);
    let first = marks.first()?.clone();
    let word_from =
        |offset: usize| found.iter().map(|(start, _)| *start).find(|start| *start >= offset).unwrap_or(text.len());
    let start = if first.start <= LEAD || text.len() <= LENGTH { 0 } else { word_from(first.start - LEAD) };
    let end = word_from((start + LENGTH).max(first.end));
    let (mut html, mut copied) = (String::from(if start > 0 { "…" } else { "" }), start);
    for mark in marks.into_iter().filter(|mark| mark.end <= end) {
        if mark.start >= copied {
            html.extend([&escaped(&text[copied..mark.start]), "<mark>", &escaped(&text[mark.clone()]), "</mark>"]);
            copied = mark.end;
        }
    }
    Some(html + escaped(&text[copied..end]).trim_end() + if end < text.len() { "…" } else { "" })
}
