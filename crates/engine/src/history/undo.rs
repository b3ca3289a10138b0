//! Undoing a commit or a whole run.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::{
    Commit, Event, EventKind, Facts, Id, IdSet, Kind, MutableFacts, Operation, PastResource, Position, Refusal,
    Resource, Reversal,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::History;
use super::undo_conflicts::Skipped;
use crate::error::Error;
use crate::journal::subjects;
use crate::read::View;
use crate::writer::Request;

#[derive(Serialize, ToSchema)]
pub struct Undone {
    /// The position of the last new commit, or the current position if nothing had to change.
    pub position: Position,
    /// The commits that were asked to be undone.
    pub undone: Vec<Position>,
    /// The commits that the undo wrote.
    pub commits: Vec<Position>,
    /// With `skip_conflicts`, this lists what was left as it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<Vec<Skipped>>,
}

#[derive(Clone, Copy, Default)]
pub struct UndoOptions {
    /// Reverses every commit of the run.
    pub is_whole_run: bool,
    /// Leaves what later work has changed, and reverses the rest.
    pub skips_conflicts: bool,
}

impl History {
    /// Reverses a commit or a run, with one new commit for each. Unless conflicts are skipped, it writes none at all if
    /// any would overwrite later work. `request` names the caller, and has no operations.
    pub async fn undo(&self, request: Request, position: Position, options: UndoOptions) -> Result<Undone, Error> {
        // A caller who hangs up must not leave a run half undone.
        let history = self.clone();
        tokio::spawn(async move { history.undo_all(request, position, options).await }).await?
    }

    async fn undo_all(&self, request: Request, position: Position, options: UndoOptions) -> Result<Undone, Error> {
        let view = self.reader.view(request.caller);
        view.require_writer()?;
        let commits = self.commits_to_undo(&view, position, options.is_whole_run).await?;
        if !view.access().is_admin() && commits.iter().any(|commit| commit.stamp.by != request.caller.user) {
            return Err(
                Refusal::new(Kind::Forbidden, "undoing the commit of someone else is for administrators").into()
            );
        }
        let undone: Vec<Position> = commits.iter().map(|commit| commit.position).collect();
        if !request.is_dry_run && self.writer.is_repeat(&request) {
            let position = self.writer.execute(request).await?.view.position();
            let written = self.commits_to_undo(&view, position, undone.len() > 1).await?;
            let commits = written.iter().map(|commit| commit.position).collect();
            return Ok(Undone { position, undone, commits, skipped: None });
        }
        let run = match commits.first().and_then(|commit| commit.run).filter(|_| undone.len() > 1) {
            Some(original) => Some(self.undo_run_id(&view, original).await?),
            None => None,
        };
        let mut reversals = self.reversals(&view, commits).await?;
        let skipped = match options.skips_conflicts {
            true => Some(self.skip_conflicts(&view, &mut reversals).await?),
            false => self.check_conflicts(request.caller, &reversals, &undone).await.map(|()| None)?,
        };
        let what = if undone.len() > 1 { "the run of commit" } else { "commit" };
        let reason = request.reason.clone().unwrap_or_else(|| format!("Undo of {what} {position}"));
        let mut outcome = Undone { position: view.position(), undone, commits: Vec::new(), skipped };
        for (at, reversal) in reversals.iter().enumerate().filter(|_| !request.is_dry_run) {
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
                    let named = self
                        .check_conflicts(request.caller, &reversals[at..], &own)
                        .await
                        .err()
                        .filter(|_| !options.skips_conflicts);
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
            let schemas = self.past.schemas_at(view.facts(), commit.position - 1).await?;
            let categories =
                if schemas.is_some() { self.categories_before(view, &commit).await? } else { BTreeMap::new() };
            reversals.push(Arc::new(Reversal {
                events: commit.events.into(),
                deleted,
                created: created.clone(),
                kept: None,
                schemas,
                categories,
            }));
        }
        Ok(reversals)
    }

    /// Returns the category before the commit of each resource that it writes, and that was moved since.
    async fn categories_before(&self, view: &View, commit: &Commit) -> Result<BTreeMap<Id, Id>, Error> {
        let keys = [Key::Recategorised];
        let mut moved = IdSet::new();
        let mut later = self.journal.walk(KeyFilter::AllOf(&keys), commit.position.next()..=view.position());
        while let Some(later) = later.next().await? {
            let moves = later.events.iter().filter(|event| Key::Recategorised.matches_event(&later, event));
            moved.extend(moves.filter_map(Event::resource));
        }
        moved &= commit.events.iter().filter_map(Event::written_resource).collect::<IdSet>();
        let past = self.past.fold(view.facts(), &moved, commit.position - 1).await?;
        Ok(moved.iter().filter_map(|id| Some((id, past.resource(id)?.header.category))).collect())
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
