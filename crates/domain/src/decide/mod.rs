//! Turns commands into events, or refuses them.
//!
//! Events hold only what changed, with defaults and normalisation applied, so replay decides nothing.

mod bulk;
mod carry_over;
mod conformance;
mod copy;
mod credentials;
mod decider;
mod declared_input;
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
mod publish;
mod refers;
mod restore;
mod revert;
mod role;
mod run;
mod save;
mod schema_change;
mod staging;
mod times;
mod undo;
mod undo_conflict;
mod workspaces;

pub use decider::{Context, Decider, Decision};
pub use observers::{PendingSave, WriteObservers};
pub use run::decide;
pub use staging::stage;
pub use undo_conflict::UndoConflict;
