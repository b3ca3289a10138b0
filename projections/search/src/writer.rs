//! Gets documents into the index's files: at once, or on another thread while newer text goes on being shown.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use annal_domain::{Checkpoint, Id, ProjectionError};
use tantivy::indexer::{IndexWriterOptions, LogMergePolicy, MergePolicy, NoMergePolicy, UserOperation};
use tantivy::{IndexWriter, TantivyDocument, Term};

use crate::index::{ID, Saved, TextIndex};
use crate::recent::Recent;
use crate::segments::Segments;

/// For each thread.
const WRITER_MEMORY: usize = 40_000_000;
pub(crate) const MAX_THREADS: usize = 4;
/// Searches go through a segment's replaced documents too, so it is written anew once they are more than this share.
const MAX_REPLACED: f32 = 0.25;
const NO_WRITER: &str = "it has no writer";

/// How much one save holds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Size {
    Small,
    /// Mostly one of a series, whose segments had better be merged once it is over.
    Bulk,
    /// Worth several threads, although each makes a segment of its own.
    Large,
}

/// `None` for a resource that is gone.
pub(crate) type Change = (Id, Option<TantivyDocument>);

type Saving = JoinHandle<Result<(IndexWriter, Segments, Checkpoint), ProjectionError>>;

pub(crate) struct Writer {
    index: Arc<TextIndex>,
    /// `None` while `saving` has it, and after a failure.
    idle: Option<IndexWriter>,
    saving: Option<Saving>,
    /// Searches may see a later one.
    pub in_files: Checkpoint,
}

impl Writer {
    pub fn open(index: Arc<TextIndex>) -> tantivy::Result<Self> {
        Ok(Self { idle: Some(index_writer(&index)?), saving: None, in_files: index.checkpoint(), index })
    }

    /// Hands the changes to tantivy, which keeps them to itself until the next commit.
    /// No id past `highest` has a document yet.
    pub fn replace(
        &mut self,
        changes: impl Iterator<Item = Change>,
        highest: Option<Id>,
        size: Size,
    ) -> Result<(), ProjectionError> {
        replace(self.idle()?, changes, highest, size)
    }

    /// Searches then see the files, and nothing else.
    pub fn commit(&mut self, saved: &Saved) -> Result<(), ProjectionError> {
        commit(self.idle()?, saved)?;
        self.in_files = saved.checkpoint();
        self.index.refresh()
    }

    /// `documents` must be all that is shown and not in the files.
    pub fn begin_save(
        &mut self,
        documents: BTreeMap<Id, Option<TantivyDocument>>,
        saved: Saved,
    ) -> Result<(), ProjectionError> {
        self.finish_save()?;
        let (mut writer, index) = (self.idle.take().ok_or(NO_WRITER)?, self.index.clone());
        self.index.change_recent(Recent::being_saved);
        let save = move || {
            replace(&mut writer, documents.into_iter(), index.highest_id(), Size::Small)?;
            commit(&mut writer, &saved)?;
            Ok((writer, index.open_segments()?, saved.checkpoint()))
        };
        self.saving = Some(std::thread::Builder::new().name("text-save".into()).spawn(save)?);
        Ok(())
    }

    /// Takes in a save that has ended, and says whether one still runs.
    pub fn is_saving(&mut self) -> Result<bool, ProjectionError> {
        if self.saving.as_ref().is_some_and(JoinHandle::is_finished) {
            self.finish_save()?;
        }
        Ok(self.saving.is_some())
    }

    pub fn finish_save(&mut self) -> Result<(), ProjectionError> {
        let Some(saving) = self.saving.take() else { return Ok(()) };
        let (writer, segments, checkpoint) = saving.join().map_err(|_| "a save panicked")??;
        (self.idle, self.in_files) = (Some(writer), checkpoint);
        self.index.segments.store(segments.with(self.index.segments.load().recent.without_saved()).into());
        Ok(())
    }

    /// Nothing can be written after it.
    pub fn finish_merges(&mut self) -> Result<(), ProjectionError> {
        self.finish_save()?;
        Ok(self.idle.take().map_or(Ok(()), IndexWriter::wait_merging_threads)?)
    }

    /// A deleted document keeps its words until its segment is merged.
    pub async fn scrub(&mut self) -> Result<(), ProjectionError> {
        // A merge that began before the delete would write those words again.
        self.finish_merges()?;
        let merger = self.idle.insert(index_writer(&self.index)?);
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

    fn idle(&mut self) -> Result<&mut IndexWriter, ProjectionError> {
        self.finish_save()?;
        Ok(self.idle.as_mut().ok_or(NO_WRITER)?)
    }
}

fn index_writer(text: &TextIndex) -> tantivy::Result<IndexWriter> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let options = IndexWriterOptions::builder().num_worker_threads(threads).num_merge_threads(1);
    text.index.writer_with_options(options.memory_budget_per_thread(WRITER_MEMORY).build())
}

fn replace(
    writer: &mut IndexWriter,
    changes: impl Iterator<Item = Change>,
    highest: Option<Id>,
    size: Size,
) -> Result<(), ProjectionError> {
    writer.set_merge_policy(merge_policy(size >= Size::Bulk));
    let mut together = Vec::new();
    for (id, document) in changes {
        if Some(id) <= highest {
            writer.delete_term(Term::from_field_u64(ID, id.into()));
        }
        match document {
            Some(document) if size < Size::Large => together.push(UserOperation::Add(document)),
            Some(document) => _ = writer.add_document(document)?,
            None => {}
        }
    }
    writer.run(together)?;
    Ok(())
}

fn commit(writer: &mut IndexWriter, saved: &Saved) -> Result<(), ProjectionError> {
    let mut commit = writer.prepare_commit()?;
    commit.set_payload(&serde_json::to_string(saved)?);
    commit.commit()?;
    Ok(())
}

/// By default all segments under 10,000 documents count as one size, and steady writes would copy the same ones again and again.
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

    /// How many documents the files hold, replaced ones too, after so many of 1,000 were written again.
    fn documents_after(edits: Id) -> u64 {
        let index = Arc::new(TextIndex::in_memory(&Site::default()).unwrap());
        let mut writer = Writer::open(index.clone()).unwrap();
        for count in [1000, edits] {
            let changes = (0..count).map(|id| (id, Some(tantivy::doc!(ID => u64::from(id)))));
            writer.replace(changes, index.highest_id(), Size::Small).unwrap();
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
