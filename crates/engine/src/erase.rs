//! Asking for an erasure: finding what goes with the resource, and what else still shows it.

use std::collections::{BTreeMap, BTreeSet};

use annal_audit::Wanted;
use annal_domain::input::{is_html_key, plain_text};
use annal_domain::installed::{DEPICTION, PERSON};
use annal_domain::{
    Archived, Commit, Edge, Event, EventKind, Id, Operation, Position, Precondition, Properties, Reference, Value, text,
};
use roaring::RoaringBitmap;
use serde::Serialize;
use serde_json::{Value as Json, json};

use crate::erased::Erased;
use crate::rewind::subjects;
use crate::{Engine, Error, Rehearsal, Request, View, codec};

/// The properties by which a resource is known to people.
const NAMING_KEYS: [&str; 3] = ["title", "name", "email"];
/// A shorter name is as likely to be any other word.
const MIN_NAME_BYTES: usize = 3;

#[derive(Serialize)]
pub struct Erasure {
    pub id: Id,
    /// It and those that go with it; none if it was erased already.
    pub erased: Vec<Id>,
    pub position: Position,
    /// What is left to do by hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    #[serde(flatten)]
    pub dry_run: Option<DryRun>,
}

#[derive(Serialize)]
pub struct DryRun {
    goes: Vec<Json>,
    reasons: Vec<Json>,
    remains: Vec<Json>,
}

/// What a resource has been called, each as its words in lower case between spaces.
#[derive(Default)]
struct Names(BTreeSet<String>);

/// What the log holds of those who are to be erased.
#[derive(Default)]
struct Traces {
    /// The commits that lose their reasons, and those of them that are about other resources.
    reasons: BTreeMap<Position, String>,
    elsewhere: Vec<Position>,
    /// Those whose format keeps the reason and the key.
    permanent: Vec<Position>,
    /// Other resources, with why each still shows them.
    shown_by: BTreeMap<Id, String>,
}

impl Engine {
    /// `request` says who asks, and has no operations. For administrators.
    pub async fn erase(
        &self,
        mut request: Request,
        target: Reference,
        precondition: Precondition,
        is_dry_run: bool,
    ) -> Result<Erasure, Error> {
        self.catch_up().await?;
        let view = self.view(request.caller);
        view.require_admin("erasure")?;
        let erase = |former_edges| Operation::Erase {
            target: target.clone(),
            precondition: precondition.clone(),
            former_edges,
        };
        if self.is_repeat(&request) && !is_dry_run {
            request.operations.push(erase(Vec::new()));
            return self.write_erasure(request, None).await;
        }
        let id = view.access().with_history(&target)?.id;
        let operation = erase(self.edges_deleted_with(&view, id).await?);
        let erased = erased_by(Rehearsal::new(self, request.caller).commit().run(&operation)?.1);
        let ids = erased.iter().collect::<RoaringBitmap>();
        let facts = view.facts();
        let names =
            self.names_of(&view, &ids.iter().filter(|other| facts.heir(*other) == facts.heir(id)).collect()).await?;
        // What anything else is called, such as "Correction", is not its own.
        let is_person = facts.last_known(id).is_some_and(|resource| facts.is_a(resource, PERSON));
        let traces = self.traces(&(&ids | RoaringBitmap::from([id])), (&names, is_person), is_dry_run).await?;
        let note = self.what_is_left(&view, &ids, &traces).await?;
        if is_dry_run {
            return Ok(Erasure {
                id,
                erased,
                position: view.position(),
                note,
                dry_run: Some(view.dry_run(&ids, traces)),
            });
        }
        request.reason = request.reason.filter(|reason| !(is_person && names.are_in(reason)));
        request.operations.extend((!traces.elsewhere.is_empty()).then_some(Operation::EraseReasons(traces.elsewhere)));
        request.operations.push(operation);
        self.write_erasure(request, note).await
    }

    async fn write_erasure(&self, request: Request, note: Option<String>) -> Result<Erasure, Error> {
        let written = self.execute(request).await?;
        let erased = written.commit.as_ref().map(|commit| erased_by(&commit.events)).unwrap_or_default();
        let unwritable = "the content is hidden everywhere, but this log cannot be rewritten; to remove it for good, \
            move the site with `annal copy-log` and delete the old streams";
        let notes: Vec<&str> = Some(unwritable)
            .filter(|_| !self.log_capabilities().can_redact)
            .into_iter()
            .chain(note.as_deref())
            .collect();
        let note = (!notes.is_empty()).then(|| notes.join(". "));
        Ok(Erasure { id: written.target(), erased, position: written.view.position(), note, dry_run: None })
    }

    /// The edges that went in the commit which deleted this resource, each with its subject.
    async fn edges_deleted_with(&self, view: &View, id: Id) -> Result<Vec<(Id, Edge)>, Error> {
        let deleted = RoaringBitmap::from([id]) & (view.facts().deleted() - view.state.ledger.resources.erased());
        let Some(position) = self.last_deletions(view.position(), &deleted).await?.remove(&id) else {
            return Ok(Vec::new());
        };
        let removals = self.0.core.commit_at(position).await?.events.into_iter().filter_map(|event| match event {
            Event::EdgesRemoved { subject, edges } => Some(edges.into_iter().map(move |edge| (subject, edge))),
            _ => None,
        });
        Ok(removals.flatten().collect())
    }

    async fn names_of(&self, view: &View, ids: &RoaringBitmap) -> Result<Names, Error> {
        let keys = subjects(ids);
        let mut names = Names::default();
        let mut properties = BTreeMap::<Id, Properties>::new();
        let mut walk = self.walk(Wanted::AnyOf(&keys), 1..=view.position());
        while !ids.is_empty()
            && let Some(commit) = walk.next().await?
        {
            for (id, written) in commit.events.iter().filter_map(written_values).filter(|(id, _)| ids.contains(*id)) {
                let all = properties.entry(id).or_default();
                *all = all.changed(&Properties::default(), written);
                names.add(all);
            }
        }
        Ok(names)
    }

    /// Reads the whole log. Only a dry run looks into the values of other resources.
    async fn traces(
        &self,
        ids: &RoaringBitmap,
        (names, is_person): (&Names, bool),
        is_dry_run: bool,
    ) -> Result<Traces, Error> {
        let mut traces = Traces::default();
        let state = self.0.core.state.load_full();
        let earlier = Erased::in_state(&state);
        let these = Erased { resources: ids, reasons: &BTreeSet::new() };
        let visit = |commit: Commit| {
            let is_hidden = earlier.hides_reason(&commit);
            let Commit { position, reason, is_reason_erasable, idempotency_key, events, .. } = commit;
            let is_named = is_person && reason.iter().chain(&idempotency_key).any(|text| names.are_in(text));
            let is_about = these.takes_reason(position, &events);
            traces.permanent.extend((is_named && !is_reason_erasable).then_some(position));
            if (is_named || is_about) && !is_hidden {
                traces.elsewhere.extend((!is_about || (reason.is_some() && !is_reason_erasable)).then_some(position));
                traces.reasons.extend(reason.map(|reason| (position, reason)));
            }
            for event in events.iter().filter(|_| is_dry_run) {
                if let Some((id, key)) =
                    written_values(event).and_then(|(id, values)| Some((id, names.key_in(values)?)))
                {
                    traces.shown_by.insert(id, format!("its `{key}` has the name, or had it"));
                } else if event.resource().is_some_and(|id| ids.contains(id)) {
                    let pictures = event.edges().iter().filter(|edge| edge.predicate == DEPICTION);
                    traces.shown_by.extend(pictures.map(|edge| (edge.object, "it is or was a depiction".to_owned())));
                }
            }
        };
        codec::each_readable(&*self.0.core.log, 0, visit).await?;
        Ok(traces)
    }

    async fn what_is_left(&self, view: &View, ids: &RoaringBitmap, traces: &Traces) -> Result<Option<String>, Error> {
        let mut claims = BTreeSet::new();
        for file in view.files_of(ids) {
            // A store that is out of reach does not hold up the erasure, which says so itself.
            claims.extend(self.0.core.media.blobs.other_claims(&file.medium.digest).await.unwrap_or_default());
        }
        let claimed = |place: std::path::PathBuf| {
            format!(
                "a file stays in the store, as another log has it too; if that is no longer used, delete {}",
                place.display()
            )
        };
        let mut notes: Vec<String> = claims.into_iter().map(claimed).collect();
        notes.extend((!traces.permanent.is_empty()).then(|| {
            format!("the reasons or keys of commits {:?} have the name; no answer shows them, but their format keeps them in the log's file", traces.permanent)
        }));
        Ok((!notes.is_empty()).then(|| notes.join(". ")))
    }
}

impl View {
    fn files_of(&self, ids: &RoaringBitmap) -> Vec<&Archived> {
        self.state.ledger.resources.files().filter(|file| ids.contains(file.owner)).collect()
    }

    fn dry_run(&self, ids: &RoaringBitmap, Traces { reasons, mut shown_by, .. }: Traces) -> DryRun {
        let resources = &self.state.ledger.resources;
        let files = self.files_of(ids);
        let twins =
            resources.files().filter(|other| files.iter().any(|file| file.medium.digest == other.medium.digest));
        shown_by.extend(twins.map(|twin| (twin.owner, "it has the same file, or had it".to_owned())));
        let described = |id: Id, key: &str, detail: Json| {
            let resource = self.facts().last_known(id)?;
            let title = resource.properties.value("title");
            let title = title.as_ref().map(|title| title.as_json(Some((&self.site.language, &self.site))));
            Some(
                json!({"id": id, "name": resource.name(), "title": title, "category": self.schema_name(resource.header.category), key: detail}),
            )
        };
        let names_of_files =
            |id| files.iter().filter(|file| file.owner == id).map(|file| &*file.medium.original_filename).collect();
        let others = shown_by.into_iter().filter(|(id, _)| !ids.contains(*id) && !resources.erased().contains(*id));
        DryRun {
            goes: ids.iter().filter_map(|id| described(id, "files", names_of_files(id))).collect(),
            reasons: reasons
                .into_iter()
                .map(|(position, reason)| json!({"position": position, "reason": reason}))
                .collect(),
            remains: others.filter_map(|(id, cause)| described(id, "cause", cause.into())).collect(),
        }
    }
}

impl Names {
    fn add(&mut self, properties: &Properties) {
        let values: Vec<Value> = NAMING_KEYS.iter().filter_map(|key| properties.value(key)).collect();
        let parts =
            ["name_first", "name_surname_prefix", "name_surname"].map(|key| properties.text(key).unwrap_or_default());
        let full_name = (!parts[0].is_empty() && !parts[2].is_empty()).then(|| parts.join(" "));
        let all = values.iter().flat_map(Value::texts).map(|(_, text)| text).chain(full_name.as_deref());
        self.0.extend(all.map(spaced).filter(|name| name.trim().len() >= MIN_NAME_BYTES));
    }

    fn are_in(&self, text: &str) -> bool {
        let text = spaced(text);
        self.0.iter().any(|name| text.contains(name))
    }

    /// The first property that has one of them.
    fn key_in<'a>(&self, properties: &'a Properties) -> Option<&'a str> {
        properties
            .iter()
            .find(|(key, value)| self.are_in_value(&value.to_value(), is_html_key(key)))
            .map(|(key, _)| key)
    }

    fn are_in_value(&self, value: &Value, is_html: bool) -> bool {
        match value {
            Value::List(items) => items.iter().any(|item| self.are_in_value(item, is_html)),
            Value::Map(entries) => {
                entries.iter().any(|(key, item)| self.are_in_value(item, is_html || is_html_key(key)))
            }
            _ => value.texts().any(|(_, text)| self.are_in(text) || (is_html && self.are_in(&plain_text(text)))),
        }
    }
}

/// `Ada Lovelace` and `new-ada_lovelace` both have ` ada lovelace `.
fn spaced(text: &str) -> String {
    annal_domain::query::words(&text::fold(text)).fold(" ".to_owned(), |all, (_, word)| all + word + " ")
}

fn written_values(event: &Event) -> Option<(Id, &Properties)> {
    match event {
        Event::ResourceCreated { id, properties, .. } => Some((*id, properties.as_ref()?)),
        Event::ResourceUpdated { id, properties, .. } => Some((*id, &properties.as_ref()?.to)),
        _ => None,
    }
}

fn erased_by(events: &[Event]) -> Vec<Id> {
    events.iter().filter(|event| event.kind() == EventKind::ResourceErased).filter_map(Event::resource).collect()
}
