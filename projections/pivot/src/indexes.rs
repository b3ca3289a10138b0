//! The indexes that a query can use, whether they are of the present or of the past.

use std::sync::Arc;

use annal_domain::access::privacy;
use annal_domain::query::Column;
use annal_domain::{Facts, Id, IdSet, Resource, Timestamp};

use crate::field_index::FieldIndex;
use crate::grouped::Grouped;
use crate::sorted::Sorted;

/// These columns have a sorted index.
pub const DATE_COLUMNS: [Column; 6] = [
    Column::DateStart,
    Column::DateEnd,
    Column::PublicationStart,
    Column::PublicationEnd,
    Column::Created,
    Column::Modified,
];
pub const TEXT_COLUMNS: [Column; 2] = [Column::Title, Column::Name];

/// A column with few distinct values.
#[derive(Clone, Copy)]
pub enum Group {
    IsPublished,
    IsAllDay,
    IsUnfindable,
    IsShownWhereUsed,
    VisibleFor,
    Privacy,
    Creator,
}

impl Group {
    pub const ALL: [Self; 7] = [
        Self::IsPublished,
        Self::IsAllDay,
        Self::IsUnfindable,
        Self::IsShownWhereUsed,
        Self::VisibleFor,
        Self::Privacy,
        Self::Creator,
    ];

    /// Returns a resource's value, unless that is 0 or false, which are not indexed.
    pub fn value(self, facts: &dyn Facts, resource: &Resource) -> Option<i64> {
        let value = match self {
            Self::IsPublished => resource.properties.flag("is_published").into(),
            Self::IsAllDay => resource.is_all_day("date_start").into(),
            Self::IsUnfindable => resource.properties.flag("is_unfindable").into(),
            Self::IsShownWhereUsed => resource.showing_where_used().is_some().into(),
            Self::VisibleFor => resource.visible_for(),
            Self::Privacy => privacy(facts, resource),
            Self::Creator => resource.header.created.by.unwrap_or(Id::NONE).into(),
        };
        (value != 0).then_some(value)
    }
}

/// A column that has no index here is computed when it is asked for.
pub trait Indexes: Send + Sync {
    fn dates(&self, column: Column) -> Option<&Sorted<Timestamp>>;

    fn texts(&self, column: Column) -> Option<&Sorted<Arc<str>>>;

    fn group(&self, group: Group) -> &Grouped;

    /// Returns the indexes of a declared key, at most one for each type that it is declared with.
    fn fields(&self, key: &str) -> Vec<&FieldIndex>;

    /// Returns what an anonymous visitor finds at `now`, which `compute` gives if it is not known yet.
    fn public(&self, _now: Timestamp, compute: &dyn Fn() -> IdSet) -> Arc<IdSet> {
        Arc::new(compute())
    }

    /// Returns those of `candidates` that are published at `now`.
    fn published(&self, candidates: &IdSet, now: Timestamp) -> IdSet {
        let mut published = self.group(Group::IsPublished).having(..) & candidates;
        let windows = [
            (Column::PublicationStart, Timestamp(i64::MIN)..=now),
            (Column::PublicationEnd, now..=Timestamp(i64::MAX)),
        ];
        for (index, range) in windows.iter().filter_map(|(column, range)| Some((self.dates(*column)?, range))) {
            published = index.narrow(&published, range);
        }
        published
    }
}
