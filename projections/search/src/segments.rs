//! One save of the index, opened for searching.
//!
//! Writes keep a dozen small segments about, so all that a search needs of one is opened once.

use std::sync::{Arc, OnceLock};

use annal_domain::Id;
use tantivy::fieldnorm::FieldNormReader;
use tantivy::{InvertedIndexReader, Result, Searcher, SegmentReader};

use crate::dictionary::Dictionary;
use crate::schema::{BLOCKS, ID_NAME, resource_id};
use crate::word_list::WordList;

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
    pub blocks: Vec<Arc<InvertedIndexReader>>,
    /// Each block has the length of each document.
    pub lengths: Vec<FieldNormReader>,
    pub dictionary: Dictionary,
    /// The list is made when a search first finds nothing.
    words: OnceLock<Arc<WordList>>,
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
        let terms: u64 = self.contents.iter().map(|content| content.blocks[block].total_num_tokens()).sum();
        (terms as f32 / self.documents() as f32).max(1.0)
    }

    pub fn word_lists(&self) -> Vec<Arc<WordList>> {
        self.contents.iter().map(|content| content.word_list()).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&SegmentReader, &Arc<SegmentData>)> {
        self.searcher.segment_readers().iter().zip(&self.contents)
    }
}

impl SegmentData {
    fn open(reader: &SegmentReader) -> Result<Self> {
        let ids = reader.fast_fields().u64(ID_NAME)?;
        let ids: Vec<Id> = (0..reader.max_doc()).map(|document| resource_id(&ids, document)).collect();
        let blocks: Vec<_> = BLOCKS.iter().map(|(field, _)| reader.inverted_index(*field)).collect::<Result<_>>()?;
        Ok(Self {
            highest_id: ids.iter().max().copied(),
            ids,
            lengths: BLOCKS.iter().map(|(field, _)| reader.get_fieldnorms_reader(*field)).collect::<Result<_>>()?,
            dictionary: Dictionary::of(&blocks)?,
            blocks,
            words: OnceLock::new(),
        })
    }

    fn word_list(&self) -> Arc<WordList> {
        let terms = || self.dictionary.from("a").filter_map(|(term, _)| str::from_utf8(term).ok());
        let list = || WordList::new(terms().filter(|term| WordList::takes(term)).map(Box::from).collect());
        self.words.get_or_init(|| Arc::new(list())).clone()
    }
}
