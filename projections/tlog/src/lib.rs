//! The Merkle tree over the commits' hashes (RFC 6962), kept as the tiles of <https://c2sp.org/tlog-tiles>.
//!
//! Leaf N-1 is the hash of commit N. This crate never signs anything, and holds no content.

mod reader;
mod table;
mod tile;
mod tree;

pub use reader::TileReader;
pub use table::TileTable;
pub use tile::Tile;
pub use tlog_tiles::Hash;
pub use tree::{Tree, TreeError, TreeHead};

const FILE: &str = "tlog.sqlite";
const VERSION: &str = "1";
