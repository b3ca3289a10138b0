//! Keeps the index in step with the log.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::installed::{CATEGORY, PREDICATE};
use annal_domain::pivot_templates::{Failures, Tracker};
use annal_domain::{
    Access, Caller, Checkpoint, Commit, Facts, Id, IdSet, Position, Projection, ProjectionError, Site, Timestamp,
};
use async_trait::async_trait;
use tantivy::TantivyDocument;

use crate::blocks::{Blocks, LABEL_KEYS};
use crate::index::{OtherVersion, TextIndex};
use crate::renderer::TextRenderer;
use crate::schema::{BLOCKS, ID, Metadata, TRACE};
use crate::writer::Writer;

/// Besides the label itself and who may see it, these decide what a resource adds to the text of others.
pub(crate) const SHARED_KEYS: [&str; 3] = ["name", "language", "is_object_noindex"];

pub struct Indexer {
    index: Arc<TextIndex>,
    writer: Writer,
    /// These resources changed their own text.
    changed: IdSet,
    /// These resources changed what they add to the text of others.
    relabelled: IdSet,
    /// These nodes moved in the tree or got another schema, which may change what is public below them.
    moved: IdSet,
    has_new_public_rules: bool,
    /// This lists when publications start and end after the last save. It is `None` until the first save fills it.
    schedule: Option<BTreeSet<(Timestamp, Id)>>,
    templated: Templated,
}

type Templated = Option<(Arc<dyn TextRenderer>, Tracker)>;

impl Indexer {
    pub fn new(index: Arc<TextIndex>, renderer: Option<Arc<dyn TextRenderer>>) -> Result<Self, ProjectionError> {
        if index.checkpoint().position > Position::ZERO
            && index.templates() != renderer.as_deref().map_or("", TextRenderer::version)
        {
            return Err(OtherVersion.into());
        }
        index.check_files()?;
        let mut tracker = Tracker::default();
        if renderer.is_some() {
            index.traces()?.iter().for_each(|(id, trace)| tracker.note(*id, Some(trace)));
        }
        Ok(Self {
            templated: renderer.map(|renderer| (renderer, tracker)),
            writer: Writer::open(index.clone())?,
            index,
            changed: IdSet::new(),
            relabelled: IdSet::new(),
            moved: IdSet::new(),
            has_new_public_rules: false,
            schedule: None,
        })
    }

    /// Builds an index in memory of the resources with these ids.
    pub fn snapshot(
        facts: &dyn Facts,
        ids: &IdSet,
        site: &Site,
        renderer: Option<Arc<dyn TextRenderer>>,
        at: Checkpoint,
        now: Timestamp,
    ) -> Result<Arc<TextIndex>, ProjectionError> {
        let mut indexer = Self::new(Arc::new(TextIndex::in_memory(site)?), renderer)?;
        (indexer.changed, indexer.schedule) = (ids.clone(), Some(BTreeSet::new()));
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
            let changes =
                resource.publication_changes().filter(|change| last_save < *change && *change < Timestamp::FOREVER);
            schedule.extend(changes.map(|change| (change, id)));
        }
        let later = schedule.split_off(&(Timestamp(now.0 + 1), Id::NONE));
        self.relabelled.extend(std::mem::replace(schedule, later).into_iter().map(|(_, id)| id));
    }

    fn write(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        let last = Metadata::clone(&self.index.saved.load());
        let now = now.not_before(last.time);
        if now < last.time {
            // The clock was set back, so what was public at the last save may no longer be.
            self.schedule = None;
            self.has_new_public_rules = true;
        }
        self.follow_schedule(facts, if last.position == Position::ZERO { now } else { last.time.min(now) }, now);
        let mut stale = self.take_stale(facts);
        self.templated.iter_mut().for_each(|(_, tracker)| stale |= tracker.take_stale(facts, now));
        if stale.is_empty() && checkpoint == last.checkpoint() {
            return Ok(());
        }
        let templates = self.templated.as_ref().map_or("", |(renderer, _)| renderer.version()).to_owned();
        let mut saved = Metadata { position: checkpoint.position, hash: checkpoint.hash, time: now, templates, ..last };
        let public = Access::new(facts, Caller::ANONYMOUS, now);
        let shared = facts.shared();
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        let changes = stale.iter().map(|id| (id, document_of(id, &mut blocks, &mut self.templated, &shared, now)));
        self.writer.replace(changes, stale.len())?;
        self.writer.commit(&saved)
    }

    fn take_stale(&mut self, facts: &dyn Facts) -> IdSet {
        let mut stale = std::mem::take(&mut self.changed);
        for members in std::mem::take(&mut self.moved).iter().map(|node| facts.members_within(node)) {
            self.relabelled |= &*members;
            stale |= &*members;
        }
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
        self.index.checkpoint()
    }

    fn start_from(&mut self, facts: &dyn Facts) -> bool {
        self.changed = facts.all().clone();
        true
    }

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        for event in &commit.events {
            self.changed.extend(event.written_resource().or(event.relinked_resource()));
            self.moved.extend(event.moved_node().or(event.redeclared_category()));
            self.has_new_public_rules |= event.changes_public_rules();
            self.templated.iter_mut().for_each(|(_, tracker)| tracker.apply(event));
            self.relabelled
                .extend(event.resource().filter(|_| event.updates_any(&[&LABEL_KEYS, &SHARED_KEYS, &VISIBILITY_KEYS])));
        }
        Ok(())
    }

    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        self.write(facts, checkpoint, now)
    }

    async fn scrub(&mut self) -> Result<(), ProjectionError> {
        self.writer.scrub().await
    }

    fn next_due(&self) -> Option<Timestamp> {
        let Some(schedule) = &self.schedule else { return Some(Timestamp::default()) };
        let repivot = self.templated.as_ref().and_then(|(_, tracker)| tracker.next_due());
        schedule.first().map(|(change, _)| *change).into_iter().chain(repivot).min()
    }

    fn failures(&self) -> Failures {
        self.templated.as_ref().map(|(_, tracker)| tracker.failures()).unwrap_or_default()
    }

    async fn close(mut self: Box<Self>) {
        // A merge that fails only leaves more segments than need be.
        let _ = self.writer.finish_merges();
    }
}

/// Gives the document of a resource, if the resource exists.
fn document_of(
    id: Id,
    blocks: &mut Blocks,
    templated: &mut Templated,
    facts: &Arc<dyn Facts>,
    now: Timestamp,
) -> Option<TantivyDocument> {
    let resource = facts.resource(id);
    let (passages, trace) =
        resource.and(templated.as_ref()).map(|(renderer, _)| renderer.render(facts, id, now)).unzip();
    templated.iter_mut().for_each(|(_, tracker)| tracker.note(id, trace.as_ref()));
    let texts = blocks.of(resource?, passages.unwrap_or_default());
    let mut document = TantivyDocument::new();
    document.add_u64(ID, id.0.into());
    BLOCKS.iter().zip(texts).for_each(|((field, _), text)| document.add_text(*field, text));
    if let Some(trace) = trace {
        document.add_bytes(TRACE, &postcard::to_stdvec(&trace).expect("a trace holds nothing that postcard refuses"));
    }
    Some(document)
}
