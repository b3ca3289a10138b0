//! The text index, in tantivy: four blocks of text for each resource, weighted a to d. [`PastText`] finds the same
//! in the past, from the words that [`Wording`] says each commit changed.
//!
//! It only finds words. Every other filter, and the access check, is a set of ids that the caller
//! passes in. This crate never reads a clock, and never indexes a private property or the
//! title of a resource that is not public as part of another.

mod blocks;
mod correction;
mod dictionary;
mod exact_title;
mod files;
mod highlight;
mod index;
mod indexer;
mod layers;
mod lookup;
mod matching;
mod past_text;
mod rendered_text;
mod renderer;
mod schema;
mod segments;
mod tally;
mod text_search;
mod tokenizer;
mod tokens;
mod variants;
mod word_list;
mod wording;
mod writer;

pub use blocks::{ALIASES, has_same_label, is_other_text, texts_within};
pub use correction::Corrector;
pub use exact_title::{TITLES_READ, raise_exact_titles};
pub use highlight::{highlight, is_found_in, steps_to_find};
pub use index::{OtherVersion, TextIndex};
pub use indexer::Indexer;
pub use layers::{Layers, with_labelled};
pub use lookup::Reach;
pub use past_text::{PastText, Postings, Readership};
pub use rendered_text::RenderedText;
pub use renderer::{Passages, TextRenderer};
pub use text_search::{Scored, TextSearch};
pub use tokens::term_letters;
pub use word_list::WordList;
pub use wording::{Posting, Wording};
