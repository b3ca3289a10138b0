//! Undoing a commit or a whole run, and naming the later commits that stand in the way.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::{
    Commit, Event, EventKind, Facts, Id, IdSet, MutableFacts, Operation, PastResource, Position, Refusal, Resource,
    Reversal, UndoConflict,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::History;
use crate::error::Error;
use crate::journal::subjects;
use crate::read::View;
use crate::writer::{DryRun, Request};

#[derive(Serialize, ToSchema)]
pub struct Undone {
    /// The position of the last new commit, or the current position if nothing had to change.
    pub position: Position,
    /// The commits that were asked to be undone.
    pub undone: Vec<Position>,
    /// The commits that the undo wrote.
    pub commits: Vec<Position>,
}

impl History {
    /// Reverses a commit, or with `is_whole_run` every commit of its run: one new commit for each, and none at all if
    /// any would overwrite later work. `request` names the caller, and has no operations.
    pub async fn undo(&self, request: Request, position: Position, is_whole_run: bool) -> Result<Undone, Error> {
        // A caller who hangs up must not leave a run half undone.
        let history = self.clone();
        tokio::spawn(async move { history.undo_all(request, position, is_whole_run).await }).await?
    }

    async fn undo_all(&self, request: Request, position: Position, is_whole_run: bool) -> Result<Undone, Error> {
        let view = self.reader.view(request.caller);
        view.require_admin("undo")?;
        let commits = self.commits_to_undo(&view, position, is_whole_run).await?;
        let undone: Vec<Position> = commits.iter().map(|commit| commit.position).collect();
        if self.writer.is_repeat(&request) {
            let position = self.writer.execute(request).await?.view.position();
            let written = self.commits_to_undo(&view, position, undone.len() > 1).await?;
            return Ok(Undone { position, undone, commits: written.iter().map(|commit| commit.position).collect() });
        }
        let run = match commits.first().and_then(|commit| commit.run).filter(|_| undone.len() > 1) {
            Some(original) => Some(self.undo_run_id(&view, original).await?),
            None => None,
        };
        let reversals = self.reversals(&view, commits).await?;
        self.check_conflicts(&request, &reversals, &undone).await?;
        let what = if undone.len() > 1 { "the run of commit" } else { "commit" };
        let reason = request.reason.clone().unwrap_or_else(|| format!("Undo of {what} {position}"));
        let mut outcome = Undone { position: Position::ZERO, undone, commits: Vec::new() };
        for (at, reversal) in reversals.iter().enumerate() {
            let step = Request {
                reason: Some(reason.clone()),
                run,
                idempotency: request.idempotency.clone().filter(|_| at + 1 == reversals.len()),
                ..Request::new(request.caller, request.locale.clone(), vec![Operation::Undo(reversal.clone())])
            };
            match self.writer.execute(step).await {
                Ok(written) => {
                    outcome.position = written.view.position();
                    outcome.commits.extend(written.commit.map(|commit| commit.position));
                }
                Err(cause) => {
                    // Someone has written since the dry run.
                    let own = [&outcome.undone[..], &outcome.commits].concat();
                    let named = self.check_conflicts(&request, &reversals[at..], &own).await.err();
                    return Err(with_progress(named.unwrap_or(cause), outcome.commits.len()));
                }
            }
        }
        Ok(outcome)
    }

    /// Returns the run id for undoing the run `original`. The id is derived, so an undo that was interrupted and asked
    /// again is one run. Once that run has itself been undone, the next undo gets a new id.
    async fn undo_run_id(&self, view: &View, original: [u8; 16]) -> Result<[u8; 16], Error> {
        let derived = |run: [u8; 16], round: u64| -> [u8; 16] {
            let hash = blake3::hash(&[&run[..], &round.to_le_bytes()].concat());
            std::array::from_fn(|at| hash.as_bytes()[at])
        };
        let mut round = 0;
        loop {
            let keys = [Key::Run(derived(derived(original, round), 0))];
            if self.journal.walk(KeyFilter::AllOf(&keys), Position::FIRST..=view.position()).next().await?.is_none() {
                return Ok(derived(original, round));
            }
            round += 1;
        }
    }

    /// Returns the commit at `position`, or all the commits of its run, oldest first.
    async fn commits_to_undo(&self, view: &View, position: Position, is_whole_run: bool) -> Result<Vec<Commit>, Error> {
        let commit = self.existing_commit(view, position).await?;
        let Some(run) = commit.run.filter(|_| is_whole_run) else { return Ok(vec![commit]) };
        let keys = [Key::Run(run)];
        let mut commits = Vec::new();
        let mut walk = self.journal.walk(KeyFilter::AllOf(&keys), Position::FIRST..=view.position());
        while let Some(commit) = walk.next().await? {
            commits.extend((commit.run == Some(run)).then_some(commit));
        }
        Ok(commits)
    }

    /// Returns the reversal of each commit, newest first.
    async fn reversals(&self, view: &View, commits: Vec<Commit>) -> Result<Vec<Arc<Reversal>>, Error> {
        let creations = commits
            .iter()
            .flat_map(|commit| &commit.events)
            .filter(|event| matches!(event, Event::ResourceCreated { .. }));
        let created = Arc::new(creations.filter_map(Event::resource).collect::<IdSet>());
        let mut reversals = Vec::new();
        for mut commit in commits.into_iter().rev() {
            self.journal.complete(&mut commit, |_| true).await?;
            let deleted = self.deleted_by(view, &commit).await?;
            reversals.push(Arc::new(Reversal { events: commit.events, deleted, created: created.clone() }));
        }
        Ok(reversals)
    }

    async fn deleted_by(&self, view: &View, commit: &Commit) -> Result<Vec<PastResource>, Error> {
        let ids = commit
            .events
            .iter()
            .filter(|event| event.kind() == EventKind::ResourceDeleted)
            .filter_map(Event::resource)
            .collect();
        let mut past = self.past.fold(view.facts(), &ids, commit.position - 1).await?;
        let mut deleted = Vec::new();
        for event in commit.events.iter().filter(|event| event.written_resource().is_some()) {
            if let Event::ResourceDeleted { id, .. } = event {
                deleted.extend(past.past_resource(*id));
            }
            past.apply(event, commit.stamp);
        }
        // A resource that was later restored and deleted again, unchanged, can still be restored by this undo.
        let mut last: HashMap<Id, &mut PastResource> =
            deleted.iter_mut().map(|former| (former.resource.id, former)).collect();
        let keys = subjects(&ids);
        let mut later = self.journal.walk(KeyFilter::AnyOf(&keys), commit.position.next()..=view.position());
        let mut returned: HashMap<Id, Resource> = HashMap::new();
        while let Some(commit) = later.next().await? {
            for event in
                commit.events.iter().filter(|event| event.written_resource().is_some_and(|id| ids.contains(id)))
            {
                if let Event::ResourceDeleted { id, .. } = event
                    && let Some((again, first)) =
                        past.resource(*id).zip(last.get_mut(id).map(|former| &mut former.resource))
                    && (again.has_content_of(first) || returned.get(id).is_some_and(|back| again.has_content_of(back)))
                {
                    first.header.version = again.header.version;
                }
                past.apply(event, commit.stamp);
            }
            let restored = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceRestored);
            returned.extend(
                restored.filter_map(|event| past.resource(event.resource()?)).map(|back| (back.id, back.clone())),
            );
        }
        Ok(deleted)
    }

    /// Tries the reversals on a copy of the present, and names the later commits that conflict with them. `own` lists
    /// the commits that are being undone or that this undo wrote, oldest first.
    async fn check_conflicts(
        &self,
        request: &Request,
        reversals: &[Arc<Reversal>],
        own: &[Position],
    ) -> Result<(), Error> {
        let mut dry_run = DryRun::new(&self.writer, request.caller);
        let reversals = reversals.to_vec();
        let work = move || {
            let each = reversals.iter().map(|reversal| dry_run.commit().undo(reversal));
            each.collect::<Result<Vec<_>, Refusal>>().map(|conflicts| conflicts.into_iter().flatten().collect())
        };
        let conflicts: BTreeSet<UndoConflict> = tokio::task::spawn_blocking(work).await??;
        if conflicts.is_empty() {
            return Ok(());
        }
        let mut keys = subjects(&conflicts.iter().filter_map(UndoConflict::resource).collect());
        keys.extend([EventKind::RuleAdded, EventKind::RuleRemoved].map(Key::Kind));
        let mut later = self.journal.walk(
            KeyFilter::AnyOf(&keys),
            own.first().map_or(Position::FIRST, |first| first.next())..=self.reader.position(),
        );
        let mut positions = Vec::new();
        let mut named = BTreeSet::new();
        while let Some(commit) = later.next().await? {
            let touched: Vec<UndoConflict> = commit
                .events
                .iter()
                .flat_map(UndoConflict::all_in)
                .filter(|conflict| conflicts.contains(conflict))
                .collect();
            if !touched.is_empty() && !own.contains(&commit.position) {
                positions.push(commit.position);
                named.extend(touched);
            }
        }
        let reported = if named.is_empty() { conflicts } else { named };
        let view = self.reader.view(request.caller);
        let detail = format!(
            "it would overwrite or collide with later work, at {}: {}",
            listed("position", positions.iter().map(Position::to_string)),
            listed("", reported.iter().map(|conflict| describe(view.facts(), conflict))),
        );
        Err(Error::Conflict { detail, positions })
    }
}

fn describe(facts: &dyn Facts, conflict: &UndoConflict) -> String {
    match conflict {
        UndoConflict::Property(id, key) => format!("{} of resource {id}", annal_domain::text::quoted(key)),
        UndoConflict::Fields(id) => format!("the category, group, creator or place of resource {id}"),
        UndoConflict::Medium(id) => format!("the medium of resource {id}"),
        UndoConflict::Existence(id) => format!("the deletion of resource {id}"),
        UndoConflict::Edge { subject, predicate, object } => {
            format!("the `{}` edge from {subject} to {object}", facts.name_of(*predicate).unwrap_or_default())
        }
        UndoConflict::Credentials(id) => format!("the credentials of resource {id}"),
        UndoConflict::Rule(id) => format!("access rule {id}"),
    }
}

fn listed(noun: &str, items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 10;
    let count = items.len();
    let lead = if noun.is_empty() { String::new() } else { format!("{noun}{} ", if count == 1 { "" } else { "s" }) };
    let rest = if count > SHOWN { format!(" and {} more", count - SHOWN) } else { String::new() };
    format!("{lead}{}{rest}", items.take(SHOWN).collect::<Vec<_>>().join(", "))
}

fn with_progress(cause: Error, written: usize) -> Error {
    let note = |detail: String| {
        format!("the undo stopped after {written} of its commits, and goes on if asked again: {detail}")
    };
    match cause {
        _ if written == 0 => cause,
        Error::Conflict { detail, positions } => Error::Conflict { detail: note(detail), positions },
        Error::Refused(refusal) => Refusal::new(refusal.kind, note(refusal.to_string())).into(),
        other => Error::Unavailable(note(other.to_string())),
    }
}
