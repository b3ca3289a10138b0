//! A persistent map from ids to values.

use std::sync::Arc;

use annal_domain::{Id, IdSet};

const FANOUT: usize = 64;

type Leaf<T> = [Option<T>; FANOUT];
type Branch<T> = [Option<Arc<Leaf<T>>>; FANOUT];

/// A map from ids, copied in constant time: a change copies only the path to its own leaf.
///
/// Ids are dense, so a lookup is three array reads, where a hash trie would hash and compare.
#[derive(Clone)]
pub struct IdMap<T>(Arc<Vec<Option<Arc<Branch<T>>>>>);

impl<T> Default for IdMap<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: Clone> IdMap<T> {
    #[inline]
    pub fn get(&self, id: Id) -> Option<&T> {
        let (branch, leaf, slot) = path(id);
        self.0.get(branch)?.as_ref()?[leaf].as_ref()?[slot].as_ref()
    }

    pub fn slot(&mut self, id: Id) -> &mut Option<T> {
        let (branch, leaf, slot) = path(id);
        let branches = Arc::make_mut(&mut self.0);
        if branches.len() <= branch {
            branches.resize(branch + 1, None);
        }
        &mut owned(&mut owned(&mut branches[branch])[leaf])[slot]
    }
}

impl<T> IdMap<Arc<T>> {
    /// Returns the ids whose values the two maps do not share. It takes no time for the parts that they do share.
    pub fn unshared(&self, other: &Self) -> IdSet {
        let mut ids = IdSet::new();
        for branch in 0..self.0.len().max(other.0.len()) {
            let branches = [self, other].map(|map| map.0.get(branch).and_then(Option::as_ref));
            for (leaf, leaves) in unshared_children(branches) {
                let first = (branch * FANOUT + leaf) * FANOUT;
                ids.extend(unshared_children(leaves).map(|(slot, _)| Id((first + slot) as u32)));
            }
        }
        ids
    }
}

type Pair<'a, T> = [Option<&'a Arc<T>>; 2];

fn unshared_children<T>(nodes: Pair<'_, Leaf<Arc<T>>>) -> impl Iterator<Item = (usize, Pair<'_, T>)> {
    let count = if is_shared(nodes) { 0 } else { FANOUT };
    (0..count).map(move |at| (at, nodes.map(|node| node?[at].as_ref()))).filter(|(_, pair)| !is_shared(*pair))
}

fn is_shared<T>([one, other]: Pair<'_, T>) -> bool {
    one.map(Arc::as_ptr) == other.map(Arc::as_ptr)
}

#[inline]
fn path(id: Id) -> (usize, usize, usize) {
    let id = id.0 as usize;
    (id / FANOUT / FANOUT, id / FANOUT % FANOUT, id % FANOUT)
}

fn owned<T: Clone>(node: &mut Option<Arc<[Option<T>; FANOUT]>>) -> &mut [Option<T>; FANOUT] {
    Arc::make_mut(node.get_or_insert_with(|| Arc::new([const { None }; FANOUT])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_keeps_its_values_when_the_original_changes() {
        let ids = [0, 63, 64, 4095, 4096, 1_000_000].map(Id);
        let mut map = IdMap::default();
        ids.iter().for_each(|id| *map.slot(*id) = Some(id.0));
        let copy = map.clone();
        (*map.slot(Id(63)), *map.slot(Id(4096)), *map.slot(Id(5))) = (None, Some(0), Some(5));
        assert_eq!(ids.map(|id| copy.get(id).copied()), ids.map(|id| Some(id.0)));
        assert_eq!(
            [63, 4096, 5, 64, u32::MAX].map(|id| map.get(Id(id)).copied()),
            [None, Some(0), Some(5), Some(64), None]
        );
        assert_eq!(copy.get(Id(5)), None);
    }

    #[test]
    fn two_maps_differ_where_either_was_written_since_the_copy() {
        let mut map = IdMap::default();
        [1, 2, 64, 5000].into_iter().for_each(|id| *map.slot(Id(id)) = Some(Arc::new(id)));
        let mut copy = map.clone();
        (*map.slot(Id(2)), *copy.slot(Id(5000)), *copy.slot(Id(90_000))) = (None, Some(0.into()), Some(0.into()));
        assert_eq!(map.unshared(&copy), IdSet::from([2, 5000, 90_000].map(Id)));
    }
}
