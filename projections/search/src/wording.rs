//! Says which words a resource gained and lost, so that the past can be searched without a document for each version.
//!
//! Only a resource's own words count here. Those of its category and of what it points to are found when a search
//! asks, so that a new title for one keyword changes the words of that keyword alone.

use std::collections::BTreeSet;
use std::ops::Range;

use annal_domain::{Access, Caller, Facts, Id, Language, Packed, Resource, Site, Timestamp};
use foldhash::HashMap;
use tantivy::tokenizer::{TokenStream, Tokenizer};

use crate::blocks::{Blocks, FILE_NAME, LABEL, LABEL_KEYS};
use crate::tokenizer::WordTokenizer;
use crate::tokens::{IDENTIFIER_LANGUAGE, PASSAGE_END};

/// These properties bear on the text of the others.
const CONTEXT_KEYS: [&str; 5] = ["language", "privacy", "tz", "date_is_all_day", "custom_slug"];
/// A text in another language than the site's has a term of this mark and that language, as a search must know which
/// languages to look for stems in.
pub(crate) const LANGUAGE_MARK: &str = "\u{2}";

/// One term in one source of a resource's text, such as its title.
#[derive(Clone, Copy)]
pub struct Posting<'a> {
    pub term: &'a str,
    pub source: &'a str,
    pub id: Id,
    /// Has a bit for each block that the term is in. It is 0 if the term is gone.
    pub blocks: u8,
}

pub struct Wording {
    site_language: String,
    tokenizer: WordTokenizer,
    /// The terms of one source, end to end.
    letters: String,
    /// Each term has its place in `letters`, and its blocks before and after.
    terms: Vec<(Range<usize>, [u8; 2])>,
}

impl Wording {
    pub fn new(site: &Site) -> Self {
        let site_language = Language::base(site.language.as_str());
        let tokenizer = WordTokenizer::new(site_language);
        Self { site_language: site_language.to_owned(), tokenizer, letters: String::new(), terms: Vec::new() }
    }

    /// Visits each posting of a resource that differs between two states, with the blocks that it had before.
    /// `is_reshaped` says that its category has moved, or has another schema.
    pub fn compare(&mut self, id: Id, states: [&dyn Facts; 2], is_reshaped: bool, mut visit: impl FnMut(Posting, u8)) {
        let resources = states.map(|facts| facts.resource(id));
        let site_language = self.site_language.clone();
        let [mut old_languages, mut new_languages] = [const { BTreeSet::new() }; 2];
        let [mut old, mut new] =
            [(states[0], &mut old_languages), (states[1], &mut new_languages)].map(|(facts, languages)| {
                Blocks::new(Access::new(facts, Caller::ANONYMOUS, Timestamp::default()), &site_language, languages)
            });
        for source in changed_sources(resources, is_reshaped) {
            let texts =
                [resources[0].map(|it| old.of_source(it, source)), resources[1].map(|it| new.of_source(it, source))];
            if texts[0] == texts[1] {
                continue;
            }
            self.read_terms(texts);
            let term = |range: &Range<usize>| &self.letters[range.clone()];
            self.terms.sort_unstable_by(|(one, _), (other, _)| term(one).cmp(term(other)));
            for same in self.terms.chunk_by(|(one, _), (other, _)| term(one) == term(other)) {
                let [had, blocks] = [0, 1].map(|side| same.iter().fold(0, |all, (_, blocks)| all | blocks[side]));
                if had != blocks {
                    visit(Posting { term: term(&same[0].0), source, id, blocks }, had);
                }
            }
        }
    }

    fn read_terms(&mut self, texts: [Option<&[String; 4]>; 2]) {
        let Self { site_language, tokenizer, letters, terms } = self;
        letters.clear();
        terms.clear();
        for (side, blocks) in texts.into_iter().enumerate() {
            for (block, text) in blocks.into_iter().flatten().enumerate().filter(|(_, text)| !text.is_empty()) {
                let mut add = |parts: [&str; 2]| {
                    let (start, mut bits) = (letters.len(), [0; 2]);
                    letters.extend(parts);
                    bits[side] = 1 << block;
                    terms.push((start..letters.len(), bits));
                };
                let passages = text.split_terminator(PASSAGE_END).filter_map(|passage| passage.split_once(' '));
                passages
                    .filter(|(language, _)| language != site_language && *language != IDENTIFIER_LANGUAGE)
                    .for_each(|(other, _)| add([LANGUAGE_MARK, other]));
                tokenizer.token_stream(text).process(&mut |token| add([&token.text, ""]));
            }
        }
    }
}

/// Returns at least the sources whose text differs.
fn changed_sources(resources: [Option<&Resource>; 2], is_reshaped: bool) -> Vec<&str> {
    let mut values = HashMap::<&str, [Option<Packed>; 2]>::default();
    for (side, resource) in resources.into_iter().enumerate() {
        for (key, packed) in resource.into_iter().flat_map(|resource| resource.properties.iter()) {
            values.entry(key).or_default()[side] = Some(packed);
        }
    }
    let differs = |key: &&str| values.get(key).is_some_and(|[old, new]| old != new);
    let [old, new] = resources.map(|resource| resource.map(|resource| resource.header.category));
    let is_all = is_reshaped || old != new || CONTEXT_KEYS.iter().any(differs);
    let label = (is_all || LABEL_KEYS.iter().any(differs)).then_some(LABEL);
    values.keys().copied().filter(|key| is_all || differs(key)).chain(label).chain([FILE_NAME]).collect()
}
