//! Formats for getting content in and out: JSON, tables, WordPress and Zotonic exports.
//!
//! An import is read whole, tried on a copy of the present state, and only then written, in bounded
//! commits that share a run id. This crate never writes except through the engine.
//!
//! Each module below uses only those that are listed before it.

mod cells;
mod declared;
mod encoding;
mod fields;
mod files;
mod links;
mod losses;
mod players;
mod progress;
mod source;
mod urn;

mod archive;
mod options;
mod row;
mod rules;
mod summary;

mod export;

mod preview;

mod error;
mod reading;

mod main_menu;
mod table;
mod wordpress;
mod zotonic;

mod json;
mod plan;

mod opening;

mod check;
mod import;

pub use error::ImportError;
pub use export::{Export, ExportError, ExportFormat, ExportOptions, Exported};
pub use files::Fetcher;
pub use import::import;
pub use options::ImportOptions;
pub use progress::Progress;
pub use source::Source;
pub use summary::{ColumnPreview, Note, Problem, Summary, UpdatePreview};
