//! Tries an undo, and names the later work that stands in its way or that it leaves alone.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use annal_audit::{Key, KeyFilter};
use annal_domain::text::quoted;
use annal_domain::{Caller, EventKind, Facts, Fault, Id, IdSet, Position, Refusal, Reversal, UndoConflict};
use serde::Serialize;
use utoipa::ToSchema;

use super::handle::History;
use crate::error::Error;
use crate::journal::subjects;
use crate::read::View;
use crate::writer::DryRun;

/// Something that an undo left as it is.
#[derive(Serialize, ToSchema)]
pub struct Skipped {
    id: Option<Id>,
    /// This is a property, or `o.` and a predicate. Without it, the resource is left as a whole.
    field: Option<String>,
    detail: String,
}

impl History {
    /// Tries the reversals on a copy of the present, and names the later commits that conflict with them. `own` lists
    /// the commits that are being undone or that this undo wrote, oldest first.
    pub(super) async fn check_conflicts(
        &self,
        caller: Caller,
        reversals: &[Arc<Reversal>],
        own: &[Position],
    ) -> Result<(), Error> {
        let (conflicts, _) = self.rehearse(caller, reversals).await?;
        if conflicts.is_empty() {
            return Ok(());
        }
        let view = self.reader.view(caller);
        let known: BTreeSet<UndoConflict> =
            conflicts.iter().filter(|conflict| is_known(&view, conflict)).cloned().collect();
        let mut keys = subjects(&known.iter().filter_map(UndoConflict::resource).collect());
        keys.extend([EventKind::RuleAdded, EventKind::RuleRemoved].map(Key::Kind));
        let first = own.first().map_or(Position::FIRST, |first| first.next());
        let mut later = self.journal.walk(KeyFilter::AnyOf(&keys), first..=view.position());
        let mut positions = Vec::new();
        let mut named = BTreeSet::new();
        while let Some(commit) = later.next().await? {
            let touched = commit.events.iter().flat_map(UndoConflict::all_in);
            let touched: Vec<UndoConflict> = touched.filter(|conflict| known.contains(conflict)).collect();
            if !touched.is_empty() && !own.contains(&commit.position) {
                positions.push(commit.position);
                named.extend(touched);
            }
        }
        let reported = if named.is_empty() { conflicts } else { named };
        let at = if positions.is_empty() {
            String::new()
        } else {
            format!(", at {}", listed("position", positions.iter().map(Position::to_string)))
        };
        let detail = format!(
            "it would overwrite or collide with later work{at}: {}",
            listed("", reported.iter().map(|conflict| describe(&view, conflict))),
        );
        Err(Error::Conflict { detail, positions })
    }

    /// Changes the reversals so that they go round later work, and returns what they will leave.
    pub(super) async fn skip_conflicts(
        &self,
        view: &View,
        reversals: &mut [Arc<Reversal>],
    ) -> Result<Vec<Skipped>, Error> {
        let created = reversals.first().map(|reversal| reversal.created.clone()).unwrap_or_default();
        let mut kept = IdSet::new();
        let mut conflicts = BTreeSet::new();
        let mut misfits = BTreeMap::new();
        // A created resource that cannot go stays whole, and so do those that it needs. That may hold back others.
        loop {
            let shared = Arc::new(kept.clone());
            reversals.iter_mut().for_each(|reversal| Arc::make_mut(reversal).kept = Some(shared.clone()));
            let (found, remaining) = match self.rehearse(view.caller, reversals).await {
                Err(Error::Refused(Refusal { faults: Some(faults), .. })) if !faults.resources.is_subset(&kept) => {
                    misfits.extend(faults.resources.iter().map(|id| (id, None)));
                    misfits.extend(faults.listed.into_iter().filter_map(|fault| Some((fault.id?, Some(fault)))));
                    kept |= faults.resources;
                    continue;
                }
                other => other?,
            };
            conflicts.extend(found);
            let mut staying: Vec<Id> = ((remaining & &*created) - &kept).iter().collect();
            if staying.is_empty() {
                break;
            }
            while let Some(id) = staying.pop() {
                if kept.insert(id) {
                    staying.extend(needs(view.facts(), id).filter(|needed| created.contains(*needed)));
                }
            }
        }
        let of_conflict = |conflict: &UndoConflict| {
            let field = match conflict {
                UndoConflict::Property(_, key) => Some(key.clone()),
                UndoConflict::Edge { predicate, .. } => {
                    view.facts().name_of(*predicate).map(|name| format!("o.{name}"))
                }
                _ => None,
            };
            let shown = is_known(view, conflict);
            let detail = format!("later work changed {}", describe(view, conflict));
            Skipped { id: conflict.resource().filter(|_| shown), field: field.filter(|_| shown), detail }
        };
        let explained: IdSet =
            conflicts.iter().filter_map(UndoConflict::resource).chain(misfits.keys().copied()).collect();
        let of_misfit = |(id, fault): (Id, Option<Fault>)| {
            let (field, cause) = fault.map(|fault| (fault.field, format!(": {}", fault.detail))).unzip();
            Skipped {
                id: Some(id),
                field,
                detail: format!("undone, it would not fit its schema{}", cause.unwrap_or_default()),
            }
        };
        let needed =
            |id| Skipped { id: Some(id), field: None, detail: format!("something that stays needs resource {id}") };
        Ok(conflicts
            .iter()
            .map(of_conflict)
            .chain(misfits.into_iter().map(of_misfit))
            .chain((kept - explained).iter().map(needed))
            .collect())
    }

    /// Returns the conflicts of the reversals, and the resources that are there after them.
    async fn rehearse(
        &self,
        caller: Caller,
        reversals: &[Arc<Reversal>],
    ) -> Result<(BTreeSet<UndoConflict>, IdSet), Error> {
        let mut dry_run = DryRun::new(&self.writer, caller);
        let reversals = reversals.to_vec();
        let work = move || -> Result<_, Refusal> {
            let mut conflicts = BTreeSet::new();
            for reversal in &reversals {
                match dry_run.commit().try_undo(reversal) {
                    Ok(found) => conflicts.extend(found),
                    // The refusal may follow from the conflicts, which are the cause to name.
                    Err(_) if !conflicts.is_empty() && reversal.kept.is_none() => break,
                    Err(refusal) => return Err(refusal),
                }
            }
            Ok((conflicts, dry_run.facts().all().clone()))
        };
        Ok(tokio::task::spawn_blocking(work).await??)
    }
}

/// Yields the resources without which this one would not be whole.
fn needs(facts: &dyn Facts, id: Id) -> impl Iterator<Item = Id> {
    let holders =
        facts.resource(id).into_iter().flat_map(|resource| [resource.header.category, resource.header.content_group]);
    let edges = facts.edges(id).iter().flat_map(|edge| [edge.predicate, edge.object]);
    holders.chain(facts.tree().parent(id)).chain(edges)
}

fn is_known(view: &View, conflict: &UndoConflict) -> bool {
    match conflict {
        _ if view.access().is_admin() => true,
        UndoConflict::Property(id, key) => {
            view.knows(*id)
                && view.facts().last_known(*id).is_some_and(|resource| view.access().may_read(resource, key))
        }
        UndoConflict::Edge { subject, object, .. } => view.knows(*subject) && view.knows(*object),
        UndoConflict::Credentials(_) | UndoConflict::Rule(_) => false,
        UndoConflict::Fields(id)
        | UndoConflict::Existence(id)
        | UndoConflict::Medium(id)
        | UndoConflict::Rights(id) => view.knows(*id),
    }
}

fn describe(view: &View, conflict: &UndoConflict) -> String {
    match conflict {
        _ if !is_known(view, conflict) => "something that you may not see".into(),
        UndoConflict::Property(id, key) => format!("{} of resource {id}", quoted(key)),
        UndoConflict::Fields(id) => format!("the category, group, creator or place of resource {id}"),
        UndoConflict::Medium(id) => format!("the medium of resource {id}"),
        UndoConflict::Existence(id) => format!("the deletion of resource {id}"),
        UndoConflict::Edge { subject, predicate, object } => {
            format!("the `{}` edge from {subject} to {object}", view.facts().name_of(*predicate).unwrap_or_default())
        }
        UndoConflict::Credentials(id) => format!("the credentials of resource {id}"),
        UndoConflict::Rights(id) => format!("your rights to resource {id}"),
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
