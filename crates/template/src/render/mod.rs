//! Renders templates as HTML, and actions as JSON.

mod actions;
mod components;
mod date_filters;
mod elements;
mod evaluate;
mod filters;
mod list_filters;
mod media;
mod menus;
mod more_results;
mod number_filters;
mod pager;
mod renderer;
mod resource_filters;
mod text_filters;
mod wires;

pub use self::renderer::{Limits, Renderer};
