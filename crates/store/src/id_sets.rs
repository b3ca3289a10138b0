//! A persistent map from ids to sets of ids.

use std::sync::{Arc, LazyLock};

use annal_domain::{Id, IdSet};

use crate::id_map::IdMap;

static EMPTY: LazyLock<IdSet> = LazyLock::new(IdSet::new);

/// A set of ids for each id, such as the resources of each category. A set is copied only if it changes.
#[derive(Clone, Default)]
pub struct IdSets(IdMap<Arc<IdSet>>);

impl IdSets {
    pub fn get(&self, key: Id) -> &IdSet {
        self.0.get(key).map_or(&EMPTY, Arc::as_ref)
    }

    pub fn insert(&mut self, key: Id, id: Id) {
        if !self.get(key).contains(id) {
            Arc::make_mut(self.0.slot(key).get_or_insert_default()).insert(id);
        }
    }

    pub fn remove(&mut self, key: Id, id: Id) {
        if self.get(key).contains(id) {
            Arc::make_mut(self.0.slot(key).get_or_insert_default()).remove(id);
        }
    }
}
