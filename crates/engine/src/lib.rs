//! The one writer, the projection runner, history, and reads as a caller.
//!
//! Every door goes through an [`Engine`]: writes through [`Engine::execute`], reads through a
//! [`View`]. Both check access, so no door has to. This crate never knows HTTP.

mod attempts;
mod audit;
mod codec;
mod engine;
mod error;
mod expiring;
mod folder;
mod follower;
mod graph;
mod history;
mod idempotency;
mod live;
mod logins;
mod model;
pub mod observers;
mod open;
mod rehearsal;
mod render;
mod search;
mod state;
mod tokens;
mod view;
mod writer;

pub use audit::{LogFilter, LogPage, Moment};
pub use engine::{Committed, Engine};
pub use error::Error;
pub use follower::{ProjectionState, ProjectionStatus};
pub use graph::GraphRequest;
pub use idempotency::Idempotency;
pub use logins::{NewUser, SESSION_SECONDS, Session};
pub use model::{Datum, ModelCall, ModelError, Models, Verb};
pub use open::{Clock, Options, PROJECTIONS, Role};
pub use rehearsal::Rehearsal;
pub use render::{Page, Shape};
pub use search::Found;
pub use view::View;
pub use writer::{Request, Written};
