//! Typed observers: who wants to hear of what, and in which order.
//!
//! A notification is any Rust type. An observer is a function or a [`Mailbox`], and belongs to an
//! [`Owner`]. Observers run by priority, lowest number first; equal priorities run in the order
//! they were added. One that panics is logged, and the others still run.
//!
//! This crate never knows what a notification means, and has no global state: every [`Notifier`]
//! has its own observers.
//!
//! ```
//! use annal_notifier::{Notification, Notifier, Reply};
//!
//! struct Greet(&'static str);
//! impl Notification for Greet {
//!     type Answer = String;
//! }
//!
//! # #[tokio::main] async fn main() {
//! let notifier = Notifier::new();
//! let module = notifier.owner("greetings");
//! module.observe("english", 500, |greet: &Greet| Reply::Answer(format!("Hello, {}", greet.0)));
//! assert_eq!(notifier.first(Greet("Ada")).await.as_deref(), Some("Hello, Ada"));
//!
//! drop(module); // An owner's observers go with it.
//! assert_eq!(notifier.first(Greet("Ada")).await, None);
//! # }
//! ```
#![warn(missing_docs)]

mod background;
mod mailbox;
mod notification;
mod notifier;
mod observer;
mod owner;
mod registry;

pub use mailbox::{DEFAULT_TIMEOUT, Delivery, Mailbox, ReplyHandle, Timeout};
pub use notification::{Notification, Reply};
pub use notifier::{Notifier, Transaction};
pub use observer::{DEFAULT_PRIORITY, Fold, Observer};
pub use owner::Owner;
