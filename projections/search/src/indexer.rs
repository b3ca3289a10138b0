//! Keeps the index in step with the log.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::installed::{CATEGORY, PREDICATE};
use annal_domain::shaping::{Failures, Tracker};
use annal_domain::{Access, Caller, Checkpoint, Commit, Facts, Id, Projection, ProjectionError, Site, Timestamp};
use async_trait::async_trait;
use roaring::RoaringBitmap;
use tantivy::TantivyDocument;

use crate::batch::Batch;
use crate::blocks::{Blocks, LABEL_KEYS, Labels};
use crate::index::{BLOCKS, ID, Saved, TRACE, TextIndex};
use crate::writer::{Size, Writer};
use crate::{OtherVersion, TextShaper};

/// Documents. A change of more is not shown first, since that is to index it twice.
const SMALL: u64 = 1000;
const LARGE: u64 = 5000;
const MAX_SHOWN_BYTES: usize = 1 << 20;
/// What is shown begins to be saved after so long, or at so many terms. At twice as many, no more is shown.
const SAVE_AFTER: Duration = Duration::from_secs(5);
const SAVE_AT_TERMS: u64 = 300_000;
/// Besides the label itself and who may see it, these decide what a resource adds to the text of others.
const SHARED_KEYS: [&str; 3] = ["name", "language", "is_object_noindex"];

pub struct Indexer {
    index: Arc<TextIndex>,
    writer: Writer,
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
    /// What searches see, and the writer has not been given. `None` for a resource that is gone.
    shown: BTreeMap<Id, Option<TantivyDocument>>,
    /// Not by the site's clock, which may be set back.
    last_save: Instant,
    save_after: Duration,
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
            writer: Writer::open(index.clone())?,
            shown: BTreeMap::new(),
            last_save: Instant::now(),
            save_after: SAVE_AFTER,
            index,
            changed: RoaringBitmap::new(),
            relabelled: RoaringBitmap::new(),
            moved: RoaringBitmap::new(),
            has_new_public_rules: false,
            schedule: None,
            ahead: None,
        })
    }

    /// For tests, which must not wait for time to pass.
    #[doc(hidden)]
    pub fn save_shown_after(&mut self, span: Duration) {
        self.save_after = span;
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
        indexer.writer.finish_merges()?;
        indexer.index.refresh()?;
        Ok(indexer.index)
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
        let (now, is_empty) = (now.steadied_by(last.time), last.position == 0);
        if now < last.time {
            // The clock was set back, so what was public at the last save may no longer be.
            (self.schedule, self.has_new_public_rules) = (None, true);
        }
        self.follow_schedule(facts, if is_empty { now } else { last.time.min(now) }, now);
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
        // A save that still runs changes `in_files` and the highest id, which are read before the writer is used.
        self.writer.finish_save()?;
        let (mut stale, mut saved) = self.begin(facts, checkpoint, now);
        let is_bulk = stale.len() > SMALL;
        stale.extend(std::mem::take(&mut self.shown).into_keys());
        if stale.is_empty() && checkpoint == self.writer.in_files {
            return Ok(());
        }
        let size = if stale.len() > LARGE || self.ahead.is_some() {
            Size::Large
        } else if is_bulk {
            Size::Bulk
        } else {
            Size::Small
        };
        self.replace_documents(facts, &stale, &mut saved, size)?;
        (self.last_save, self.ahead) = (Instant::now(), None);
        self.writer.commit(&saved)
    }

    fn replace_documents(
        &mut self,
        facts: &dyn Facts,
        stale: &RoaringBitmap,
        saved: &mut Saved,
        size: Size,
    ) -> Result<Labels, ProjectionError> {
        let (now, highest) = (saved.time, self.highest_id());
        let (public, shared) = (Access::new(facts, Caller::ANONYMOUS, now), facts.shared());
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        blocks.labels = self.ahead.as_mut().map(|ahead| std::mem::take(&mut ahead.labels)).unwrap_or_default();
        let change =
            |id| (id, document_of(id, &mut blocks, &mut self.shaped, &shared, now).map(|(document, _)| document));
        self.writer.replace(stale.iter().map(change), highest, size)?;
        Ok(blocks.labels)
    }

    /// Lets searches see the documents of `stale`, unless their text is too long.
    fn show_documents(&mut self, facts: &dyn Facts, stale: &RoaringBitmap, saved: &mut Saved) -> bool {
        let (now, shared) = (saved.time, facts.shared());
        let public = Access::new(facts, Caller::ANONYMOUS, now);
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        let (mut texts, mut bytes) = (Vec::new(), 0);
        for id in stale {
            let (document, own) = document_of(id, &mut blocks, &mut self.shaped, &shared, now).unzip();
            bytes += own.into_iter().flatten().map(String::len).sum::<usize>();
            if bytes > MAX_SHOWN_BYTES {
                return false;
            }
            texts.extend(own.map(|own| (id, own.clone())));
            self.shown.insert(id, document);
        }
        if !stale.is_empty() {
            let batch = Batch::new(stale.clone(), &texts, &mut self.index.tokenizer.clone());
            self.index.change_recent(|recent| recent.with(batch));
        }
        true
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
        self.writer.in_files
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
        self.writer.finish_save()?;
        let (stale, mut saved) = self.begin(facts, checkpoint, now);
        let labels = self.replace_documents(facts, &stale, &mut saved, Size::Large)?;
        self.ahead = Some(Ahead { saved, highest_id: self.highest_id().max(stale.max()), labels });
        Ok(true)
    }

    fn show(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<bool, ProjectionError> {
        let (is_saving, terms) = (self.writer.is_saving()?, self.index.segments.load().recent.size());
        if self.ahead.is_some() || terms > 2 * SAVE_AT_TERMS {
            return Ok(false);
        }
        let (stale, mut saved) = self.begin(facts, checkpoint, now);
        if stale.len() > SMALL || !self.show_documents(facts, &stale, &mut saved) {
            self.changed = stale;
            return Ok(false);
        }
        self.index.saved.store(saved.clone().into());
        if !is_saving && (terms > SAVE_AT_TERMS || self.last_save.elapsed() >= self.save_after) {
            self.last_save = Instant::now();
            self.writer.begin_save(std::mem::take(&mut self.shown), saved)?;
        }
        Ok(true)
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.writer.scrub().await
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
        let _ = self.writer.finish_merges();
    }
}

/// The document of a resource, if that exists, and its blocks.
fn document_of<'a>(
    id: Id,
    blocks: &'a mut Blocks,
    shaped: &mut Shaped,
    facts: &Arc<dyn Facts>,
    now: Timestamp,
) -> Option<(TantivyDocument, &'a [String; 4])> {
    let resource = facts.resource(id);
    let (passages, trace) = resource.and(shaped.as_ref()).map(|(shaper, _)| shaper.shape(facts, id, now)).unzip();
    shaped.iter_mut().for_each(|(_, tracker)| tracker.note(id, trace.as_ref()));
    let texts = blocks.of(resource?, passages.unwrap_or_default());
    let mut document = TantivyDocument::with_capacity(texts.iter().map(String::len).sum::<usize>() + 32);
    document.add_u64(ID, id.into());
    BLOCKS.iter().zip(texts).for_each(|((field, _), text)| document.add_text(*field, text));
    if let Some(trace) = trace {
        document.add_bytes(TRACE, &postcard::to_stdvec(&trace).expect("a trace holds nothing that postcard refuses"));
    }
    Some((document, texts))
}
