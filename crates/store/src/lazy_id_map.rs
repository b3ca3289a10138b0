//! A map from ids to values that are made when they are first asked for.

use std::sync::OnceLock;

use annal_domain::Id;

const LEAF: usize = 64;

type Leaf<T> = Box<[OnceLock<T>; LEAF]>;

/// A value stays where it is, so a reference to it lasts as long as the map.
pub struct LazyIdMap<T>(Vec<OnceLock<Leaf<T>>>);

impl<T> LazyIdMap<T> {
    /// Makes room for the ids up to `last`.
    pub fn new(last: Id) -> Self {
        Self((0..=last.0 as usize / LEAF).map(|_| OnceLock::new()).collect())
    }

    /// Returns `None` for an id that the map has no room for.
    pub fn get_or_init(&self, id: Id, make: impl FnOnce() -> T) -> Option<&T> {
        let leaf = self.0.get(id.0 as usize / LEAF)?.get_or_init(|| Box::new([const { OnceLock::new() }; LEAF]));
        Some(leaf[id.0 as usize % LEAF].get_or_init(make))
    }
}
