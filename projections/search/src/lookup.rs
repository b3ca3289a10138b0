//! Turns what was typed into the terms to look for. The present and the past are searched by the same lookups.

use std::collections::BTreeSet;

use annal_domain::query::{Clause, TextQuery};

use crate::blocks::RELATED;
use crate::schema::BLOCKS;
use crate::tokens::{form_terms, term};
use crate::variants::{identifier, without_particle};

/// A resource whose own identifier was typed comes before any that only has its words.
const IDENTIFIER_WEIGHT: f32 = 10_000.0;

pub(crate) enum Lookup {
    /// Any of the `whole` terms counts, and for less any term that starts with `prefix`.
    Word {
        whole: Vec<String>,
        prefix: Option<String>,
    },
    Phrase(Vec<String>),
}

/// One way for a resource to match a query.
pub(crate) struct Alternative {
    pub required: Vec<Lookup>,
    pub excluded: Vec<Lookup>,
    /// Each block has a weight. One of 0 is not searched.
    pub weights: [f32; 4],
}

/// How a single clause is looked for.
#[derive(Clone, Copy)]
pub struct Reach {
    /// Other forms of a word count too.
    pub has_forms: bool,
    pub is_titles_only: bool,
}

/// The languages that some text is in, whose stems a search must try.
#[derive(Clone, Copy)]
pub(crate) struct Languages<'a> {
    pub all: &'a BTreeSet<String>,
    pub site: &'a str,
}

impl Alternative {
    pub fn all_of(query: &TextQuery, languages: Languages) -> Vec<Self> {
        let weights = BLOCKS.map(|(_, weight)| weight);
        let of_clauses = |clauses: &Vec<Clause>| {
            let [required, excluded] = [false, true].map(|is_excluded| {
                let chosen = clauses.iter().filter(|clause| clause.is_excluded == is_excluded);
                chosen.map(|clause| Lookup::of(clause, Some(languages))).collect()
            });
            Self { required, excluded, weights }
        };
        let of_identifier = |term| Self {
            required: vec![Lookup::Word { whole: vec![term], prefix: None }],
            excluded: Vec::new(),
            weights: std::array::from_fn(|block| if block == RELATED { weights[block] } else { IDENTIFIER_WEIGHT }),
        };
        query.alternatives.iter().map(of_clauses).chain(as_identifier(query).map(of_identifier)).collect()
    }

    pub fn of_clause(clause: &Clause, reach: Reach, languages: Languages) -> Self {
        Self {
            required: vec![Lookup::of(clause, reach.has_forms.then_some(languages))],
            excluded: Vec::new(),
            weights: std::array::from_fn(|block| if block > 0 && reach.is_titles_only { 0.0 } else { 1.0 }),
        }
    }
}

impl Lookup {
    fn of(clause: &Clause, languages: Option<Languages>) -> Self {
        let [word] = &clause.words[..] else { return Self::Phrase(clause.words.iter().map(|it| term(it)).collect()) };
        let typed = term(word);
        let mut whole = vec![typed.clone()];
        if let Some(Languages { all, site }) = languages {
            whole.extend(all.iter().flat_map(|language| form_terms(word, language, site)));
            whole.extend(noun_of(&typed).map(str::to_owned));
        }
        whole.sort_unstable();
        whole.dedup();
        Self::Word { whole, prefix: Some(typed).filter(|prefix| clause.is_prefix && !prefix.is_empty()) }
    }
}

/// Takes the particle off a typed word. A single syllable that is left is more often half of a word than a noun.
pub(crate) fn noun_of(typed: &str) -> Option<&str> {
    without_particle(typed).filter(|noun| noun.chars().nth(1).is_some())
}

/// Returns the term of the whole text, if that may be an identifier and has no other syntax.
pub(crate) fn as_identifier(query: &TextQuery) -> Option<String> {
    let is_plain = query.alternatives.len() == 1 && query.clauses().all(|clause| !clause.is_excluded);
    identifier(&query.typed).filter(|_| is_plain && !query.typed.contains(['"', '“', '”']))
}
