//! The one writer, the projection runner, history, and reads as a caller.
//!
//! Every door goes through an [`Engine`]: writes through [`Engine::execute`], reads through a
//! [`View`]. Both check access, so no door has to. This crate never knows HTTP.

mod attempts;
mod audit;
mod built_in;
mod codec;
mod copy;
mod engine;
mod erasure;
mod error;
mod expiring;
mod feed;
mod folder;
mod follower;
mod graph;
mod history;
mod idempotency;
mod live;
mod logins;
mod model;
mod moment;
mod notices;
pub mod observers;
mod open;
mod past;
mod rebuild;
mod rehearsal;
mod render;
mod revert;
mod rewind;
mod search;
mod state;
mod tokens;
mod undo;
mod verify;
mod view;
mod walk;
mod webhooks;
mod writer;

pub use audit::{LogFilter, LogPage};
pub use built_in::PROJECTIONS;
pub use copy::{Copied, backup, copy_log};
pub use engine::{Committed, Engine};
pub use error::Error;
pub use feed::{Feed, Message};
pub use graph::GraphRequest;
pub use idempotency::Idempotency;
pub use logins::{NewUser, SESSION_SECONDS, Session};
pub use model::{Datum, ModelCall, ModelError, Models, Verb};
pub use moment::Moment;
pub use open::{Clock, Options, Role};
pub use rebuild::{ProjectionState, ProjectionStatus};
pub use rehearsal::Rehearsal;
pub use render::{Page, Shape};
pub use revert::Reverted;
pub use rewind::Focus;
pub use search::Found;
pub use undo::Undone;
pub use verify::{ExpectedHead, Verification, verify};
pub use view::View;
pub use webhooks::{Attempt, Delivery, Webhook, WebhookDraft};
pub use writer::{Request, Written};
