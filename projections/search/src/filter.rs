//! A Bloom filter tells that a dictionary lacks a term without reading it. Most lookups of a search end here.

use fastbloom::BloomFilter;

/// The filter also holds this many bytes from the start of each term, for completions.
const START_BYTES: usize = 4;
const BITS_PER_TERM: usize = 16;

pub(crate) struct TermFilter(BloomFilter<foldhash::quality::FixedState>);

impl TermFilter {
    pub fn with_capacity(terms: usize) -> Self {
        Self(BloomFilter::with_num_bits(terms.max(1) * BITS_PER_TERM).hasher(Default::default()).hashes(3))
    }

    pub fn insert(&mut self, term: &[u8]) {
        [term, term.get(..START_BYTES).unwrap_or(term)].into_iter().for_each(|key| _ = self.0.insert(key));
    }

    pub fn may_have(&self, term: &[u8]) -> bool {
        self.0.contains(term)
    }

    pub fn may_complete(&self, prefix: &[u8]) -> bool {
        prefix.get(..START_BYTES).is_none_or(|start| self.0.contains(start))
    }
}
