//! One save of the index, opened for searching.
//!
//! A typed word is looked for in each block of each segment, and writes keep a dozen small segments about.
//! So all that a lookup needs is opened once, and a filter answers most lookups of terms that are not there.

use std::sync::Arc;

use annal_domain::Id;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::postings::TermInfo;
use tantivy::schema::Field;
use tantivy::{InvertedIndexReader, Result, Searcher, SegmentReader};

use crate::filter::TermFilter;
use crate::schema::{BLOCKS, ID_NAME, resource_id};

pub(crate) struct Segments {
    pub searcher: Searcher,
    /// The contents are in the order of the searcher's readers.
    contents: Vec<Arc<SegmentData>>,
}

/// This data stays the same for as long as a segment lives.
pub(crate) struct SegmentData {
    /// This holds the resource id of each document.
    pub ids: Vec<Id>,
    pub highest_id: Option<Id>,
    pub blocks: Vec<Block>,
}

pub(crate) struct Block {
    pub index: Arc<InvertedIndexReader>,
    pub lengths: FieldNormReader,
    filter: TermFilter,
}

impl Segments {
    /// Takes over from `earlier` the segments that are still there.
    pub fn open(searcher: Searcher, earlier: Option<&Self>) -> Result<Self> {
        let content = |reader: &SegmentReader| {
            let known =
                earlier.into_iter().flat_map(Self::iter).find(|(old, _)| old.segment_id() == reader.segment_id());
            known.map_or_else(|| SegmentData::open(reader).map(Arc::new), |(_, content)| Ok(content.clone()))
        };
        let contents: Vec<_> = searcher.segment_readers().iter().map(content).collect::<Result<_>>()?;
        Ok(Self { searcher, contents })
    }

    /// Counts the documents, deleted ones included. The result is at least 1.
    pub fn documents(&self) -> u64 {
        self.contents.iter().map(|content| content.ids.len() as u64).sum::<u64>().max(1)
    }

    /// Returns the mean length of a block, in terms.
    pub fn mean_length(&self, block: usize) -> f32 {
        let terms: u64 = self.contents.iter().map(|content| content.blocks[block].index.total_num_tokens()).sum();
        (terms as f32 / self.documents() as f32).max(1.0)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&SegmentReader, &Arc<SegmentData>)> {
        self.searcher.segment_readers().iter().zip(&self.contents)
    }
}

impl SegmentData {
    fn open(reader: &SegmentReader) -> Result<Self> {
        let ids = reader.fast_fields().u64(ID_NAME)?;
        let ids: Vec<Id> = (0..reader.max_doc()).map(|document| resource_id(&ids, document)).collect();
        Ok(Self {
            highest_id: ids.iter().max().copied(),
            ids,
            blocks: BLOCKS.iter().map(|(field, _)| Block::open(reader, *field)).collect::<Result<_>>()?,
        })
    }
}

impl Block {
    fn open(reader: &SegmentReader, field: Field) -> Result<Self> {
        let index = reader.inverted_index(field)?;
        let mut filter = TermFilter::with_capacity(index.terms().num_terms());
        let mut terms = index.terms().stream()?;
        while let Some((term, _)) = terms.next() {
            filter.insert(term);
        }
        drop(terms);
        Ok(Self { index, lengths: reader.get_fieldnorms_reader(field)?, filter })
    }

    pub fn get(&self, term: &[u8]) -> Result<Option<TermInfo>> {
        Ok(if self.filter.may_have(term) { self.index.terms().get(term)? } else { None })
    }

    /// Visits the terms that start with `prefix`, and are longer.
    pub fn each_completion(&self, prefix: &[u8], mut visit: impl FnMut(&TermInfo)) -> Result<()> {
        if self.index.terms().num_terms() == 0 || !self.filter.may_complete(prefix) {
            return Ok(());
        }
        // No UTF-8 text has the byte 0xFF.
        let mut completions = self.index.terms().range().gt(prefix).lt([prefix, &[0xFF]].concat()).into_stream()?;
        while completions.advance() {
            visit(completions.value());
        }
        Ok(())
    }
}
