//! Formats for getting content in and out: JSON, CSV, WordPress and Zotonic exports.
//!
//! An import is read whole, rehearsed on a copy of the present, and only then written, in bounded
//! commits that share a run id. This crate never writes except through the engine.

mod check;
mod encoding;
mod export;
mod files;
mod import;
mod json;
mod links;
mod losses;
mod options;
mod plan;
mod reading;
mod resemblance;
mod row;
mod rules;
mod settle;
mod source;
mod summary;
mod table;
mod urn;
mod wordpress;
mod zotonic;

pub use export::{Export, ExportError, ExportFormat, ExportOptions, Exported};
pub use files::Fetcher;
pub use import::{ImportError, Progress, import};
pub use options::ImportOptions;
pub use source::Source;
pub use summary::{Note, Problem, Summary};
