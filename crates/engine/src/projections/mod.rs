//! The read models: which there are, loading them, following the log, and rebuilding.

mod handle;
mod loading;
mod rebuild;
mod registry;
mod runner;
mod runner_handle;
mod slot;
mod status;
mod tiles;
mod versions;

pub use self::handle::Projections;
pub(crate) use self::loading::Loader;
pub(crate) use self::registry::{BUILT_IN, Contents, Definition, Location};
pub use self::registry::{PROJECTIONS, PivotTemplates};
pub use self::status::{ProjectionState, ProjectionStatus};
