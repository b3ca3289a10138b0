//! A column kept in order, for ranges and for the first page of a sort.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::sync::Arc;

use annal_domain::{Id, IdSet, Union};
use annal_store::IdMap;

/// A walk may take this many steps for each hit, before comparing the hits themselves is likely quicker.
const STEPS_PER_HIT: usize = 8;
/// This many hits can be copied to plain bits in the time of one lookup in their set.
const HITS_PER_LOOKUP: usize = 8;
/// With fewer than one id in this many, a bitmap holds sorted lists and not bits.
const SPARSE: usize = 12;

/// Keeps ids by value, then id, in blocks of about `BLOCK`. A change copies one block; a range is a union of blocks.
#[derive(Clone)]
pub struct Sorted<K, const BLOCK: usize = 1024> {
    values: IdMap<K>,
    /// No block is empty.
    blocks: Arc<Vec<Arc<Block>>>,
    present: Arc<IdSet>,
}

#[derive(Clone)]
struct Block {
    ids: Vec<Id>,
    members: IdSet,
}

/// A cursor is the index of a block, and an offset in it.
type Cursor = (usize, usize);

fn set_of(ids: &[Id]) -> IdSet {
    let mut ids = ids.to_vec();
    ids.sort_unstable();
    IdSet::from_sorted(ids)
}

fn block(ids: &[Id]) -> Arc<Block> {
    Arc::new(Block { ids: ids.to_vec(), members: set_of(ids) })
}

impl<K: Ord + Clone, const BLOCK: usize> Sorted<K, BLOCK> {
    pub fn new(mut entries: Vec<(K, Id)>) -> Self {
        let mut values = IdMap::default();
        entries.iter().for_each(|(value, id)| *values.slot(*id) = Some(value.clone()));
        let present = Arc::new(entries.iter().map(|(_, id)| *id).collect());
        entries.sort_unstable();
        let ids: Vec<Id> = entries.into_iter().map(|(_, id)| id).collect();
        Self { values, blocks: Arc::new(ids.chunks(BLOCK).map(block).collect()), present }
    }

    pub fn get(&self, id: Id) -> Option<&K> {
        self.values.get(id)
    }

    /// Returns the lowest value that is not below `from`.
    pub fn first_from(&self, from: &K) -> Option<&K> {
        let (at, offset) = self.seek(|id| self.get(id) < Some(from));
        self.get(*self.blocks.get(at)?.ids.get(offset)?)
    }

    /// Returns those of `candidates` whose value is in `range`.
    pub fn narrow(&self, candidates: &IdSet, range: &RangeInclusive<K>) -> IdSet {
        self.narrow_between(candidates, |value| value < range.start(), |value| value > range.end())
    }

    /// Returns those of `candidates` that have a value, which is neither too low nor too high.
    pub fn narrow_between(
        &self,
        candidates: &IdSet,
        is_low: impl Fn(&K) -> bool,
        is_high: impl Fn(&K) -> bool,
    ) -> IdSet {
        let start = self.seek(|id| self.get(id).is_some_and(&is_low));
        let end = self.seek(|id| !self.get(id).is_some_and(&is_high)).max(start);
        let inside = end.0 - start.0;
        let outside = self.blocks.len() - inside;
        if (candidates.len() as usize) < (inside.min(outside) + 1) * BLOCK / 4 {
            let kept =
                candidates.iter().filter(|id| self.get(*id).is_some_and(|value| !is_low(value) && !is_high(value)));
            IdSet::from_sorted(kept)
        } else if inside <= outside {
            self.between(start, end) & candidates
        } else {
            (candidates & &*self.present) - self.between((0, 0), start) - self.between(end, (self.blocks.len(), 0))
        }
    }

    /// Returns, unordered, at least the first `lead.count` of the `hits` that have a value and are not `hidden`.
    pub fn leading(&self, hits: &IdSet, hidden: &IdSet, lead: TopN) -> Vec<Id> {
        let total = hits.len() as usize;
        if total == 0 || lead.count == 0 {
            return Vec::new();
        }
        // Many hits turn up soon along the order. If they cluster elsewhere, the walk gives up.
        let budget = total * STEPS_PER_HIT;
        let all = self.present.len() as usize;
        if lead.count.saturating_mul(all) / total > budget / 2 {
            return self.select(hits, hidden, lead);
        }
        let short_walk = || self.walk(total / HITS_PER_LOOKUP, |id| hits.contains(id) && !hidden.contains(id), lead);
        // The set is searched at each step, where plain bits take one read.
        let long_walk = || {
            let mut bits = vec![0_u64; hits.max().unwrap_or_default().0 as usize / 64 + 1];
            hits.each(|Id(id)| bits[id as usize / 64] |= 1 << (id % 64));
            let is_hit = |Id(id)| bits.get(id as usize / 64).is_some_and(|word| word >> (id % 64) & 1 == 1);
            self.walk(budget, |id| is_hit(id) && !hidden.contains(id), lead)
        };
        let walked = (total > all / SPARSE).then(short_walk).flatten().or_else(long_walk);
        walked.unwrap_or_else(|| self.select(hits, hidden, lead))
    }

    pub(crate) fn set(&mut self, id: Id, value: Option<K>) {
        if self.get(id) == value.as_ref() {
            return;
        }
        if self.present.contains(id) {
            let (at, offset) = self.place_of(id);
            let blocks = Arc::make_mut(&mut self.blocks);
            let block = Arc::make_mut(&mut blocks[at]);
            block.ids.remove(offset);
            block.members.remove(id);
            if block.ids.is_empty() {
                blocks.remove(at);
            }
        }
        match (value.is_some(), self.present.contains(id)) {
            (true, false) => _ = Arc::make_mut(&mut self.present).insert(id),
            (false, true) => _ = Arc::make_mut(&mut self.present).remove(id),
            _ => {}
        }
        *self.values.slot(id) = value;
        if self.present.contains(id) {
            self.insert(id);
        }
    }

    fn insert(&mut self, id: Id) {
        let (at, offset) = self.place_of(id);
        let blocks = Arc::make_mut(&mut self.blocks);
        let Some(last) = blocks.len().checked_sub(1) else { return blocks.push(block(&[id])) };
        let (at, offset) = if at > last { (last, blocks[last].ids.len()) } else { (at, offset) };
        let target = Arc::make_mut(&mut blocks[at]);
        target.ids.insert(offset, id);
        target.members.insert(id);
        if target.ids.len() >= 2 * BLOCK {
            let halves: Vec<_> = target.ids.chunks(BLOCK).map(block).collect();
            blocks.splice(at..=at, halves);
        }
    }

    fn place_of(&self, id: Id) -> Cursor {
        self.seek(|other| (self.get(other), other) < (self.get(id), id))
    }

    /// Returns the first place at which `is_before` no longer holds.
    fn seek(&self, is_before: impl Fn(Id) -> bool) -> Cursor {
        let ends_before = |block: &Arc<Block>| block.ids.last().is_some_and(|last| is_before(*last));
        // Each write puts a new time at the end of `modified`.
        if self.blocks.last().is_some_and(ends_before) {
            return (self.blocks.len(), 0);
        }
        let at = self.blocks.partition_point(ends_before);
        (at, self.blocks.get(at).map_or(0, |block| block.ids.partition_point(|id| is_before(*id))))
    }

    fn between(&self, start: Cursor, end: Cursor) -> IdSet {
        let ids = |at: usize| self.blocks.get(at).map_or(&[][..], |block| &block.ids);
        if start.0 == end.0 {
            return set_of(&ids(start.0)[start.1..end.1]);
        }
        let ends = set_of(&[&ids(start.0)[start.1..], &ids(end.0)[..end.1]].concat());
        self.blocks[start.0 + 1..end.0].iter().map(|block| &block.members).union() | ends
    }

    fn walk(&self, budget: usize, is_hit: impl Fn(Id) -> bool, lead: TopN) -> Option<Vec<Id>> {
        let TopN { count, is_descending, keeps_ties } = lead;
        let mut found = Vec::with_capacity(count.min(BLOCK));
        let mut steps = 0;
        for at in 0..self.blocks.len() {
            let ids = &self.blocks[if is_descending { self.blocks.len() - 1 - at } else { at }].ids;
            // In ascending order, the highest id among equal values comes last.
            let mut is_enough = |id: &Id| {
                let is_tied = |last: &Id| (keeps_ties || !is_descending) && self.get(*id) == self.get(*last);
                let is_enough = found.get(count - 1).is_some_and(|last| !is_tied(last));
                found.extend((!is_enough).then_some(*id));
                is_enough
            };
            let mut hits = ids.iter().filter(|id| is_hit(**id));
            let is_done = if is_descending { hits.rev().any(&mut is_enough) } else { hits.any(&mut is_enough) };
            if is_done {
                break;
            }
            steps += ids.len();
            if steps > budget {
                return None;
            }
        }
        Some(found)
    }

    /// Keeps only the best so far, so that most hits cost one comparison with the last of those.
    fn select(&self, hits: &IdSet, hidden: &IdSet, lead: TopN) -> Vec<Id> {
        let mut best = Vec::new();
        let mut last = None;
        let mut room = lead.count.saturating_mul(2);
        hits.each(|id| {
            let Some(value) = self.get(id) else { return };
            if last.is_some_and(|last| lead.compare(value, last).is_gt()) || hidden.contains(id) {
                return;
            }
            best.push((value, id));
            if best.len() >= room {
                last = Some(lead.cut(&mut best));
                room = best.len() * 2;
            }
        });
        if best.len() > lead.count {
            lead.cut(&mut best);
        }
        best.into_iter().map(|(_, id)| id).collect()
    }
}

/// A lead asks for the first `count` entries of an order.
#[derive(Clone, Copy)]
pub struct TopN {
    pub count: usize,
    pub is_descending: bool,
    /// This also asks for all entries that tie with the last. Otherwise the highest id wins among equal values.
    pub keeps_ties: bool,
}

impl TopN {
    fn compare<K: Ord>(self, a: &K, b: &K) -> Ordering {
        if self.is_descending { b.cmp(a) } else { a.cmp(b) }
    }

    /// Drops the entries that come after the lead, and gives its last value.
    fn cut<'a, K: Ord>(self, entries: &mut Vec<(&'a K, Id)>) -> &'a K {
        let last =
            entries.select_nth_unstable_by(self.count - 1, |a, b| self.compare(a.0, b.0).then(b.1.cmp(&a.1))).1.0;
        entries.extract_if(self.count.., |(value, _)| !self.keeps_ties || *value != last).for_each(drop);
        last
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::collection::{btree_map, btree_set, vec};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_page_far_past_the_end_reserves_no_room_for_those_before_it() {
        let lead = TopN { count: usize::MAX, is_descending: false, keeps_ties: false };
        assert!(Sorted::<i32>::new(Vec::new()).leading(&[Id(1), Id(2)].into(), &IdSet::new(), lead).is_empty());
    }

    fn any_id() -> impl Strategy<Value = Id> {
        (0..90u32).prop_map(Id)
    }

    proptest! {
        #[test]
        fn it_agrees_with_a_plain_map(
            mut plain in btree_map(any_id(), 0..12i32, 0..60),
            changes in vec((any_id(), proptest::option::of(0..12i32)), 0..120),
            candidates in btree_set(any_id(), 0..90),
            hidden in btree_set(any_id(), 0..20),
            (low, high, count, is_descending, keeps_ties) in (-1..13i32, -1..13i32, 1..9usize, any::<bool>(), any::<bool>()),
        ) {
            let mut sorted = Sorted::<_, 4>::new(plain.iter().map(|(id, value)| (*value, *id)).collect());
            for (id, value) in changes {
                sorted.set(id, value);
                match value { Some(value) => plain.insert(id, value), None => plain.remove(&id) };
            }
            let hits: BTreeMap<Id, i32> = plain.into_iter().filter(|(id, _)| candidates.contains(id)).collect();
            let in_range: Vec<Id> = hits.iter().filter(|(_, value)| (low..=high).contains(value)).map(|(id, _)| *id).collect();
            prop_assert_eq!(sorted.narrow(&candidates.iter().collect(), &(low..=high)).iter().collect::<Vec<_>>(), in_range);

            let mut order: Vec<Id> = hits.keys().rev().copied().filter(|id| !hidden.contains(id)).collect();
            order.sort_by_key(|id| if is_descending { -hits[id] } else { hits[id] });
            let leading = sorted.leading(&candidates.iter().collect(), &hidden.iter().collect(), TopN { count, is_descending, keeps_ties });
            prop_assert!(leading.iter().all(|id| order.contains(id)), "{leading:?} has one that is no hit");
            for (at, id) in order.iter().enumerate() {
                let is_needed = at < count || (keeps_ties && hits[id] == hits[&order[count - 1]]);
                prop_assert!(!is_needed || leading.contains(id), "{id} is missing from {leading:?}");
            }
        }
    }
}
