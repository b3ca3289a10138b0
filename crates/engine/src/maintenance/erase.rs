//! Asking for an erasure: finding what goes with the resource, and what else still shows it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_audit::KeyFilter;
use annal_domain::installed::{DEPICTION, PERSON};
use annal_domain::workspace::merge;
use annal_domain::{
    Commit, Edge, Event, EventKind, Id, IdSet, Operation, Patch, Position, Precondition, Properties, Reference,
    StoredFile,
};
use serde::Serialize;
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use super::handle::Maintenance;
use super::names::Names;
use crate::error::Error;
use crate::journal::{Erased, codec, subjects};
use crate::read::View;
use crate::writer::{DryRun, Request};

#[derive(Serialize, ToSchema)]
#[schema(as = Erased)]
pub struct Erasure {
    pub id: Id,
    /// The resource and those that are erased with it. The list is empty if the resource was erased already.
    pub erased: Vec<Id>,
    pub position: Position,
    /// The note says what is left to do by hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// A dry run lists each resource that would be erased, with the names of its `files`.
    #[serde(skip_serializing_if = "Option::is_none")]
    goes: Option<Vec<Json>>,
    /// A dry run lists the `position` and `reason` of each commit that loses its reason.
    #[serde(skip_serializing_if = "Option::is_none")]
    reasons: Option<Vec<Json>>,
    /// A dry run lists each resource that would still show the erased content, with the `cause`.
    #[serde(skip_serializing_if = "Option::is_none")]
    remains: Option<Vec<Json>>,
}

impl Erasure {
    fn new(id: Id, erased: Vec<Id>, position: Position, note: Option<String>) -> Self {
        Self { id, erased, position, note, goes: None, reasons: None, remains: None }
    }
}

/// Where the log mentions the resources that are to be erased.
#[derive(Default)]
struct Mentions {
    /// `reasons` has the commits that lose their reasons. `elsewhere` has the ones that the erasure must list.
    reasons: BTreeMap<Position, String>,
    elsewhere: Vec<Position>,
    /// These commits mention a name, but their old format cannot drop a reason or a key.
    permanent: Vec<Position>,
    /// These commits have a workspace's title or note with a name in it, which is its writer's content.
    notes: Vec<Position>,
    /// These other resources would still show the erased content, each with the cause.
    shown_by: BTreeMap<Id, String>,
    /// These resources have values that their commits alone do not show.
    patched: IdSet,
}

impl Maintenance {
    /// Erases a resource for good. `request` names the caller, who must be an administrator, and has no operations.
    pub async fn erase(
        self: &Arc<Self>,
        mut request: Request,
        target: Reference,
        precondition: Precondition,
        is_dry_run: bool,
    ) -> Result<Erasure, Error> {
        self.writer.catch_up().await?;
        let view = self.reader.view(request.caller);
        view.require_admin("erasure")?;
        let erase = |former_edges| Operation::Erase {
            target: target.clone(),
            precondition: precondition.clone(),
            former_edges,
        };
        if self.writer.is_repeat(&request) && !is_dry_run {
            request.operations.push(erase(Vec::new()));
            return self.write_erasure(request, None).await;
        }
        let id = match target {
            Reference::Id(id) if view.facts().workspaces().staged.contains(id) => id,
            _ => view.access().with_history(&target)?.id,
        };
        let operation = erase(self.edges_deleted_with(&view, id).await?);
        let erased = erased_by(DryRun::new(&self.writer, request.caller).commit().run(&operation)?.1);
        let ids = erased.iter().collect::<IdSet>();
        let facts = view.facts();
        let names = self
            .names_of(
                &view,
                &ids.iter().filter(|other| facts.final_successor(*other) == facts.final_successor(id)).collect(),
            )
            .await?;
        // Only a person's names are looked for in reasons. Another title, such as "Correction", may be a common word.
        let is_person = facts.last_known(id).is_some_and(|resource| facts.is_a(resource, PERSON));
        let mentions = self.mentions(&(&ids | IdSet::from([id])), (&names, is_person), is_dry_run).await?;
        let note = self.manual_steps(&view, &ids, &mentions).await?;
        if is_dry_run {
            return Ok(with_dry_run_lists(&view, Erasure::new(id, erased, view.position(), note), mentions));
        }
        request.reason = request.reason.filter(|reason| !(is_person && names.are_in(reason)));
        request
            .operations
            .extend((!mentions.elsewhere.is_empty()).then_some(Operation::EraseReasons(mentions.elsewhere)));
        request.operations.push(operation);
        self.write_erasure(request, note).await
    }

    async fn write_erasure(self: &Arc<Self>, request: Request, note: Option<String>) -> Result<Erasure, Error> {
        let written = self.writer.execute(request).await?;
        self.finish_erasures().await?;
        let erased = written.commit.as_ref().map(|commit| erased_by(&commit.events)).unwrap_or_default();
        let unwritable = "the content is hidden everywhere, but this log cannot be rewritten; to remove it for good, \
            move the site with `annal copy-log` and delete the old streams";
        let notes: Vec<&str> = Some(unwritable)
            .filter(|_| !self.journal.capabilities().can_redact)
            .into_iter()
            .chain(note.as_deref())
            .collect();
        let note = (!notes.is_empty()).then(|| notes.join(". "));
        Ok(Erasure::new(written.target(), erased, written.view.position(), note))
    }

    /// Returns the edges that were removed by the commit which deleted this resource, each with its subject.
    async fn edges_deleted_with(&self, view: &View, id: Id) -> Result<Vec<(Id, Edge)>, Error> {
        let deleted = IdSet::from([id]) & (view.facts().deleted() - view.state.facts.resources.erased());
        let Some(position) = self.past.last_deletions(view.position(), &deleted).await?.remove(&id) else {
            return Ok(Vec::new());
        };
        self.past.edges_removed(position, |_, _| true).await
    }

    async fn names_of(&self, view: &View, ids: &IdSet) -> Result<Names, Error> {
        let mut names = Names::default();
        self.for_each_version(view.position(), ids, |properties| names.add(properties)).await?;
        Ok(names)
    }

    /// Calls `visit` after each write of one of these resources, with the last value that each of its keys has had.
    async fn for_each_version(
        &self,
        until: Position,
        ids: &IdSet,
        mut visit: impl FnMut(&Properties),
    ) -> Result<(), Error> {
        let keys = subjects(ids);
        let mut properties = BTreeMap::<Id, Properties>::new();
        let mut walk = self.journal.walk(KeyFilter::AnyOf(&keys), Position::FIRST..=until);
        while let Some(commit) = walk.next().await? {
            for event in &commit.events {
                let Some((id, written)) = written_values(event).filter(|(id, _)| ids.contains(*id)) else { continue };
                let all = properties.entry(id).or_default();
                *all = Patch::applied_to(event.patches(), all.changed(&Properties::default(), written));
                visit(all);
            }
        }
        Ok(())
    }

    /// Reads the whole log. Only a dry run looks into the values of other resources.
    async fn mentions(
        &self,
        ids: &IdSet,
        (names, is_person): (&Names, bool),
        is_dry_run: bool,
    ) -> Result<Mentions, Error> {
        let mut mentions = Mentions::default();
        let state = self.reader.current.load();
        let earlier = Erased::in_state(&state);
        let erasing = Erased { resources: ids, reasons: &BTreeSet::new() };
        let visit = |commit: Commit| {
            let is_hidden = earlier.hides_reason(&commit);
            let Commit { position, reason, is_reason_erasable, idempotency_key, events, .. } = commit;
            let is_named = is_person && reason.iter().chain(&idempotency_key).any(|text| names.are_in(text));
            let is_noted = |event: &Event| matches!(event, Event::WorkspaceChanged { writer: Some(writer), text: Some(text), .. } if !ids.contains(*writer) && names.are_in(text));
            mentions.notes.extend((is_person && events.iter().any(is_noted)).then_some(position));
            let is_about = erasing.erases_reason(position, &events);
            mentions.permanent.extend((is_named && !is_reason_erasable).then_some(position));
            if (is_named || is_about) && !is_hidden {
                mentions.elsewhere.extend((!is_about || (reason.is_some() && !is_reason_erasable)).then_some(position));
                mentions.reasons.extend(reason.map(|reason| (position, reason)));
            }
            for event in events.iter().filter(|_| is_dry_run) {
                mentions.patched.extend(event.resource().filter(|_| !event.patches().is_empty()));
                if let Some((id, key)) =
                    written_values(event).and_then(|(id, values)| Some((id, names.key_in(values)?)))
                {
                    mentions.shown_by.insert(id, has_the_name(key));
                } else if event.resource().is_some_and(|id| ids.contains(id)) {
                    let pictures = event.edges().iter().filter(|edge| edge.predicate == DEPICTION);
                    mentions.shown_by.extend(pictures.map(|edge| (edge.object, "it is or was a depiction".to_owned())));
                }
            }
        };
        let last = codec::for_each_readable(&*self.journal.log, Position::ZERO, visit).await?;
        for id in std::mem::take(&mut mentions.patched) {
            let look =
                |all: &Properties| mentions.shown_by.extend(names.key_in(all).map(|key| (id, has_the_name(key))));
            self.for_each_version(last, &[id].into(), look).await?;
        }
        Ok(mentions)
    }

    async fn manual_steps(&self, view: &View, ids: &IdSet, mentions: &Mentions) -> Result<Option<String>, Error> {
        let mut claims = BTreeSet::new();
        for file in files_of(view, ids) {
            // An unreachable store is ignored here, since removing the files reports it later.
            claims.extend(self.uploads.store.blobs.other_claims(&file.medium.digest).await.unwrap_or_default());
        }
        let claimed = |place: std::path::PathBuf| {
            format!(
                "a file stays in the store, as another log has it too; if that is no longer used, delete {}",
                place.display()
            )
        };
        let mut notes: Vec<String> = claims.into_iter().map(claimed).collect();
        notes.extend((!mentions.permanent.is_empty()).then(|| {
            format!("the reasons or keys of commits {:?} have the name; no answer shows them, but their format keeps them in the log's file", mentions.permanent)
        }));
        notes.extend((!mentions.notes.is_empty()).then(|| {
            format!("the titles or notes of workspaces in commits {:?} have the name, and stay", mentions.notes)
        }));
        Ok((!notes.is_empty()).then(|| notes.join(". ")))
    }
}

fn files_of<'a>(view: &'a View, ids: &IdSet) -> Vec<&'a StoredFile> {
    let own = view.state.facts.resources.files().filter(|file| ids.contains(file.owner));
    own.map(|file| (&file.medium.filename, file)).collect::<BTreeMap<_, _>>().into_values().collect()
}

/// Adds the lists that only a dry run returns.
fn with_dry_run_lists(view: &View, erasure: Erasure, Mentions { reasons, mut shown_by, .. }: Mentions) -> Erasure {
    let resources = &view.state.facts.resources;
    let ids: IdSet = erasure.erased.iter().copied().collect();
    let files = files_of(view, &ids);
    let duplicates =
        resources.files().filter(|other| files.iter().any(|file| file.medium.digest == other.medium.digest));
    shown_by.extend(duplicates.map(|duplicate| (duplicate.owner, "it has the same file, or had it".to_owned())));
    let described = |id: Id, key: &str, detail: Json| {
        let staged = || {
            let mut all = view.facts().workspaces().by_id.values();
            all.find_map(|workspace| merge(view.facts(), workspace, id).resource)
        };
        let Some(resource) = &view.facts().last_known(id).cloned().or_else(staged) else {
            return json!({"id": id, "name": null, "title": null, "category": null, key: detail});
        };
        let title = view.title(resource, Some(&view.site.language));
        let category = view.schema_name(resource.header.category);
        json!({"id": id, "name": resource.name(), "title": title, "category": category, key: detail})
    };
    let names_of_files =
        |id| files.iter().filter(|file| file.owner == id).map(|file| &*file.medium.original_filename).collect();
    let others = shown_by.into_iter().filter(|(id, _)| !ids.contains(*id) && !resources.erased().contains(*id));
    Erasure {
        goes: Some(ids.iter().map(|id| described(id, "files", names_of_files(id))).collect()),
        reasons: Some(
            reasons.into_iter().map(|(position, reason)| json!({"position": position, "reason": reason})).collect(),
        ),
        remains: Some(others.map(|(id, cause)| described(id, "cause", cause.into())).collect()),
        ..erasure
    }
}

fn has_the_name(key: &str) -> String {
    format!("its `{key}` has the name, or had it")
}

fn written_values(event: &Event) -> Option<(Id, &Properties)> {
    match event {
        Event::ChangeStaged { id, draft, .. } => Some((*id, &draft.as_ref()?.properties.to)),
        _ => event.resource().zip(event.written_values()),
    }
}

fn erased_by(events: &[Event]) -> Vec<Id> {
    events.iter().filter(|event| event.kind() == EventKind::ResourceErased).filter_map(Event::resource).collect()
}
