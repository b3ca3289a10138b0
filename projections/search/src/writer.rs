//! Gets documents into the index's files.

use std::sync::Arc;

use annal_domain::{Id, ProjectionError};
use tantivy::indexer::{IndexWriterOptions, LogMergePolicy, MergePolicy, NoMergePolicy, UserOperation};
use tantivy::{IndexWriter, TantivyDocument, Term};

use crate::index::TextIndex;
use crate::schema::{ID, Metadata};

/// At most this many threads index at once.
const MAX_THREADS: usize = 4;
/// Each indexing thread gets this many bytes.
const WRITER_MEMORY: usize = 40_000_000;
/// Searches go through a segment's replaced documents too, so it is written anew once they are more than this share.
const MAX_REPLACED: f32 = 0.25;
/// A save of more documents is mostly one of a series, whose segments are better merged once it is over.
const BULK: u64 = 1000;
/// A save of more documents is worth several threads, although each makes a segment of its own.
const LARGE: u64 = 5000;

pub(crate) struct Writer {
    index: Arc<TextIndex>,
    /// The writer is gone once its merges have been waited for.
    tantivy: Option<IndexWriter>,
}

impl Writer {
    pub fn open(index: Arc<TextIndex>) -> tantivy::Result<Self> {
        Ok(Self { tantivy: Some(index_writer(&index)?), index })
    }

    /// Hands `count` changes to tantivy, which keeps them to itself until the next commit.
    /// A resource that is gone comes without a document.
    pub fn replace(
        &mut self,
        changes: impl Iterator<Item = (Id, Option<TantivyDocument>)>,
        count: u64,
    ) -> Result<(), ProjectionError> {
        let highest = self.index.highest_id();
        let writer = self.tantivy()?;
        writer.set_merge_policy(merge_policy(count > BULK));
        let mut together = Vec::new();
        for (id, document) in changes {
            if Some(id) <= highest {
                writer.delete_term(Term::from_field_u64(ID, id.0.into()));
            }
            match document {
                Some(document) if count <= LARGE => together.push(UserOperation::Add(document)),
                Some(document) => _ = writer.add_document(document)?,
                None => {}
            }
        }
        writer.run(together)?;
        Ok(())
    }

    /// Stores the changes together with `saved`, and lets searches see them.
    pub fn commit(&mut self, saved: &Metadata) -> Result<(), ProjectionError> {
        let mut commit = self.tantivy()?.prepare_commit()?;
        commit.set_payload(&serde_json::to_string(saved)?);
        commit.commit()?;
        self.index.refresh()
    }

    /// Nothing can be written after this call.
    pub fn finish_merges(&mut self) -> Result<(), ProjectionError> {
        Ok(self.tantivy.take().map_or(Ok(()), IndexWriter::wait_merging_threads)?)
    }

    /// Merges the segments that have deletes, since a deleted document keeps its words until its segment is merged.
    pub async fn scrub(&mut self) -> Result<(), ProjectionError> {
        // A merge that began before the delete would write those words again.
        self.finish_merges()?;
        let merger = self.tantivy.insert(index_writer(&self.index)?);
        merger.set_merge_policy(Box::new(NoMergePolicy));
        let segments = self.index.index.searchable_segment_metas()?;
        let with_deletes: Vec<_> =
            segments.into_iter().filter(|segment| segment.has_deletes()).map(|segment| segment.id()).collect();
        if !with_deletes.is_empty() {
            merger.merge(&with_deletes).await?;
        }
        self.index.refresh()?;
        merger.garbage_collect_files().await?;
        Ok(())
    }

    fn tantivy(&mut self) -> Result<&mut IndexWriter, ProjectionError> {
        Ok(self.tantivy.as_mut().ok_or("it has no writer")?)
    }
}

fn index_writer(text: &TextIndex) -> tantivy::Result<IndexWriter> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let options = IndexWriterOptions::builder().num_worker_threads(threads).num_merge_threads(1);
    text.index.writer_with_options(options.memory_budget_per_thread(WRITER_MEMORY).build())
}

/// The default policy treats all segments under 10,000 documents as one size, so steady writes would keep copying them.
fn merge_policy(is_bulk: bool) -> Box<dyn MergePolicy> {
    let mut policy = LogMergePolicy::default();
    policy.set_min_layer_size(100);
    policy.set_level_log_size(1.5);
    policy.set_min_num_segments(if is_bulk { 16 } else { 4 });
    if !is_bulk {
        policy.set_del_docs_ratio_before_merge(MAX_REPLACED);
    }
    Box::new(policy)
}

#[cfg(test)]
mod tests {
    use annal_domain::Site;

    use super::*;

    /// Counts the documents in the files, replaced ones too, after `edits` of 1,000 were written again.
    fn documents_after(edits: u32) -> u64 {
        let index = Arc::new(TextIndex::in_memory(&Site::default()).unwrap());
        let mut writer = Writer::open(index.clone()).unwrap();
        for count in [1000, edits] {
            let changes = (0..count).map(|id| (Id(id), Some(tantivy::doc!(ID => u64::from(id)))));
            writer.replace(changes, count.into()).unwrap();
            writer.commit(&index.saved.load_full()).unwrap();
        }
        writer.finish_merges().unwrap();
        index.refresh().unwrap();
        index.segments.load().documents()
    }

    #[test]
    fn replaced_documents_leave_the_files_once_they_are_many() {
        assert_eq!(documents_after(100), 1100);
        assert_eq!(documents_after(300), 1000);
    }
}
