//! Turns commands into events, or refuses them.
//!
//! Events hold only what changed, with defaults and normalisation applied, so replay decides nothing.

mod copy;
mod credentials;
mod decider;
mod delete;
mod edges;
mod edit;
mod erase;
mod language;
mod media;
mod numbering;
mod observers;
mod permission;
mod properties;
mod refers;
mod restore;
mod revert;
mod role;
mod run;
mod save;
mod times;
mod undo;

pub use decider::{Context, Decider, Decision};
pub use observers::{PendingSave, WriteObservers};
pub use run::decide;
pub use undo::UndoConflict;
