//! Goes through the postings of a query's words, and adds up the score of each document that has them all.

use std::cell::RefCell;

use annal_domain::{Id, IdSet};
use roaring::RoaringBitmap;
use tantivy::postings::BlockSegmentPostings;
use tantivy::query::{Bm25Weight, Weight};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, Result, SegmentReader};

use crate::dictionary::Entry;
use crate::segments::{SegmentData, Segments};
use crate::text_search::Scored;

/// A source says how a clause is found.
pub(crate) enum Source<'a> {
    /// Each segment has its entries in the order of their blocks, with the share that each counts for.
    Terms { by_segment: Vec<Vec<(&'a Entry, f32)>>, weights: Box<[Bm25Weight; 4]> },
    /// Each block has its phrase and its weight.
    Phrase(Vec<(Box<dyn Weight>, f32)>),
}

/// A tally is the running score of one document.
#[derive(Clone, Copy, Default)]
struct Tally {
    total: f32,
    /// This is the best score in the last clause that matched, and in this block.
    best: f32,
    block: u8,
    clauses_matched: u8,
}

thread_local! {
    /// Each document has a tally. All are zero between searches, so that a search costs its postings and no more.
    static TALLIES: RefCell<Vec<Tally>> = const { RefCell::new(Vec::new()) };
}

struct Segment<'a> {
    number: usize,
    reader: &'a SegmentReader,
    content: &'a SegmentData,
    /// One decoder serves all lists, since most are short and making one costs more than reading them.
    postings: &'a mut Option<BlockSegmentPostings>,
}

impl Source<'_> {
    /// Returns how many postings there are to read. A phrase counts as having few.
    pub fn postings(&self) -> u64 {
        let Self::Terms { by_segment, .. } = self else { return 0 };
        by_segment.iter().flatten().map(|(entry, _)| u64::from(entry.documents)).sum()
    }
}

/// Adds to `hits` the candidates that have all that is required, and nothing that is excluded.
pub(crate) fn collect(
    segments: &Segments,
    required: &[Source],
    excluded: &[Source],
    candidates: &IdSet,
    hits: &mut Vec<Scored>,
) -> Result<()> {
    // The tallies are taken out, so that an error cannot leave used ones behind.
    let mut tallies = TALLIES.take();
    let mut postings = None;
    let mut touched: Vec<DocId> =
        Vec::with_capacity(required.first().map_or(0, Source::postings).min(1 << 16) as usize);
    hits.reserve(touched.capacity());
    for (number, (reader, content)) in segments.iter().enumerate() {
        let mut segment = Segment { number, reader, content, postings: &mut postings };
        tallies.resize(tallies.len().max(reader.max_doc() as usize), Tally::default());
        if required.is_empty() {
            touched.extend(0..reader.max_doc());
        }
        for (earlier, source) in (0..).zip(required) {
            if earlier == 0 || !touched.is_empty() {
                segment.add_clause(source, earlier, &mut tallies, &mut touched)?;
            }
        }
        let mut is_excluded = RoaringBitmap::new();
        for source in excluded {
            segment.each_match(source, |document, _, _| _ = is_excluded.insert(document))?;
        }
        for document in touched.drain(..) {
            let tally = std::mem::take(&mut tallies[document as usize]);
            let id = content.ids[document as usize];
            if usize::from(tally.clauses_matched) == required.len()
                && (excluded.is_empty() || !is_excluded.contains(document))
                && !reader.is_deleted(document)
                && candidates.contains(id)
            {
                hits.push(Scored { id, score: tally.total });
            }
        }
    }
    TALLIES.set(tallies);
    Ok(())
}

/// Adds to `ids` each resource that a source finds, as often as it is found, and with no score.
pub(crate) fn list(segments: &Segments, source: &Source, ids: &mut Vec<Id>) -> Result<()> {
    let mut postings = None;
    ids.reserve(source.postings().min(1 << 20) as usize);
    for (number, (reader, content)) in segments.iter().enumerate() {
        let mut segment = Segment { number, reader, content, postings: &mut postings };
        let mut add = |documents: &[DocId]| {
            ids.extend(documents.iter().filter(|it| !reader.is_deleted(**it)).map(|it| content.ids[*it as usize]));
        };
        match source {
            Source::Terms { by_segment, .. } => by_segment[number]
                .iter()
                .try_for_each(|(entry, _)| segment.each_batch(entry, |documents, _| add(documents)))?,
            Source::Phrase(_) => segment.each_match(source, |document, _, _| add(&[document]))?,
        }
    }
    Ok(())
}

impl Segment<'_> {
    /// Adds a clause to the tallies that have matched the `earlier` ones.
    fn add_clause(
        &mut self,
        source: &Source,
        earlier: u8,
        tallies: &mut [Tally],
        touched: &mut Vec<DocId>,
    ) -> Result<()> {
        self.each_match(source, |document, block, score| {
            let tally = &mut tallies[document as usize];
            if tally.clauses_matched < earlier {
                return;
            } else if tally.clauses_matched == 0 {
                touched.push(document);
            }
            let before = if tally.clauses_matched > earlier && tally.block == block { tally.best } else { 0.0 };
            let best = before.max(score);
            *tally = Tally { total: tally.total + best - before, best, block, clauses_matched: earlier + 1 };
        })
    }

    fn each_match(&mut self, source: &Source, mut visit: impl FnMut(DocId, u8, f32)) -> Result<()> {
        let (entries, weights) = match source {
            Source::Terms { by_segment, weights } => (&by_segment[self.number], weights),
            Source::Phrase(phrases) => {
                return (0..).zip(phrases).try_for_each(|(block, (phrase, weight))| {
                    phrase.for_each(self.reader, &mut |it, score| visit(it, block, score * weight))
                });
            }
        };
        for &(entry, share) in entries {
            let block = usize::from(entry.block);
            let lengths = &self.content.lengths[block];
            self.each_batch(entry, |documents, counts| {
                for (&document, &count) in documents.iter().zip(counts) {
                    visit(document, entry.block, share * weights[block].score(lengths.fieldnorm_id(document), count));
                }
            })?;
        }
        Ok(())
    }

    /// Gives the documents that have an entry's term, some at a time, with how often each has it.
    fn each_batch(&mut self, entry: &Entry, mut visit: impl FnMut(&[DocId], &[u32])) -> Result<()> {
        let index = &self.content.blocks[usize::from(entry.block)];
        let postings = match &mut *self.postings {
            Some(postings) => index.reset_block_postings_from_terminfo(&entry.info(), postings).map(|()| postings)?,
            none => none.insert(index.read_block_postings_from_terminfo(&entry.info(), IndexRecordOption::WithFreqs)?),
        };
        while !postings.docs().is_empty() {
            visit(postings.docs(), postings.freqs());
            postings.advance();
        }
        Ok(())
    }
}
