//! The text index, in tantivy: four blocks of text for each resource, weighted a to d.
//!
//! It only finds words. Every other filter, and the access check, is a set of ids that the caller
//! passes in. This crate reads a clock only to pace its saves, and never indexes a private property or the
//! title of a resource that is not public as part of another.

mod batch;
mod blocks;
mod files;
mod filter;
mod fingerprint;
mod highlight;
mod index;
mod indexer;
mod matching;
mod recent;
mod segments;
mod shaper;
mod spelling;
mod tokenizer;
mod tokens;
mod writer;

pub use highlight::{highlight, is_found_in};
pub use index::{OtherVersion, TextIndex};
pub use indexer::Indexer;
pub use matching::Scored;
pub use shaper::{Passages, TextShaper};
