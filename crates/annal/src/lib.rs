//! Annal as a library: open a site, observe its writes, run a projection of your own, and serve it.
//! What is public here is kept stable; the other crates of the workspace are not.
//!
//! This crate, with its binary, is arguments, settings and wiring. It never holds a rule.
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), annal::Error> {
//! # let folder = tempfile::tempdir().unwrap();
//! let site = annal::Annal::builder(folder.path()).open().await?;
//! site.create(serde_json::json!({"category": "article", "title": "Low tide"})).await?;
//! assert_eq!(site.search(&[("text", "tide")]).await?["total"], 1);
//! site.close().await;
//! # Ok(()) }
//! ```
//!
//! `examples/embedded.rs` has an observer and a projection.
#![warn(missing_docs)]

mod arguments;
mod commands;
mod embedded;
mod failure;
mod progress;
pub mod projection;
mod serving;
mod settings;

pub use annal_notifier as notifier;
pub use annal_site::Pivoted;
#[doc(hidden)]
pub use commands::command_line;
pub use embedded::{Annal, Builder, Error};

/// The notifications around a write. Observe them on [`Builder::notifier`].
///
/// Function observers run in the one writer: keep them quick, and never wait for a write in one.
/// For slow work, observe with a mailbox.
pub mod notifications {
    pub use annal_engine::notifications::{Action, EdgeDelete, EdgeInsert, EdgeNotice, EdgeUpdate, Props};
    pub use annal_engine::notifications::{MediaReplaceFile, MediaUploadPreprocess};
    pub use annal_engine::notifications::{RscDelete, RscInsert, RscQueryItem, RscUpdate, RscUpdateDone};
}

/// The types that a [delegate](Builder::delegate) is given, and the audience of a [push](Annal::push).
pub mod wires {
    pub use annal_server::{Audience, Event, File, ModelFailure};
}
