//! How values are shown, compared and combined for one reader.

mod context;
mod operators;

pub use self::context::{RenderContext, Rights};
pub(crate) use self::context::{push_lines, url_encoded};
pub(crate) use self::operators::{calculate, is_yes};
