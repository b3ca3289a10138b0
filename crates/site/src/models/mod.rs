//! Zotonic's models: `rsc`, `rsc_gone`, `rsc_export`, `edge`, `predicate`, `category`, `media`, `acl` and `search`.
//!
//! A call is a model, a verb, a path and a payload, whichever door it came through. A model takes
//! the start of the path, and what it leaves is looked up in its result.

mod acl;
mod call;
mod category;
mod cost;
mod edge;
mod export;
mod facets;
mod handle;
mod lookup;
mod media;
mod predicate;
mod rsc;
mod search;
mod search_result;
mod value;
mod write;

pub use self::call::{call_model, model_answer};
pub(crate) use self::cost::SIGNING_STEPS;
pub use self::cost::json_size;
pub(crate) use self::edge::is_edge_path;
pub(crate) use self::facets::facets;
pub use self::handle::{ModelCall, ModelError, Models, Verb};
pub(crate) use self::search::{SEARCH_ARGUMENTS, SEARCH_NAMES, search_model};
pub(crate) use self::value::of_cell;
pub use self::value::{escaped, plain};
