//! Finds and scores the documents that match a text query.
//!
//! One typed word stands for many terms: itself, its stems and its completions, in four blocks.
//! tantivy's boolean queries would add their scores up, and favour the rarest completion. Here
//! the word has one rarity, and in each block only its best term counts.

mod dictionary;

use std::cell::RefCell;

use annal_domain::query::{Clause, TextQuery};
use annal_domain::{Id, IdSet};
use annal_limits::Budget;
use roaring::RoaringBitmap;
use tantivy::postings::TermInfo;
use tantivy::query::{Bm25Weight, EnableScoring, PhraseQuery, Query, Weight};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, Result, SegmentReader, Term};

use crate::schema::{BLOCKS, Metadata};
use crate::segments::{Block, SegmentData, Segments};
use crate::text_search::{COMPLETION, Scored};
use crate::tokens::{form_terms, term};

pub(crate) use self::dictionary::IndexedWords;

const STEPS_PER_TERM: u64 = 3;
const STEPS_PER_CLAUSE: u64 = 200;
const POSTINGS_PER_STEP: u64 = 8;

pub(crate) struct Matcher<'a> {
    pub segments: &'a Segments,
    /// Words are weighed by how common they are here, so that the scores of several indexes compare.
    pub collection: &'a Segments,
    pub saved: &'a Metadata,
    /// Past the budget, a search stops with the hits that it has.
    pub budget: &'a Budget,
}

/// A source says how a clause is found in one block.
enum Source {
    /// Each segment has its terms, with what each term counts for.
    Terms(Vec<Vec<(TermInfo, f32)>>, Bm25Weight),
    Phrase(Box<dyn Weight>, f32),
}

/// A tally is the running score of one document.
#[derive(Clone, Copy, Default)]
struct Tally {
    total: f32,
    /// This is the best score in the clause and block numbered `round`.
    best: f32,
    round: u16,
    clauses_matched: u16,
}

thread_local! {
    /// Each document has a tally. All are zero between searches, so that a search costs its postings and no more.
    static TALLIES: RefCell<Vec<Tally>> = const { RefCell::new(Vec::new()) };
}

impl Matcher<'_> {
    pub fn search(&self, query: &TextQuery, candidates: &IdSet) -> Result<Vec<Scored>> {
        let mut hits = Vec::new();
        for clauses in &query.alternatives {
            let sources = |is_excluded| {
                let chosen = clauses.iter().filter(|clause| clause.is_excluded == is_excluded);
                chosen
                    .take_while(|_| self.budget.spend(STEPS_PER_CLAUSE).is_ok())
                    .map(|clause| self.sources(clause))
                    .collect::<Result<Vec<_>>>()
            };
            let alternative = Alternative { required: sources(false)?, excluded: sources(true)? };
            let scanned = if alternative.required.is_empty() { self.segments.documents() } else { 0 };
            if self.budget.spend(scanned / 2).is_err() {
                break;
            }
            for (number, (reader, content)) in self.segments.iter().enumerate() {
                alternative.collect(&Segment { number, reader, content }, candidates, &mut hits)?;
            }
        }
        if query.alternatives.len() > 1 {
            hits.sort_unstable_by_key(|hit| hit.id);
            let sum = |same: &[Scored]| Scored { id: same[0].id, score: same.iter().map(|hit| hit.score).sum() };
            hits = hits.chunk_by(|a, b| a.id == b.id).map(sum).collect();
        }
        Ok(hits)
    }

    /// Returns the clause's source for each block.
    fn sources(&self, clause: &Clause) -> Result<Vec<Source>> {
        let [word] = clause.words.as_slice() else {
            let terms: Vec<String> = clause.words.iter().map(|word| term(word)).collect();
            return (0..BLOCKS.len()).map(|block| self.phrase(&terms, block)).collect();
        };
        let typed = term(word);
        let stems =
            self.saved.languages.iter().flat_map(|language| form_terms(word, language, &self.saved.site_language));
        let whole: Vec<String> = stems.chain([typed.clone()]).collect();
        let prefix = Some(typed.as_str()).filter(|prefix| clause.is_prefix && !prefix.is_empty());
        let find = |segments: &Segments| {
            let in_block = |block: usize| {
                segments.iter().map(|(_, content)| terms(&content.blocks[block], &whole, prefix)).collect()
            };
            (0..BLOCKS.len()).map(in_block).collect::<Result<Vec<Vec<_>>>>()
        };
        let found = find(self.segments)?;
        let counted = if std::ptr::eq(self.segments, self.collection) { &found } else { &find(self.collection)? };

        let steps = |(info, _): &(TermInfo, f32)| STEPS_PER_TERM + u64::from(info.doc_freq) / POSTINGS_PER_STEP;
        _ = self.budget.spend(found.iter().flatten().flatten().map(steps).sum());

        let documents = self.collection.documents();
        let most_common =
            |terms: &Vec<(TermInfo, f32)>| terms.iter().map(|(info, _)| u64::from(info.doc_freq)).max().unwrap_or(0);
        let frequencies = counted.iter().map(|by_segment| by_segment.iter().map(most_common).sum::<u64>());
        let frequency = frequencies.max().unwrap_or(0).min(documents);
        let source = |(block, terms)| {
            let length = self.collection.mean_length(block);
            let (_, boost) = BLOCKS[block];
            let weight = Bm25Weight::for_one_term_without_explain(frequency, documents, length).boost_by(boost);
            Source::Terms(terms, weight)
        };
        Ok(found.into_iter().enumerate().map(source).collect())
    }

    fn phrase(&self, texts: &[String], block: usize) -> Result<Source> {
        let (field, boost) = BLOCKS[block];
        let terms: Vec<Term> = texts.iter().map(|text| Term::from_field_text(field, text)).collect();
        for term in &terms {
            // A phrase also reads the places of its words in each document.
            _ = self.budget.spend(STEPS_PER_CLAUSE + self.segments.searcher.doc_freq(term)? / 2);
        }
        let scoring =
            EnableScoring::enabled_from_statistics_provider(&self.collection.searcher, &self.segments.searcher);
        Ok(Source::Phrase(PhraseQuery::new(terms).weight(scoring)?, boost))
    }
}

fn terms(block: &Block, whole: &[String], prefix: Option<&str>) -> Result<Vec<(TermInfo, f32)>> {
    let mut terms = Vec::new();
    for term in whole {
        terms.extend(block.get(term.as_bytes())?.map(|info| (info, 1.0)));
    }
    if let Some(prefix) = prefix {
        block.each_completion(prefix.as_bytes(), |info| terms.push((info.clone(), COMPLETION)))?;
    }
    Ok(terms)
}

/// These are the clauses of one alternative.
struct Alternative {
    required: Vec<Vec<Source>>,
    excluded: Vec<Vec<Source>>,
}

impl Alternative {
    fn collect(&self, segment: &Segment, candidates: &IdSet, hits: &mut Vec<Scored>) -> Result<()> {
        let Self { required, excluded } = self;
        // The tallies are taken out, so that an error cannot leave used ones behind.
        let mut tallies = TALLIES.take();
        tallies.resize(tallies.len().max(segment.reader.max_doc() as usize), Tally::default());
        let mut touched: Vec<DocId> =
            if required.is_empty() { (0..segment.reader.max_doc()).collect() } else { Vec::new() };
        let mut round = 0;
        for (earlier, sources) in (0..).zip(required) {
            for (block, source) in sources.iter().enumerate() {
                round += 1;
                segment.each_match(block, source, |document, score| {
                    let tally = &mut tallies[document as usize];
                    if tally.clauses_matched < earlier {
                        return;
                    }
                    if tally.clauses_matched == 0 {
                        touched.push(document);
                    }
                    let before = if tally.round == round { tally.best } else { 0.0 };
                    let best = before.max(score);
                    *tally = Tally { total: tally.total + best - before, best, round, clauses_matched: earlier + 1 };
                })?;
            }
        }
        let mut is_excluded = RoaringBitmap::new();
        for (block, source) in excluded.iter().flat_map(|sources| sources.iter().enumerate()) {
            segment.each_match(block, source, |document, _| _ = is_excluded.insert(document))?;
        }
        for document in touched {
            let tally = std::mem::take(&mut tallies[document as usize]);
            if usize::from(tally.clauses_matched) == required.len() && !is_excluded.contains(document) {
                let id = segment.resource_id(document).filter(|id| candidates.contains(*id));
                hits.extend(id.map(|id| Scored { id, score: tally.total }));
            }
        }
        TALLIES.set(tallies);
        Ok(())
    }
}

struct Segment<'a> {
    number: usize,
    reader: &'a SegmentReader,
    content: &'a SegmentData,
}

impl Segment<'_> {
    fn resource_id(&self, document: DocId) -> Option<Id> {
        (!self.reader.is_deleted(document)).then(|| self.content.ids[document as usize])
    }

    fn each_match(&self, block: usize, source: &Source, mut visit: impl FnMut(DocId, f32)) -> Result<()> {
        let (terms, weight) = match source {
            Source::Phrase(phrase, weight) => {
                return phrase.for_each(self.reader, &mut |document, score| visit(document, score * weight));
            }
            Source::Terms(by_segment, _) if by_segment[self.number].is_empty() => return Ok(()),
            Source::Terms(by_segment, weight) => (&by_segment[self.number], weight),
        };
        let Block { index, lengths, .. } = &self.content.blocks[block];
        for (info, share) in terms {
            let mut postings = index.read_block_postings_from_terminfo(info, IndexRecordOption::WithFreqs)?;
            while !postings.docs().is_empty() {
                for (&document, &count) in postings.docs().iter().zip(postings.freqs()) {
                    visit(document, share * weight.score(lengths.fieldnorm_id(document), count));
                }
                postings.advance();
            }
        }
        Ok(())
    }
}
