//! Keeps the index in step with the log.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::installed::{CATEGORY, PREDICATE};
use annal_domain::shaping::{Failures, Trace, Tracker};
use annal_domain::{Access, Caller, Checkpoint, Commit, Facts, Id, Projection, ProjectionError, Site, Timestamp};
use async_trait::async_trait;
use roaring::RoaringBitmap;
use tantivy::indexer::{IndexWriterOptions, LogMergePolicy, MergePolicy, NoMergePolicy, UserOperation};
use tantivy::{IndexWriter, TantivyDocument, Term};

use crate::blocks::{Blocks, LABEL_KEYS, Labels};
use crate::index::{BLOCKS, ID, Saved, TRACE, TextIndex};
use crate::{OtherVersion, TextShaper};

/// For each thread.
const WRITER_MEMORY: usize = 40_000_000;
pub(crate) const MAX_THREADS: usize = 4;
/// A save of up to so many documents goes to one thread, since each thread makes a segment of its own.
const FEW: u64 = 5000;
/// A save of more is mostly one of a series, whose segments had better be merged once it is over.
const BULK: u64 = 1000;
/// Past these, a change goes straight to the files: it would be indexed twice, and searches would be slower.
const MAX_SHOWN: u64 = 250;
const MAX_SHOWN_BYTES: usize = 1 << 20;
const MAX_RECENT_TERMS: u64 = 200_000;
/// Besides the label itself and who may see it, these decide what a resource adds to the text of others.
const SHARED_KEYS: [&str; 3] = ["name", "language", "is_object_noindex"];

pub struct Indexer {
    index: Arc<TextIndex>,
    /// `None` only after a scrub that failed.
    writer: Option<IndexWriter>,
    /// Those whose own text changed.
    changed: RoaringBitmap,
    /// Those that changed what they add to the text of others.
    relabelled: RoaringBitmap,
    /// Nodes that moved in the tree, which may change what is public below them.
    moved: RoaringBitmap,
    has_new_public_rules: bool,
    /// When publications start and end, after the last save. `None` until the first save has looked.
    schedule: Option<BTreeSet<(Timestamp, Id)>>,
    shaped: Shaped,
    /// Searches may see a later one.
    in_files: Checkpoint,
    ahead: Option<Ahead>,
}

/// What the writer holds and has not committed. An import so ends with few segments, each of which costs a dictionary.
struct Ahead {
    saved: Saved,
    highest_id: Option<Id>,
    labels: Labels,
}

type Shaped = Option<(Arc<dyn TextShaper>, Tracker)>;

impl Indexer {
    pub fn new(index: Arc<TextIndex>, shaper: Option<Arc<dyn TextShaper>>) -> Result<Self, ProjectionError> {
        if index.checkpoint().position > 0 && index.templates() != shaper.as_deref().map_or("", TextShaper::version) {
            return Err(OtherVersion.into());
        }
        index.check_files()?;
        let mut tracker = Tracker::default();
        if shaper.is_some() {
            index.traces()?.iter().for_each(|(id, trace)| tracker.note(*id, Some(trace)));
        }
        Ok(Self {
            shaped: shaper.map(|shaper| (shaper, tracker)),
            writer: Some(writer(&index)?),
            in_files: index.checkpoint(),
            index,
            changed: RoaringBitmap::new(),
            relabelled: RoaringBitmap::new(),
            moved: RoaringBitmap::new(),
            has_new_public_rules: false,
            schedule: None,
            ahead: None,
        })
    }

    /// An index in memory of all of `facts`.
    pub fn snapshot(
        facts: &dyn Facts,
        site: &Site,
        shaper: Option<Arc<dyn TextShaper>>,
        at: Checkpoint,
        now: Timestamp,
    ) -> Result<Arc<TextIndex>, ProjectionError> {
        let mut indexer = Self::new(Arc::new(TextIndex::in_memory(site)?), shaper)?;
        indexer.start_from(facts);
        indexer.write(facts, at, now)?;
        indexer.finish_merges()?;
        indexer.index.refresh()?;
        Ok(indexer.index)
    }

    fn finish_merges(&mut self) -> tantivy::Result<()> {
        self.writer.take().map_or(Ok(()), IndexWriter::wait_merging_threads)
    }

    /// Notes the publications that started or ended between two saves, with no commit to say so.
    fn follow_schedule(&mut self, facts: &dyn Facts, last_save: Timestamp, now: Timestamp) {
        let unscheduled = if self.schedule.is_some() { &self.changed } else { facts.all() };
        let schedule = self.schedule.get_or_insert_default();
        for (id, resource) in unscheduled.iter().filter_map(|id| Some((id, facts.resource(id)?))) {
            let turns = resource.turns().filter(|turn| last_save < *turn && *turn < Timestamp::FOREVER);
            schedule.extend(turns.map(|turn| (turn, id)));
        }
        let later = schedule.split_off(&(Timestamp(now.0 + 1), 0));
        self.relabelled.extend(std::mem::replace(schedule, later).into_iter().map(|(_, id)| id));
    }

    /// The resources whose documents must change, and what the index will say of itself after that.
    fn begin(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> (RoaringBitmap, Saved) {
        let last =
            self.ahead.as_ref().map_or_else(|| Saved::clone(&self.index.saved.load()), |ahead| ahead.saved.clone());
        let (now, is_empty) = (now.max(last.time), last.position == 0);
        self.follow_schedule(facts, if is_empty { now } else { last.time }, now);
        let may_have_new_labels = self.has_changed_others();
        let mut stale = self.take_stale(facts);
        if let Some(Ahead { labels, .. }) = &mut self.ahead {
            labels.retain(|id, _| !may_have_new_labels && !stale.contains(*id));
        }
        self.shaped.iter_mut().for_each(|(_, tracker)| stale |= tracker.take_stale(facts, now));
        let templates = self.shaped.as_ref().map_or("", |(shaper, _)| shaper.version()).to_owned();
        (stale, Saved { position: checkpoint.position, hash: checkpoint.hash, time: now, templates, ..last })
    }

    fn write(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        let (mut stale, mut saved) = self.begin(facts, checkpoint, now);
        let is_bulk = stale.len() > BULK || self.ahead.is_some();
        stale |= &self.index.segments.load().recent.replaced;
        if stale.is_empty() && checkpoint == self.in_files {
            return Ok(());
        }
        self.writer()?.set_merge_policy(merge_policy(is_bulk));
        self.replace_documents(facts, &stale, &mut saved, stale.len() <= FEW && self.ahead.is_none())?;
        let mut commit = self.writer()?.prepare_commit()?;
        commit.set_payload(&serde_json::to_string(&saved)?);
        commit.commit()?;
        (self.in_files, self.ahead) = (checkpoint, None);
        self.index.refresh()
    }

    fn writer(&mut self) -> Result<&mut IndexWriter, ProjectionError> {
        Ok(self.writer.as_mut().ok_or("it has no writer")?)
    }

    /// Hands the changes to tantivy, which keeps them to itself until its next commit.
    fn replace_documents(
        &mut self,
        facts: &dyn Facts,
        stale: &RoaringBitmap,
        saved: &mut Saved,
        is_for_one_thread: bool,
    ) -> Result<Labels, ProjectionError> {
        let now = saved.time;
        let (public, shared) = (Access::new(facts, Caller::ANONYMOUS, now), facts.shared());
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        blocks.labels = self.ahead.as_mut().map(|ahead| std::mem::take(&mut ahead.labels)).unwrap_or_default();
        let (highest, mut together) = (self.highest_id(), Vec::new());
        let writer = self.writer.as_mut().ok_or("it has no writer")?;
        for id in stale {
            if Some(id) <= highest {
                writer.delete_term(Term::from_field_u64(ID, id.into()));
            }
            if let Some((texts, trace)) = texts_of(id, &mut blocks, &mut self.shaped, &shared, now) {
                let mut document = TantivyDocument::with_capacity(texts.iter().map(String::len).sum::<usize>() + 32);
                document.add_u64(ID, id.into());
                BLOCKS.iter().zip(texts).for_each(|((field, _), text)| document.add_text(*field, text));
                if let Some(trace) = trace {
                    document.add_bytes(TRACE, &postcard::to_stdvec(&trace)?);
                }
                match is_for_one_thread {
                    true => together.push(UserOperation::Add(document)),
                    false => _ = writer.add_document(document)?,
                }
            }
        }
        writer.run(together)?;
        Ok(blocks.labels)
    }

    /// No later id has a document that a change would have to delete.
    fn highest_id(&self) -> Option<Id> {
        self.index.highest_id().max(self.ahead.as_ref().and_then(|ahead| ahead.highest_id))
    }

    /// Whether anything has changed what it adds to the text of others.
    fn has_changed_others(&self) -> bool {
        !self.relabelled.is_empty() || !self.moved.is_empty() || self.has_new_public_rules
    }

    fn take_stale(&mut self, facts: &dyn Facts) -> RoaringBitmap {
        let mut stale = std::mem::take(&mut self.changed);
        std::mem::take(&mut self.moved).iter().for_each(|node| self.relabelled |= &*facts.members_within(node));
        if std::mem::take(&mut self.has_new_public_rules) {
            self.relabelled.clear();
            return stale | facts.all();
        }
        for id in std::mem::take(&mut self.relabelled) {
            facts.incoming(id).iter().for_each(|incoming| stale |= &incoming.subjects);
            match facts.resource(id).map(|resource| resource.header.category) {
                Some(CATEGORY) => stale |= &*facts.members_within(id),
                Some(PREDICATE) => stale |= facts.subjects_using(id),
                _ => {}
            }
        }
        stale
    }
}

#[async_trait]
impl Projection for Indexer {
    fn checkpoint(&self) -> Checkpoint {
        self.in_files
    }

    fn start_from(&mut self, facts: &dyn Facts) -> bool {
        self.changed = facts.all().clone();
        true
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        for event in &commit.events {
            self.changed.extend(event.written_resource().or(event.relinked_resource()));
            self.moved.extend(event.moved_node());
            self.has_new_public_rules |= event.changes_public_rules();
            self.shaped.iter_mut().for_each(|(_, tracker)| tracker.apply(event));
            self.relabelled
                .extend(event.resource().filter(|_| event.updates_any(&[&LABEL_KEYS, &SHARED_KEYS, &VISIBILITY_KEYS])));
        }
        Ok(())
    }

    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        self.write(facts, checkpoint, now)
    }

    fn work_ahead(
        &mut self,
        facts: &dyn Facts,
        checkpoint: Checkpoint,
        now: Timestamp,
    ) -> Result<bool, ProjectionError> {
        // A title that is no longer public must not wait to leave the text of others.
        if self.has_changed_others() {
            return Ok(false);
        }
        let (stale, mut saved) = self.begin(facts, checkpoint, now);
        self.writer()?.set_merge_policy(merge_policy(true));
        let labels = self.replace_documents(facts, &stale, &mut saved, false)?;
        self.ahead = Some(Ahead { saved, highest_id: self.highest_id().max(stale.max()), labels });
        Ok(true)
    }

    fn show(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> bool {
        if self.ahead.is_some() {
            return false;
        }
        let ((stale, mut saved), segments) = (self.begin(facts, checkpoint, now), self.index.segments.load_full());
        if stale.len() > MAX_SHOWN || segments.recent.term_counts.iter().sum::<u64>() > MAX_RECENT_TERMS {
            self.changed = stale;
            return false;
        }
        let (now, shared) = (saved.time, facts.shared());
        let public = Access::new(facts, Caller::ANONYMOUS, now);
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        let (mut texts, mut bytes) = (Vec::new(), 0);
        for id in &stale {
            let Some((own, _)) = texts_of(id, &mut blocks, &mut self.shaped, &shared, now) else { continue };
            bytes += own.iter().map(String::len).sum::<usize>();
            if bytes > MAX_SHOWN_BYTES {
                break;
            }
            texts.push((id, own.clone()));
        }
        if bytes > MAX_SHOWN_BYTES {
            self.changed = stale;
            return false;
        }
        let recent = segments.recent.with(&stale, &texts, &mut self.index.tokenizer.clone());
        self.index.segments.store(segments.with(recent).into());
        self.index.saved.store(saved.into());
        true
    }

    /// A deleted document keeps its words until its segment is merged.
    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        // A merge that began before the delete would write those words again.
        self.finish_merges()?;
        let merger = self.writer.insert(writer(&self.index)?);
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

    fn next_due(&self) -> Option<Timestamp> {
        let Some(schedule) = &self.schedule else { return Some(Timestamp::default()) };
        let repivot = self.shaped.as_ref().and_then(|(_, tracker)| tracker.next_due());
        schedule.first().map(|(turn, _)| *turn).into_iter().chain(repivot).min()
    }

    fn failures(&self) -> Failures {
        self.shaped.as_ref().map(|(_, tracker)| tracker.failures()).unwrap_or_default()
    }

    async fn close(mut self: Box<Self>) {
        // A merge that fails only leaves more segments than need be.
        let _ = self.finish_merges();
    }
}

/// The blocks of a resource, if it exists, with what its templates read.
fn texts_of<'a>(
    id: Id,
    blocks: &'a mut Blocks,
    shaped: &mut Shaped,
    facts: &Arc<dyn Facts>,
    now: Timestamp,
) -> Option<(&'a [String; 4], Option<Trace>)> {
    let resource = facts.resource(id);
    let (passages, trace) = resource.and(shaped.as_ref()).map(|(shaper, _)| shaper.shape(facts, id, now)).unzip();
    shaped.iter_mut().for_each(|(_, tracker)| tracker.note(id, trace.as_ref()));
    Some((blocks.of(resource?, passages.unwrap_or_default()), trace))
}

fn writer(text: &TextIndex) -> tantivy::Result<IndexWriter> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let options = IndexWriterOptions::builder().num_worker_threads(threads).num_merge_threads(1);
    text.index.writer_with_options(options.memory_budget_per_thread(WRITER_MEMORY).build())
}

/// By default all segments under 10,000 documents count as one size, and steady writes would copy the same ones every second.
fn merge_policy(is_bulk: bool) -> Box<dyn MergePolicy> {
    let mut policy = LogMergePolicy::default();
    policy.set_min_layer_size(100);
    policy.set_level_log_size(1.5);
    policy.set_min_num_segments(if is_bulk { 16 } else { 4 });
    Box::new(policy)
}
