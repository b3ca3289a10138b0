//! One resource's history and diffs, for those who may edit it; and the trash.

use std::collections::{BTreeSet, HashMap, HashSet};

use annal_audit::{Key, Wanted};
use annal_domain::query::Paging;
use annal_domain::{Change, Commit, Event, EventKind, Facts, Gone, Id, Kind, Position, Reference, Refusal, Zone};
use annal_graph::Graph;
use roaring::RoaringBitmap;
use serde_json::{Map, Value as Json, json};

use crate::audit::{medium_change, property_changes};
use crate::state::MemoryFacts;
use crate::{Engine, Error, LogFilter, LogPage, Moment, Selection, View};

impl Engine {
    /// The commits that changed a resource or its outgoing edges.
    pub async fn history(&self, view: &View, reference: &Reference, filter: &LogFilter) -> Result<LogPage, Error> {
        let id = view.access().with_history(reference)?.id;
        if filter.resource.is_some() {
            return Err(Refusal::of(Kind::InvalidQuery, "resource", "the path names the resource").into());
        }
        let mut unseen = HashSet::new();
        if !view.access().is_admin() {
            unseen = self.unseen_reorderings(view, id).await?;
        }
        let shown = |commit: &Commit, event: &Event| match event {
            Event::EdgesReordered { predicate, .. } if unseen.contains(&(commit.position, *predicate)) => None,
            _ => view.redacted(event),
        };
        self.log_page(view, Some(Key::Subject(id)), filter, shown).await
    }

    /// Where a list was reordered only around objects that the caller cannot see.
    async fn unseen_reorderings(&self, view: &View, id: Id) -> Result<HashSet<(Position, Id)>, Error> {
        let keys = [Key::Subject(id)];
        let mut graph = Graph::default();
        let mut unseen = HashSet::new();
        let mut walk = self.walk(Wanted::AllOf(&keys), 1..=view.position());
        while let Some(commit) = walk.next().await? {
            let before = graph.clone();
            let own = commit.events.iter().filter(|event| event.relinked_resource() == Some(id));
            own.clone().for_each(|event| graph.apply(event));
            for event in own {
                let Event::EdgesReordered { predicate, .. } = *event else { continue };
                let [from, to] = [&before, &graph].map(|graph| view.known_objects(graph, id, predicate));
                if !is_reordered(&from, &to) {
                    unseen.insert((commit.position, predicate));
                }
            }
        }
        Ok(unseen)
    }

    /// What differs between two moments. `to` is by default now, and `from` just before the last change up to then.
    pub async fn diff(
        &self,
        view: &View,
        reference: &Reference,
        [from, to]: [Option<Moment>; 2],
        zone: &Zone,
    ) -> Result<Json, Error> {
        let id = view.access().with_history(reference)?.id;
        if view.state.ledger.resources.erased().contains(id) {
            return Err(Refusal::erased(id).into());
        }
        let to = match to {
            Some(moment) => self.locate(view, "to", moment, zone).await?.position,
            None => view.position(),
        };
        let from = match from {
            Some(moment) => self.locate(view, "from", moment, zone).await?.position,
            None => {
                let last = LogFilter {
                    until: Some(Moment::Position(to)),
                    is_descending: true,
                    limit: Some(1),
                    ..LogFilter::default()
                };
                let page = self.history(view, &id.into(), &last).await?;
                page.items.first().and_then(|commit| commit["position"].as_u64()).map_or(0, |position| position - 1)
            }
        };
        let ids = [id].into();
        let old = self.fold(view.facts(), &ids, from).await?;
        let new = self.fold(view.facts(), &ids, to).await?;
        let sides = [&old, &new];
        let medium = |side: &MemoryFacts| side.resource(id)?.medium.clone();
        Ok(json!({
            "id": id,
            "from": from,
            "to": to,
            "exists": {"from": old.resource(id).is_some(), "to": new.resource(id).is_some()},
            "changes": view.changes_between(id, sides),
            "edges": view.edges_between(id, sides),
            "medium": Some(Change { from: medium(&old), to: medium(&new) }).filter(|change| change.from != change.to).map(|change| medium_change(id, &change)),
        }))
    }

    /// What was deleted and that the caller can bring back, the latest first.
    pub async fn trash(&self, view: &View, paging: Paging, selection: &Selection) -> Result<Json, Error> {
        let facts = view.facts();
        let access = view.access();
        access.require_user("the trash")?;
        let deleted = facts.deleted().iter().filter_map(|id| facts.gone(id));
        let mut all: Vec<&Gone> = deleted.filter(|gone| !gone.is_erased && access.may_edit(&gone.remains)).collect();
        all.sort_unstable_by_key(|gone| std::cmp::Reverse((gone.deleted.at, gone.remains.id)));
        let page: Vec<&Gone> = all.iter().skip(paging.offset()).take(paging.pagelen as usize).copied().collect();
        let deletions =
            self.last_deletions(view.position(), &page.iter().map(|gone| gone.remains.id).collect()).await?;
        let item = |Gone { remains, deleted, successor, .. }: &Gone| {
            let title = remains.properties.value("title");
            json!({
                "id": remains.id,
                "name": remains.name(),
                "title": title.as_ref().map(|title| title.as_json(view.reader(selection))),
                "category": view.schema_name(remains.header.category),
                "deleted": deleted.at.to_string(),
                "deleter_id": view.shown_id(deleted.by),
                "successor": view.shown_id(*successor),
                "position": deletions.get(&remains.id),
            })
        };
        let items: Json = page.into_iter().map(item).collect();
        Ok(json!({"items": items, "total": all.len(), "page": paging.page, "pagelen": paging.pagelen}))
    }

    /// For each of these deleted resources, the commit that deleted it.
    pub(crate) async fn last_deletions(
        &self,
        until: Position,
        ids: &RoaringBitmap,
    ) -> Result<HashMap<Id, Position>, Error> {
        let keys = crate::rewind::subjects(ids);
        let mut found = HashMap::new();
        let mut walk = self.walk(Wanted::AnyOf(&keys), 1..=until).descending(true);
        while (found.len() as u64) < ids.len()
            && let Some(commit) = walk.next().await?
        {
            let deleted = commit.events.iter().filter(|event| event.kind() == EventKind::ResourceDeleted);
            for id in deleted.filter_map(Event::resource).filter(|id| ids.contains(*id)) {
                found.entry(id).or_insert(commit.position);
            }
        }
        Ok(found)
    }
}

impl View {
    /// An event of a resource that the caller may edit, without what they may not know; `None` if nothing is left.
    fn redacted(&self, event: &Event) -> Option<Event> {
        let mut event = event.clone();
        let has_any = match &mut event {
            _ if self.access().is_admin() => true,
            Event::EdgesAdded { edges, .. } | Event::EdgesRemoved { edges, .. } => {
                edges.retain(|edge| self.knows(edge.object));
                !edges.is_empty()
            }
            other => !other.is_about_credentials(),
        };
        has_any.then_some(event)
    }

    fn known_objects(&self, graph: &Graph, subject: Id, predicate: Id) -> Vec<Id> {
        let edges = graph.edges(subject).iter().filter(|edge| edge.predicate == predicate);
        edges.map(|edge| edge.object).filter(|object| self.knows(*object)).collect()
    }

    fn changes_between(&self, id: Id, sides: [&MemoryFacts; 2]) -> Map<String, Json> {
        let [from, to] =
            sides.map(|side| side.resource(id).map(|resource| resource.properties.clone()).unwrap_or_default());
        let mut changes = property_changes(&Change { from, to });
        let [from, to] = sides.map(|side| {
            let header = side.resource(id).map(|resource| resource.header);
            [
                ("category", json!(header.map(|header| self.schema_name(header.category)))),
                ("content_group_id", json!(header.map(|header| header.content_group))),
                ("creator_id", json!(self.shown_id(header.and_then(|header| header.created.by)))),
                ("parent", json!(side.tree().parent(id).map(|parent| self.schema_name(parent)))),
            ]
        });
        changes.extend(
            from.into_iter().zip(to).map(|((key, from), (_, to))| (key.into(), json!({"from": from, "to": to}))),
        );
        changes.retain(|_, change| change["from"] != change["to"]);
        changes
    }

    fn edges_between(&self, id: Id, sides: [&MemoryFacts; 2]) -> Map<String, Json> {
        let predicates: BTreeSet<Id> =
            sides.iter().flat_map(|side| side.edges(id)).map(|edge| edge.predicate).collect();
        let list = |predicate: Id| {
            let [from, to] = sides.map(|side| self.known_objects(&side.graph, id, predicate));
            let only_in = |these: &[Id], those: &[Id]| partition(these, those).1;
            let change = json!({
                "from": from,
                "to": to,
                "added": only_in(&to, &from),
                "removed": only_in(&from, &to),
                "is_reordered": is_reordered(&from, &to),
            });
            (from != to)
                .then(|| (self.facts().name_of(predicate).map_or_else(|| predicate.to_string(), str::to_owned), change))
        };
        predicates.into_iter().filter_map(list).collect()
    }
}

/// Whether the objects that are in both lists stand in another order.
pub(crate) fn is_reordered(from: &[Id], to: &[Id]) -> bool {
    partition(from, to).0 != partition(to, from).0
}

/// Those of `these` that are in `those`, and those that are not.
fn partition(these: &[Id], those: &[Id]) -> (Vec<Id>, Vec<Id>) {
    let those: HashSet<&Id> = those.iter().collect();
    these.iter().partition(|id| those.contains(id))
}
