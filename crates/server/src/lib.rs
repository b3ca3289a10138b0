//! The doors: HTTP and MQTT in, engine calls out.
//!
//! This crate never decides what a write means, and never checks access itself.
//!
//! Each module below uses only the modules listed before it. `http` has what all doors share.

mod oidc;
mod tls;

mod http;

mod mail;

mod console;
mod metrics;
mod site;
mod tlog;
mod webhook_sender;
mod zotonic;

mod mqtt;

mod rest;

mod routes;

mod front;

mod server;

pub use http::Options;
pub use mqtt::{Audience, Delegate, Event, File, Handler, Live, LiveOptions, ModelFailure};
pub use oidc::Provider;
pub use server::{Listeners, Server};
pub use tls::{Certificates, LETS_ENCRYPT, TlsError};
