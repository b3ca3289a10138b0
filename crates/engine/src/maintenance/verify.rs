//! Checking the hash chain, the erasures, the files, and the read models against a fresh replay. It changes nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::{Caller, Event, Facts, Id, IdSet, Position, Site};
use annal_log::{Erasable, EventLog, LogError, Record};
use annal_media::Blobs;
use tokio::runtime::Handle;

use super::comparison::Comparison;
use super::expected::{Expectation, ExpectedHead};
use super::findings::{Finding, Verification};
use super::handle::Maintenance;
use crate::error::Error;
use crate::folder::DataFolder;
use crate::journal::codec::{self, COMMITS_PER_READ};
use crate::journal::side_store::redacted;
use crate::journal::{Erased, LaterRemovals};
use crate::projections::{BUILT_IN, PivotTemplates};
use crate::state::{MemoryFacts, State};
use crate::uploads::NamedFiles;

impl Maintenance {
    /// Verifies the running site, including the facts in memory. Only administrators may ask.
    pub async fn verify(&self, caller: Caller, expected: Option<ExpectedHead>) -> Result<Verification, Error> {
        self.reader.view(caller).require_admin("verifying")?;
        let files = self.projections.files_lock.clone().lock_owned().await;
        let check = Check {
            blobs: self.uploads.store.blobs.clone(),
            log: self.journal.log.clone(),
            folder: self.projections.folder.clone(),
            site: self.reader.current.site.clone(),
            templates: self.projections.templates(),
            expected,
            memory: Some(self.reader.current.load()),
        };
        // The callback holds the lock, so that it lasts as long as the check, also if the caller stops waiting.
        check.run_on_own_thread(move |_, _| _ = &files).await
    }
}

pub(crate) struct Check {
    pub blobs: Arc<Blobs>,
    pub log: Arc<dyn EventLog>,
    pub folder: DataFolder,
    pub site: Arc<Site>,
    pub templates: PivotTemplates,
    pub expected: Option<ExpectedHead>,
    pub memory: Option<Arc<State>>,
}

/// The log as far as it has been read.
#[derive(Default)]
struct Replay {
    state: State,
    /// For each owner, the first commit in which its content is blank, and the first in which it is not.
    blank: BTreeMap<Id, Position>,
    present: BTreeMap<Id, Position>,
    /// The commits whose receipt or reason is blank, with their events, and `true` if the reason is blank.
    blank_envelopes: Vec<(Position, Vec<Event>, bool)>,
    last_erasure: Position,
    files: NamedFiles,
}

impl Check {
    pub async fn run_on_own_thread(
        self,
        on_progress: impl Fn(Position, Position) + Send + 'static,
    ) -> Result<Verification, Error> {
        tokio::task::spawn_blocking(move || Handle::current().block_on(self.run(on_progress))).await?
    }

    async fn run(&self, on_progress: impl Fn(Position, Position)) -> Result<Verification, Error> {
        let scratch = self.folder.scratch()?;
        let redacted = redacted(&*self.log).await?;
        let redacted = if self.log.capabilities().can_redact { redacted } else { IdSet::new() };
        let mut comparisons = Vec::new();
        for definition in BUILT_IN {
            let folder = self.folder.derived(definition.name);
            comparisons
                .push(Comparison::begin(definition, &folder, scratch.path(), &self.site, &self.templates).await?);
        }
        let mut replay = Replay::default();
        let mut problems = Vec::new();
        let mut expectation = self.expected.map(Expectation::new);
        let mut in_memory = None;
        let last = self.log.head().await?.position;
        // An erasure during this read blanks earlier commits, so the loop reads on until every blank is explained.
        let broken = 'reading: loop {
            let records = match self.log.read(replay.state.head.position, COMMITS_PER_READ as usize).await {
                Ok(records) => records,
                Err(cause) => break Some(cause),
            };
            for record in &records {
                let commit = match replay.apply_commit(record) {
                    Ok(commit) => commit,
                    Err(cause) => break 'reading Some(cause),
                };
                for comparison in &mut comparisons {
                    comparison.apply_commit(&commit, &replay.state, &self.site).await?;
                }
                problems.extend(expectation.as_mut().and_then(|expectation| expectation.check_next(record.head())));
                if let Some(memory) = self.memory.as_ref().filter(|memory| memory.head.position == record.position) {
                    in_memory = first_difference(memory, &replay.state).map(|id| (record.position, id));
                }
            }
            on_progress(replay.state.head.position, last.max(replay.state.head.position));
            if records.is_empty() || (replay.state.head.position >= last && replay.explains_blanks()) {
                break None;
            }
        };
        let head = replay.state.head;
        let is_whole = broken.is_none();
        match broken {
            Some(LogError::Damaged { position, cause }) => problems.push(Finding::in_log(position, cause)),
            Some(LogError::Storage(cause)) => problems
                .push(Finding::in_log(head.position.next(), format!("the log cannot be read from here on: {cause}"))),
            Some(cause @ LogError::Unreachable(_)) => return Err(cause.into()),
            Some(other) => problems.push(Finding::in_log(head.position.next(), other)),
            None => {
                problems.extend(replay.unexplained(&redacted));
                problems.extend(expectation.and_then(|expectation| expectation.check_end(head.position)));
            }
        }
        let (files, faults) = self.check_files(&replay).await?;
        problems.extend(faults);
        problems.sort_by_key(|finding| finding.position);
        if let Some((position, id)) = in_memory.filter(|(position, _)| replay.last_erasure <= *position) {
            let detail = format!("in the server's memory, resource {id} differs from a replay; rebuild it");
            problems.push(Finding { position, projection: Some("resources"), detail });
        }
        let mut projections = Vec::new();
        for comparison in comparisons {
            let (compared, finding) = comparison.finish(head.position, is_whole, replay.last_erasure).await;
            projections.push(compared);
            problems.extend(finding);
        }
        let erased = replay.state.facts.resources.erased().len();
        Ok(Verification {
            is_ok: problems.is_empty(),
            position: head.position,
            hash: hex::encode(head.hash),
            erased,
            files,
            problems,
            projections,
        })
    }

    async fn check_files(&self, replay: &Replay) -> Result<(usize, Vec<Finding>), Error> {
        let mut erased = replay.state.facts.resources.erased().clone();
        let mut faults = Vec::new();
        let digests = replay.files.digests(&erased);
        for digest in &digests {
            faults.extend(self.blobs.check(digest).await.err().map(|cause| (digest, cause)));
        }
        // A running server may have erased some of the files meanwhile.
        if !faults.is_empty() {
            erased |= LaterRemovals::after(&*self.log, replay.state.head.position).await.unwrap_or_default().erased;
        }
        let finding = |(digest, cause)| {
            let (position, owner) = replay.files.first_use(digest, &erased)?;
            Some(Finding::in_log(position, format!("the medium of resource {owner}: {cause}")))
        };
        Ok((digests.len(), faults.into_iter().filter_map(finding).collect()))
    }
}

impl Replay {
    fn apply_commit(&mut self, record: &Record) -> Result<annal_domain::Commit, LogError> {
        let head = self.state.head;
        let position = record.position;
        let stored = record.verify(&head)?;
        for content in stored.entries.iter().filter_map(|entry| entry.content.as_ref()) {
            let firsts = if content.body.bytes().is_some() { &mut self.present } else { &mut self.blank };
            firsts.entry(Id(content.owner as u32)).or_insert(position);
        }
        let is_blank = |part: &Erasable| part.bytes().is_none();
        let lacks_receipt =
            stored.receipt.as_ref().is_some_and(|receipt| is_blank(&receipt.request) || is_blank(&receipt.key));
        let lacks_reason = stored.reason.as_ref().is_some_and(is_blank);
        let ordered_from = stored.ordered_from;
        let commit = codec::decode_commit(stored, record)?;
        if ordered_from != self.state.ordered_from_with(commit.stamp.at) {
            return Err(LogError::damaged(
                position,
                "its time is before that of the commit before it, or it says so wrongly",
            ));
        }
        if lacks_receipt || lacks_reason {
            let mut events = commit.events.clone();
            events.iter_mut().for_each(Event::drop_content);
            self.blank_envelopes.push((position, events, lacks_reason));
        }
        if commit.events.iter().any(|event| matches!(event, Event::ResourceErased { .. })) {
            self.last_erasure = position;
        }
        commit.events.iter().for_each(|event| self.files.note(position, event));
        self.state.replay(&commit);
        Ok(commit)
    }

    fn explains_blanks(&self) -> bool {
        self.unexplained(&IdSet::new()).next().is_none()
    }

    /// Returns the blanks that no erasure explains, and the content that is left of the `redacted` resources.
    fn unexplained(&self, redacted: &IdSet) -> impl Iterator<Item = Finding> {
        let erased = self.state.facts.resources.erased();
        let blanked = self.blank.iter().filter(|(id, _)| !erased.contains(**id)).map(|(id, position)| {
            Finding::in_log(*position, format!("the content of resource {id} is blank, and no event erases it"))
        });
        let all = Erased::in_state(&self.state);
        let digests = self.blank_envelopes.iter().filter_map(move |(position, events, lacks_reason)| {
            let (part, is_explained) = match lacks_reason {
                true => ("its reason", all.erases_reason(*position, events)),
                false => ("the digest of its request", all.erases_receipt(*position, events)),
            };
            (!is_explained).then(|| Finding::in_log(*position, format!("{part} is blank, and no event erases it")))
        });
        let unredacted = (redacted & erased).into_iter().filter_map(|id| {
            Some(Finding::in_log(*self.present.get(&id)?, format!("it has content of resource {id}, which was erased")))
        });
        blanked.chain(digests).chain(unredacted)
    }
}

fn first_difference(memory: &State, replayed: &State) -> Option<Id> {
    let ours = &memory.facts;
    let theirs = &replayed.facts;
    let drafts = |facts: &MemoryFacts| {
        let all = facts.workspaces().by_id.iter();
        all.flat_map(|(key, it)| it.drafts.iter().map(|(id, draft)| ((*id, *key), draft.clone())))
            .collect::<BTreeMap<_, _>>()
    };
    let [one, other] = [ours, theirs].map(drafts);
    if let Some((id, _)) = one.keys().chain(other.keys()).find(|key| one.get(key) != other.get(key)) {
        return Some(*id);
    }
    (ours.all() | ours.deleted() | theirs.all() | theirs.deleted()).into_iter().find(|&id| {
        (ours.resource(id), ours.gone(id), ours.edges(id), ours.login(id), ours.tree().place(id))
            != (theirs.resource(id), theirs.gone(id), theirs.edges(id), theirs.login(id), theirs.tree().place(id))
    })
}
