//! Zotonic's template language: a parser, a library of templates by name, and a renderer that escapes once.
//!
//! Resources, searches, pictures and URLs come from a [`Model`]. This crate never reads a file, the clock or the
//! log, and never checks access.

mod action_names;
mod catalog;
mod error;
mod filter;
mod library;
mod mention;
mod model;
mod parse;
mod postback;
mod reading;
mod render;
mod stack;
mod syntax;
mod template;
mod value;

pub use catalog::Catalog;
pub use error::{Error, decode};
pub use library::{Chain, Library};
pub use mention::{Mention, NameKind};
pub use model::{Found, Model, Picture};
pub use postback::{EventElements, Postback, PostbackKind};
pub use reading::{RenderContext, Rights};
pub use render::{Limits, Renderer};
pub use template::{Origin, Template};
pub use value::{Entries, Map, MapKind, Markup, Term, Value};
