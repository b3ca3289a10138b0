//! A compressed set of resource ids, and its iterators.

use std::fmt;
use std::ops::Bound::{Excluded, Included};
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, RangeBounds, Sub, SubAssign};

use roaring::{MultiOps, RoaringBitmap, bitmap};

use crate::numbers::Id;

/// A set of resource ids, which yields them in ascending order.
#[derive(Clone, Default, PartialEq)]
pub struct IdSet(RoaringBitmap);

impl IdSet {
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Builds a set more quickly than `collect` does. The set is empty unless each id is higher than the one before.
    pub fn from_sorted(ids: impl IntoIterator<Item = Id>) -> Self {
        Self(RoaringBitmap::from_sorted_iter(ids.into_iter().map(|id| id.0)).unwrap_or_default())
    }

    /// Builds a set more quickly than `collect` does, of ids that are in any order and may repeat.
    pub fn from_unsorted(mut ids: Vec<Id>) -> Self {
        let bytes = ids.iter().max().map_or(0, |highest| highest.0 as usize / 8 + 1);
        if bytes > 64 * ids.len() {
            ids.sort_unstable();
            ids.dedup();
            return Self::from_sorted(ids);
        }
        let mut bits = vec![0_u8; bytes];
        ids.iter().for_each(|id| bits[id.0 as usize / 8] |= 1 << (id.0 % 8));
        Self(RoaringBitmap::from_lsb0_bytes(0, &bits))
    }

    /// Returns whether the id is new to the set.
    #[inline]
    pub fn insert(&mut self, id: Id) -> bool {
        self.0.insert(id.0)
    }

    /// Returns whether the id was in the set.
    #[inline]
    pub fn remove(&mut self, id: Id) -> bool {
        self.0.remove(id.0)
    }

    #[inline]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub fn contains(&self, id: Id) -> bool {
        self.0.contains(id.0)
    }

    #[inline]
    pub fn iter(&self) -> Iter<'_> {
        Ids(self.0.iter())
    }

    /// Yields the ids in `range`. A range that runs backwards has none.
    #[inline]
    pub fn range(&self, range: impl RangeBounds<Id>) -> Iter<'_> {
        Ids(match (range.start_bound().map(|id| id.0), range.end_bound().map(|id| id.0)) {
            // The bitmap would panic on these.
            (Included(start) | Excluded(start), Included(end) | Excluded(end)) if start > end => self.0.range(0..0),
            (Excluded(start), Excluded(end)) if start == end => self.0.range(0..0),
            bounds => self.0.range(bounds),
        })
    }

    /// Visits each id, more quickly than the iterator does.
    #[inline]
    pub fn each(&self, mut visit: impl FnMut(Id)) {
        let mut numbers = self.0.iter();
        let mut room = [0; 256];
        while let some @ [_, ..] = numbers.next_many(&mut room) {
            some.iter().for_each(|number| visit(Id(*number)));
        }
    }

    #[inline]
    pub fn min(&self) -> Option<Id> {
        self.0.min().map(Id)
    }

    #[inline]
    pub fn max(&self) -> Option<Id> {
        self.0.max().map(Id)
    }

    /// Returns the id that has `index` lower ids before it.
    #[inline]
    pub fn select(&self, index: u32) -> Option<Id> {
        self.0.select(index).map(Id)
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.0.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    #[inline]
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.0.is_disjoint(&other.0)
    }

    #[inline]
    pub fn intersection_len(&self, other: &Self) -> u64 {
        self.0.intersection_len(&other.0)
    }

    #[inline]
    pub fn union_len(&self, other: &Self) -> u64 {
        self.0.union_len(&other.0)
    }
}

impl fmt::Debug for IdSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<const N: usize> From<[Id; N]> for IdSet {
    fn from(ids: [Id; N]) -> Self {
        ids.into_iter().collect()
    }
}

impl FromIterator<Id> for IdSet {
    fn from_iter<I: IntoIterator<Item = Id>>(ids: I) -> Self {
        Self(ids.into_iter().map(|id| id.0).collect())
    }
}

impl<'a> FromIterator<&'a Id> for IdSet {
    fn from_iter<I: IntoIterator<Item = &'a Id>>(ids: I) -> Self {
        ids.into_iter().copied().collect()
    }
}

impl Extend<Id> for IdSet {
    #[inline]
    fn extend<I: IntoIterator<Item = Id>>(&mut self, ids: I) {
        self.0.extend(ids.into_iter().map(|id| id.0));
    }
}

impl<'a> Extend<&'a Id> for IdSet {
    #[inline]
    fn extend<I: IntoIterator<Item = &'a Id>>(&mut self, ids: I) {
        self.extend(ids.into_iter().copied());
    }
}

impl IntoIterator for IdSet {
    type Item = Id;
    type IntoIter = IntoIter;

    #[inline]
    fn into_iter(self) -> IntoIter {
        Ids(self.0.into_iter())
    }
}

impl<'a> IntoIterator for &'a IdSet {
    type Item = Id;
    type IntoIter = Iter<'a>;

    #[inline]
    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}

/// Each form calls the same form of the bitmap, which reuses the memory of a side that it owns.
macro_rules! operator {
    ($trait:ident $method:ident, $assign_trait:ident $assign:ident) => {
        operator!($trait $method, IdSet, IdSet, |left, right| (left.0, right.0));
        operator!($trait $method, IdSet, &IdSet, |left, right| (left.0, &right.0));
        operator!($trait $method, &IdSet, IdSet, |left, right| (&left.0, right.0));
        operator!($trait $method, &IdSet, &IdSet, |left, right| (&left.0, &right.0));

        impl $assign_trait for IdSet {
            #[inline]
            fn $assign(&mut self, other: Self) {
                self.0.$assign(other.0);
            }
        }

        impl $assign_trait<&IdSet> for IdSet {
            #[inline]
            fn $assign(&mut self, other: &Self) {
                self.0.$assign(&other.0);
            }
        }
    };
    ($trait:ident $method:ident, $left:ty, $right:ty, |$a:ident, $b:ident| $bitmaps:expr) => {
        impl $trait<$right> for $left {
            type Output = IdSet;

            #[inline]
            fn $method(self, other: $right) -> IdSet {
                let ($a, $b) = (self, other);
                let (left, right) = $bitmaps;
                IdSet($trait::$method(left, right))
            }
        }
    };
}

operator!(BitOr bitor, BitOrAssign bitor_assign);
operator!(BitAnd bitand, BitAndAssign bitand_assign);
operator!(Sub sub, SubAssign sub_assign);

/// Joins all the sets of an iterator, more quickly than `|` does one at a time.
pub trait Union<Set> {
    type Output;

    fn union(self) -> Self::Output;
}

impl<I: Iterator<Item = IdSet>> Union<IdSet> for I {
    type Output = IdSet;

    fn union(self) -> IdSet {
        IdSet(MultiOps::union(self.map(|set| set.0)))
    }
}

impl<'a, I: Iterator<Item = &'a IdSet>> Union<&'a IdSet> for I {
    type Output = IdSet;

    fn union(self) -> IdSet {
        IdSet(MultiOps::union(self.map(|set| &set.0)))
    }
}

impl<E, I: Iterator<Item = Result<IdSet, E>>> Union<Result<IdSet, E>> for I {
    type Output = Result<IdSet, E>;

    fn union(self) -> Self::Output {
        MultiOps::union(self.map(|found| found.map(|set| set.0))).map(IdSet)
    }
}

pub type Iter<'a> = Ids<bitmap::Iter<'a>>;
pub type IntoIter = Ids<bitmap::IntoIter>;

/// Yields the numbers of a bitmap as ids. Unlike `map`, it keeps the bitmap's quick ways to skip and to count.
#[derive(Clone)]
pub struct Ids<I>(I);

impl<I: Iterator<Item = u32>> Iterator for Ids<I> {
    type Item = Id;

    #[inline]
    fn next(&mut self) -> Option<Id> {
        self.0.next().map(Id)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }

    #[inline]
    fn count(self) -> usize {
        self.0.count()
    }

    #[inline]
    fn nth(&mut self, skipped: usize) -> Option<Id> {
        self.0.nth(skipped).map(Id)
    }

    #[inline]
    fn fold<B, F: FnMut(B, Id) -> B>(self, start: B, step: F) -> B {
        self.0.map(Id).fold(start, step)
    }
}

impl<I: DoubleEndedIterator<Item = u32>> DoubleEndedIterator for Ids<I> {
    #[inline]
    fn next_back(&mut self) -> Option<Id> {
        self.0.next_back().map(Id)
    }

    #[inline]
    fn nth_back(&mut self, skipped: usize) -> Option<Id> {
        self.0.nth_back(skipped).map(Id)
    }

    #[inline]
    fn rfold<B, F: FnMut(B, Id) -> B>(self, start: B, step: F) -> B {
        self.0.map(Id).rfold(start, step)
    }
}

impl<I: ExactSizeIterator<Item = u32>> ExactSizeIterator for Ids<I> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_that_runs_backwards_is_empty() {
        let ids = IdSet::from([0, 1, 2, 3].map(Id));
        assert_eq!(Vec::from_iter(ids.range(Id(1)..Id(3))), [Id(1), Id(2)]);
        assert_eq!(ids.range(Id(3)..Id(1)).count(), 0);
        assert_eq!(ids.range((Excluded(Id(1)), Excluded(Id(1)))).count(), 0);
    }
}
