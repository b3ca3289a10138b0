//! The sorted indexes of the past.

use std::sync::{Arc, OnceLock};

use annal_domain::Timestamp;
use annal_domain::query::Column;
use annal_pivot::{DATE_COLUMNS, FieldIndex, Group, Grouped, Indexes, Sorted, TEXT_COLUMNS};

use super::buckets::Buckets;
use crate::bucket::Shelf;

pub(super) struct PastIndexes {
    buckets: Arc<Buckets>,
    dates: [OnceLock<Sorted<Timestamp>>; DATE_COLUMNS.len()],
    texts: [OnceLock<Sorted<Arc<str>>>; TEXT_COLUMNS.len()],
    groups: [OnceLock<Grouped>; Group::ALL.len()],
}

impl PastIndexes {
    pub fn new(buckets: Arc<Buckets>) -> Self {
        Self { buckets, dates: Default::default(), texts: Default::default(), groups: Default::default() }
    }
}

impl Indexes for PastIndexes {
    fn dates(&self, column: Column) -> Option<&Sorted<Timestamp>> {
        let at = DATE_COLUMNS.iter().position(|indexed| *indexed == column)?;
        let values = || self.buckets.column(Shelf::Dates.bucket(at as u32), |value| postcard::from_bytes(value));
        Some(self.dates[at].get_or_init(|| Sorted::new(values())))
    }

    fn texts(&self, column: Column) -> Option<&Sorted<Arc<str>>> {
        let at = TEXT_COLUMNS.iter().position(|indexed| *indexed == column)?;
        let decode = |value: &[u8]| postcard::from_bytes::<&str>(value).map(Arc::from);
        Some(self.texts[at].get_or_init(|| Sorted::new(self.buckets.column(Shelf::Texts.bucket(at as u32), decode))))
    }

    fn group(&self, group: Group) -> &Grouped {
        self.groups[group as usize].get_or_init(|| {
            let values = self.buckets.column(Shelf::Groups.bucket(group as u32), |value| postcard::from_bytes(value));
            let mut grouped = Grouped::default();
            values.into_iter().for_each(|(value, id)| grouped.set(id, Some(value)));
            grouped
        })
    }

    /// Declared fields are read from the resources.
    fn fields(&self, _key: &str) -> Vec<&FieldIndex> {
        Vec::new()
    }
}
