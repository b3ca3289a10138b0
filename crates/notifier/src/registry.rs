//! The ordered observer lists, one for each notification type.

use std::any::TypeId;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;

use crate::observer::Observer;

/// Lists are replaced whole, so that no lock is held while observers run and they may attach and detach.
#[derive(Default)]
pub(crate) struct Registry {
    lists: RwLock<HashMap<TypeId, Arc<[Observer]>>>,
    owners: AtomicU64,
}

impl Registry {
    pub fn new_owner_id(&self) -> u64 {
        self.owners.fetch_add(1, Ordering::Relaxed)
    }

    pub fn list(&self, event: TypeId) -> Arc<[Observer]> {
        self.lists.read().get(&event).cloned().unwrap_or_default()
    }

    pub fn all(&self) -> Vec<Observer> {
        let mut all: Vec<Observer> = self.lists.read().values().flat_map(|list| list.iter().cloned()).collect();
        all.sort_by_key(|observer| observer.event);
        all
    }

    pub fn add(&self, event: TypeId, observer: Observer) {
        self.edit(event, |list| {
            list.retain(|other| other.owner.id != observer.owner.id || other.name != observer.name);
            let place = list.partition_point(|other| other.priority <= observer.priority);
            list.insert(place, observer);
        });
    }

    pub fn remove(&self, event: TypeId, owner: u64) {
        self.edit(event, |list| list.retain(|observer| observer.owner.id != owner));
    }

    pub fn remove_all(&self, owner: u64) {
        let events: Vec<TypeId> = self.lists.read().keys().copied().collect();
        for event in events {
            self.remove(event, owner);
        }
    }

    fn edit(&self, event: TypeId, change: impl FnOnce(&mut Vec<Observer>)) {
        let mut lists = self.lists.write();
        let mut list = lists.get(&event).map(|list| list.to_vec()).unwrap_or_default();
        change(&mut list);
        let replaced = lists.insert(event, list.into());
        // A removed closure may hold an owner, whose drop takes the lock again.
        drop(lists);
        drop(replaced);
    }
}
