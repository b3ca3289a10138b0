//! Renders templates as HTML, and actions as JSON.

mod actions;
mod date_filters;
mod elements;
mod evaluate;
mod filters;
mod media;
mod renderer;
mod text_filters;
mod wires;

pub use self::renderer::{Limits, Renderer};
