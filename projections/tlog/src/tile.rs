//! Where a tile is in the tree, and its path.

/// A tile spans this many levels of the tree.
pub(crate) const HEIGHT: u8 = 8;
pub(crate) const FULL_WIDTH: u64 = 1 << HEIGHT;
pub(crate) const LEVELS: u8 = 7;
/// No tree has this many leaves, so that no arithmetic on a size that an outsider gives can overflow.
pub(crate) const MAX_SIZE: u64 = 1 << (HEIGHT * LEVELS);

/// A row of up to 256 hashes. On level 0 those are leaves, and above it the roots of the full tiles below.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tile {
    pub(crate) level: u8,
    pub(crate) number: u64,
    pub(crate) width: u64,
}

impl Tile {
    /// Returns this tile as wide as it is in a tree of `size` leaves, or `None` if that has none of its hashes.
    pub(crate) fn in_tree(level: u8, number: u64, size: u64) -> Option<Self> {
        let width = (size >> (HEIGHT * level)).saturating_sub(number << HEIGHT).min(FULL_WIDTH);
        (width > 0).then_some(Self { level, number, width })
    }

    /// Yields the tiles that are above a leaf. Those above the leaf that comes next make up the root.
    pub(crate) fn above(leaf: u64, size: u64) -> impl Iterator<Item = Self> {
        (0..LEVELS).filter_map(move |level| Self::in_tree(level, leaf >> (HEIGHT * (level + 1)), size))
    }

    /// Returns the size of the smallest tree that has this tile.
    pub fn smallest_tree(self) -> u64 {
        ((self.number << HEIGHT) + self.width) << (HEIGHT * self.level)
    }

    /// Returns a path such as `tile/0/x001/234.p/56`.
    pub fn path(self) -> String {
        let mut number = format!("{:03}", self.number % 1000);
        let mut rest = self.number / 1000;
        while rest > 0 {
            number = format!("x{:03}/{number}", rest % 1000);
            rest /= 1000;
        }
        let width = if self.width == FULL_WIDTH { String::new() } else { format!(".p/{}", self.width) };
        format!("tile/{}/{number}{width}", self.level)
    }

    /// Accepts only the one spelling that a tile has.
    pub fn from_path(path: &str) -> Option<Self> {
        let (level, rest) = path.strip_prefix("tile/")?.split_once('/')?;
        let (number, width) = rest.split_once(".p/").unwrap_or((rest, "256"));
        let level = level.parse().ok().filter(|level| *level < LEVELS)?;
        let number = number.replace(['x', '/'], "").parse().ok()?;
        let width = width.parse().ok().filter(|width| (1..=FULL_WIDTH).contains(width))?;
        Some(Self { level, number, width }).filter(|tile| number < MAX_SIZE >> (HEIGHT * level) && tile.path() == path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_has_one_path() {
        let tile = Tile { level: 1, number: 1_234_067, width: 8 };
        assert_eq!(tile.path(), "tile/1/x001/x234/067.p/8");
        assert_eq!(Tile::from_path(&tile.path()), Some(tile));
        assert_eq!(Tile::from_path("tile/2/003").map(Tile::smallest_tree), Some(4 << 24));
        let others =
            "0/0 0/000.p/0 0/000.p/256 0/000.p/01 00/000 0/x000/001 0/001/002 entries/000 63/000 6/x999/x999/999";
        for path in others.split(' ') {
            assert_eq!(Tile::from_path(&format!("tile/{path}")), None, "{path}");
        }
    }
}
