//! An index for a column with few distinct values.

use std::ops::RangeBounds;
use std::sync::Arc;

use annal_domain::{Id, IdSet, Union};
use annal_store::IdMap;

/// Keeps a set of ids for each value of a column.
#[derive(Clone, Default)]
pub struct Grouped {
    values: IdMap<i64>,
    sets: imbl::OrdMap<i64, Arc<IdSet>>,
}

impl Grouped {
    pub fn having(&self, values: impl RangeBounds<i64>) -> IdSet {
        self.sets.range(values).map(|(_, set)| &**set).union()
    }

    pub fn set(&mut self, id: Id, value: Option<i64>) {
        if self.values.get(id).copied() == value {
            return;
        }
        if let Some(set) = std::mem::replace(self.values.slot(id), value).and_then(|old| self.sets.get_mut(&old)) {
            Arc::make_mut(set).remove(id);
        }
        if let Some(value) = value {
            Arc::make_mut(self.sets.entry(value).or_default()).insert(id);
        }
    }
}
