//! Keeps the index in step with the log.

use std::collections::BTreeSet;
use std::sync::Arc;

use annal_domain::access::{Action, Holder};
use annal_domain::installed::{ANONYMOUS_GROUP, CATEGORY, PREDICATE};
use annal_domain::{Access, Caller, Checkpoint, Commit, Event, Facts, Id, Projection, ProjectionError, Timestamp};
use async_trait::async_trait;
use roaring::RoaringBitmap;
use tantivy::indexer::IndexWriterOptions;
use tantivy::{IndexWriter, TantivyDocument, Term};

use crate::blocks::{Blocks, LABEL_KEYS};
use crate::index::{BLOCKS, ID, Saved, TextIndex};

const WRITER_MEMORY: usize = 40_000_000;
/// Besides the label itself, these decide what a resource adds to the text of others.
const SHARED_KEYS: [&str; 6] =
    ["name", "language", "is_published", "publication_start", "publication_end", "visible_for"];

pub struct Indexer {
    index: Arc<TextIndex>,
    writer: IndexWriter,
    /// Those whose own text changed.
    changed: RoaringBitmap,
    /// Those that changed what they add to the text of others.
    relabelled: RoaringBitmap,
    /// Nodes that moved in the tree, which may change what is public below them.
    moved: RoaringBitmap,
    has_new_public_rules: bool,
    /// When publications start and end, after the last save. `None` until the first save has looked.
    schedule: Option<BTreeSet<(Timestamp, Id)>>,
}

impl Indexer {
    pub fn new(index: Arc<TextIndex>) -> Result<Self, ProjectionError> {
        if let Some(file) = index.index.validate_checksum()?.iter().next() {
            return Err(format!("{} is damaged", file.display()).into());
        }
        let options = IndexWriterOptions::builder().num_worker_threads(1).num_merge_threads(1);
        let writer = index.index.writer_with_options(options.memory_budget_per_thread(WRITER_MEMORY).build())?;
        Ok(Self {
            index,
            writer,
            changed: RoaringBitmap::new(),
            relabelled: RoaringBitmap::new(),
            moved: RoaringBitmap::new(),
            has_new_public_rules: false,
            schedule: None,
        })
    }

    /// Notes the publications that started or ended between two saves, with no commit to say so.
    fn follow_schedule(&mut self, facts: &dyn Facts, last_save: Timestamp, now: Timestamp) {
        let unscheduled = if self.schedule.is_some() { &self.changed } else { facts.all() };
        let schedule = self.schedule.get_or_insert_default();
        for (id, (start, end)) in unscheduled.iter().filter_map(|id| Some((id, facts.resource(id)?.publication()?))) {
            let turns = [start, Timestamp(end.0 + 1)]
                .into_iter()
                .filter(|turn| last_save < *turn && *turn < Timestamp::FOREVER);
            schedule.extend(turns.map(|turn| (turn, id)));
        }
        let later = schedule.split_off(&(Timestamp(now.0 + 1), 0));
        self.relabelled.extend(std::mem::replace(schedule, later).into_iter().map(|(_, id)| id));
    }

    fn take_stale(&mut self, facts: &dyn Facts) -> RoaringBitmap {
        let mut stale = std::mem::take(&mut self.changed);
        std::mem::take(&mut self.moved).iter().for_each(|node| self.relabelled |= facts.members_within(node));
        if std::mem::take(&mut self.has_new_public_rules) {
            self.relabelled.clear();
            return stale | facts.all();
        }
        for id in std::mem::take(&mut self.relabelled) {
            facts.incoming(id).iter().for_each(|incoming| stale |= &incoming.subjects);
            match facts.resource(id).map(|resource| resource.header.category) {
                Some(CATEGORY) => stale |= facts.members_within(id),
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

    async fn apply(&mut self, commit: &Commit) -> Result<(), ProjectionError> {
        for event in &commit.events {
            self.changed.extend(event.written_resource().or(event.relinked_resource()));
            self.moved.extend(event.moved_node());
            if let Event::RuleAdded { rule } | Event::RuleRemoved { rule } = event {
                self.has_new_public_rules |= rule.is_about(Holder::UserGroup(ANONYMOUS_GROUP), Action::View);
            }
            if let Event::ResourceUpdated { id, fields, properties, .. } = event {
                let mut keys = properties.iter().flat_map(|change| change.from.iter().chain(change.to.iter()));
                let is_shared =
                    |key| LABEL_KEYS.contains(&key) || SHARED_KEYS.contains(&key) || key == "is_object_noindex";
                if !fields.is_empty() || keys.any(|(key, _)| is_shared(key)) {
                    self.relabelled.insert(*id);
                }
            }
        }
        Ok(())
    }

    async fn save(&mut self, facts: &dyn Facts, checkpoint: Checkpoint, now: Timestamp) -> Result<(), ProjectionError> {
        let last = Saved::clone(&self.index.saved.load());
        let (now, is_empty) = (now.max(last.time), last.position == 0);
        self.follow_schedule(facts, if is_empty { now } else { last.time }, now);
        let stale = self.take_stale(facts);
        if stale.is_empty() && checkpoint == self.checkpoint() {
            return Ok(());
        }
        let mut saved = Saved { position: checkpoint.position, hash: checkpoint.hash, time: now, ..last };
        let public = Access::new(facts, Caller::ANONYMOUS, now);
        let mut blocks = Blocks::new(public, &saved.site_language, &mut saved.languages);
        for id in stale {
            if !is_empty {
                self.writer.delete_term(Term::from_field_u64(ID, id.into()));
            }
            if let Some(resource) = facts.resource(id) {
                let mut document = TantivyDocument::new();
                document.add_u64(ID, id.into());
                BLOCKS.iter().zip(blocks.of(resource)).for_each(|((field, _), text)| document.add_text(*field, text));
                self.writer.add_document(document)?;
            }
        }
        let mut commit = self.writer.prepare_commit()?;
        commit.set_payload(&serde_json::to_string(&saved)?);
        commit.commit()?;
        self.index.refresh()
    }

    fn next_due(&self) -> Option<Timestamp> {
        self.schedule.as_ref().map_or(Some(Timestamp::default()), |schedule| schedule.first().map(|(turn, _)| *turn))
    }

    async fn close(self: Box<Self>) {
        // A merge that fails only leaves more segments than need be.
        let _ = self.writer.wait_merging_threads();
    }
}
