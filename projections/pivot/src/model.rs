//! The pivot indexes in memory.

use std::ops::Range;
use std::sync::Arc;

use annal_domain::access::{VISIBILITY_KEYS, privacy};
use annal_domain::query::Column;
use annal_domain::{Event, Facts, Id, IdSet, Resource, Site, Timestamp};
use parking_lot::RwLock;

use crate::cell::{Cell, Cells};
use crate::field_index::{FieldIndex, FieldIndexes};
use crate::grouped::Grouped;
use crate::sorted::Sorted;

const DATES: [Column; 6] = [
    Column::DateStart,
    Column::DateEnd,
    Column::PublicationStart,
    Column::PublicationEnd,
    Column::Created,
    Column::Modified,
];
const TEXTS: [Column; 2] = [Column::Title, Column::Name];
/// The indexes are computed from these properties and [`VISIBILITY_KEYS`] only.
const INDEXED_KEYS: [&str; 8] =
    ["title", "name", "date_start", "date_end", "date_is_all_day", "tz", "is_unfindable", "privacy"];

/// Holds indexes on the columns that most queries use; the others are computed when asked for.
/// A copy takes constant time, and later changes leave it alone.
#[derive(Clone)]
pub struct Pivots {
    dates: [Sorted<Timestamp>; DATES.len()],
    texts: [Sorted<Arc<str>>; TEXTS.len()],
    fields: FieldIndexes,
    /// The grouped indexes hold only the values other than 0 or false.
    pub is_published: Grouped,
    pub is_all_day: Grouped,
    pub is_unfindable: Grouped,
    pub is_shown_where_used: Grouped,
    pub visible_for: Grouped,
    pub privacy: Grouped,
    pub creator: Grouped,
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
            dates: DATES.map(|column| {
                Sorted::new(resources().filter_map(|r| Some((cells.moment(r, column)?, r.id))).collect())
            }),
            texts: TEXTS.map(|column| {
                Sorted::new(resources().filter_map(|r| Some((text(cells.get(r, column))?, r.id))).collect())
            }),
            fields: FieldIndexes::default(),
            is_published: Grouped::default(),
            is_all_day: Grouped::default(),
            is_unfindable: Grouped::default(),
            is_shown_where_used: Grouped::default(),
            visible_for: Grouped::default(),
            privacy: Grouped::default(),
            creator: Grouped::default(),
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
                let index = self.dates.iter_mut().zip(DATES).find(|(_, column)| *column == Column::Modified);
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
        let cells = Cells::new(facts, site);
        for id in changed {
            let resource = facts.resource(id);
            let cell = |column| resource.and_then(|resource| cells.get(resource, column));
            let moment = |column| cells.moment(resource?, column);
            self.dates.iter_mut().zip(DATES).for_each(|(index, column)| index.set(id, moment(column)));
            self.texts.iter_mut().zip(TEXTS).for_each(|(index, column)| index.set(id, text(cell(column))));
            self.regroup(facts, id, resource);
        }
    }

    pub fn dates(&self, column: Column) -> Option<&Sorted<Timestamp>> {
        DATES.iter().position(|indexed| *indexed == column).map(|at| &self.dates[at])
    }

    /// Returns the indexes of a declared key, one for each type that it is declared with.
    pub fn fields(&self, key: &str) -> impl Iterator<Item = &FieldIndex> {
        self.fields.of_key(key)
    }

    pub fn texts(&self, column: Column) -> Option<&Sorted<Arc<str>>> {
        TEXTS.iter().position(|indexed| *indexed == column).map(|at| &self.texts[at])
    }

    /// Returns those of `candidates` that are published at `now`.
    pub fn published(&self, candidates: &IdSet, now: Timestamp) -> IdSet {
        let mut published = self.is_published.having(..) & candidates;
        let windows = [
            (Column::PublicationStart, Timestamp(i64::MIN)..=now),
            (Column::PublicationEnd, now..=Timestamp(i64::MAX)),
        ];
        for (index, range) in windows.iter().filter_map(|(column, range)| Some((self.dates(*column)?, range))) {
            published = index.narrow(&published, range);
        }
        published
    }

    /// Returns what an anonymous visitor finds at `now`. It calls `compute` only after a change that bears on that.
    pub fn public(&self, now: Timestamp, compute: impl FnOnce() -> IdSet) -> Arc<IdSet> {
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

    fn regroup(&mut self, facts: &dyn Facts, id: Id, resource: Option<&Resource>) {
        let value = |read: &dyn Fn(&Resource) -> i64| resource.map(read).filter(|value| *value != 0);
        self.is_published.set(id, value(&|resource| resource.properties.flag("is_published").into()));
        self.is_unfindable.set(id, value(&|resource| resource.properties.flag("is_unfindable").into()));
        self.is_shown_where_used.set(id, value(&|resource| resource.showing_where_used().is_some().into()));
        self.is_all_day.set(id, value(&|resource| resource.is_all_day("date_start").into()));
        self.creator.set(id, value(&|resource| resource.header.created.by.unwrap_or(Id::NONE).into()));
        self.visible_for.set(id, value(&Resource::visible_for));
        self.privacy.set(id, value(&|resource| privacy(facts, resource)));
    }
}

fn may_change_what_is_public(facts: &dyn Facts, event: &Event) -> bool {
    let is_shown_by_edges = |id: Id| facts.resource(id).and_then(Resource::showing_where_used).is_some();
    match event {
        Event::ResourceUpdated { .. } => event.updates_any(&[&VISIBILITY_KEYS]),
        other => other.relinked_resource().is_none() || other.edges().iter().any(|edge| is_shown_by_edges(edge.object)),
    }
}

fn text(cell: Option<Cell>) -> Option<Arc<str>> {
    if let Cell::Text(text) = cell? { Some(text.into()) } else { None }
}
