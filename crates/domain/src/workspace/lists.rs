//! Merges two changes to one list of objects.

use annal_ids::Id;
use foldhash::{HashMap, HashSet};

pub(super) struct MergedList {
    pub objects: Vec<Id>,
    /// Both sides reordered the list, each in its own way. `objects` then has our order.
    pub is_conflict: bool,
}

/// Keeps what either side added, and drops what either removed. An addition stays behind its neighbour.
pub(super) fn merge_lists(base: &[Id], ours: &[Id], theirs: &[Id]) -> MergedList {
    if base == theirs || ours == theirs {
        return MergedList { objects: ours.to_vec(), is_conflict: false };
    }
    let [in_base, in_ours, in_theirs] = [base, ours, theirs].map(|list| list.iter().copied().collect::<HashSet<Id>>());
    let is_on_both = |id: &Id| in_ours.contains(id) && in_theirs.contains(id);
    let [old_order, our_order, their_order] = [base, ours, theirs]
        .map(|list| list.iter().filter(|id| in_base.contains(id) && is_on_both(id)).collect::<Vec<_>>());
    let (leading, other) = if our_order == old_order { (theirs, ours) } else { (ours, theirs) };

    let mut following = HashMap::<Option<Id>, Vec<Id>>::default();
    let (mut neighbour, mut run) = (None, Vec::new());
    for id in other {
        if is_on_both(id) {
            following.insert(neighbour.replace(*id), std::mem::take(&mut run));
        } else if !in_base.contains(id) {
            run.push(*id);
        }
    }
    let mut objects = following.remove(&None).unwrap_or_default();
    for id in leading.iter().filter(|id| is_on_both(id) || !in_base.contains(id)) {
        objects.push(*id);
        objects.extend(following.remove(&Some(*id)).unwrap_or_default());
    }
    objects.extend(run);
    MergedList { objects, is_conflict: our_order != old_order && their_order != old_order && our_order != their_order }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn additions_removals_and_one_new_order_merge() {
        let ids = |letters: &str| letters.chars().map(|letter| Id(letter.into())).collect::<Vec<_>>();
        for (base, ours, theirs, merged, is_conflict) in [
            ("ab", "abx", "aby", "abyx", false),
            ("ab", "xab", "ayb", "xayb", false),
            ("abc", "ac", "abcy", "acy", false),
            ("abc", "axbc", "bc", "xbc", false),
            ("abc", "cba", "abyc", "cbya", false),
            ("abc", "abxc", "cab", "cabx", false),
            ("", "xz", "yz", "xyz", false),
            ("abc", "cba", "bac", "cba", true),
        ] {
            let found = merge_lists(&ids(base), &ids(ours), &ids(theirs));
            assert_eq!((found.objects, found.is_conflict), (ids(merged), is_conflict), "{base} {ours} {theirs}");
        }
    }
}
