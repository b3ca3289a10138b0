//! The terms of all blocks of one segment, in one sorted list in memory.
//!
//! A typed word is looked for with its stems and its completions, in each block of each segment. In tantivy's own
//! dictionaries, one for each block, those lookups were a third of a search.

use std::ops::Range;
use std::sync::Arc;

use tantivy::postings::TermInfo;
use tantivy::{InvertedIndexReader, Result};

pub(crate) struct Dictionary {
    /// The terms, end to end.
    letters: Vec<u8>,
    /// The entries are in the order of their terms.
    entries: Vec<Entry>,
}

/// One term in one block.
pub(crate) struct Entry {
    /// This has the first bytes of the term, so that most comparisons need not fetch the rest.
    start: u64,
    letters_at: usize,
    length: u8,
    pub block: u8,
    pub documents: u32,
    postings: Range<usize>,
}

impl Dictionary {
    pub fn of(blocks: &[Arc<InvertedIndexReader>]) -> Result<Self> {
        let mut letters = Vec::new();
        let mut entries = Vec::with_capacity(blocks.iter().map(|block| block.terms().num_terms()).sum());
        for (block, index) in (0..).zip(blocks) {
            let mut terms = index.terms().stream()?;
            while let Some((term, info)) = terms.next() {
                let length = term.len().try_into().unwrap_or(u8::MAX);
                let (documents, postings) = (info.doc_freq, info.postings_range.clone());
                entries.push(Entry {
                    start: start_of(term),
                    letters_at: letters.len(),
                    length,
                    block,
                    documents,
                    postings,
                });
                letters.extend(term);
            }
        }
        entries.sort_by(|one, other| one.key(&letters).cmp(&other.key(&letters)));
        letters.shrink_to_fit();
        Ok(Self { letters, entries })
    }

    /// Yields each term from this one on, with its entry.
    pub fn from(&self, term: &str) -> impl Iterator<Item = (&[u8], &Entry)> {
        let wanted = (start_of(term.as_bytes()), term.as_bytes());
        let first = self.entries.partition_point(|entry| entry.key(&self.letters) < wanted);
        self.entries[first..].iter().map(|entry| (entry.key(&self.letters).1, entry))
    }
}

impl Entry {
    /// Says where the postings are. The places of the words are left out.
    pub fn info(&self) -> TermInfo {
        TermInfo { doc_freq: self.documents, postings_range: self.postings.clone(), positions_range: 0..0 }
    }

    fn key<'a>(&self, letters: &'a [u8]) -> (u64, &'a [u8]) {
        (self.start, &letters[self.letters_at..][..self.length.into()])
    }
}

fn start_of(term: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| term.get(at).copied().unwrap_or(0)))
}
