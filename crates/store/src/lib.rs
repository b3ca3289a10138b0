//! What read models are built from: maps that are cheap to copy, and a SQLite file with a checkpoint.
//!
//! This crate never knows what an event means, and nothing stored through it is the truth:
//! every file can be deleted and rebuilt from the log.

mod checksum;
mod database;
mod fingerprint;
mod id_map;
mod id_sets;
mod lazy_id_map;

pub use checksum::{DamagedRow, check_count, checked, checksum, summed};
pub use database::{Database, Mode, Row, insert_rows, json_list, saved_checkpoint};
pub use fingerprint::Fingerprint;
pub use id_map::IdMap;
pub use id_sets::IdSets;
pub use lazy_id_map::LazyIdMap;
