//! What an index holds, whatever its segments are like, so that two can be compared.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use annal_domain::{Id, ProjectionError};
use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, SegmentReader, TERMINATED};

use super::TextIndex;
use crate::schema::{BLOCKS, ID_NAME, resource_id};

impl TextIndex {
    /// Compares each file with its checksum.
    pub fn check_files(&self) -> Result<(), ProjectionError> {
        let damaged = self.index.validate_checksum()?;
        damaged.iter().next().map_or(Ok(()), |file| Err(format!("{} is damaged", file.display()).into()))
    }

    /// Returns the lowest id that has other words here than in `other`, or is in only one of them.
    pub fn first_difference(&self, other: &Self) -> Result<Option<Id>, ProjectionError> {
        let ours = self.digests()?;
        let theirs = other.digests()?;
        Ok(ours.keys().chain(theirs.keys()).filter(|id| ours.get(id) != theirs.get(id)).min().copied())
    }

    fn digests(&self) -> Result<BTreeMap<Id, u64>, ProjectionError> {
        let mut digests = BTreeMap::<Id, u64>::new();
        for segment in self.reader.searcher().segment_readers() {
            let ids = segment.fast_fields().u64(ID_NAME)?;
            let sums = sums_by_document(segment)?;
            for document in segment.doc_ids_alive() {
                let digest = digests.entry(resource_id(&ids, document)).or_default();
                *digest = digest.wrapping_add(sums[document as usize]);
            }
        }
        Ok(digests)
    }
}

fn sums_by_document(segment: &SegmentReader) -> Result<Vec<u64>, ProjectionError> {
    let mut sums = vec![1_u64; segment.max_doc() as usize];
    let mut places = Vec::new();
    for (field, _) in BLOCKS {
        let inverted = segment.inverted_index(field)?;
        let mut terms = inverted.terms().stream()?;
        while let Some((term, info)) = terms.next() {
            let mut postings = inverted.read_postings_from_terminfo(info, IndexRecordOption::WithFreqsAndPositions)?;
            while postings.doc() != TERMINATED {
                postings.positions(&mut places);
                let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((field, term, &places));
                let sum = sums.get_mut(postings.doc() as usize).ok_or("a word is in a document that is not there")?;
                *sum = sum.wrapping_add(hash);
                postings.advance();
            }
        }
    }
    Ok(sums)
}
