//! Shows only some of a commit's bytes, and still gives its hash.
//!
//! BLAKE3 is itself a Merkle tree, over chunks of 1 KiB. So a run of chunks can be replaced by its subtree's hash, and
//! a resource that was imported among a thousand others has a small proof.

use std::ops::Range;

use annal_log::CHAIN_CONTEXT;
use blake3::hazmat::{self, ChainingValue, HasherExt, Mode};
use blake3::{CHUNK_LEN, Hasher};

use crate::document::{Bytes, Part};

/// Returns the parts in which the chunks that overlap a `wanted` range are shown. One of those must start at 0.
pub(crate) fn split(bytes: &[u8], wanted: &[Range<usize>]) -> Vec<Part> {
    let mut parts = Vec::new();
    let mut subtrees = Vec::from_iter(Some(0..bytes.len()));
    while let Some(range) = subtrees.pop() {
        if !overlaps(wanted, &range) {
            let hash = Bytes(subtree_hash(range.start, &bytes[range.clone()]));
            parts.push(Part::Skipped { length: range.len() as u32, hash });
        } else if let Some([left, right]) = halves(&range) {
            subtrees.extend([right, left]);
        } else {
            parts.push(Part::Shown(Bytes(bytes[range].to_vec())));
        }
    }
    parts
}

/// Widens a range to the chunks that it overlaps.
pub(crate) fn whole_chunks(range: &Range<usize>) -> Range<usize> {
    range.start / CHUNK_LEN * CHUNK_LEN..range.end.next_multiple_of(CHUNK_LEN)
}

/// Says whether `range` overlaps any of `ranges`, whose starts and ends are in order.
pub(crate) fn overlaps(ranges: &[Range<usize>], range: &Range<usize>) -> bool {
    ranges.get(ranges.partition_point(|other| other.end <= range.start)).is_some_and(|other| other.start < range.end)
}

/// Returns the hash of the commit, or `None` if the parts do not make up a tree.
pub(crate) fn hash(parts: &[Part]) -> Option<[u8; 32]> {
    if let [Part::Shown(Bytes(all))] = parts {
        return Some(blake3::derive_key(CHAIN_CONTEXT, all));
    }
    let total = parts.iter().try_fold(0, |total: usize, part| total.checked_add(part.length()))?;
    let mut rest = parts;
    let [left, right] = halves(&(0..total))?.map(|half| take_subtree(half, &mut rest));
    let root = hazmat::merge_subtrees_root(&left?, &right?, Mode::DeriveKeyMaterial(&context()));
    rest.is_empty().then_some(root.into())
}

/// Returns each run of bytes that is shown, with its offset.
pub(crate) fn shown(parts: &[Part]) -> Vec<(usize, Vec<u8>)> {
    let mut runs: Vec<(usize, Vec<u8>)> = Vec::new();
    let mut offset = 0;
    for part in parts {
        match (part, runs.last_mut()) {
            (Part::Shown(Bytes(bytes)), Some((start, run))) if *start + run.len() == offset => run.extend(bytes),
            (Part::Shown(Bytes(bytes)), _) => runs.push((offset, bytes.clone())),
            (Part::Skipped { .. }, _) => {}
        }
        offset += part.length();
    }
    runs
}

impl Part {
    pub(crate) fn length(&self) -> usize {
        match self {
            Self::Shown(Bytes(bytes)) => bytes.len(),
            Self::Skipped { length, .. } => *length as usize,
        }
    }
}

fn take_subtree(range: Range<usize>, rest: &mut &[Part]) -> Option<ChainingValue> {
    if rest.first()?.length() != range.len() {
        let [left, right] = halves(&range)?;
        let (left, right) = (take_subtree(left, rest)?, take_subtree(right, rest)?);
        return Some(hazmat::merge_subtrees_non_root(&left, &right, Mode::DeriveKeyMaterial(&context())));
    }
    Some(match rest.split_off_first()? {
        Part::Shown(Bytes(bytes)) => subtree_hash(range.start, bytes),
        Part::Skipped { hash, .. } => hash.0,
    })
}

/// Returns `None` for a single chunk.
fn halves(range: &Range<usize>) -> Option<[Range<usize>; 2]> {
    let length = Some(range.len()).filter(|length| *length > CHUNK_LEN)?;
    let middle = range.start + hazmat::left_subtree_len(length as u64) as usize;
    Some([range.start..middle, middle..range.end])
}

fn subtree_hash(offset: usize, bytes: &[u8]) -> ChainingValue {
    Hasher::new_from_context_key(&context()).set_input_offset(offset as u64).update(bytes).finalize_non_root()
}

fn context() -> hazmat::ContextKey {
    hazmat::hash_derive_key_context(CHAIN_CONTEXT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_choice_of_chunks_gives_the_hash_of_the_whole() {
        for length in [1, 1023, 1024, 1025, 2048, 2049, 5000, 8192, 100_001] {
            let bytes: Vec<u8> = (0..length).map(|at| (at % 251) as u8).collect();
            for at in [0, length / 3, length / 2, length - 1] {
                let parts = split(&bytes, &[0..1, at..length.min(at + 30)]);
                assert_eq!(hash(&parts), Some(blake3::derive_key(CHAIN_CONTEXT, &bytes)), "{at} of {length}");
                let runs = shown(&parts);
                assert!(runs.iter().all(|(start, run)| bytes[*start..].starts_with(run)));
                assert!(runs.iter().any(|(start, run)| (*start..start + run.len()).contains(&at)));
                assert!(runs.iter().map(|(_, run)| run.len()).sum::<usize>() <= 3 * CHUNK_LEN);
            }
        }
    }

    #[test]
    fn parts_that_make_up_no_tree_have_no_hash() {
        for lengths in [&[][..], &[0, 0], &[10, 10], &[2048], &[1000, 1000], &[1024, 0, 5], &[1024, 5, 0]] {
            let parts: Vec<_> = lengths.iter().map(|&length| Part::Skipped { length, hash: Bytes([0; 32]) }).collect();
            assert_eq!(hash(&parts), None, "{lengths:?}");
        }
    }
}
