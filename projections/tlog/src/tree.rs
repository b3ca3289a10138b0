//! A tree of which some tiles are at hand, and what can be proved with those.

use std::collections::BTreeMap;

use tlog_tiles::{HASH_SIZE, Hash, HashReader, check_record, check_tree, prove_record, prove_tree, record_hash};

use crate::tile::{FULL_WIDTH, HEIGHT, LEVELS, MAX_SIZE, Tile};

#[derive(Debug, thiserror::Error)]
pub enum TreeError {
    #[error("{} is missing, or has another length than it should", .0.path())]
    BadTile(Tile),
    #[error(transparent)]
    Hashes(#[from] tlog_tiles::Error),
    #[error(transparent)]
    Damaged(#[from] annal_store::DamagedRow),
    #[error(transparent)]
    File(#[from] rusqlite::Error),
}

/// The number of commits in a log, and the one hash that stands for all of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TreeHead {
    size: u64,
    root: Hash,
}

impl TreeHead {
    /// Returns `None` for a size that no log has.
    pub fn new(size: u64, root: Hash) -> Option<Self> {
        (1..MAX_SIZE).contains(&size).then_some(Self { size, root })
    }

    pub fn size(self) -> u64 {
        self.size
    }

    pub fn root(self) -> Hash {
        self.root
    }

    /// Says whether `proof` shows that the commit at `position` has this hash.
    pub fn includes(self, position: u64, commit: &[u8; 32], proof: Vec<Hash>) -> bool {
        let check = |leaf| check_record(&proof, self.size, self.root, leaf, record_hash(commit)).is_ok();
        position.checked_sub(1).is_some_and(check)
    }
}

#[derive(Default)]
pub struct Tree {
    size: u64,
    /// The keys are levels and numbers.
    tiles: BTreeMap<(u8, u64), Vec<u8>>,
}

impl Tree {
    /// Returns a tree that has no tiles yet.
    pub fn of_size(size: u64) -> Self {
        Self { size, tiles: BTreeMap::new() }
    }

    /// Returns the tiles to fetch for the root, and for any proof about the log as far as `position`.
    pub fn missing_for(&self, position: u64) -> Vec<Tile> {
        let both = [position.saturating_sub(1), self.size].into_iter().flat_map(|leaf| Tile::above(leaf, self.size));
        let mut missing: Vec<_> = both.filter(|tile| !self.tiles.contains_key(&(tile.level, tile.number))).collect();
        missing.sort_unstable();
        missing.dedup();
        missing
    }

    pub fn insert(&mut self, tile: Tile, hashes: Vec<u8>) -> Result<(), TreeError> {
        if hashes.len() as u64 != tile.width * HASH_SIZE as u64 {
            return Err(TreeError::BadTile(tile));
        }
        self.tiles.insert((tile.level, tile.number), hashes);
        Ok(())
    }

    /// Adds the next commit, and returns the tiles that it fills. Only those that the root needs are kept.
    pub fn push(&mut self, commit: &[u8; 32]) -> Vec<(Tile, Vec<u8>)> {
        let mut filled = Vec::new();
        let mut hash = record_hash(commit);
        for level in 0..LEVELS {
            let number = self.size >> (HEIGHT * (level + 1));
            let mut hashes = self.tiles.remove(&(level, number)).unwrap_or_default();
            hashes.extend(hash.0);
            if hashes.len() < FULL_WIDTH as usize * HASH_SIZE {
                self.tiles.insert((level, number), hashes);
                break;
            }
            hash = tlog_tiles::Tile::subtree_hash(&hashes);
            filled.push((Tile { level, number, width: FULL_WIDTH }, hashes));
        }
        self.size += 1;
        filled
    }

    /// Yields the tiles that are not full yet.
    pub(crate) fn partial_tiles(&self) -> impl Iterator<Item = (Tile, Vec<u8>)> {
        Tile::above(self.size, self.size)
            .filter_map(|tile| Some((tile, self.tiles.get(&(tile.level, tile.number))?.clone())))
    }

    pub fn head(&self) -> Result<TreeHead, TreeError> {
        Ok(TreeHead { size: self.size, root: tlog_tiles::tree_hash(self.size, self)? })
    }

    /// Returns the proof that the commit at `position` is in this tree.
    pub fn inclusion(&self, position: u64) -> Result<Vec<Hash>, TreeError> {
        Ok(prove_record(self.size, position.saturating_sub(1), self)?)
    }

    /// Says whether the tiles prove that `later`, which is this tree's head, only added to `earlier`. The tiles need
    /// not be trusted.
    pub fn proves_growth(&self, earlier: TreeHead, later: TreeHead) -> bool {
        let proof = prove_tree(later.size, earlier.size, self);
        proof.and_then(|proof| check_tree(&proof, later.size, later.root, earlier.size, earlier.root)).is_ok()
    }

    fn hash(&self, index: u64) -> Option<Hash> {
        let (height, number) = tlog_tiles::split_stored_hash_index(index);
        let first = number << (height % HEIGHT);
        let hashes = self.tiles.get(&(height / HEIGHT, first >> HEIGHT))?;
        let below = hashes.get((first % FULL_WIDTH) as usize * HASH_SIZE..)?.get(..HASH_SIZE << (height % HEIGHT))?;
        Some(tlog_tiles::Tile::subtree_hash(below))
    }
}

impl HashReader for Tree {
    fn read_hashes(&self, indexes: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
        indexes.iter().map(|index| self.hash(*index).ok_or(tlog_tiles::Error::IndexesNotInTree)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commit(position: u64) -> [u8; 32] {
        std::array::from_fn(|at| position.to_le_bytes()[at % 8])
    }

    /// The definition in RFC 6962, section 2.1.
    fn root(first: u64, count: u64) -> Hash {
        let left = count.next_power_of_two() / 2;
        match count {
            1 => record_hash(&commit(first)),
            _ => tlog_tiles::node_hash(root(first, left), root(first + left, count - left)),
        }
    }

    #[test]
    fn the_tiles_named_for_a_position_prove_it_at_the_edges_of_every_level() {
        let sizes = [1, 2, 255, 256, 257, 511, 512, 700, 65_535, 65_536, 65_537, 66_000];
        let heads = sizes.map(|size| TreeHead::new(size, root(1, size)).unwrap());
        let mut growing = Tree::default();
        let mut stored = BTreeMap::new();
        for head in heads {
            (growing.size + 1..=head.size).for_each(|position| stored.extend(growing.push(&commit(position))));
            stored.extend(growing.partial_tiles());
            assert_eq!(growing.head().unwrap(), head);
            for earlier in heads.into_iter().filter(|earlier| earlier.size <= head.size) {
                let position = earlier.size;
                let mut tree = Tree::of_size(head.size);
                tree.missing_for(position).into_iter().for_each(|it| tree.insert(it, stored[&it].clone()).unwrap());
                let proof = tree.inclusion(position).unwrap();
                assert!(head.includes(position, &commit(position), proof.clone()));
                assert!(!head.includes(position, &commit(position + 1), proof));
                assert!(tree.proves_growth(earlier, head));
                assert!(!tree.proves_growth(TreeHead { root: root(2, position), ..earlier }, head));
            }
        }
    }
}
