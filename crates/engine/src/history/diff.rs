//! What differs in one resource between two moments.

use std::collections::{BTreeMap, BTreeSet};

use annal_domain::{Change, Facts, Id, Position, Reference, Refusal, Zone};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};
use utoipa::ToSchema;

use super::commits::{ValueChange, medium_change, property_changes};
use super::filter::LogFilter;
use super::handle::History;
use super::readable::Categories;
use super::resource::{is_reordered, known_objects, partition};
use crate::error::Error;
use crate::journal::Moment;
use crate::read::View;

#[derive(Serialize, ToSchema)]
pub struct Diff {
    id: Id,
    from: Position,
    to: Position,
    exists: ValueChange,
    /// Each property that differs has its `from` and `to`.
    #[schema(value_type = HashMap<String, ValueChange>)]
    changes: Map<String, Json>,
    /// The keys are predicates.
    edges: BTreeMap<String, ListChange>,
    medium: Option<ValueChange>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct ListChange {
    from: Vec<Id>,
    to: Vec<Id>,
    added: Vec<Id>,
    removed: Vec<Id>,
    is_reordered: bool,
}

impl History {
    /// Compares a resource at two moments. `to` defaults to now, and `from` to just before the last change up to `to`.
    pub async fn diff(
        &self,
        view: &View,
        reference: &Reference,
        [from, to]: [Option<Moment>; 2],
        zone: &Zone,
    ) -> Result<Diff, Error> {
        let id = view.access().with_history(reference)?.id;
        if view.state.facts.resources.erased().contains(id) {
            return Err(Refusal::erased(id).into());
        }
        let to = match to {
            Some(moment) => view.locate(&self.journal, "to", moment, zone).await?.position,
            None => view.position(),
        };
        let from = match from {
            Some(moment) => view.locate(&self.journal, "from", moment, zone).await?.position,
            None => {
                let until = Some(Moment::Position(to));
                let last = LogFilter { until, is_descending: true, limit: Some(1), ..LogFilter::default() };
                let page = self.history(view, &id.into(), &last).await?;
                page.items.first().map(|commit| commit.position - 1).unwrap_or_default()
            }
        };
        let ids = [id].into();
        let old = self.past.fold(view.facts(), &ids, from).await?;
        let new = self.past.fold(view.facts(), &ids, to).await?;
        let medium = |side: &dyn Facts| side.resource(id)?.medium.clone();
        let media = Change { from: medium(&old), to: medium(&new) };
        let categories = Categories::of(&self.journal, view, id).await?;
        let mut changes = changes_between(view, id, [&old, &new]);
        changes.retain(|key, _| categories.may_read(view, key));
        let mut edges = edges_between(view, id, [&old, &new]);
        edges.retain(|predicate, _| predicate != "refers" || categories.may_see_refers(view));
        Ok(Diff {
            id,
            from,
            to,
            exists: ValueChange { from: old.resource(id).is_some().into(), to: new.resource(id).is_some().into() },
            changes,
            edges,
            medium: (media.from != media.to).then(|| medium_change(id, &media)),
        })
    }
}

pub(crate) fn changes_between(view: &View, id: Id, sides: [&dyn Facts; 2]) -> Map<String, Json> {
    let [from, to] =
        sides.map(|side| side.resource(id).map(|resource| resource.properties.clone()).unwrap_or_default());
    let mut changes = property_changes(&Change { from, to });
    let [from, to] = sides.map(|side| {
        let header = side.resource(id).map(|resource| resource.header);
        [
            ("category", json!(header.map(|header| view.schema_name(header.category)))),
            ("content_group_id", json!(header.map(|header| header.content_group))),
            ("creator_id", json!(view.shown_id(header.and_then(|header| header.created.by)))),
            ("parent", json!(side.tree().parent(id).map(|parent| view.schema_name(parent)))),
        ]
    });
    changes
        .extend(from.into_iter().zip(to).map(|((key, from), (_, to))| (key.into(), json!({"from": from, "to": to}))));
    changes.retain(|_, change| change["from"] != change["to"]);
    changes
}

pub(crate) fn edges_between(view: &View, id: Id, sides: [&dyn Facts; 2]) -> BTreeMap<String, ListChange> {
    let predicates: BTreeSet<Id> = sides.iter().flat_map(|side| side.edges(id)).map(|edge| edge.predicate).collect();
    let list = |predicate: Id| {
        let [from, to] = sides.map(|side| known_objects(view, side.edges(id), predicate));
        let name = view.facts().name_of(predicate).map_or_else(|| predicate.to_string(), str::to_owned);
        let added = partition(&to, &from).1;
        let removed = partition(&from, &to).1;
        (from != to).then(|| (name, ListChange { added, removed, is_reordered: is_reordered(&from, &to), from, to }))
    };
    predicates.into_iter().filter_map(list).collect()
}
