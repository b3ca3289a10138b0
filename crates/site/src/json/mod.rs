//! Resources, lists of them and graphs, as `/api/v1` shows them.

mod graph;
mod highlights;
mod page;
mod resource;

pub use self::graph::{Graph, GraphRequest};
pub use self::page::Page;
pub use self::resource::Item;
