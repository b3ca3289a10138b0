//! The pivot indexes in memory.

use std::ops::Range;
use std::sync::Arc;

use annal_domain::access::VISIBILITY_KEYS;
use annal_domain::query::Column;
use annal_domain::{Event, Facts, Id, IdSet, Resource, Site, Timestamp};
use parking_lot::RwLock;

use crate::cell::{Cell, Cells};
use crate::field_index::{FieldIndex, FieldIndexes};
use crate::grouped::Grouped;
use crate::indexes::{DATE_COLUMNS, Group, Indexes, TEXT_COLUMNS};
use crate::sorted::Sorted;

/// The indexes are computed from these properties and [`VISIBILITY_KEYS`] only.
const INDEXED_KEYS: [&str; 8] =
    ["title", "name", "date_start", "date_end", "date_is_all_day", "tz", "is_unfindable", "privacy"];

/// Holds indexes on the columns that most queries use; the others are computed when asked for.
/// A copy takes constant time, and later changes leave it alone.
#[derive(Clone)]
pub struct Pivots {
    dates: [Sorted<Timestamp>; DATE_COLUMNS.len()],
    texts: [Sorted<Arc<str>>; TEXT_COLUMNS.len()],
    fields: FieldIndexes,
    groups: [Grouped; Group::ALL.len()],
    /// Copies share this cache until a write may have changed what is public.
    public: Arc<RwLock<Option<PublicCache>>>,
}

/// Caches what an anonymous visitor finds, and the time for which that holds.
struct PublicCache {
    ids: Arc<IdSet>,
    time: Range<Timestamp>,
}

impl Pivots {
    pub fn build(facts: &dyn Facts, site: &Site) -> Self {
        let cells = Cells::new(facts, site);
        let resources = || facts.all().iter().filter_map(|id| facts.resource(id));
        let mut pivots = Self {
            dates: DATE_COLUMNS.map(|column| {
                Sorted::new(resources().filter_map(|r| Some((cells.moment(r, column)?, r.id))).collect())
            }),
            texts: TEXT_COLUMNS.map(|column| {
                Sorted::new(resources().filter_map(|r| Some((text(cells.get(r, column))?, r.id))).collect())
            }),
            fields: FieldIndexes::default(),
            groups: Default::default(),
            public: Arc::default(),
        };
        resources().for_each(|resource| pivots.regroup(facts, resource.id, Some(resource)));
        pivots.fields.follow_schemas(facts);
        pivots
    }

    /// `facts` must already include `events`.
    pub fn update<'a>(&mut self, facts: &dyn Facts, site: &Site, events: impl Iterator<Item = &'a Event>) {
        let mut changed = IdSet::new();
        self.fields.follow_schemas(facts);
        for event in events {
            self.fields.update(facts, event);
            if let Event::ResourceUpdated { id, .. } = event
                && !event.updates_any(&[&INDEXED_KEYS, &VISIBILITY_KEYS])
            {
                let index = self.dates.iter_mut().zip(DATE_COLUMNS).find(|(_, column)| *column == Column::Modified);
                let modified = facts.resource(*id).map(|resource| resource.header.modified.at);
                index.into_iter().for_each(|(index, _)| index.set(*id, modified));
                continue;
            }
            changed.extend(event.written_resource());
            if may_change_what_is_public(facts, event) {
                self.public = Arc::default();
            }
            // The default privacy follows the category's ancestors.
            if let Some(category) = event.moved_node() {
                changed |= &*facts.members_within(category);
            }
        }
        self.reindex(facts, site, &changed);
    }

    /// Follows facts in which these resources, and any edges, have changed in unknown ways.
    pub fn refresh(&mut self, facts: &dyn Facts, site: &Site, changed: &IdSet) {
        self.public = Arc::default();
        changed.iter().for_each(|id| self.fields.refresh(facts, id, |_| true));
        self.reindex(facts, site, changed);
    }

    fn reindex(&mut self, facts: &dyn Facts, site: &Site, changed: &IdSet) {
        let cells = Cells::new(facts, site);
        for id in changed {
            let resource = facts.resource(id);
            let cell = |column| resource.and_then(|resource| cells.get(resource, column));
            let moment = |column| cells.moment(resource?, column);
            self.dates.iter_mut().zip(DATE_COLUMNS).for_each(|(index, column)| index.set(id, moment(column)));
            self.texts.iter_mut().zip(TEXT_COLUMNS).for_each(|(index, column)| index.set(id, text(cell(column))));
            self.regroup(facts, id, resource);
        }
    }

    fn regroup(&mut self, facts: &dyn Facts, id: Id, resource: Option<&Resource>) {
        for (index, group) in self.groups.iter_mut().zip(Group::ALL) {
            index.set(id, resource.and_then(|resource| group.value(facts, resource)));
        }
    }
}

impl Indexes for Pivots {
    fn dates(&self, column: Column) -> Option<&Sorted<Timestamp>> {
        DATE_COLUMNS.iter().position(|indexed| *indexed == column).map(|at| &self.dates[at])
    }

    fn texts(&self, column: Column) -> Option<&Sorted<Arc<str>>> {
        TEXT_COLUMNS.iter().position(|indexed| *indexed == column).map(|at| &self.texts[at])
    }

    fn group(&self, group: Group) -> &Grouped {
        &self.groups[group as usize]
    }

    fn fields(&self, key: &str) -> Vec<&FieldIndex> {
        self.fields.of_key(key).collect()
    }

    /// Calls `compute` only after a change that bears on what is public.
    fn public(&self, now: Timestamp, compute: &dyn Fn() -> IdSet) -> Arc<IdSet> {
        if let Some(known) = self.public.read().as_ref().filter(|known| known.time.contains(&now)) {
            return known.ids.clone();
        }
        let next = |column, from| self.dates(column)?.first_from(&from).copied();
        let next_start = next(Column::PublicationStart, Timestamp(now.0 + 1));
        let next_end = next(Column::PublicationEnd, now).map(|end| Timestamp(end.0 + 1));
        let ids = Arc::new(compute());
        let until = next_start.into_iter().chain(next_end).min();
        *self.public.write() = Some(PublicCache { ids: ids.clone(), time: now..until.unwrap_or(Timestamp(i64::MAX)) });
        ids
    }
}

fn may_change_what_is_public(facts: &dyn Facts, event: &Event) -> bool {
    let is_shown_by_edges = |id: Id| facts.resource(id).and_then(Resource::showing_where_used).is_some();
    match event {
        Event::ResourceUpdated { .. } => event.updates_any(&[&VISIBILITY_KEYS]),
        other if other.workspace().is_some() => false,
        other => other.relinked_resource().is_none() || other.edges().iter().any(|edge| is_shown_by_edges(edge.object)),
    }
}

fn text(cell: Option<Cell>) -> Option<Arc<str>> {
    if let Cell::Text(text) = cell? { Some(text.into()) } else { None }
}
