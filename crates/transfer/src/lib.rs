//! Import formats, turned into commands.
//!
//! An import is read whole, rehearsed on a copy of the present, and only then written, in bounded
//! commits that share a run id. This crate never writes except through the engine.

mod import;
mod jsonl;
mod plan;
mod row;
mod source;

pub use import::{ImportError, ImportOptions, Problem, Progress, Summary, import};
pub use source::Source;
