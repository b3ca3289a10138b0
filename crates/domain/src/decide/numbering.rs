//! Chooses the `seq` of the edges in a list.
//!
//! A short list is numbered from 1, as in Zotonic. A long one has gaps, so that moving one edge changes only that edge.

use crate::model::Edge;

const SHORT_LIST: usize = 100;
const GAP: i32 = 1024;
/// Where a gap is used up, enough of the neighbours are moved to leave at least this between them.
const SMALL_GAP: i64 = 16;

/// Returns the `seq` for an edge that is added at the start or at the end of `list`.
pub(super) fn seq_beside(list: &[Edge], goes_first: bool) -> i32 {
    let is_long = list.len() >= SHORT_LIST;
    match (list.first(), list.last()) {
        (Some(first), _) if goes_first => first.seq.saturating_sub(if is_long { GAP } else { 1 }),
        (_, Some(last)) if is_long => last.seq.saturating_add(GAP),
        (_, last) => last.map_or(Edge::UNPLACED, |last| last.seq.max(Edge::UNPLACED)),
    }
}

/// Returns a `seq` for each place of a list in its new order. A place has the edge as it is now, unless that is new.
pub(super) fn seqs(places: &[Option<Edge>]) -> Vec<i32> {
    let evenly = |gap: i32| (1..).take(places.len()).map(|place: i32| place.saturating_mul(gap)).collect();
    if places.len() <= SHORT_LIST {
        return evenly(1);
    }
    let mut seqs = longest_in_order(places);
    let mut done = 0;
    while let Some(offset) = seqs[done..].iter().position(Option::is_none) {
        done = fill(&mut seqs, done + offset);
    }
    let fitting = seqs.into_iter().map(|seq| seq?.try_into().ok()).collect::<Option<_>>();
    fitting.unwrap_or_else(|| evenly((i32::MAX as usize / places.len()).clamp(1, GAP as usize) as i32))
}

/// Returns the `seq` of as many edges as are in order already, and `None` for the others.
fn longest_in_order(places: &[Option<Edge>]) -> Vec<Option<i64>> {
    let order = |at: usize| places[at].map(|edge| (edge.seq, edge.id));
    // `ends[n]` is where the best run of `n + 1` edges so far ends.
    let mut ends: Vec<usize> = Vec::new();
    let mut previous = vec![None; places.len()];
    for at in (0..places.len()).filter(|at| places[*at].is_some()) {
        let length = ends.partition_point(|end| order(*end) < order(at));
        previous[at] = length.checked_sub(1).map(|shorter| ends[shorter]);
        match ends.get_mut(length) {
            Some(end) => *end = at,
            None => ends.push(at),
        }
    }
    let mut seqs = vec![None; places.len()];
    for at in std::iter::successors(ends.last().copied(), |at| previous[*at]) {
        seqs[at] = places[at].map(|edge| edge.seq.into());
    }
    seqs
}

/// Numbers the open places from `start` on, with ever more neighbours until they fit. Returns where it has stopped.
fn fill(seqs: &mut [Option<i64>], mut start: usize) -> usize {
    let gap = i64::from(GAP);
    let mut end = start;
    let mut least_step = 1;
    loop {
        end += seqs[end..].iter().take_while(|seq| seq.is_none()).count();
        let steps = (end - start) as i64 + 1;
        let (before, step) = match (start.checked_sub(1).and_then(|at| seqs[at]), seqs.get(end).copied().flatten()) {
            (Some(before), Some(after)) => (before, (after - before) / steps),
            (None, Some(after)) => (after - gap * steps, gap),
            (before, None) => (before.unwrap_or(0), gap),
        };
        if step >= least_step {
            seqs[start..end].iter_mut().zip(1..).for_each(|(seq, place)| *seq = Some(before + place * step));
            return end;
        }
        let width = end - start;
        (start, end, least_step) = (start.saturating_sub(width), seqs.len().min(end + width), SMALL_GAP);
    }
}

#[cfg(test)]
mod tests {
    use annal_ids::{EdgeId, Id};
    use proptest::prelude::*;

    use super::*;
    use crate::time::{Stamp, Timestamp};

    fn list(seqs: impl Iterator<Item = i32>) -> Vec<Option<Edge>> {
        let created = Stamp { by: None, at: Timestamp(0) };
        seqs.zip(1..)
            .map(|(seq, id)| Some(Edge { id: EdgeId(id), predicate: Id(1), object: Id(2), seq, created }))
            .collect()
    }

    /// Moves an edge, and gives the number of edges that get another `seq`.
    fn moved(places: &mut Vec<Option<Edge>>, from: usize, to: usize) -> usize {
        let edge = places.remove(from);
        places.insert(to, edge);
        let numbered = seqs(places).into_iter().zip(places.iter_mut().flatten());
        let changes = numbered.map(|(seq, edge)| std::mem::replace(&mut edge.seq, seq) != seq).filter(|is| *is).count();
        assert!(places.iter().flatten().is_sorted_by_key(|edge| (edge.seq, edge.id)));
        changes
    }

    #[test]
    fn moves_to_one_spot_change_few_edges_each() {
        let mut places = list(seqs(&[None; 2000]).into_iter());
        assert_eq!(moved(&mut places, 0, 1500), 1);
        let changes: usize = (0..200).map(|_| moved(&mut places, 1999, 700)).sum();
        assert!(changes < 200 * 20, "{changes}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_list_gets_its_order(
            first in prop::sample::select(vec![i32::MIN, 1, i32::MAX - 400]),
            step in 0..3,
            moves in prop::collection::vec((0..150_usize, 0..150_usize), 1..20),
        ) {
            let mut places = list((0..150).map(|at| first + at * step));
            moves.into_iter().for_each(|(from, to)| _ = moved(&mut places, from, to));
        }
    }
}
