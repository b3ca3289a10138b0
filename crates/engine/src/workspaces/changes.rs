//! What publishing a workspace would do and what is in its way, as far as the caller may see.

use std::collections::BTreeMap;

use annal_domain::workspace::{Conflict, Existence, Part, Workspace, merge, needs};
use annal_domain::{Change, Facts, Id, IdSet, Resource};
use serde::Serialize;
use serde_json::{Map, Value as Json};
use utoipa::ToSchema;

use crate::history::{ListChange, ValueChange, changes_between, edges_between, medium_change};
use crate::read::View;

#[derive(Serialize, ToSchema)]
pub struct StagedChange {
    id: Id,
    /// It is `created`, `updated` or `deleted`.
    change: &'static str,
    #[schema(value_type = Option<String>)]
    title: Option<Json>,
    /// Each property that differs has its live value as `from`.
    #[schema(value_type = HashMap<String, ValueChange>)]
    changes: Map<String, Json>,
    /// The keys are predicates.
    edges: BTreeMap<String, ListChange>,
    medium: Option<ValueChange>,
    authors: Vec<Id>,
    conflicts: Vec<ShownConflict>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Conflict)]
pub struct ShownConflict {
    id: Id,
    /// It is a property, `category`, `content_group_id`, `creator_id`, `medium`, `o.PREDICATE` or `exists`.
    pub(super) field: String,
    base: Json,
    pub(super) live: Json,
    workspace: Json,
    cause: &'static str,
}

/// What keeps some changes from being published.
pub struct Obstacles {
    pub conflicts: Vec<ShownConflict>,
    /// These resources would have to be published with the chosen ones.
    pub needs: Vec<Id>,
}

/// A view in a workspace, with what that is laid over.
pub(super) struct Review<'a> {
    view: &'a View,
    pub live: &'a dyn Facts,
    pub workspace: &'a Workspace,
}

impl StagedChange {
    /// Returns a part of the changes of the view's workspace, in the order of their ids, with the number of all.
    pub fn list(view: &View, offset: usize, count: usize) -> (Vec<Self>, usize) {
        let Some(review) = Review::of(view) else { return Default::default() };
        view.pay_for_checks(review.workspace.drafts.len());
        let ids: Vec<Id> = review.workspace.drafts.keys().copied().filter(|id| review.may_see(*id)).collect();
        let page = ids.iter().skip(offset).take(count).take_while(|id| review.pay_for(**id));
        (page.map(|id| review.change(*id)).collect(), ids.len())
    }
}

impl Obstacles {
    const MAX_CONFLICTS: usize = 1000;

    pub fn of(view: &View, chosen: Option<&[Id]>) -> Option<Self> {
        let review = Review::of(view)?;
        let ids: IdSet = chosen.map_or_else(|| review.workspace.drafts.keys().collect(), |ids| ids.iter().collect());
        let conflicts = ids.iter().flat_map(|id| review.conflicts(id)).map(|(_, shown)| shown);
        let needs = needs(review.live, review.workspace, &ids).into_iter().filter(|id| review.may_see(*id));
        Some(Self { conflicts: conflicts.take(Self::MAX_CONFLICTS).collect(), needs: needs.collect() })
    }
}

impl<'a> Review<'a> {
    pub fn of(view: &'a View) -> Option<Self> {
        let live = &view.overlay.as_ref()?.live.facts;
        Some(Self { view, live, workspace: live.workspaces().get(view.caller.workspace?)? })
    }

    fn sides(&self, id: Id) -> impl Iterator<Item = &Resource> {
        [self.live, self.view.facts()].into_iter().filter_map(move |side| side.last_known(id))
    }

    /// Changes show values that no reader ever saw, so they are for those who may write the resource, like its history.
    fn may_see(&self, id: Id) -> bool {
        let access = self.view.access();
        let is_own = |user| self.workspace.drafts.get(&id).is_some_and(|draft| draft.authors.contains_key(&user));
        let may_write = |side: &Resource| access.may_edit(side) || access.caller.user.is_some_and(is_own);
        self.sides(id).all(|side| access.may_view(side)) && self.sides(id).any(may_write)
    }

    fn may_read(&self, id: Id, key: &str) -> bool {
        self.sides(id).all(|side| self.view.access().may_read(side, key))
    }

    fn pay_for(&self, id: Id) -> bool {
        let bytes: usize = self.sides(id).map(|side| side.properties.as_bytes().len()).sum();
        self.view.budget().spend(100 + bytes as u64 / 8).is_ok()
    }

    fn change(&self, id: Id) -> StagedChange {
        let (view, draft) = (self.view, &self.workspace.drafts[&id]);
        let sides = [self.live, view.facts()];
        let mut changes = changes_between(view, id, sides);
        changes.retain(|key, _| self.may_read(id, key));
        let mut edges = edges_between(view, id, sides);
        // These edges follow the values, some of which may be private.
        edges.remove("refers");
        let [from, to] = sides.map(|side| side.resource(id).and_then(|resource| resource.medium.clone()));
        StagedChange {
            id,
            change: match draft.existence {
                Existence::Created(_) => "created",
                Existence::Kept => "updated",
                Existence::Deleted(_) => "deleted",
            },
            title: self.sides(id).last().and_then(|resource| view.title(resource, Some(&view.site.language))),
            changes,
            edges,
            medium: (from != to).then(|| medium_change(id, &Change { from, to })),
            authors: draft.authors.keys().copied().filter(|author| view.knows(*author)).collect(),
            conflicts: self.conflicts(id).into_iter().map(|(_, shown)| shown).collect(),
        }
    }

    /// Returns each conflict that the caller may see, both whole and as they may see it.
    pub fn conflicts(&self, id: Id) -> Vec<(Conflict, ShownConflict)> {
        let all = if self.may_see(id) { merge(self.live, self.workspace, id).conflicts } else { Vec::new() };
        let is_shown = |it: &Conflict| !matches!(&it.part, Part::Property(key) if !self.may_read(id, key));
        let shown = |conflict: Conflict| {
            let Conflict { part, base, live, workspace, cause } = conflict.clone();
            let [base, live, workspace] = [base, live, workspace].map(|side| self.readable(id, &part, side));
            (conflict, ShownConflict { id, field: part.field(self.live), base, live, workspace, cause })
        };
        all.into_iter().filter(is_shown).map(shown).collect()
    }

    fn readable(&self, id: Id, part: &Part, mut side: Json) -> Json {
        let is_known = |other: &Json| serde_json::from_value(other.clone()).is_ok_and(|other| self.view.knows(other));
        match (part, &mut side) {
            (Part::List(_), Json::Array(objects)) => objects.retain(is_known),
            (Part::Creator, creator) if !is_known(creator) => *creator = Json::Null,
            (Part::Existence, Json::Object(fields)) => fields.retain(|key, value| match value {
                Json::Array(others) if key.starts_with("o.") || key.starts_with("s.") => {
                    others.retain(is_known);
                    !others.is_empty()
                }
                _ => self.may_read(id, key),
            }),
            _ => {}
        }
        side
    }
}
