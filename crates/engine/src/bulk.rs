//! Bulk edits: one change to all that a search finds, checked first and written as one commit.

use std::collections::BTreeMap;
use std::sync::Arc;

use annal_domain::query::{Paging, Query};
use annal_domain::{BulkEdit, Event, Facts, Faults, Id, IdSet, Kind, Operation, Position, Refusal};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use utoipa::ToSchema;

use crate::error::Error;
use crate::history::{ListChange, changes_between, edges_between};
use crate::read::View;
use crate::search::Search;
use crate::work_queue::WorkQueues;
use crate::writer::{DryRun, Request, Writer, Written};

/// Other writes wait while the commit is decided.
const MAX_RESOURCES: u32 = 250_000;
const MAX_BYTES: usize = 256 << 20;
/// The check stops after this many faults, since a refused resource may have taken as much work as a changed one.
const MAX_FAULTS: usize = 1000;
const MAX_SAMPLES: usize = 10;
const MAX_SAMPLE_BYTES: usize = 1 << 20;

pub struct Bulk {
    pub(crate) search: Arc<Search>,
    pub(crate) writer: Arc<Writer>,
    pub(crate) queues: Arc<WorkQueues>,
}

#[derive(Serialize, ToSchema)]
pub struct Edited {
    pub matched: usize,
    /// So many resources changed or, in a dry run, would.
    pub changed: usize,
    /// This is the commit, or the present if nothing was written.
    pub position: Position,
    pub samples: Vec<Sample>,
}

#[derive(Serialize, ToSchema)]
pub struct Sample {
    id: Id,
    /// Each property that changes has its `from` and `to`.
    #[schema(value_type = HashMap<String, Json>)]
    changes: Map<String, Json>,
    /// The keys are predicates.
    edges: BTreeMap<String, ListChange>,
}

impl Edited {
    fn of(written: &Written, samples: Vec<Sample>) -> Self {
        let events = written.commit.iter().flat_map(|commit| &commit.events);
        let changed = events.filter_map(Event::resource).collect::<IdSet>() & written.targets.iter().collect::<IdSet>();
        Self {
            matched: written.targets.len(),
            changed: changed.len() as usize,
            position: written.view.position(),
            samples,
        }
    }
}

impl Bulk {
    /// Edits all that the query finds for the caller of `view`, or nothing. `request` has no operations.
    pub async fn edit(
        &self,
        view: View,
        mut request: Request,
        mut query: Query,
        edit: BulkEdit,
    ) -> Result<Edited, Error> {
        view.require_writer()?;
        if !request.is_dry_run && self.writer.is_repeat(&request) {
            return Ok(Edited::of(&self.writer.execute(request).await?, Vec::new()));
        }
        // A term whose value was left empty asks nothing, which here would do harm.
        if let Some(key) = &query.blank_term {
            return Err(Refusal::of(Kind::InvalidQuery, key, "it has no value; without it more would be edited").into());
        } else if query.terms.is_empty() {
            return Err(
                Refusal::of(Kind::InvalidQuery, "query", "it has no term, and would match every resource").into()
            );
        } else if query.paging != Paging::default() {
            return Err(Refusal::of(Kind::InvalidQuery, "query", "a bulk edit takes all hits, and has no pages").into());
        }
        check_edges(&view, &edit)?;
        query.paging.pagelen = MAX_RESOURCES;
        let (position, locale) = (view.position(), request.locale.clone());
        let (total, mut ids): (u64, Vec<Id>) = self
            .search
            .find(view.clone(), position, locale, query, |found| Ok((found.hits.total, found.ids().collect())))
            .await?;
        if total > MAX_RESOURCES.into() {
            let cause = format!("it finds {total} resources, and the limit is {MAX_RESOURCES}");
            return Err(Refusal::of(Kind::TooLarge, "query", cause).into());
        }
        ids.sort_unstable();
        let (matched, edit) = (ids.len(), Arc::new(edit));
        request.operations = ids.iter().map(|id| Operation::Edit(*id, edit.clone())).collect();
        let dry_run = DryRun::new(&self.writer, request.caller).with_locale(request.locale.clone());
        let (changed, samples) =
            self.queues.heavy.run(view.requester, move || rehearse(&view, dry_run, &ids, &edit)).await??;
        if request.is_dry_run {
            return Ok(Edited { matched, changed, position, samples });
        }
        request.run = Some(rand::random());
        Ok(Edited::of(&self.writer.execute(request).await?, samples))
    }
}

/// Refuses a mistyped predicate or object once, and not for each resource.
fn check_edges(view: &View, edit: &BulkEdit) -> Result<(), Refusal> {
    for (key, edges) in [("link", &edit.links), ("unlink", &edit.unlinks)] {
        for (predicate, object) in edges {
            let found = view.predicate(predicate).and_then(|_| view.identify(object));
            found.map_err(|refusal| Refusal { kind: Kind::UnknownReference, ..refusal }.within(key))?;
        }
    }
    Ok(())
}

/// Tries the edit on each resource, and returns how many change, with samples.
fn rehearse(
    view: &View,
    mut dry_run: DryRun,
    ids: &[Id],
    edit: &Arc<BulkEdit>,
) -> Result<(usize, Vec<Sample>), Refusal> {
    let (mut changed, mut samples) = (0, Vec::new());
    let (mut faults, mut kind) = (Faults::default(), None);
    let mut clashing = Vec::new();
    let mut size = 0;
    for &id in ids {
        let before = (samples.len() < MAX_SAMPLES && size < MAX_SAMPLE_BYTES).then(|| dry_run.facts().clone());
        let operation = Operation::Edit(id, edit.clone());
        let mut decider = dry_run.commit();
        let outcome =
            decider.run(&operation).map(|(_, events)| events.iter().map(|event| 1 + event.size()).sum::<usize>());
        let checked = |bytes| match decider.check_records() {
            // A later resource may still give the value up, as when all are renumbered.
            Err((_, refusal)) if refusal.kind == Kind::Taken => {
                clashing.push(id);
                Ok(bytes)
            }
            outcome => outcome.map(|()| bytes).map_err(|(_, refusal)| refusal),
        };
        match outcome.and_then(checked) {
            Ok(0) => {}
            Ok(bytes) => {
                size += bytes;
                changed += 1;
                samples.extend(before.map(|before| {
                    let sides: [&dyn Facts; 2] = [&before, dry_run.facts()];
                    let mut changes = changes_between(view, id, sides);
                    let resource = view.facts().resource(id);
                    changes.retain(|key, _| resource.is_some_and(|resource| view.access().may_read(resource, key)));
                    Sample { id, changes, edges: edges_between(view, id, sides) }
                }));
            }
            Err(refusal) => {
                kind.get_or_insert(refusal.kind);
                faults.add(&refusal, |fault| if fault.id.is_none() { fault.about(id) } else { fault });
            }
        }
        if faults.total >= MAX_FAULTS {
            break;
        } else if size > MAX_BYTES {
            return Err(Refusal::new(
                Kind::TooLarge,
                format!("a bulk edit may change {} MiB; edit in parts", MAX_BYTES >> 20),
            ));
        }
    }
    let decider = dry_run.commit();
    clashing
        .into_iter()
        .for_each(|id| decider.faults_of(id).into_iter().for_each(|fault| faults.push(fault.about(id))));
    faults.check_as(kind.unwrap_or(Kind::Taken)).map(|()| (changed, samples))
}
