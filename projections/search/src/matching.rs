//! Finds the terms that each word of a text query stands for, and what each is worth.
//!
//! One typed word stands for many terms: itself, its stems and its completions, in four blocks.
//! tantivy's boolean queries would add their scores up, and favour the rarest completion. Here
//! the word has one rarity, and in each block only its best term counts.

use annal_domain::IdSet;
use annal_domain::query::{Clause, TextQuery};
use annal_limits::Budget;
use tantivy::query::{Bm25Weight, EnableScoring, PhraseQuery, Query, Weight};
use tantivy::{Result, Term};

use crate::dictionary::{Dictionary, Entry};
use crate::lookup::{Alternative, Languages, Lookup, Reach};
use crate::schema::{BLOCKS, Metadata};
use crate::segments::Segments;
use crate::tally::{self, Source};
use crate::text_search::{COMPLETION, Scored};

const STEPS_PER_TERM: u64 = 3;
const STEPS_PER_CLAUSE: u64 = 100;
const POSTINGS_PER_STEP: u64 = 8;

pub(crate) struct Matcher<'a> {
    pub segments: &'a Segments,
    /// Words are weighed by how common they are here, so that the scores of several indexes compare.
    pub collection: &'a Segments,
    pub saved: &'a Metadata,
    /// Past the budget, a search stops with the hits that it has.
    pub budget: &'a Budget,
}

impl<'a> Matcher<'a> {
    pub fn search(&self, query: &TextQuery, candidates: &IdSet) -> Result<Vec<Scored>> {
        let alternatives = Alternative::all_of(query, self.languages());
        let mut hits = Vec::new();
        alternatives.iter().try_for_each(|alternative| self.collect(alternative, candidates, &mut hits))?;
        if alternatives.len() > 1 {
            hits.sort_unstable_by_key(|hit| hit.id);
            let sum = |same: &[Scored]| Scored { id: same[0].id, score: same.iter().map(|hit| hit.score).sum() };
            hits = hits.chunk_by(|a, b| a.id == b.id).map(sum).collect();
        }
        Ok(hits)
    }

    pub fn having(&self, clause: &Clause, reach: Reach, candidates: &IdSet) -> Result<IdSet> {
        let Alternative { required, weights, .. } = Alternative::of_clause(clause, reach, self.languages());
        let mut ids = Vec::new();
        for lookup in required.iter().take_while(|_| self.budget.spend(STEPS_PER_CLAUSE).is_ok()) {
            let source = self.source(lookup, weights)?;
            if self.budget.check().is_ok() {
                tally::list(self.segments, &source, &mut ids)?;
            }
        }
        Ok(IdSet::from_unsorted(ids) & candidates)
    }

    fn languages(&self) -> Languages<'_> {
        Languages { all: &self.saved.languages, site: &self.saved.site_language }
    }

    fn collect(&self, alternative: &Alternative, candidates: &IdSet, hits: &mut Vec<Scored>) -> Result<()> {
        let sources = |lookups: &[Lookup]| {
            let paid = lookups.iter().take_while(|_| self.budget.spend(STEPS_PER_CLAUSE).is_ok());
            paid.map(|lookup| self.source(lookup, alternative.weights)).collect::<Result<Vec<_>>>()
        };
        let (mut required, excluded) = (sources(&alternative.required)?, sources(&alternative.excluded)?);
        // Only the documents of the first word are looked at again.
        required.sort_by_cached_key(Source::postings);
        let scanned = if required.is_empty() { self.segments.documents() } else { 0 };
        match self.budget.spend(scanned / 2) {
            Ok(()) => tally::collect(self.segments, &required, &excluded, candidates, hits),
            Err(_) => Ok(()),
        }
    }

    fn source(&self, lookup: &Lookup, weights: [f32; 4]) -> Result<Source<'a>> {
        let (whole, prefix) = match lookup {
            Lookup::Word { whole, prefix } => (whole, prefix.as_deref()),
            Lookup::Phrase(terms) => {
                let searched = weights.into_iter().enumerate().filter(|(_, weight)| *weight > 0.0);
                let phrases = searched.map(|(block, weight)| Ok((self.phrase(terms, block)?, weight)));
                return phrases.collect::<Result<_>>().map(Source::Phrase);
            }
        };
        let find = |segments: &'a Segments| -> Vec<_> {
            segments.iter().map(|(_, content)| entries(&content.dictionary, whole, prefix, weights)).collect()
        };
        let by_segment = find(self.segments);
        let counted = if std::ptr::eq(self.segments, self.collection) { &by_segment } else { &find(self.collection) };

        let steps = |(entry, _): &(&Entry, f32)| STEPS_PER_TERM + u64::from(entry.documents) / POSTINGS_PER_STEP;
        _ = self.budget.spend(by_segment.iter().flatten().map(steps).sum());

        let most_common = |found: &[(&Entry, f32)], block| {
            let in_block = found.iter().filter(|(entry, _)| entry.block == block);
            in_block.map(|(entry, _)| u64::from(entry.documents)).max().unwrap_or(0)
        };
        let frequencies = [0, 1, 2, 3].map(|block| counted.iter().map(|found| most_common(found, block)).sum::<u64>());
        let documents = self.collection.documents();
        let frequency = frequencies.into_iter().max().unwrap_or(0).min(documents);
        let weights = std::array::from_fn(|block| {
            let length = self.collection.mean_length(block);
            Bm25Weight::for_one_term_without_explain(frequency, documents, length).boost_by(weights[block])
        });
        Ok(Source::Terms { by_segment, weights: Box::new(weights) })
    }

    fn phrase(&self, texts: &[String], block: usize) -> Result<Box<dyn Weight>> {
        let (field, _) = BLOCKS[block];
        let terms: Vec<Term> = texts.iter().map(|text| Term::from_field_text(field, text)).collect();
        for term in &terms {
            // A phrase also reads the places of its words in each document.
            _ = self.budget.spend(2 * STEPS_PER_CLAUSE + self.segments.searcher.doc_freq(term)? / 2);
        }
        let scoring =
            EnableScoring::enabled_from_statistics_provider(&self.collection.searcher, &self.segments.searcher);
        PhraseQuery::new(terms).weight(scoring)
    }
}

/// Returns the entries of a word in the order of their blocks, each with the share that it counts for.
fn entries<'d>(
    dictionary: &'d Dictionary,
    whole: &[String],
    prefix: Option<&str>,
    weights: [f32; 4],
) -> Vec<(&'d Entry, f32)> {
    let mut found = Vec::new();
    for wanted in whole {
        let completes = prefix == Some(wanted);
        let starting = dictionary.from(wanted).take_while(|(term, _)| term.starts_with(wanted.as_bytes()));
        let shares = starting.map(|(term, entry)| (entry, if term.len() == wanted.len() { 1.0 } else { COMPLETION }));
        found.extend(shares.take_while(|(_, share)| completes || *share == 1.0));
    }
    found.retain(|(entry, _)| weights[usize::from(entry.block)] > 0.0);
    found.sort_by_key(|(entry, _)| entry.block);
    found
}
